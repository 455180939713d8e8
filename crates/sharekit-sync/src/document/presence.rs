use serde::{Deserialize, Serialize};

/// Older stays are merged, so that a document that comes and goes doesn't grow without end.
const STAYS: usize = 16;

/// When a document was in a channel: the sequence numbers at which it entered and left.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Presence(Vec<(i64, Option<i64>)>);

impl Presence {
    /// When the document left, unless it is in the channel.
    pub fn left(&self) -> Option<i64> {
        self.0.last().and_then(|(_, left)| *left)
    }

    pub fn enter(&mut self, seq: i64) {
        if self.0.is_empty() || self.left().is_some() {
            self.0.push((seq, None));
        }
        if self.0.len() > STAYS
            && let [oldest, next, ..] = self.0.as_mut_slice()
        {
            next.0 = oldest.0;
            self.0.remove(0);
        }
    }

    pub fn leave(&mut self, seq: i64) {
        if let Some((_, left @ None)) = self.0.last_mut() {
            *left = Some(seq);
        }
    }

    /// `None` for a time within stays that may have been merged.
    pub fn was_in(&self, at: i64) -> Option<bool> {
        let is_merged = |&(entered, left): &(i64, Option<i64>)| {
            self.0.len() == STAYS && entered <= at && left.is_none_or(|left| at < left)
        };
        (!self.0.first().is_some_and(is_merged)).then(|| self.last_seen(at, at).is_some())
    }

    /// The last moment from `since` to `until` at which the document was in the channel.
    pub fn last_seen(&self, since: i64, until: i64) -> Option<i64> {
        self.0.iter().rev().find_map(|&(entered, left)| {
            let last = left.map_or(until, |left| until.min(left - 1));
            (last >= entered.max(since)).then_some(last)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_document_is_not_seen_between_two_stays() {
        let mut presence = Presence::default();
        presence.enter(5);
        presence.leave(8);
        presence.enter(20);
        assert_eq!(presence.last_seen(0, 4), None);
        assert_eq!(presence.last_seen(7, 15), Some(7));
        assert_eq!(presence.last_seen(8, 19), None);
        assert_eq!(presence.last_seen(8, 25), Some(25));
    }
}
