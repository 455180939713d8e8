//! Documents in the order of their ids.

use std::{
    cmp::Reverse,
    collections::BTreeSet,
    ops::{Bound, RangeBounds},
};

use sharekit_core::{Result, Viewer};

use super::{Detail, ENTRIES, Reader, Wanted};
use crate::{
    Body, SyncDatabaseIn,
    limits::{self, at_most},
};

/// What a row weighs in an answer, besides its id and its document.
const ROW_BYTES: usize = 100;

pub(crate) struct ListingQuery {
    pub ids: Ids,
    /// Set if each row is to carry its document.
    pub detail: Option<Detail>,
}

pub(crate) enum Ids {
    /// Deleted documents too.
    These(Vec<String>),
    /// Live documents, by the bytes of their ids. In descending order, `start` is the greater.
    Between {
        start: Bound<String>,
        end: Bound<String>,
        descending: bool,
        skip: usize,
        limit: usize,
    },
}

pub(crate) struct Listing {
    /// `None` stands for an id that names nothing that the viewer may read.
    pub rows: Vec<Option<Listed>>,
    /// How many documents come before the rows, unless they are too many to count.
    pub offset: Option<usize>,
}

pub(crate) struct Listed {
    pub id: String,
    pub rev: String,
    pub deleted: bool,
    pub document: Option<Body>,
}

type Range = (Bound<String>, Bound<String>);

impl SyncDatabaseIn<'_> {
    pub(crate) async fn list(&self, viewer: &Viewer, query: &ListingQuery) -> Result<Listing> {
        let mut reader = self.reader(viewer, &[]).await?;
        let (ids, offset) = match &query.ids {
            Ids::These(ids) => {
                at_most(limits::BATCH, ids.len(), "keys in a request")?;
                (ids.clone(), None)
            }
            Ids::Between { start, end, descending, skip, limit } => {
                let wanted = skip.saturating_add(*limit).min(limits::LISTED + 1);
                let mut live =
                    reader.live_in((start.clone(), end.clone()), *descending, wanted).await?;
                at_most(
                    limits::LISTED,
                    live.len(),
                    "documents to pass (use `limit` and `startkey`)",
                )?;
                let skipped = live.drain(..live.len().min(*skip)).count();
                let before = match start.clone() {
                    Bound::Included(id) => Some(Bound::Excluded(id)),
                    Bound::Excluded(id) => Some(Bound::Included(id)),
                    Bound::Unbounded => None,
                };
                let before = match before.map(|end| (Bound::Unbounded, end)) {
                    Some(range) => {
                        reader.live_in(range, *descending, limits::BATCH + 1).await?.len()
                    }
                    None => 0,
                };
                (live, (before <= limits::BATCH).then_some(before + skipped))
            }
        };
        reader.spend(ids.iter().map(|id| 2 * id.len() + ROW_BYTES).sum())?;
        let mut rows = Vec::new();
        for some in ids.chunks(ENTRIES) {
            rows.extend(reader.rows(some, query.detail).await?);
        }
        reader.close().await;
        Ok(Listing { rows, offset })
    }
}

impl Reader<'_> {
    /// The first `limit` documents of a range that are alive, and that the viewer may read. No limit
    /// may count any others, or reaching it would tell of their ids.
    async fn live_in(
        &mut self,
        mut range: Range,
        descending: bool,
        limit: usize,
    ) -> Result<Vec<String>> {
        let mut live = Vec::new();
        while live.len() < limit {
            let mut ids = match descending {
                false => self.candidates(range.clone(), |id| id, |id| id).await?,
                true => self.candidates(range.clone(), Reverse, |id| id.0).await?,
            };
            live.extend(self.live(&ids, limit - live.len()).await?);
            match (ids.len() == limits::LISTED, ids.pop()) {
                (true, Some(last)) => range.0 = Bound::Excluded(last),
                _ => break,
            }
        }
        Ok(live)
    }

    /// The first ids of a range in the viewer's channels, some of which are deleted or have left.
    /// It reads the index, and no document.
    async fn candidates<K: Ord>(
        &mut self,
        (start, end): Range,
        key: fn(String) -> K,
        id: fn(K) -> String,
    ) -> Result<Vec<String>> {
        let (range, mut within, mut after) = ((start.map(key), end.map(key)), BTreeSet::new(), 0);
        while let Some(entries) = self.next_entries(&mut after, limits::BATCH).await? {
            let keys = entries.into_iter().map(|(_, id)| key(id));
            within.extend(keys.filter(|candidate| range.contains(candidate)));
            while within.len() > limits::LISTED {
                within.pop_last();
            }
        }
        Ok(within.into_iter().map(id).collect())
    }

    /// The first `limit` of these that are alive, and that the viewer may read.
    async fn live(&mut self, ids: &[String], limit: usize) -> Result<Vec<String>> {
        let (mut live, mut rest) = (Vec::new(), ids);
        while live.len() < limit && !rest.is_empty() {
            let (some, later) =
                rest.split_at((limit - live.len()).clamp(32, ENTRIES).min(rest.len()));
            let documents = self.readable(&Vec::from_iter(some.iter().map(String::as_str))).await?;
            let is_live = |id: &&String| documents.get(*id).is_some_and(|found| found.is_live());
            live.extend(some.iter().filter(is_live).cloned());
            rest = later;
        }
        live.truncate(limit);
        Ok(live)
    }

    async fn rows(
        &mut self,
        ids: &[String],
        detail: Option<Detail>,
    ) -> Result<Vec<Option<Listed>>> {
        let documents = self.readable(&Vec::from_iter(ids.iter().map(String::as_str))).await?;
        let winners = Vec::from_iter(ids.iter().map(|id| Wanted::winner(id, documents.get(id)?)));
        let live = winners.iter().flatten().filter(|one| one.document.is_live());
        let live = Vec::from_iter(live.copied());
        let mut bodies = match detail {
            Some(detail) => self.render(&live, detail).await?.into_iter(),
            None => Vec::new().into_iter(),
        };
        let mut listed = |Wanted { id, document, rev }| {
            let deleted = !document.is_live();
            let document = if deleted { None } else { bodies.next() };
            Listed { id: id.into(), rev: rev.to_string(), deleted, document }
        };
        Ok(winners.into_iter().map(|winner| winner.map(&mut listed)).collect())
    }
}
