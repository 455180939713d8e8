//! Turns the documents that may belong on a page into its rows.

use std::{collections::HashSet, sync::LazyLock};

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    Result,
    storage::{Access, Holder, ListQuery, Permit, Record, Row, Session},
};

use super::{Wanted, order::Order};
use crate::{
    document::{Stored, Table, entries, owner, state},
    folders::Lineage,
    schema::MEMBERS,
    session::MongoSession,
};

/// Where a page's query puts the owner's entry in the directory.
const OWNER: &str = "_sharekit.owner";

/// A document that may belong on a page.
pub(super) struct Candidate {
    pub key: Bson,
    pub stored: Stored,
    /// Whether it is known to have what is wanted.
    pub is_granted: bool,
    /// Whether the server's time came with it. Otherwise all that can end counts as ended.
    pub has_clock: bool,
}

/// Says whether a live permit is what a listing wants.
pub(super) struct Judge<'q> {
    holders: HashSet<&'q Holder>,
    wanted: Wanted<'q>,
}

impl<'q> Judge<'q> {
    pub fn new(wanted: Wanted<'q>) -> Self {
        Self { holders: wanted.holders.iter().collect(), wanted }
    }

    pub fn accepts(&self, permit: &Permit) -> bool {
        let has_action =
            || self.wanted.actions.iter().any(|action| permit.actions.contains(action));
        self.holders.contains(&permit.holder)
            && (!matches!(permit.holder, Holder::Member(_) | Holder::Link(_)) || has_action())
    }
}

impl MongoSession<'_> {
    /// The rows of those candidates that have what is wanted, or of all if nothing is.
    pub(super) async fn judged(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        order: &Order<'_>,
        wanted: Option<Wanted<'_>>,
        found: Vec<Candidate>,
    ) -> Result<Vec<Row>> {
        let judge = LazyLock::new(|| wanted.map(Judge::new));
        let accepts = |permit: &Permit| judge.as_ref().is_none_or(|judge| judge.accepts(permit));
        let has_own = |access: &Access| access.own_permits().any(|permit| accepts(&permit));
        let mut found = Vec::from_iter(found.into_iter().map(|mut one| {
            let access = one.stored.own_access(table.kind);
            one.is_granted = one.is_granted || wanted.is_none() || has_own(&access);
            (one, access)
        }));

        let unsettled =
            || found.iter().map(|(one, _)| one).filter(|one| query.with_access || !one.is_granted);
        let above = Lineage::ids_above(table.kind, unsettled().map(|one| &one.stored));
        let needs_clock = unsettled().any(|one| !one.has_clock && can_end(&one.stored));
        let lineage = self.ancestors_among(table, above).await?;
        if needs_clock {
            let now = match lineage.now {
                Some(now) => now,
                None => self.now().await?,
            };
            for (one, access) in &mut found {
                access.now = now;
                one.is_granted = one.is_granted || has_own(access);
            }
        }

        let keys = Vec::from_iter(order.keys(found.iter().map(|(one, _)| one.key.clone())));
        let mut rows = Vec::with_capacity(found.len());
        for (key, (Candidate { stored, is_granted, .. }, access)) in keys.into_iter().zip(found) {
            if is_granted || lineage.inherited(&stored).any(accepts) {
                let sort_key = Some(key.encode());
                rows.push(Row { sort_key, ..row(table, query, &lineage, stored, access) });
            }
        }
        Ok(rows)
    }

    /// For rows whose query had no [`owner_lookup`].
    pub(super) async fn with_owners_names(
        &mut self,
        query: &ListQuery,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Row>> {
        let owners = rows.iter().filter(|_| query.with_access).filter_map(|row| row.owner.clone());
        let names = self.names_of(owners.collect()).await?;
        for row in &mut rows {
            if let Some(name) = row.owner.as_ref().and_then(|owner| names.get(owner)) {
                row.owner_name = Some(name.clone());
            }
        }
        Ok(rows)
    }
}

/// The stage that gives a document its owner from the directory, whose name for them is newer than
/// the document's.
pub(super) fn owner_lookup(table: Table<'_>) -> Document {
    let owner = owner::path(table.kind.layout());
    doc! { "$lookup": { "from": MEMBERS, "localField": owner, "foreignField": "_id", "as": OWNER } }
}

fn can_end(stored: &Stored) -> bool {
    stored.state().has_timed() || !stored.state().links().is_empty()
}

fn owner_name(stored: &Stored) -> Option<String> {
    let found = stored.fields.get_document(state::FIELD).ok()?.get(state::within(OWNER));
    let user = entries(found).find(|member| member.get_str("kind") == Ok("user"))?;
    user.get_str("name").ok().map(Into::into)
}

fn row(
    table: Table<'_>,
    query: &ListQuery,
    lineage: &Lineage,
    stored: Stored,
    access: Access,
) -> Row {
    let (mut permits, mut parent, mut name) = (Vec::new(), None, None);
    if query.with_access {
        permits.extend(access.own_permits().chain(lineage.inherited(&stored).cloned()));
        parent = lineage.parent_of(&stored);
        name = owner_name(&stored).filter(|_| access.owner.is_some());
    }
    let Record { id, owner_name, modified, data, access, .. } =
        stored.into_record(table.kind, access);
    let owner_name = name.or(owner_name);
    Row { id, sort_key: None, owner: access.owner, owner_name, modified, data, parent, permits }
}
