use serde::{Deserialize, Serialize};

/// Older ones are forgotten.
const TURNS: usize = 16;

/// When a document was alive: the sequence numbers from which it was, or was not.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Lifetime(Vec<(i64, bool)>);

impl Lifetime {
    pub fn note(&mut self, seq: i64, is_live: bool) {
        if self.0.last().is_none_or(|(_, was_live)| *was_live != is_live) {
            self.0.push((seq, is_live));
        }
        if self.0.len() > TURNS {
            self.0.remove(0);
        }
    }

    pub fn was_never_live(&self) -> bool {
        matches!(self.0.as_slice(), [(_, false)])
    }

    /// `None` if that was before all that it knows.
    pub fn was_live(&self, at: i64) -> Option<bool> {
        self.0.iter().rev().find(|(seq, _)| *seq <= at).map(|(_, is_live)| *is_live)
    }
}
