use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use sharekit_core::{
    Result, Viewer,
    limits::BODY_BYTES,
    storage::{
        Session,
        spaces::{self, encode, keys_under},
    },
};

use super::view::View;
use crate::{SyncDatabaseIn, document::EVERYTHING, key, limits::at_most, read::Records};

/// How many of a user's latest views are kept, besides those that their checkpoints name.
const RECENT_VIEWS: usize = 64;
const CHECKPOINTS: usize = 1_000;
const GAPS: usize = 1_000;

/// What the feed remembers about one user. It goes when they do, and their sequences with it.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(super) struct Ledger {
    /// Signs the user's sequences.
    pub secret: String,
    /// The ids of their stored views, oldest first.
    pub views: Vec<String>,
    /// Channels of which a replicator was refused a document that the feed had announced. Access
    /// may be back before its next poll, so a new number here has the channel read again.
    pub gaps: BTreeMap<String, i64>,
    last_gap: i64,
}

impl SyncDatabaseIn<'_> {
    /// Makes sure that the views are stored, before a sequence names them. Returns the secret.
    pub(super) async fn remember(
        &self,
        viewer: &Viewer,
        ledger: Option<Ledger>,
        views: &[(&String, &View)],
    ) -> Result<String> {
        match ledger {
            Some(ledger) if views.iter().all(|(id, _)| ledger.views.contains(id)) => {
                Ok(ledger.secret)
            }
            _ => {
                self.database
                    .write(|session| Box::pin(self.add_views(session, viewer, views)))
                    .await
            }
        }
    }

    pub(crate) async fn note_gaps(
        &self,
        viewer: &Viewer,
        channels: &BTreeSet<String>,
    ) -> Result<()> {
        if channels.is_empty() {
            return Ok(());
        }
        self.database.write(|session| Box::pin(self.add_gaps(session, viewer, channels))).await
    }

    async fn lock_ledger(&self, session: &mut dyn Session, viewer: &Viewer) -> Result<Ledger> {
        let stored = spaces::lock(session, &self.name, &key::ledger(viewer)).await?;
        Ok(stored.unwrap_or_else(|| Ledger {
            secret: format!("{}{}", uuid::Uuid::new_v4().simple(), uuid::Uuid::new_v4().simple()),
            ..Ledger::default()
        }))
    }

    async fn add_views(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        views: &[(&String, &View)],
    ) -> Result<String> {
        let mut ledger = self.lock_ledger(session, viewer).await?;
        let mut writes = BTreeMap::new();
        for &(id, view) in views {
            let record = encode(view)?;
            at_most(BODY_BYTES, record.len(), "bytes in the names of a user's channels")?;
            ledger.views.retain(|other| other != id);
            ledger.views.push(id.clone());
            writes.insert(key::view(viewer, id), Some(record));
        }
        if ledger.views.len() > 2 * RECENT_VIEWS {
            let keys =
                keys_under(session, &self.name, &key::checkpoint(viewer, ""), CHECKPOINTS).await?;
            let checkpoints = Records::load(session, &self.name, &keys).await?;
            let texts = keys.iter().flat_map(|key| checkpoints.bytes(key)).flat_map(str::from_utf8);
            let named: BTreeSet<_> = texts.flat_map(|text| text.split('-')).collect();
            let old = ..ledger.views.len() - RECENT_VIEWS;
            let unused = ledger.views.extract_if(old, |id| !named.contains(id.as_str()));
            writes.extend(unused.map(|id| (key::view(viewer, &id), None)));
        }
        writes.insert(key::ledger(viewer), Some(encode(&ledger)?));
        session.revision_store()?.write_sync_records(&self.name, &Vec::from_iter(writes)).await?;
        Ok(ledger.secret)
    }

    async fn add_gaps(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        channels: &BTreeSet<String>,
    ) -> Result<()> {
        let mut ledger = self.lock_ledger(session, viewer).await?;
        for channel in channels.iter().filter(|channel| *channel != EVERYTHING) {
            ledger.last_gap += 1;
            ledger.gaps.insert(channel.clone(), ledger.last_gap);
        }
        let mut numbers: Vec<_> = ledger.gaps.values().copied().collect();
        numbers.sort_unstable();
        let oldest_kept = numbers.iter().rev().nth(GAPS - 1).copied().unwrap_or(0);
        ledger.gaps.retain(|_, gap| *gap >= oldest_kept);
        spaces::save(session, &self.name, &key::ledger(viewer), &ledger).await
    }
}
