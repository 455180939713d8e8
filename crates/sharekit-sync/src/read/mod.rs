//! Reading, which always goes through a [`Reader`] and so through the policy.

mod records;
mod render;
mod revisions;

use std::collections::{BTreeSet, HashMap};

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

use crate::{Body, SyncDatabaseIn, document::Document, key, policy::Holdings};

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
                return Ok(Reader { session, space: &self.name, head: head.seq, held, records });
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
        render(&mut *self.session, self.space, wanted, detail, crate::limits::ANSWER_BYTES).await
    }

    pub async fn close(self) {
        self.session.rollback().await;
    }
}
