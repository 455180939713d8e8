//! Decodes a page's documents, no more of each than it takes to tell whether it is a row.

use std::collections::HashSet;

use mongodb::bson::{Bson, Document, RawBsonRef, RawDocument, doc, raw};
use sharekit_core::{Member, Timestamp, UserId, storage::Holder};

use super::{
    plan::Plan,
    query::{Precision, needs_only_a_route},
};
use crate::{
    document::{Stored, Table, entries, malformed, owner, placement::has_rules, state},
    schema::MEMBERS,
};

/// The time of a document that came without the server's. All that can end has ended by then.
pub(super) const UNKNOWN_TIME: Timestamp = Timestamp::MAX_UTC;
/// Where a page's query puts the owner's entry in the directory.
const OWNER: &str = "_sharekit.owner";
/// Where it puts the sort key. No field that a type configures can have this name.
const KEY: &str = "sharekit:key";

/// A document that may belong on a page.
pub(super) struct Candidate {
    pub key: Bson,
    pub stored: Stored,
    /// Whether it is known to be a row.
    pub is_row: bool,
}

impl Candidate {
    /// From the [`owner_lookup`]. The directory's name is newer than the document's.
    pub fn owner_name(&self) -> Option<String> {
        let members = self.stored.fields.get_document(state::FIELD).ok()?.get(state::within(OWNER));
        let user = entries(members).find(|member| member.get_str("kind") == Ok("user"))?;
        user.get_str("name").ok().map(Into::into)
    }
}

/// The stage that gives a document its owner from the directory.
pub(super) fn owner_lookup(table: Table<'_>) -> Document {
    let owner = owner::path(table.kind.layout());
    doc! { "$lookup": { "from": MEMBERS, "localField": owner, "foreignField": "_id", "as": OWNER } }
}

pub(super) struct Decoder<'q> {
    plan: &'q Plan<'q>,
    /// The sort key's field, if the documents come as they are stored. A projection, which adds
    /// the sort key and the server's time, costs a quarter more.
    sort_field: Option<&'q str>,
    /// Whether a document is a row if it names one of the holders, or if there are none to name.
    is_plain: bool,
    /// The holders, each by the field that would name it and its id.
    holders: HashSet<(&'q str, &'q str)>,
}

impl<'q> Decoder<'q> {
    pub fn new(plan: &'q Plan<'q>) -> Self {
        let holders = plan.query.holders.iter().flatten().filter_map(|holder| match holder {
            Holder::Owner(user) => Some(("owner", user.as_str())),
            Holder::Member(Member::User(user)) => Some(("userId", user.as_str())),
            Holder::Member(Member::Group(group)) => Some(("groupId", group.as_str())),
            _ => None,
        });
        let is_whole = plan.precision == Precision::Keys && plan.with_data;
        let sort_field = plan.order.plain_field().filter(|_| is_whole);
        let is_plain = needs_only_a_route(plan.query) && !has_rules(plan.table.kind);
        Self { plan, sort_field, is_plain, holders: holders.filter(|_| is_plain).collect() }
    }

    fn lists_all(&self) -> bool {
        self.is_plain && self.plan.query.holders.is_none()
    }

    /// The last stage of the query, if it needs one.
    pub fn projection(&self) -> Option<Document> {
        self.sort_field.is_none().then(|| {
            let mut projection = self.plan.table.projection(self.plan.with_data);
            projection.insert(KEY, self.plan.order.key_expression());
            doc! { "$project": projection }
        })
    }

    /// `None` if it is no resource, or if its sort key is an array and came with no projection.
    pub fn decode(&self, document: &RawDocument) -> raw::Result<Option<Candidate>> {
        let Some(sort_field) = self.sort_field else {
            let mut projected = malformed::decode(document)?;
            let found = projected.remove(KEY).zip(self.plan.table.read(projected));
            let is_row = self.lists_all();
            return Ok(found.map(|(key, stored)| Candidate { key, stored, is_row }));
        };
        let whole = |_| malformed::decode(document).map(|fields| (fields, false));
        let (fields, is_row) = self.needed_fields(document).or_else(whole)?;
        let key = match fields.get(sort_field) {
            Some(Bson::Array(_)) => return Ok(None),
            None | Some(Bson::Undefined) => Bson::Null,
            Some(key) => key.clone(),
        };
        let id = fields.get("_id").and_then(|id| self.plan.table.key.decode(id));
        let stored = id.map(|id| Stored { id, fields, now: UNKNOWN_TIME });
        Ok(stored.map(|stored| Candidate { key, stored, is_row }))
    }

    fn needed_fields(&self, document: &RawDocument) -> raw::Result<(Document, bool)> {
        let (mut fields, mut is_granted) = (Document::new(), false);
        for field in document {
            match field? {
                ("shared", value) if self.is_plain => {
                    let entries = value.as_array().into_iter().flatten().flatten();
                    let mut entries = entries.filter_map(RawBsonRef::as_document);
                    is_granted = entries.any(|entry| self.is_granted_by(entry));
                }
                ("shared" | state::FIELD, _) => {}
                (name, value) => drop(fields.insert(name, Bson::try_from(value)?)),
            }
        }
        let (query, layout) = (self.plan.query, self.plan.table.kind.layout());
        let is_owner = |user: UserId| self.holders.contains(&("owner", user.as_str()));
        is_granted =
            is_granted || self.lists_all() || owner::read(layout, &fields).is_some_and(is_owner);
        let needs_access = !is_granted || query.with_access;
        for name in ["shared", state::FIELD].into_iter().filter(|_| needs_access) {
            if let Some(value) = document.get(name)? {
                fields.insert(name, Bson::try_from(value)?);
            }
        }
        Ok((fields, is_granted))
    }

    /// Never `true` where [`shared::read`](crate::document::shared::read) would not grant.
    fn is_granted_by(&self, entry: &RawDocument) -> bool {
        let (mut user, mut group, mut has_action) = (None, None, false);
        for field in entry {
            match field {
                Ok(("userId", id)) => user = Some(id).filter(|id| *id != RawBsonRef::Null),
                Ok(("groupId", id)) => group = Some(id).filter(|id| *id != RawBsonRef::Null),
                Ok((key, flag)) if self.is_action(key) => {
                    has_action = flag == RawBsonRef::Boolean(true);
                }
                Ok(_) => {}
                Err(_) => return false,
            }
        }
        let named = match (user, group) {
            (Some(RawBsonRef::String(id)), None) => ("userId", id),
            (None, Some(RawBsonRef::String(id))) => ("groupId", id),
            _ => return false,
        };
        has_action && self.holders.contains(&named)
    }

    fn is_action(&self, key: &str) -> bool {
        let dashed = || key.bytes().map(|byte| if byte == b'.' { b'-' } else { byte });
        self.plan.query.actions.iter().any(|action| dashed().eq(action.as_str().bytes()))
    }
}
