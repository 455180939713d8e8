//! Tells which candidates are rows, by the code that answers a check.

use std::collections::HashMap;

use sharekit_core::{
    ResourceId, Result, Timestamp,
    storage::{Access, Ancestry, ListQuery, Record, Row, Session, Wanted},
};

use super::{
    decode::{Candidate, UNKNOWN_TIME},
    order::SortKey,
    query::needs_only_a_route,
};
use crate::{
    document::{Table, data, placement::inherits},
    error,
    parents::Ancestors,
    session::MongoSession,
};

impl MongoSession<'_> {
    /// Marks the candidates that are rows, and reads what their rows need of their ancestors.
    pub(super) async fn judge(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        query: &ListQuery,
        candidates: &mut [Candidate],
    ) -> Result<()> {
        let needs_access = |one: &&mut Candidate| query.with_access || !one.is_row;
        let mut open = Vec::from_iter(candidates.iter_mut().filter(needs_access));
        self.set_times(&mut open).await?;
        open.retain(|one| !one.is_row || inherits(table.kind));
        if open.is_empty() {
            return Ok(());
        }
        self.add_resources(ancestors, table, Vec::from_iter(open.iter().map(|one| &one.stored)))
            .await?;
        let is_row = row_test(table, query);
        // More ancestors can only add routes, and the viewer's containers are often read by now.
        if needs_only_a_route(query) && !query.with_access {
            for one in &mut open {
                one.is_row = is_row(&mut ancestors.ancestry, &one.stored.id);
            }
            open.retain(|one| !one.is_row);
        }
        let ids = Vec::from_iter(open.iter().map(|one| one.stored.id.clone()));
        self.read_with_ancestors(ancestors, table, &ids).await?;
        for one in open {
            one.is_row = one.is_row || is_row(&mut ancestors.ancestry, &one.stored.id);
        }
        Ok(())
    }

    /// Asks for the server's time only if something that can end came without it.
    async fn set_times(&mut self, candidates: &mut [&mut Candidate]) -> Result<()> {
        let mut now = None;
        for one in candidates.iter_mut().filter(|one| one.stored.now == UNKNOWN_TIME) {
            one.stored.now = match now {
                // What it inherits is judged by the time at which its ancestors were read.
                _ if !one.stored.state().has_ending_permits() => Timestamp::MIN_UTC,
                Some(now) => now,
                None => *now.insert(self.now().await?),
            };
        }
        Ok(())
    }

    pub(super) async fn rows(
        &mut self,
        ancestors: &mut Ancestors<'_>,
        table: Table<'_>,
        query: &ListQuery,
        found: Vec<(Candidate, SortKey)>,
        has_data: bool,
    ) -> Result<Vec<Row>> {
        let (mut records, mut keys) = (Vec::new(), Vec::new());
        for (candidate, key) in found {
            let access = match query.with_access {
                true => ancestors.placed(table, &candidate.stored),
                false => candidate.stored.access_for(table, &|_| false),
            };
            let name = candidate.owner_name().filter(|_| access.owner.is_some());
            let record = candidate.stored.into_record(table.kind, access);
            keys.push(key);
            records.push(Record { owner_name: name.or(record.owner_name), ..record });
        }
        if !has_data {
            self.fill_data(table, &mut records, query.with_access).await?;
        }
        let row = |(record, key): (Record, SortKey)| {
            let Record { id, owner_name, modified, data, access, .. } = record;
            let permits = query.with_access.then(|| access.permits(table.kind).collect());
            let (sort_key, Access { owner, parent, .. }) = (Some(key.encode()), access);
            let permits = permits.unwrap_or_default();
            Row { id, sort_key, owner, owner_name, modified, data, parent, permits }
        };
        Ok(records.into_iter().zip(keys).map(row).collect())
    }

    async fn fill_data(
        &mut self,
        table: Table<'_>,
        records: &mut [Record],
        with_names: bool,
    ) -> Result<()> {
        let ids = Vec::from_iter(records.iter().map(|record| record.id.clone()));
        let whole = self.read_resources(table, &ids, true).await?.into_iter();
        let mut whole = HashMap::<_, _>::from_iter(whole.map(|it| (it.id, it.fields)));
        for record in records.iter_mut() {
            let fields = whole.remove(&record.id).ok_or_else(|| error::unreadable("page"))?;
            record.data = data::read(table.kind.layout(), fields);
        }
        if with_names { self.name_owners(records).await } else { Ok(()) }
    }
}

/// The test of all that the server may have left open.
fn row_test<'a>(
    table: Table<'a>,
    query: &'a ListQuery,
) -> impl Fn(&mut Ancestry, &ResourceId) -> bool {
    let kind = table.kind;
    let reaches = move |wanted: Wanted<'a>| {
        let is_wanted = wanted.test(kind);
        move |access: &Access| {
            access.inherited.iter().any(&is_wanted)
                || access.own_permits(kind).any(|it| is_wanted(&it))
        }
    };
    let (is_granted, hides) = (Wanted::by(query).map(reaches), Wanted::to_hide(query).map(reaches));
    let reading = (query.reading.as_ref())
        .map(|reading| (reaches(Wanted::to_read(kind, query, reading)), reading.is_allowed));
    move |ancestry, id| {
        let Some(access) = ancestry.access(kind, id) else { return false };
        let is_row = access.placement.is_closed == query.closed
            && is_granted.as_ref().is_none_or(|is_granted| is_granted(access))
            && reading.as_ref().is_none_or(|(reads, is_allowed)| reads(access) == *is_allowed)
            && (query.parent.is_none() || access.parent == query.parent)
            && !(query.roots && access.parent.is_some());
        let folder = access.parent.clone().filter(|_| is_row && hides.is_some());
        let folder = folder.and_then(|folder| ancestry.access(kind, &folder));
        let folder = folder.filter(|folder| folder.placement.is_closed == query.closed);
        is_row && !folder.zip(hides.as_ref()).is_some_and(|(folder, hides)| hides(folder))
    }
}
