//! What a device's sequence says about each channel.
//!
//! Groups come from the directory and from the token, so they change without any write here, and
//! differ between one user's devices. Each poll therefore compares the channels that the viewer
//! holds with those of the view that their sequence names.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sharekit_core::{Result, storage::spaces::encode};

use super::sequence::Sequence;

const ID_BYTES: usize = 12;

#[derive(Clone, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
pub(super) struct View(pub BTreeMap<String, Track>);

#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, PartialEq, Serialize)]
#[serde(default)]
pub(super) struct Track {
    /// The channel has been read this far, even if the sequence's position is behind.
    #[serde(skip_serializing_if = "is_zero")]
    pub floor: i64,
    /// Documents that left the channel until then are none of the user's business, or have been
    /// dealt with. `None` stands for the sequence's base.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<i64>,
    /// For a channel that is being revoked: when the user was last seen to hold it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost: Option<i64>,
    /// The [gap](super::ledger::Ledger::gaps) after which the channel was last read from its start.
    #[serde(skip_serializing_if = "is_zero")]
    pub gap: i64,
}

fn is_zero(number: &i64) -> bool {
    *number == 0
}

impl View {
    /// The view of a device that reads all these channels in step.
    pub fn of(held: &BTreeSet<String>, gaps: &BTreeMap<String, i64>) -> Self {
        let track =
            |channel| Track { gap: gaps.get(channel).copied().unwrap_or(0), ..Track::default() };
        Self(held.iter().map(|channel| (channel.clone(), track(channel))).collect())
    }

    pub fn id(&self) -> Result<String> {
        let digest = Sha256::digest(encode(self)?);
        Ok(hex::encode(Vec::from_iter(digest.into_iter().take(ID_BYTES))))
    }

    /// The view that takes a device from `self` at `sequence` to `current`, to be read from position
    /// 0. There is none if the device can just go on.
    pub fn towards(&self, current: &Self, sequence: &Sequence, revocations: bool) -> Option<Self> {
        let (mut next, mut is_changed) = (current.clone(), false);
        for (channel, track) in &self.0 {
            let read = track.floor.max(sequence.position);
            let since = track.since.unwrap_or(sequence.base);
            let dealt_with = Some(if track.lost.is_some() { since } else { since.max(read) });
            let (followed, goes_on) = match (current.0.get(channel), track.lost) {
                (Some(now), None) if now.gap == track.gap => {
                    (Track { floor: read, since: dealt_with, ..*track }, true)
                }
                (Some(now), _) => (Track { since: dealt_with, ..*now }, false),
                (None, _) if !revocations => {
                    is_changed = true;
                    continue;
                }
                (None, Some(_)) => (Track { floor: read, since: dealt_with, ..*track }, true),
                (None, None) => {
                    let lost = Some(sequence.issued);
                    (Track { since: dealt_with, lost, ..Track::default() }, false)
                }
            };
            is_changed |= !goes_on;
            next.0.insert(channel.clone(), followed);
        }
        let is_gained = current.0.keys().any(|channel| !self.0.contains_key(channel));
        (is_changed || is_gained).then_some(next)
    }

    /// The channels, grouped by how far they have been read. Mostly there is one group.
    pub fn layers(&self, position: i64) -> BTreeMap<i64, Vec<String>> {
        let mut layers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (channel, track) in &self.0 {
            layers.entry(track.floor.max(position)).or_default().push(channel.clone());
        }
        layers
    }
}
