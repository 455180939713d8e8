//! Reads a page's documents, decoding no more of each than it takes to judge it.

use std::collections::HashSet;

use mongodb::bson::{Bson, Document, RawBsonRef, RawDocument, raw};
use sharekit_core::{
    Guard, Member, Timestamp,
    storage::{Holder, ListQuery},
};

use super::{Wanted, judge::Candidate, order::Order};
use crate::document::{Stored, Table, owner, state};

/// For a listing by the `get` guard's action.
pub(super) struct Glance<'q> {
    table: Table<'q>,
    sort_field: &'q str,
    with_access: bool,
    owner: Option<&'q str>,
    users: HashSet<&'q str>,
    groups: HashSet<&'q str>,
}

impl<'q> Glance<'q> {
    pub fn new(
        table: Table<'q>,
        query: &ListQuery,
        wanted: Wanted<'q>,
        sort_field: &'q str,
    ) -> Self {
        let (mut owner, mut users) = (None, HashSet::new());
        let mut groups = HashSet::with_capacity(wanted.holders.len());
        for holder in wanted.holders {
            match holder {
                Holder::Owner(user) => owner = Some(user.as_str()),
                Holder::Member(Member::User(user)) => users.extend([user.as_str()]),
                Holder::Member(Member::Group(group)) => groups.extend([group.as_str()]),
                _ => {}
            }
        }
        Self { table, sort_field, with_access: query.with_access, owner, users, groups }
    }

    /// `None` for a document that is no resource, or whose sort key takes special care.
    pub fn read(&self, document: &RawDocument) -> raw::Result<Option<Candidate>> {
        let (mut fields, mut is_granted) = (Document::new(), false);
        for field in document {
            match field? {
                ("shared", value) => {
                    let entries = value.as_array().into_iter().flatten().flatten();
                    let mut entries = entries.filter_map(RawBsonRef::as_document);
                    is_granted = entries.any(|entry| self.is_granted_by(entry));
                }
                (state::FIELD, _) => {}
                (name, value) => drop(fields.insert(name, Bson::try_from(value)?)),
            }
        }
        is_granted = is_granted
            || owner::read(self.table.kind.layout(), &fields)
                .is_some_and(|owner| Some(owner.as_str()) == self.owner);
        for name in ["shared", state::FIELD].into_iter().filter(|_| self.with_access || !is_granted)
        {
            if let Some(value) = document.get(name)? {
                fields.insert(name, Bson::try_from(value)?);
            }
        }
        let id = fields.get("_id").and_then(|id| self.table.key.decode(id));
        let key = Order::plain_key(fields.get(self.sort_field).cloned());
        let candidate = |(id, key)| {
            let stored = Stored { id, fields, now: Timestamp::MAX_UTC };
            Candidate { key, stored, is_granted, has_clock: false }
        };
        Ok(id.zip(key).map(candidate))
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
        has_action
            && match (user, group) {
                (Some(RawBsonRef::String(id)), None) => self.users.contains(id),
                (None, Some(RawBsonRef::String(id))) => self.groups.contains(id),
                _ => false,
            }
    }

    fn is_action(&self, key: &str) -> bool {
        let dashed = |byte| if byte == b'.' { b'-' } else { byte };
        let action = self.table.kind.guard(Guard::Get).as_str();
        key.len() == action.len() && key.bytes().map(dashed).eq(action.bytes())
    }
}
