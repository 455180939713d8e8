//! Sends a feed a page at a time, with the waits between pages.

use std::{pin::pin, time::Duration};

use axum::{body::Body as HttpBody, http::header, response::IntoResponse};
use futures_util::{
    FutureExt, StreamExt, TryStreamExt,
    future::{BoxFuture, Either, ready, select},
    stream,
};
use serde::Serialize;
use sharekit_core::{Error, ErrorKind, Result, storage::spaces::encode};
use tokio::time::{Instant, timeout, timeout_at};

use super::{LONGEST_WAIT, filter::narrow};
use crate::{
    Body, Change, Changes, ChangesQuery,
    feed::IdlePoll,
    http::{
        capacity::{Spool, Turn},
        failure::{Failure, Reply},
        request::{Call, JSON},
    },
    key,
};

const HEARTBEAT: &[u8] = b"\n";
const PAGE_ROWS: usize = 1_000;
/// How long a feed's end may be overdue, since no time-out around the request covers its body.
const OVERTIME: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Mode {
    Normal,
    LongPoll,
    Continuous,
}

pub(super) struct Style {
    pub mode: Mode,
    pub all_leaves: bool,
    pub limit: usize,
    /// How long to wait for a row.
    pub wait: Duration,
    pub heartbeat: Duration,
}

pub(super) struct Feed {
    call: Call,
    query: ChangesQuery,
    style: Style,
    page_rows: usize,
    sent_rows: usize,
    /// What has been read, and not handed on yet.
    gathered: Spool,
    waiting: Option<BoxFuture<'static, Wake>>,
    next_heartbeat: Instant,
    /// When it stops waiting for a row.
    waits_until: Instant,
    closes_at: Instant,
    has_ended: bool,
}

enum Wake {
    Change,
    Deadline,
    Shutdown,
}

#[derive(Serialize)]
struct Row<'a> {
    seq: &'a str,
    id: &'a str,
    changes: Vec<Leaf<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    deleted: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    revoked: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    known: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    doc: Option<&'a Body>,
}

#[derive(Serialize)]
struct Leaf<'a> {
    rev: &'a str,
}

impl Feed {
    pub fn new(call: Call, query: ChangesQuery, style: Style) -> Self {
        let now = Instant::now();
        Self {
            page_rows: PAGE_ROWS,
            sent_rows: 0,
            gathered: call.spool(),
            waiting: None,
            next_heartbeat: now + style.heartbeat,
            waits_until: now + style.wait,
            closes_at: now + LONGEST_WAIT,
            has_ended: false,
            call,
            query,
            style,
        }
    }

    /// The first page comes before the status. A later failure can only break the connection.
    pub async fn answer(mut self) -> Reply {
        let first = self.page(true).await?;
        if self.has_ended {
            return Ok(first.into_response(JSON));
        }
        let later = stream::try_unfold(self, |mut feed| async move {
            if feed.has_ended {
                return Ok(None);
            }
            feed.next().await.map(|part| Some((part, feed)))
        });
        let parts = stream::once(ready(Ok(first))).chain(later);
        let chunks = parts.map_ok(Spool::into_chunks).try_flatten();
        let body = HttpBody::from_stream(chunks.map_err(Failure::into_broken_body));
        Ok(([(header::CONTENT_TYPE, JSON)], body).into_response())
    }

    /// A heartbeat, a page or the end.
    async fn next(&mut self) -> Reply<Spool> {
        let overtime = if self.waiting.is_some() { OVERTIME } else { Duration::ZERO };
        if Instant::now() > self.closes_at + overtime {
            return self.cut_short().await;
        }
        let Some(waiting) = &mut self.waiting else {
            return in_time(LONGEST_WAIT, self.page(true)).await;
        };
        let Ok(wake) = timeout_at(self.next_heartbeat, waiting).await else {
            self.next_heartbeat = Instant::now() + self.style.heartbeat;
            return self.call.spooled(HEARTBEAT.into()).await;
        };
        self.waiting = None;
        if matches!(wake, Wake::Shutdown) {
            return self.cut_short().await;
        }
        tracing::debug!(user = key::user_of(&self.call.viewer), "a long poll reads its feed again");
        let left = self.waits_until.saturating_duration_since(Instant::now());
        in_time(left + OVERTIME, self.page(matches!(wake, Wake::Change))).await
    }

    /// A client that waits for changes asks again. Any other would take an end for all there is.
    async fn cut_short(&mut self) -> Reply<Spool> {
        if self.style.mode != Mode::Normal {
            let end = self.end()?;
            self.gathered.push(end).await?;
        } else if self.gathered.length() == 0 {
            return Err(Failure::bad_request("the feed was not read within a minute"));
        }
        Ok(self.take_gathered())
    }

    fn take_gathered(&mut self) -> Spool {
        std::mem::replace(&mut self.gathered, self.call.spool())
    }

    async fn page(&mut self, has_time: bool) -> Reply<Spool> {
        let wants_more = match self.style.mode {
            Mode::Normal => false,
            Mode::LongPoll => self.sent_rows == 0,
            Mode::Continuous => true,
        };
        let may_wait = wants_more && has_time && self.query.before.is_none();
        let (Changes { results, last_seq }, idle, _turn) = self.read(may_wait).await?;
        let is_full = results.len() == self.page_rows;
        // Going backwards, the end is the last row, also if an earlier page had it.
        if self.query.before.is_none() || self.sent_rows == 0 || !results.is_empty() {
            self.query.since = last_seq;
        }
        let mut text = Vec::new();
        for change in results {
            self.query.before = self.query.before.and(Some(change.position));
            let (before, after) = match (self.style.mode, self.sent_rows) {
                (Mode::Continuous, _) => ("", "\n"),
                (_, 0) => (r#"{"results":["#, ""),
                _ => (",", ""),
            };
            let row = encode(&row(&change, self.style.all_leaves))?;
            for piece in [before.as_bytes(), &row, after.as_bytes()] {
                text.extend_from_slice(piece);
            }
            self.sent_rows += 1;
            self.waits_until = self.closes_at.min(Instant::now() + self.style.wait);
        }
        let goes_on = is_full || (may_wait && self.style.mode == Mode::Continuous);
        match idle {
            Some(poll) => self.waiting = Some(self.wait(poll)),
            None if goes_on && self.sent_rows < self.style.limit => {}
            None => text.extend(self.end()?),
        }
        self.gathered.push(text).await?;
        // CouchDB reads only as fast as it replicates, and a minute would not be enough. So the
        // whole feed is gathered first, with a heartbeat for each page.
        let has_room = self.gathered.length() < self.call.api.capacity.answer_bytes;
        if self.style.mode == Mode::Normal && !self.has_ended && has_room {
            return self.call.spooled(HEARTBEAT.into()).await;
        }
        Ok(self.take_gathered())
    }

    /// Reads fewer rows, if their documents are too large for one answer.
    async fn read(&mut self, may_wait: bool) -> Reply<(Changes, Option<IdlePoll>, Turn)> {
        let interval = may_wait.then_some(self.call.api.poll_interval.min(LONGEST_WAIT));
        self.page_rows = self.page_rows.min(self.style.limit - self.sent_rows);
        let (_turn, mut narrowed) = narrow(&self.call, self.query.clone()).await?;
        loop {
            narrowed = narrowed.limit(self.page_rows);
            let (viewer, query) = (&self.call.viewer, &narrowed);
            let read = |database: crate::SyncDatabase| async move {
                database.read_feed(viewer, query, interval).await
            };
            match self.call.read(read).await {
                Err(error) if error.kind() == ErrorKind::LimitExceeded && self.page_rows > 1 => {
                    self.page_rows /= 2;
                }
                page => return Ok(page.map(|((changes, idle), turn)| (changes, idle, turn))?),
            }
        }
    }

    fn wait(&self, poll: IdlePoll) -> BoxFuture<'static, Wake> {
        let (database, shutdown) = (self.call.database.clone(), self.call.api.shutdown.clone());
        let deadline = self.waits_until;
        let wait = async move {
            match select(shutdown, pin!(timeout_at(deadline, database.wait_for_change(poll)))).await
            {
                Either::Left(_) => Wake::Shutdown,
                Either::Right((Ok(()), _)) if Instant::now() < deadline => Wake::Change,
                Either::Right(_) => Wake::Deadline,
            }
        };
        wait.boxed()
    }

    fn end(&mut self) -> Result<Vec<u8>> {
        self.has_ended = true;
        let (before, after) = match (self.style.mode, self.sent_rows) {
            (Mode::Continuous, _) => ("{", "}\n"),
            (_, 0) => (r#"{"results":[],"#, "}"),
            _ => ("],", "}"),
        };
        let last_seq = encode(&self.query.since)?;
        Ok([before.as_bytes(), br#""last_seq":"#, &last_seq, after.as_bytes()].concat())
    }
}

async fn in_time(time: Duration, page: impl Future<Output = Reply<Spool>>) -> Reply<Spool> {
    timeout(time, page).await.unwrap_or_else(|_| {
        Err(Error::new(ErrorKind::Unavailable, "the database did not answer a poll in time").into())
    })
}

fn row(change: &Change, all_leaves: bool) -> Row<'_> {
    let Change { seq, id, revs, deleted, revoked, document, .. } = change;
    let shown = if all_leaves && !revoked { revs.len() } else { 1 };
    let changes = revs.iter().take(shown).map(|rev| Leaf { rev }).collect();
    let known = revoked.then_some(revs.as_slice());
    Row { seq, id, changes, deleted: *deleted, revoked: *revoked, known, doc: document.as_ref() }
}
