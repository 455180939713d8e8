//! Turns the documents that may belong on a page into its rows.

use std::{collections::HashSet, sync::LazyLock};

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::storage::{Access, Holder, Permit, Record, Row};

use super::{Wanted, care::Precision, page::Request};
use crate::{
    document::{Stored, Table, entries, owner, state},
    folders::Lineage,
    schema::MEMBERS,
};

/// Where a page's query puts the owner's entry in the directory.
const OWNER: &str = "_sharekit.owner";

/// What a page's query gave.
#[derive(Default)]
pub(super) struct Found {
    pub candidates: Vec<Candidate>,
    pub lineage: Lineage,
    /// Whether nothing follows them.
    pub is_whole: bool,
    /// Whether the server's time came with them. Otherwise all that can end counts as ended.
    pub has_clock: bool,
}

/// A document that may belong on a page.
pub(super) struct Candidate {
    pub key: Bson,
    pub stored: Stored,
    /// Whether it is known to have what is wanted.
    pub is_granted: bool,
    /// From the directory, whose name for the owner is newer than the document's.
    pub owner_name: Option<String>,
}

#[derive(Default)]
pub(super) struct Verdict {
    pub rows: Vec<Row>,
    /// Whether a candidate had a time-limited share, and nothing of its own that grants.
    pub met_timed_share: bool,
    /// Whether a row came with permits that can end.
    pub met_end: bool,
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

impl Candidate {
    /// A document whose query had the [`owner_lookup`], if its row needs that.
    pub fn joined(key: Bson, stored: Stored, is_granted: bool) -> Self {
        let own = stored.fields.get_document(state::FIELD).ok();
        let members = own.and_then(|own| own.get(state::within(OWNER)));
        let owner_name = users_names(members).next().map(|(_, name)| name.into());
        Self { key, stored, is_granted, owner_name }
    }
}

impl Found {
    /// Makes rows of the candidates that have what is wanted.
    pub fn judge(self, request: Request<'_>) -> Verdict {
        let (Self { candidates, lineage, .. }, mut verdict) = (self, Verdict::default());
        // The exact filter has the last word: a folder's share may have ended just since.
        let wanted = request.wanted().filter(|_| request.precision() != Precision::Exact);
        let judge = LazyLock::new(|| wanted.map(Judge::new));
        let accepts = |permit: &Permit| judge.as_ref().is_none_or(|judge| judge.accepts(permit));

        let keys = Vec::from_iter(request.order.keys(candidates.iter().map(|one| one.key.clone())));
        for (key, one) in keys.into_iter().zip(candidates) {
            let (access, state) = (one.stored.own_access(request.table.kind), one.stored.state());
            let has_own = one.is_granted
                || wanted.is_none()
                || access.own_permits().any(|permit| accepts(&permit));
            verdict.met_timed_share |= !has_own && state.has_timed();
            verdict.met_end |=
                request.query.with_access && (state.has_timed() || !access.links.is_empty());
            if has_own || lineage.inherited(&one.stored).any(accepts) {
                let sort_key = Some(key.encode());
                verdict.rows.push(Row { sort_key, ..row(request, &lineage, one, access) });
            }
        }
        verdict
    }
}

/// The stage that gives a document its owner from the directory.
pub(super) fn owner_lookup(table: Table<'_>) -> Document {
    let owner = owner::path(table.kind.layout());
    doc! { "$lookup": { "from": MEMBERS, "localField": owner, "foreignField": "_id", "as": OWNER } }
}

/// The ids and names of the users among some entries of the directory.
pub(super) fn users_names(members: Option<&Bson>) -> impl Iterator<Item = (&str, &str)> {
    let users = entries(members).filter(|member| member.get_str("kind") == Ok("user"));
    users.filter_map(|user| Some((user.get_str("_id").ok()?, user.get_str("name").ok()?)))
}

fn row(request: Request<'_>, lineage: &Lineage, candidate: Candidate, access: Access) -> Row {
    let (stored, mut permits, mut parent, mut name) = (candidate.stored, Vec::new(), None, None);
    if request.query.with_access {
        permits.extend(access.own_permits().chain(lineage.inherited(&stored).cloned()));
        parent = lineage.parent_of(&stored);
        name = candidate.owner_name.filter(|_| access.owner.is_some());
    }
    let Record { id, owner_name, modified, data, access, .. } =
        stored.into_record(request.table.kind, access);
    let owner_name = name.or(owner_name);
    Row { id, sort_key: None, owner: access.owner, owner_name, modified, data, parent, permits }
}
