//! Turns candidates into a page's rows, by the code that answers a check.

use std::collections::HashSet;

use sharekit_core::{
    Result,
    storage::{Record, Row, Session, Wanted},
};

use super::{
    decode::{Candidate, UNKNOWN_TIME},
    plan::{Plan, Precision, is_topmost},
};
use crate::{document::state::Reference, folders::Lineage, session::MongoSession};

impl MongoSession<'_> {
    /// The first candidates that the listing asks for, up to its limit.
    pub(super) async fn rows(
        &mut self,
        plan: &Plan<'_>,
        mut candidates: Vec<Candidate>,
    ) -> Result<Vec<Row>> {
        let Plan { table, query, .. } = *plan;
        let keys = Vec::from_iter(plan.order.keys(candidates.iter().map(|one| one.key.clone())));
        let needs_permits = |one: &&Candidate| query.with_access || !one.is_granted;
        let needs_time = |one: &Candidate| {
            one.stored.now == UNKNOWN_TIME && one.stored.state().has_ending_permits()
        };
        if candidates.iter().filter(needs_permits).any(needs_time) {
            let now = self.now().await?;
            candidates.iter_mut().for_each(|one| one.stored.now = now);
        }
        let hidden = self.hidden_parents(plan, &candidates).await?;
        let is_hidden = |one: &Candidate| {
            !hidden.is_empty() && one.stored.state().parent().is_some_and(|it| hidden.contains(&it))
        };
        let shown = candidates.iter().filter(needs_permits).filter(|one| !is_hidden(one));
        let lineage = self.lineage(table, Vec::from_iter(shown.map(|one| &one.stored))).await?;

        let is_open = candidates.iter().any(|one| !one.is_granted);
        let is_wanted = Wanted::by(query).filter(|_| is_open).map(|it| it.test(table.kind));
        let is_granted = |one: &Candidate| {
            is_wanted.as_ref().filter(|_| !one.is_granted).is_none_or(|is_wanted| {
                one.stored
                    .own_access(table)
                    .own_permits(table.kind)
                    .any(|permit| is_wanted(&permit))
                    || lineage.inherited(&one.stored).any(is_wanted)
            })
        };
        let listed = candidates.into_iter().zip(keys);
        let listed = listed.filter(|(one, _)| !is_hidden(one) && is_granted(one)).take(query.limit);
        Ok(listed.map(|(one, key)| row(plan, &lineage, one, key.encode())).collect())
    }

    /// The candidates' parents whose children a listing of the topmost has yet to leave out.
    async fn hidden_parents(
        &mut self,
        plan: &Plan<'_>,
        candidates: &[Candidate],
    ) -> Result<HashSet<Reference>> {
        if !is_topmost(plan.query) || plan.precision == Precision::Exact {
            return Ok(HashSet::new());
        }
        let parents = candidates.iter().filter_map(|one| Some(one.stored.state().parent()?.id));
        let parents = Vec::from_iter(parents.collect::<HashSet<_>>());
        let found = self.passing_on(plan.table, &parents, Wanted::to_hide(plan.query)).await?;
        Ok(found.into_iter().filter_map(|(folder, hides)| hides.then_some(folder)).collect())
    }
}

fn row(plan: &Plan<'_>, lineage: &Lineage, candidate: Candidate, sort_key: String) -> Row {
    let (kind, stored) = (plan.table.kind, &candidate.stored);
    let (access, mut permits, mut parent, mut name) =
        (stored.own_access(plan.table), vec![], None, None);
    if plan.query.with_access {
        permits.extend(access.own_permits(kind).chain(lineage.inherited(stored).cloned()));
        parent = lineage.parent_of(stored);
        name = candidate.owner_name().filter(|_| access.owner.is_some());
    }
    let Record { id, owner_name, modified, data, access, .. } =
        candidate.stored.into_record(kind, access);
    let (sort_key, owner_name) = (Some(sort_key), name.or(owner_name));
    Row { id, sort_key, owner: access.owner, owner_name, modified, data, parent, permits }
}
