//! A conflict may have been written for other readers than the winner, so it is placed by itself.

use std::collections::BTreeMap;

use sharekit_core::{Result, storage::spaces::decode};

use super::{Batch, Draft, unless_failed};
use crate::{
    document::{Content, Loser},
    key,
    revision::Rev,
};

impl Draft<'_> {
    /// Whether superseded content could reach someone for whom it was not written.
    pub(super) fn outgrows_old_content(&self) -> bool {
        let (before, after) = (&self.before, &self.after);
        let was_narrower =
            |loser: &Loser| before.current_channels().any(|name| !loser.channels.contains(name));
        let mut ended = before.losers.iter().filter(|(rev, _)| !after.losers.contains_key(rev));
        !before.current_channels().eq(after.current_channels())
            || ended.any(|(_, loser)| was_narrower(loser))
    }
}

impl Batch<'_> {
    /// Places each losing branch that the draft has no placement for, and drops those that ended.
    pub async fn place_losers(&mut self, draft: &mut Draft<'_>) -> Result<()> {
        let revs: Vec<_> = draft.after.tree.live_leaves().skip(1).cloned().collect();
        let mut losers = BTreeMap::new();
        for rev in revs {
            let loser = match draft.after.losers.remove(&rev) {
                Some(loser) => loser,
                None => self.place_loser(draft, &rev).await?,
            };
            losers.insert(rev, loser);
        }
        draft.after.losers = losers;
        Ok(())
    }

    /// One that the policy cannot place is left to administrators.
    async fn place_loser(&mut self, draft: &Draft<'_>, rev: &Rev) -> Result<Loser> {
        let content: Content = match draft.records.get(&key::content(draft.id, rev)) {
            Some(record) => decode(record)?,
            None => self.content(draft.id, rev).await?,
        };
        let placed = self.database.policy.place(draft.id, &content.body);
        let placed = placed.and_then(|placed| placed.validate().map(|()| placed));
        Ok(unless_failed(placed)?.unwrap_or_default().as_loser())
    }
}
