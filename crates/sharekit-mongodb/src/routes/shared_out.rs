//! What an owner has shared: their documents with a share or a link.

use mongodb::bson::{Document, doc};
use sharekit_core::{Action, Member, UserId};

use super::{
    Routes,
    expression::{any_entry, has_type, is_among},
};
use crate::{document::state, schema::indexes::SHARED_OUT};

impl Routes<'_> {
    /// Splits each of an owner's routes in one for each index of what may be shared.
    pub fn shared_out(mut self) -> Self {
        for route in std::mem::take(&mut self.routes) {
            for (_, path) in SHARED_OUT {
                let mut part = route.clone();
                part.limits.keys.push(doc! { path: { "$exists": true } });
                self.routes.push(part);
            }
        }
        self
    }
}

/// Matches the documents with a live share or link of one of `actions`, for anyone but `owner`.
pub(crate) fn shared_by(owner: &UserId, actions: &[Action]) -> Document {
    let is_null = |field: &str| doc! { "$in": [{ "$type": format!("$$entry.{field}") }, ["missing", "null"]] };
    let names_another = |field: &str, own: &str| {
        let value = format!("$$entry.{field}");
        doc! { "$and": [has_type(&value, "string"), { "$not": is_among(&value, &[own]) }] }
    };
    let names_member = doc! { "$or": [
        { "$and": [names_another("userId", owner.as_str()), is_null("groupId")] },
        { "$and": [has_type("$$entry.groupId", "string"), is_null("userId")] },
    ] };
    let ends_later = doc! { "$gt": ["$$entry.expires", "$$NOW"] };
    let own_key = state::member_key(&Member::from(owner));
    let is_live_share = doc! { "$and": [&ends_later, names_another("member", &own_key)] };
    let is_live_link = doc! { "$or": [is_null("expires"), &ends_later] };
    let in_state = doc! { "$or": [
        any_entry(state::TIMED, is_live_share, actions),
        any_entry(state::LINKS, is_live_link, actions),
    ] };
    doc! { "$expr": { "$or": [
        any_entry("shared", names_member, actions),
        { "$and": [state::is_own(), in_state] },
    ] } }
}
