//! The changes feed. It reads only the viewer's channels, so it costs what they can see.

mod count;
mod entitlement;
mod ledger;
mod scan;
mod selector;
mod sequence;
mod view;
mod watch;

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use ledger::Ledger;
use scan::{News, Row, Scan};
pub(crate) use selector::Selector;
use sequence::{Sequence, Since};
use sharekit_core::{Result, Viewer};
use view::View;
pub(crate) use watch::{IdlePoll, SHORTEST_PAUSE, Watch};

use crate::{
    Body, SyncDatabaseIn, key, limits,
    read::{Detail, Reader, Records},
    revision::Rev,
    write::author_tag,
};

/// What to read from the feed.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
/// use sharekit_sync::ChangesQuery;
///
/// notes.put_all(&alice, &[json!({ "_id": "a" }), json!({ "_id": "b" })]).await?;
/// assert_eq!(notes.changes(&alice, &ChangesQuery::since("0").limit(1)).await?.results.len(), 1);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ChangesQuery {
    pub(crate) since: String,
    limit: usize,
    revocations: bool,
    /// Set to read backwards, from before this [position](Change::position).
    pub(crate) before: Option<i64>,
    pub(crate) ids: Option<BTreeSet<String>>,
    pub(crate) selector: Option<Arc<Selector>>,
    /// Set if each row is to carry its document.
    pub(crate) detail: Option<Detail>,
}

/// A page of the feed.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
/// use sharekit_sync::ChangesQuery;
///
/// notes.put(&alice, &json!({ "_id": "old" })).await?;
/// let seen = notes.changes(&alice, &ChangesQuery::since("0")).await?.last_seq;
/// notes.put(&alice, &json!({ "_id": "new" })).await?;
/// assert_eq!(notes.changes(&alice, &ChangesQuery::since(seen)).await?.results[0].id, "new");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Changes {
    /// Fewer than the limit only if there are no more.
    pub results: Vec<Change>,
    /// Where to go on from.
    pub last_seq: String,
}

/// One document's latest change.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, .. }| {
/// let saved = notes.put(&alice, &json!({ "_id": "plan" })).await?;
/// let feed = notes.changes(&alice, &sharekit_sync::ChangesQuery::since("0")).await?;
/// assert_eq!(feed.results[0].revs, [saved.rev]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// A safe place to resume, once this row and those before it have been handled.
    pub seq: String,
    /// The document's id.
    pub id: String,
    /// Its leaf revisions, winner first. For a revoked document, every revision that the viewer
    /// could have got or has sent, newest first.
    pub revs: Vec<String>,
    /// Whether the document is deleted.
    pub deleted: bool,
    /// Whether the viewer may no longer read it.
    pub revoked: bool,
    pub(crate) document: Option<Body>,
    pub(crate) position: i64,
}

impl ChangesQuery {
    /// Reads on from a sequence that the feed gave this user, or from `0` or `now`. A sequence that
    /// it doesn't recognise reads from the start.
    pub fn since(sequence: impl Into<String>) -> Self {
        let (since, limit) = (sequence.into(), limits::BATCH);
        Self {
            since,
            limit,
            revocations: false,
            before: None,
            ids: None,
            selector: None,
            detail: None,
        }
    }

    /// Newest first.
    pub(crate) fn descending() -> Self {
        Self { before: Some(i64::MAX), ..Self::since("0") }
    }

    /// Sets the size of the page, which is kept from 1 to 10,000.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit: limit.clamp(1, limits::BATCH), ..self }
    }

    /// Asks also for the documents that the viewer can no longer read.
    pub fn revocations(self, revocations: bool) -> Self {
        Self { revocations, ..self }
    }
}

impl SyncDatabaseIn<'_> {
    /// The documents that changed for this viewer: by a write, or because they gained access.
    ///
    /// ```
    /// # use sharekit_fixture::*; with_notes(async |notes, Blog { directory, alice, bob, .. }| {
    /// let from_the_start = sharekit_sync::ChangesQuery::since("0");
    /// notes.put(&alice.with_groups(["crew"])?, &json!({ "_id": "plan", "c8oGrp": "crew" })).await?;
    /// assert!(notes.changes(&bob, &from_the_start).await?.results.is_empty());
    ///
    /// directory.add_members(&GroupId::new("crew")?, [Member::user("bob")?]).await?;
    /// assert_eq!(notes.changes(&bob, &from_the_start).await?.results[0].id, "plan");
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn changes(&self, viewer: &Viewer, query: &ChangesQuery) -> Result<Changes> {
        Ok(self.read_feed(viewer, query, None).await?.0)
    }

    /// With the interval of a long poll, an empty page comes with what it takes to wait for more.
    pub(crate) async fn read_feed(
        &self,
        viewer: &Viewer,
        query: &ChangesQuery,
        poll_interval: Option<Duration>,
    ) -> Result<(Changes, Option<IdlePoll>)> {
        let since = if query.before.is_some() { Since::Start } else { query.since.parse()? };
        let ledger_key = key::ledger(viewer);
        let mut reader = self.reader(viewer, std::slice::from_ref(&ledger_key)).await?;
        let ledger: Option<Ledger> = reader.records.get(&ledger_key)?;
        let no_gaps = Default::default();
        let current =
            View::of(&reader.held, ledger.as_ref().map_or(&no_gaps, |ledger| &ledger.gaps));
        let head = reader.head;
        let caught_up = Sequence { position: head, issued: head, base: head, view: current.id()? };

        let mut start = Sequence { position: 0, ..caught_up.clone() };
        let mut on_the_way = None;
        match (since, &ledger) {
            (Since::Now, _) => start.position = head,
            // One from the future was issued before the database was restored from a backup.
            (Since::Claimed(claim, signature), Some(ledger))
                if claim.is_signed(&ledger.secret, &signature) && claim.issued <= head =>
            {
                if claim.view == caught_up.view {
                    start = Sequence { issued: head, ..claim };
                } else if let Some(stored) = stored_view(&mut reader, viewer, &claim.view).await? {
                    let next = stored.towards(&current, &claim, query.revocations);
                    start = match &next {
                        Some(next) => Sequence { view: next.id()?, ..start },
                        None => Sequence { issued: head, ..claim },
                    };
                    on_the_way = next.or(Some(stored));
                }
            }
            _ => {}
        }

        let view = on_the_way.as_ref().unwrap_or(&current);
        let scan = Scan { query, view, base: start.base, author: author_tag(viewer) };
        let (rows, is_all) = match query.before {
            None => scan.rows(&mut reader, start.position).await?,
            Some(before) => (scan.rows_before(&mut reader, before).await?, false),
        };
        let documents = winners(&mut reader, &rows, query.detail).await?;
        let idle = match poll_interval.filter(|_| rows.is_empty()) {
            Some(interval) => Some(IdlePoll::new(&mut reader, viewer, interval).await?),
            None => None,
        };
        reader.close().await;

        // The last row of all can name the plain view, so a poll that is idle needs no other.
        let rows_on_the_way = rows.len().saturating_sub(usize::from(is_all));
        let named = [
            (rows_on_the_way > 0).then_some((&start.view, view)),
            is_all.then_some((&caught_up.view, &current)),
        ];
        let secret =
            self.remember(viewer, ledger, &Vec::from_iter(named.into_iter().flatten())).await?;
        let (end, mut documents) = (caught_up.signed(&secret)?, documents.into_iter());
        let mut results = Vec::new();
        for row in rows {
            let seq = match results.len() < rows_on_the_way {
                true => Sequence { position: row.seq, ..start.clone() }.signed(&secret)?,
                false => end.clone(),
            };
            results.push(change(row, seq, &mut documents));
        }
        let last_seq = results.last().map_or(end, |last| last.seq.clone());
        Ok((Changes { last_seq, results }, idle))
    }
}

async fn stored_view(reader: &mut Reader<'_>, viewer: &Viewer, id: &str) -> Result<Option<View>> {
    let key = key::view(viewer, id);
    Records::load(&mut *reader.session, reader.space, std::slice::from_ref(&key)).await?.get(&key)
}

/// The winner of each row that isn't revoked, if documents were asked for.
async fn winners(
    reader: &mut Reader<'_>,
    rows: &[Row],
    detail: Option<Detail>,
) -> Result<Vec<Body>> {
    let Some(detail) = detail else { return Ok(Vec::new()) };
    let wanted = Vec::from_iter(rows.iter().filter_map(Row::winner));
    reader.render(&wanted, detail).await
}

fn change(
    Row { id, news, seq: position }: Row,
    seq: String,
    winners: &mut impl Iterator<Item = Body>,
) -> Change {
    match news {
        News::Revoked(known) => {
            let revs = known.iter().map(Rev::to_string).collect();
            Change { seq, id, revs, deleted: false, revoked: true, document: None, position }
        }
        News::Changed(document) => {
            let leaves = document.tree.leaves();
            let deleted = leaves.first().is_some_and(|(_, winner)| winner.deleted);
            let revs = leaves.iter().map(|(rev, _)| rev.to_string()).collect();
            Change { seq, id, revs, deleted, revoked: false, document: winners.next(), position }
        }
    }
}
