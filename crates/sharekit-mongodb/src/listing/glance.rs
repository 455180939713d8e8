//! Reads a page's documents, decoding no more of each than it takes to judge it.

use std::collections::HashSet;

use mongodb::bson::{Bson, Document, RawBsonRef, RawDocument, raw};
use sharekit_core::{
    Guard, Member, Timestamp,
    storage::{Holder, ListQuery},
};

use crate::document::{Stored, Table, malformed, owner, state};

pub(super) struct Glance<'q> {
    table: Table<'q>,
    with_access: bool,
    owner: Option<&'q str>,
    /// These are empty unless the listing is by the `get` guard's action.
    users: HashSet<&'q str>,
    groups: HashSet<&'q str>,
}

impl<'q> Glance<'q> {
    pub fn new(table: Table<'q>, query: &'q ListQuery) -> Self {
        let holders = query.holders.as_deref().unwrap_or_default();
        let (mut owner, mut users) = (None, HashSet::new());
        let mut groups = HashSet::with_capacity(holders.len());
        let is_by_get = query.actions.contains(table.kind.guard(Guard::Get));
        for holder in holders {
            match holder {
                Holder::Owner(user) => owner = Some(user.as_str()),
                Holder::Member(Member::User(user)) if is_by_get => users.extend([user.as_str()]),
                Holder::Member(Member::Group(group)) if is_by_get => {
                    groups.extend([group.as_str()])
                }
                _ => {}
            }
        }
        Self { table, with_access: query.with_access, owner, users, groups }
    }

    /// A resource, and whether it is known to have what is wanted. `None` for any other document.
    /// It lacks the server's time, so all that can end counts as ended.
    pub fn read(&self, document: &RawDocument) -> raw::Result<Option<(Stored, bool)>> {
        let whole = |_| malformed::decode(document).map(|fields| (fields, false));
        let (fields, is_granted) = self.needed_fields(document).or_else(whole)?;
        let id = fields.get("_id").and_then(|id| self.table.key.decode(id));
        Ok(id.map(|id| (Stored { id, fields, now: Timestamp::MAX_UTC }, is_granted)))
    }

    fn needed_fields(&self, document: &RawDocument) -> raw::Result<(Document, bool)> {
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
