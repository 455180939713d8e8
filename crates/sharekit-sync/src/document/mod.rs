//! Documents: as they arrive, and as they are stored.

mod attachment;
mod body;
mod incoming;
mod lifetime;
mod presence;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use attachment::{Attachment, Stub, Uploads};
pub use body::Body;
pub(crate) use incoming::{Incoming, validate_id};
use lifetime::Lifetime;
pub(crate) use presence::Presence;
use serde::{Deserialize, Serialize};
use sharekit_core::{
    UserId,
    storage::{FeedEntry, spaces::reader_channel},
};

use crate::{
    key,
    policy::Grant,
    revision::{Rev, Tree},
};

/// The channel of every document, which administrators read.
pub(crate) const EVERYTHING: &str = "*";

/// The user whose own channel this is.
pub(crate) fn user_of_channel(channel: &str) -> Option<UserId> {
    let user = UserId::new(channel.split_once(':')?.1).ok()?;
    (reader_channel(&(&user).into()) == channel).then_some(user)
}

/// All that is stored about a document, but for its revisions' content.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Document {
    /// The sequence number of the last change.
    pub seq: i64,
    pub tree: Tree,
    /// The fields of the last live winner that the policy judges writes against.
    pub kept: Body,
    /// Every channel that the document is in, or has left.
    pub channels: BTreeMap<String, Presence>,
    /// When it was alive. Format 1 has none.
    #[serde(default)]
    pub lifetime: Lifetime,
    /// The channels by which it is found when a member is deleted.
    pub mentions: BTreeSet<String>,
    /// What it grants, by user.
    pub grants: BTreeMap<String, BTreeSet<Grant>>,
    /// Its conflicts: every live branch but the winner.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub losers: BTreeMap<Rev, Loser>,
}

/// Whom a losing branch concerns.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
pub(crate) struct Loser {
    /// The channels of those who would read the document if this branch won.
    pub channels: BTreeSet<String>,
    /// The channels by which it is found when a member is deleted.
    pub mentions: BTreeSet<String>,
}

/// The content of one live revision.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Content {
    pub body: Body,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub attachments: BTreeMap<String, Stub>,
}

impl Document {
    pub fn current_channels(&self) -> impl Iterator<Item = &String> {
        self.channels.iter().filter(|(_, presence)| presence.left().is_none()).map(|(name, _)| name)
    }

    /// The one rule of every read: the viewer holds a channel that the winner is in.
    pub fn is_readable(&self, held: &BTreeSet<String>) -> bool {
        self.current_channels().any(|channel| held.contains(channel))
    }

    pub fn is_live(&self) -> bool {
        self.tree.live_winner().is_some()
    }

    /// Whether it was alive and in one of these channels at that time, if it still knows.
    pub fn was_counted(&self, held: &BTreeSet<String>, at: i64) -> Option<bool> {
        let mut was_readable = false;
        for (_, presence) in self.channels.iter().filter(|(name, _)| held.contains(*name)) {
            was_readable |= presence.was_in(at)?;
        }
        if was_readable { self.lifetime.was_live(at) } else { Some(false) }
    }

    /// The last of its [entries](Self::entries) in these channels.
    pub fn last_entry(&self, held: &BTreeSet<String>) -> Option<i64> {
        let channels = self.channels.iter().filter(|(name, _)| held.contains(*name));
        channels.map(|(_, presence)| presence.left().unwrap_or(self.seq)).max()
    }

    /// The conflicts that were written for other readers.
    pub fn hidden_losers(&self, held: &BTreeSet<String>) -> Vec<Rev> {
        let hidden = self.losers.iter().filter(|(_, loser)| loser.channels.is_disjoint(held));
        hidden.map(|(rev, _)| rev.clone()).collect()
    }

    /// Makes it the document as a reader sees it, which is never to be stored.
    pub fn conceal(&mut self, held: &BTreeSet<String>) {
        self.tree.prune(&self.hidden_losers(held));
    }

    /// Where the document is in the feed. In a channel that it has left, it stays where it left.
    pub fn entries(&self, id: &str) -> BTreeSet<FeedEntry> {
        let present = self.channels.iter().map(|(name, presence)| (name, presence.left()));
        let of_losers = self.losers.values().flat_map(|loser| &loser.mentions);
        present
            .chain(self.mentions.iter().chain(of_losers).map(|name| (name, None)))
            .map(|(channel, left)| FeedEntry {
                channel: channel.clone(),
                seq: left.unwrap_or(self.seq),
                document: id.into(),
            })
            .collect()
    }

    /// The keys of the contents and attachments that the document needs.
    pub fn content_keys(&self, id: &str) -> BTreeSet<String> {
        let mut keys = BTreeSet::new();
        for (rev, node) in self.tree.iter() {
            if let Some(stored) = &node.stored {
                keys.insert(key::content(id, rev));
                keys.extend(stored.digests.iter().map(|digest| key::attachment(id, digest)));
            }
        }
        keys
    }
}
