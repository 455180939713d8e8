//! How many live documents a viewer may read.
//!
//! PouchDB asks after every batch, so a count goes on from the user's last one, through what has
//! changed in their channels since.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sharekit_core::{
    Result, Viewer,
    storage::spaces::{self, encode},
};

use super::ledger::Ledger;
use crate::{
    SyncDatabaseIn, key, limits,
    read::{ENTRIES, Reader, load_documents},
};

/// A count that took fewer entries is not worth a write.
const WORTH_STORING: usize = 100;

#[derive(Deserialize, Serialize)]
struct Tally {
    /// A digest of the channels, and of the user's secret, so that a reused id inherits nothing.
    basis: String,
    /// The sequence number at which it was true.
    seq: i64,
    /// `None` if there were too many.
    count: Option<u64>,
}

enum Progress {
    Counted {
        count: u64,
        entries: usize,
    },
    TooMany,
    /// A document no longer knows what it was at the last count.
    Forgotten,
}

impl SyncDatabaseIn<'_> {
    /// `None` if the viewer has too many documents to count.
    pub(crate) async fn count(&self, viewer: &Viewer) -> Result<Option<u64>> {
        let (ledger_key, tally_key) = (key::ledger(viewer), key::tally(viewer));
        let mut reader = self.reader(viewer, &[ledger_key.clone(), tally_key.clone()]).await?;
        let secret = reader.records.get::<Ledger>(&ledger_key)?.map(|ledger| ledger.secret);
        let basis = hex::encode(Sha256::digest(encode(&(&secret, &reader.held))?));
        let last = reader.records.get::<Tally>(&tally_key)?.filter(|last| last.basis == basis);
        let mut progress = match last {
            Some(Tally { seq, count: Some(count), .. }) => reader.count_on(seq, count).await?,
            Some(Tally { count: None, .. }) => Progress::TooMany,
            None => Progress::Forgotten,
        };
        let is_afresh = matches!(progress, Progress::Forgotten);
        if is_afresh {
            progress = reader.count_on(0, 0).await?;
        }
        let seq = reader.head;
        reader.close().await;
        let (count, is_worth_storing) = match progress {
            Progress::Counted { count, entries } => (Some(count), entries >= WORTH_STORING),
            _ => (None, is_afresh),
        };
        if is_worth_storing && secret.is_some() {
            let (key, tally) = (&tally_key, &Tally { basis, seq, count });
            self.database
                .write(|session| Box::pin(spaces::save(session, &self.name, key, tally)))
                .await?;
        }
        Ok(count)
    }
}

impl Reader<'_> {
    /// Goes on from the count that was true at `since`.
    async fn count_on(&mut self, since: i64, mut count: u64) -> Result<Progress> {
        let (mut after, mut read) = (since, 0);
        while let Some(entries) = self.next_entries(&mut after, limits::BATCH).await? {
            read += entries.len();
            if read > limits::LISTED {
                return Ok(if since == 0 { Progress::TooMany } else { Progress::Forgotten });
            }
            for some in entries.chunks(ENTRIES) {
                let Some(gained) = self.gained(some, since).await? else {
                    return Ok(Progress::Forgotten);
                };
                count = count.saturating_add_signed(gained);
            }
        }
        Ok(Progress::Counted { count, entries: read })
    }

    /// How many more of these documents count now than did at `since`, if they all know.
    async fn gained(&mut self, entries: &[(i64, String)], since: i64) -> Result<Option<i64>> {
        let ids = Vec::from_iter(entries.iter().map(|(_, id)| id.as_str()));
        let documents = load_documents(&mut *self.session, self.space, &ids).await?;
        // A document also has an entry wherever it left one of the channels.
        let changed = entries.iter().filter_map(|(seq, id)| {
            documents.get(id).filter(|document| document.last_entry(&self.held) == Some(*seq))
        });
        let gains = changed.map(|document| {
            let counts = document.is_readable(&self.held) && document.is_live();
            Some(i64::from(counts) - i64::from(document.was_counted(&self.held, since)?))
        });
        Ok(gains.sum())
    }
}
