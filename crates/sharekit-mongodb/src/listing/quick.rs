//! The usual page of rows, as one plain `find` whose answer needs next to no decoding.
//!
//! It serves a page whose every row is the viewer's by a permanent share, as its owner, or by its
//! visibility. For any other, it gives way to [`read_page`](MongoSession::read_page).

use std::{cell::LazyCell, collections::HashSet};

use mongodb::bson::{Bson, Document, RawBsonRef, RawDocument, doc};
use sharekit_core::{
    Guard, Member, Result, Timestamp,
    storage::{Holder, ListQuery, Row},
};

use super::{
    Wanted,
    order::Order,
    page::{MERGED_SCANS, row},
    plan::{Judge, Plan},
};
use crate::{
    document::{Stored, Table, state},
    folders::Lineage,
    session::{Find, MongoSession},
};

/// Finds a viewer's permanent share in an undecoded `shared`.
struct Glance<'q> {
    users: HashSet<&'q str>,
    groups: HashSet<&'q str>,
    action: &'q str,
}

impl MongoSession<'_> {
    /// For a listing by the `get` guard's action.
    pub(super) async fn quick_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        wanted: Wanted<'_>,
        order: &Order<'_>,
    ) -> Result<Option<Vec<Row>>> {
        let kind = table.kind;
        if query.with_access || kind.has_parent() || self.schema.has_met_timed_shares(kind) {
            return Ok(None);
        }
        let Some((field, stretch)) = order.plain_stretch()? else { return Ok(None) };
        // The indexes answer a plain bound without reading a document, unlike the stretch's own.
        // It also matches the rows before the cursor that have its key, which are dropped here.
        let (mut bound, mut repeated) = (None, 0);
        if let Some((key, _, run)) = order.cursor() {
            if Order::plain_key(Some(key.clone())).is_none()
                || self.schema.has_rival_index(kind).await?
            {
                return Ok(None);
            }
            (bound, repeated) = (Some(doc! { field: { "$lte": key } }), run);
        }
        let plan = Plan::with_any_timed(table, query, wanted)?;
        let Ok([filter]) = <[_; 1]>::try_from(plan.in_order(bound.as_slice(), false, MERGED_SCANS))
        else {
            return Ok(None);
        };
        let glance = Glance::new(wanted, kind.guard(Guard::Get).as_str());
        let find = Find::matching(filter).first(stretch.sort, query.limit + repeated);
        let mut found = self.find_with(table.name(), find, |raw| glance.read(raw)).await?;
        if let Some((key, id, _)) = order.cursor() {
            let is_cursor = |Glanced { fields, .. }: &Glanced| {
                (fields.get(field), fields.get("_id")) == (Some(key), Some(id))
            };
            let Some(place) = found.iter().position(is_cursor) else { return Ok(None) };
            found = found.into_iter().skip(place + 1).take(query.limit).collect();
            // The bound matches only keys of its own kind, and others may follow.
            if found.len() < query.limit {
                return Ok(None);
            }
        }

        let judge = LazyCell::new(|| Judge::new(wanted));
        let (mut values, mut rows) = (Vec::new(), Vec::with_capacity(found.len()));
        for Glanced { fields, is_shared, has_timed } in found {
            let id = fields.get("_id").and_then(|id| table.key.decode(id));
            let (Some(id), Some(value)) = (id, Order::plain_key(fields.get(field).cloned())) else {
                return Ok(None);
            };
            // Nothing that can end was decoded, so no clock is needed.
            let stored = Stored { id, fields, now: Timestamp::MAX_UTC };
            let access = stored.own_access(kind);
            if !is_shared && !access.own_permits().any(|permit| judge.accepts(&permit)) {
                if has_timed {
                    self.schema.meet_timed_shares(kind);
                }
                return Ok(None);
            }
            values.push(value);
            rows.push(row(table, query, &Lineage::default(), stored, access));
        }
        for (row, key) in rows.iter_mut().zip(order.keys(values.into_iter())) {
            row.sort_key = Some(key.encode());
        }
        Ok(Some(rows))
    }
}

struct Glanced {
    /// All but `shared` and sharekit's own.
    fields: Document,
    is_shared: bool,
    has_timed: bool,
}

impl<'q> Glance<'q> {
    fn new(wanted: Wanted<'q>, action: &'q str) -> Self {
        let (mut users, mut groups) =
            (HashSet::new(), HashSet::with_capacity(wanted.holders.len()));
        for holder in wanted.holders {
            match holder {
                Holder::Member(Member::User(user)) => users.insert(user.as_str()),
                Holder::Member(Member::Group(group)) => groups.insert(group.as_str()),
                _ => false,
            };
        }
        Self { users, groups, action }
    }

    fn read(&self, document: &RawDocument) -> mongodb::bson::raw::Result<Glanced> {
        let mut read = Glanced { fields: Document::new(), is_shared: false, has_timed: false };
        for field in document {
            match field? {
                ("shared", value) => {
                    let entries = value.as_array().into_iter().flatten().flatten();
                    let mut entries = entries.filter_map(RawBsonRef::as_document);
                    read.is_shared = entries.any(|entry| self.is_granted_by(entry));
                }
                (state::FIELD, value) => {
                    let timed = value.as_document().map(|own| own.get(state::within(state::TIMED)));
                    read.has_timed = matches!(timed, Some(Ok(Some(_))));
                }
                (name, value) => drop(read.fields.insert(name, Bson::try_from(value)?)),
            }
        }
        Ok(read)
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
        key.len() == self.action.len() && key.bytes().map(dashed).eq(self.action.bytes())
    }
}
