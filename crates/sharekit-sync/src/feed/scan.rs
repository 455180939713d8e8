//! Reads a view's channels in order, and decides what each entry means to the viewer.

use std::collections::{BTreeMap, BTreeSet};

use sharekit_core::Result;

use super::{
    ChangesQuery, Selector,
    selector::STEPS,
    view::{Track, View},
};
use crate::{
    document::{Document, Presence},
    limits,
    read::{Detail, ENTRIES, Reader, Wanted, load_documents, render},
    revision::{Rev, Stamp},
};

/// Entries asked of each layer at once. Some give no row, so even a small page asks for a few more.
const FEWEST: usize = 32;
/// Reading backwards looks at this many sequence numbers at once, at most.
const WIDEST_SPAN: i64 = 1 << 17;
/// Content that is read at once for a selector.
const JUDGED_BYTES: usize = 4 * 1024 * 1024;

pub(super) struct Scan<'a> {
    pub query: &'a ChangesQuery,
    pub view: &'a View,
    pub base: i64,
    pub author: u32,
}

pub(super) struct Row {
    pub seq: i64,
    pub id: String,
    pub news: News,
}

pub(super) enum News {
    Changed(Box<Document>),
    /// With the revisions that the user could have got, or sent, newest first.
    Revoked(Vec<Rev>),
}

impl Row {
    pub fn winner(&self) -> Option<Wanted<'_>> {
        match &self.news {
            News::Changed(document) => Wanted::winner(&self.id, document),
            News::Revoked(_) => None,
        }
    }
}

impl Scan<'_> {
    /// The rows after `position`, and whether there are no more. Filtering comes before the limit,
    /// since a client takes a short page to mean that it has caught up.
    pub async fn rows(
        &self,
        reader: &mut Reader<'_>,
        mut position: i64,
    ) -> Result<(Vec<Row>, bool)> {
        let mut rows = Vec::new();
        while position < reader.head {
            let wanted = (self.query.limit - rows.len() + 1).clamp(FEWEST, ENTRIES);
            let (mut entries, mut reached) = (BTreeMap::new(), reader.head);
            for (after, channels) in self.view.layers(position) {
                let found = reader
                    .session
                    .revision_store()?
                    .feed(reader.space, &channels, after, wanted)
                    .await?;
                if let Some((last, _)) = found.get(wanted - 1) {
                    reached = reached.min(*last);
                }
                entries.extend(found);
            }
            entries.retain(|seq, _| *seq <= reached);
            rows.extend(self.sift(reader, entries.into_iter().collect()).await?);
            if rows.len() > self.query.limit {
                rows.truncate(self.query.limit);
                return Ok((rows, false));
            }
            position = reached;
        }
        Ok((rows, true))
    }

    /// The rows before a position, newest first. The store reads only forwards, so this takes ever
    /// wider spans of it.
    pub async fn rows_before(&self, reader: &mut Reader<'_>, before: i64) -> Result<Vec<Row>> {
        let (mut rows, mut until) = (Vec::new(), reader.head.min(before - 1));
        let mut span = (self.query.limit + FEWEST) as i64;
        while until > 0 && rows.len() < self.query.limit {
            let from = (until - span).max(0);
            let (mut entries, mut after) = (Vec::new(), from);
            while after < until
                && let Some(found) = reader.next_entries(&mut after, ENTRIES).await?
            {
                entries.extend(found.into_iter().filter(|(seq, _)| *seq <= until));
            }
            while !entries.is_empty() && rows.len() < self.query.limit {
                let wanted = (self.query.limit - rows.len()).clamp(FEWEST, ENTRIES);
                let newest = entries.split_off(entries.len().saturating_sub(wanted));
                rows.extend(self.sift(reader, newest).await?.into_iter().rev());
            }
            (until, span) = (from, WIDEST_SPAN.min(span * 4));
        }
        rows.truncate(self.query.limit);
        Ok(rows)
    }

    /// The rows that these entries give.
    async fn sift(
        &self,
        reader: &mut Reader<'_>,
        mut entries: Vec<(i64, String)>,
    ) -> Result<Vec<Row>> {
        entries.retain(|(_, id)| self.query.ids.as_ref().is_none_or(|ids| ids.contains(id)));
        let ids: Vec<_> = entries.iter().map(|(_, id)| id.as_str()).collect();
        let mut documents = load_documents(&mut *reader.session, reader.space, &ids).await?;
        let mut rows = Vec::new();
        for (seq, id) in entries {
            let Some(document) = documents.get(&id) else { continue };
            let news = match document.is_readable(&reader.held) {
                true if self.is_unread(document, seq, &reader.held) => {
                    documents.remove(&id).map(|mut document| {
                        document.conceal(&reader.held);
                        News::Changed(Box::new(document))
                    })
                }
                false if self.query.revocations => self.revoked(document, seq).map(News::Revoked),
                _ => None,
            };
            rows.extend(news.map(|news| Row { seq, id, news }));
        }
        if let Some(selector) = &self.query.selector {
            let unwanted = unselected(reader, &rows, selector).await?;
            rows.retain(|row| !unwanted.contains(&row.id));
        }
        Ok(rows)
    }

    fn tracks<'d>(
        &self,
        document: &'d Document,
    ) -> impl Iterator<Item = (&'d String, &'d Presence, &Track)> {
        let channels = document.channels.iter();
        channels.filter_map(|(name, presence)| Some((name, presence, self.view.0.get(name)?)))
    }

    /// An entry may also be where the document left a channel, or be in one that is being revoked.
    fn is_unread(&self, document: &Document, seq: i64, held: &BTreeSet<String>) -> bool {
        document.seq == seq
            && self.tracks(document).any(|(channel, presence, track)| {
                presence.left().is_none() && held.contains(channel) && track.floor < seq
            })
    }

    /// Reports only a document that was in a channel while the user held it, or that they wrote, and
    /// tells nothing of what happened to it since.
    fn revoked(&self, document: &Document, seq: i64) -> Option<Vec<Rev>> {
        let is_own = |stamp: Stamp| stamp.1 == self.author;
        let (mut last_seen, mut is_due) = (None, false);
        for (_, presence, track) in self.tracks(document) {
            let since = track.since.unwrap_or(self.base);
            let seen = presence.last_seen(since, track.lost.unwrap_or(i64::MAX));
            let was_pushed = || {
                presence.left().is_none_or(|left| left > since)
                    && document.tree.iter().any(|(_, node)| is_own(node.stamp))
            };
            last_seen = last_seen.max(seen);
            is_due |= presence.left().unwrap_or(document.seq) == seq
                && track.floor < seq
                && (seen.is_some() || was_pushed());
        }
        let is_known = |stamp: Stamp| Some(stamp.0) <= last_seen || is_own(stamp);
        let known = document.tree.iter().rev().filter(|(_, node)| is_known(node.stamp));
        is_due.then(|| known.map(|(rev, _)| rev.clone()).collect())
    }
}

/// A revoked row is never judged, or a selector could probe what its user may no longer read.
async fn unselected(
    reader: &mut Reader<'_>,
    rows: &[Row],
    selector: &Selector,
) -> Result<BTreeSet<String>> {
    let detail = Detail { conflicts: true, ..Detail::default() };
    let winners = Vec::from_iter(rows.iter().filter_map(Row::winner));
    let (mut rest, mut ids, mut steps) = (winners.as_slice(), BTreeSet::new(), 0);
    while !rest.is_empty() {
        let (some, later) =
            rest.split_at(limits::fitting(rest, JUDGED_BYTES, |one| one.bytes(detail)));
        let bodies = render(&mut *reader.session, reader.space, some, detail).await?;
        for (one, body) in some.iter().zip(bodies) {
            let (matches, taken) = selector.judge(&body);
            ids.extend((!matches).then(|| one.id.to_owned()));
            steps += taken;
            // Other requests get the thread, and a time-out gets to end this one.
            if steps >= STEPS {
                steps = 0;
                tokio::task::yield_now().await;
            }
        }
        rest = later;
    }
    Ok(ids)
}
