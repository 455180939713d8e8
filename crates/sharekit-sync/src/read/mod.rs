//! Reading, which always goes through a [`Reader`] and so through the policy.

mod listing;
mod records;
mod render;
mod revisions;

use std::collections::{BTreeSet, HashMap};

pub(crate) use listing::{Ids, Listed, ListingQuery};
pub(crate) use records::{Records, load_documents};
pub(crate) use render::{Detail, Wanted, render};
pub(crate) use revisions::{Asked, Selection};
use sharekit_core::{
    Result, Viewer,
    storage::{
        Mode, Session,
        spaces::{self, Catalog, Head},
    },
};

use crate::{Body, SyncDatabaseIn, document::Document, key, limits::at_most, policy::Holdings};

/// Entries or documents that are read at once.
pub(crate) const ENTRIES: usize = 1_000;

/// One viewer's look at one state of a sync database. It holds a connection, so it must be closed
/// before anything else is asked of the database.
pub(crate) struct Reader<'a> {
    pub session: Box<dyn Session + 'a>,
    pub space: &'a str,
    /// The last sequence number.
    pub head: i64,
    /// The channels that the viewer reads.
    pub held: BTreeSet<String>,
    /// The records that were asked for when it was opened.
    pub records: Records,
    /// The bytes of its answer so far, and at most.
    spent: usize,
    budget: usize,
}

impl SyncDatabaseIn<'_> {
    pub(crate) async fn reader(&self, viewer: &Viewer, also: &[String]) -> Result<Reader<'_>> {
        let holdings_key = key::holdings(key::user_of(viewer));
        let keys = [&[Head::KEY.into(), holdings_key.clone()], also].concat();
        self.admit(viewer).await?;
        loop {
            let mut session = self.database.session(Mode::Snapshot).await?;
            let records = Records::load(&mut *session, &self.name, &keys).await?;
            if let Some(head) = records.get::<Head>(Head::KEY)?
                && self.is_settled(&head)?
            {
                let holdings: Holdings = records.get(&holdings_key)?.unwrap_or_default();
                let held = holdings.channels(&spaces::resolve(&mut *session, viewer).await?);
                let (space, head, budget) = (&*self.name, head.seq, self.answer_bytes);
                return Ok(Reader { session, space, head, held, records, spent: 0, budget });
            }
            session.rollback().await;
            self.settle(false).await?;
        }
    }

    /// What tells this storage from any other.
    pub(crate) async fn storage_id(&self, viewer: &Viewer) -> Result<String> {
        let mut reader = self.reader(viewer, &[]).await?;
        let catalog = Catalog::load(&mut *reader.session).await?;
        reader.close().await;
        Ok(catalog.uuid)
    }
}

impl Reader<'_> {
    /// Those of the documents that exist and that the viewer may read, without the branches that
    /// they may not.
    pub async fn readable(&mut self, ids: &[&str]) -> Result<HashMap<String, Document>> {
        let mut documents = load_documents(&mut *self.session, self.space, ids).await?;
        documents.retain(|_, document| document.is_readable(&self.held));
        documents.values_mut().for_each(|document| document.conceal(&self.held));
        Ok(documents)
    }

    pub async fn render(&mut self, wanted: &[Wanted<'_>], detail: Detail) -> Result<Vec<Body>> {
        self.spend(wanted.iter().map(|one| one.bytes(detail)).sum())?;
        render(&mut *self.session, self.space, wanted, detail).await
    }

    /// Refuses to go on, if the answer has no room for this many more bytes.
    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        self.spent += bytes;
        at_most(self.budget, self.spent, "bytes in one answer (ask for fewer documents)")
    }

    /// The next entries in the viewer's channels, past which it moves `after`. Each call may read
    /// `limit` entries of every channel, so whoever wants them all asks for many at once.
    pub async fn next_entries(
        &mut self,
        after: &mut i64,
        limit: usize,
    ) -> Result<Option<Vec<(i64, String)>>> {
        if *after >= self.head {
            return Ok(None);
        }
        let channels = Vec::from_iter(self.held.iter().cloned());
        let mut found =
            self.session.revision_store()?.feed(self.space, &channels, *after, limit).await?;
        *after = found.get(limit - 1).map_or(self.head, |(last, _)| *last);
        found.dedup();
        Ok(Some(found))
    }

    pub async fn close(self) {
        self.session.rollback().await;
    }
}
