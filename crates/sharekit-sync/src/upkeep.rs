//! Keeps documents true to the policy and the directory, in batches that any process can resume.

use sharekit_core::{
    Error, ErrorKind, Result,
    storage::{
        Mode, Session,
        spaces::{Departure, Head, mention_channel, reader_channel},
    },
};

use crate::{
    Body, Placement, SyncDatabaseIn,
    document::EVERYTHING,
    read::Records,
    write::{Batch, Draft, unless_failed},
};

/// Documents in one transaction.
const STEP: usize = 200;

impl SyncDatabaseIn<'_> {
    /// Creates the sync database, or brings it up to date. Call it at start-up.
    ///
    /// If the policy's [version](crate::Policy::version) has changed, it places every document
    /// anew. Processes that still have the old policy then get `NotReady`.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn migrate(&self) -> Result<()> {
        if self.is_up_to_date().await? { Ok(()) } else { self.settle(true).await }
    }

    /// Takes no lock, since a writer that has died can hold it for a minute or more.
    async fn is_up_to_date(&self) -> Result<bool> {
        let mut session = self.database.session(Mode::Read).await?;
        let records = Records::load(&mut *session, &self.name, &[Head::KEY.into()]).await?;
        Ok(records.get(Head::KEY)?.is_some_and(|head| self.is_settled(&head).unwrap_or(false)))
    }

    /// Whether the database can be served as it is.
    pub(crate) fn is_settled(&self, head: &Head) -> Result<bool> {
        if head.policy != *self.policy_version {
            let message = format!(
                "sync database `{}` was prepared for another policy; run `migrate`, or restart with \
                 the current configuration",
                self.name
            );
            return Err(Error::new(ErrorKind::NotReady, message));
        }
        Ok(head.placed_until.is_none() && head.departures.is_empty())
    }

    pub(crate) async fn settle(&self, mut adopts_policy: bool) -> Result<()> {
        loop {
            let _turn = self.turn.lock().await;
            let step = self.database.write(|session| Box::pin(self.step(session, adopts_policy)));
            if step.await? {
                return Ok(());
            }
            // Two processes with different policies must not take turns for ever.
            adopts_policy = false;
        }
    }

    /// Does one batch of the work, and says whether that was all.
    async fn step(&self, session: &mut dyn Session, adopts_policy: bool) -> Result<bool> {
        let mut batch = Batch::begin(self, session).await?;
        if adopts_policy && batch.head.policy != *self.policy_version {
            batch.head.policy = self.policy_version.to_string();
            batch.head.placed_until = Some(0);
            batch.head.departures.iter_mut().for_each(|departure| departure.settled_until = 0);
        }
        if self.is_settled(&batch.head)? {
            return Ok(true);
        }
        if let Some(after) = batch.head.placed_until {
            let (ids, last) = self.next_documents(&mut batch, &[EVERYTHING.into()], after).await?;
            for id in &ids {
                let placed = self.place_anew(&mut batch, id).await;
                self.hide_if_refused(&mut batch, id, placed).await?;
            }
            batch.head.placed_until = last;
        } else if !batch.head.departures.is_empty() {
            let departure = batch.head.departures.remove(0);
            let channels = [reader_channel(&departure.member), mention_channel(&departure.member)];
            let (ids, last) =
                self.next_documents(&mut batch, &channels, departure.settled_until).await?;
            for id in &ids {
                let forgotten = self.forget(&mut batch, id, &departure).await;
                self.hide_if_refused(&mut batch, id, forgotten).await?;
            }
            if let Some(settled_until) = last {
                batch.head.departures.insert(0, Departure { settled_until, ..departure });
            }
        }
        let is_done = self.is_settled(&batch.head)?;
        batch.finish().await?;
        Ok(is_done)
    }

    async fn next_documents(
        &self,
        batch: &mut Batch<'_>,
        channels: &[String],
        after: i64,
    ) -> Result<(Vec<String>, Option<i64>)> {
        let entries =
            batch.session.revision_store()?.feed(&self.name, channels, after, STEP).await?;
        let last = entries.last().map(|(seq, _)| *seq);
        let ids: Vec<_> = entries.into_iter().map(|(_, id)| id).collect();
        batch.prefetch(&Vec::from_iter(ids.iter().map(String::as_str))).await?;
        Ok((ids, last))
    }

    async fn place_anew(&self, batch: &mut Batch<'_>, id: &str) -> Result<()> {
        let mut draft = batch.draft(id).await?;
        let body = match draft.before.tree.live_winner() {
            Some(winner) => batch.content(id, winner).await?.body,
            None => draft.before.kept.clone(),
        };
        self.place_or_hide(&mut draft, &body)?;
        if draft.before.tree.live_winner().is_none() {
            // A tombstone holds nothing, and devices that have yet to get it still should.
            draft.after.grants.clear();
            draft.after.mentions.extend(draft.before.mentions.iter().cloned());
            draft.after.channels = draft.before.channels.clone();
        }
        draft.after.losers.clear();
        batch.place_losers(&mut draft).await?;
        if draft.is_moved() { batch.store(draft).await } else { Ok(()) }
    }

    /// A document that the policy cannot place is left to administrators.
    pub(crate) fn place_or_hide(&self, draft: &mut Draft<'_>, body: &Body) -> Result<()> {
        let placed = self.policy.place(draft.id, body).and_then(|placed| draft.place(placed, body));
        unless_failed(placed)?.or_else(|error| self.hide(draft, &error))
    }

    /// Upkeep must get past every document, so one that breaks a limit stays as it was, hidden.
    async fn hide_if_refused(
        &self,
        batch: &mut Batch<'_>,
        id: &str,
        done: Result<()>,
    ) -> Result<()> {
        let Err(error) = unless_failed(done)? else { return Ok(()) };
        let mut draft = batch.draft(id).await?;
        self.hide(&mut draft, &error)?;
        if draft.is_moved() { batch.store(draft).await } else { Ok(()) }
    }

    fn hide(&self, draft: &mut Draft<'_>, cause: &Error) -> Result<()> {
        let (database, document) = (self.name(), draft.id);
        tracing::warn!(database, document, %cause, "only administrators can read this document");
        draft.place(Placement::new(), &Body::default())
    }
}
