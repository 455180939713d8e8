//! What listings have learnt about each type. A hint only chooses between queries that give the
//! same page.

use std::{
    collections::HashMap,
    sync::{PoisonError, RwLock},
    time::{Duration, Instant},
};

use sharekit_core::{ResourceType, Result};

use super::Schema;
use crate::listing::sort_path;

/// How long to do without an index that was dropped, or is being built.
const MISSED_FOR: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Hints(RwLock<HashMap<String, Hint>>);

#[derive(Clone, Copy, Default)]
struct Hint {
    has_timed_shares: bool,
    has_rival_index: Option<bool>,
    missed_walks_index: Option<Instant>,
}

impl Hints {
    fn of(&self, kind: &ResourceType) -> Hint {
        let hints = self.0.read().unwrap_or_else(PoisonError::into_inner);
        hints.get(kind.name()).copied().unwrap_or_default()
    }

    fn edit(&self, kind: &ResourceType, edit: impl FnOnce(&mut Hint)) {
        let mut hints = self.0.write().unwrap_or_else(PoisonError::into_inner);
        edit(hints.entry(kind.name().into()).or_default());
    }
}

impl Schema {
    pub fn has_met_timed_shares(&self, kind: &ResourceType) -> bool {
        self.hints.of(kind).has_timed_shares
    }

    pub fn meet_timed_shares(&self, kind: &ResourceType) {
        self.hints.edit(kind, |hint| hint.has_timed_shares = true);
    }

    pub fn may_walk(&self, kind: &ResourceType) -> bool {
        self.hints.of(kind).missed_walks_index.is_none_or(|at| at.elapsed() > MISSED_FOR)
    }

    pub fn miss_walks_index(&self, kind: &ResourceType) {
        self.hints.edit(kind, |hint| hint.missed_walks_index = Some(Instant::now()));
    }

    /// Whether an index starts with the type's sort key, and so competes for a page with a cursor.
    pub async fn has_rival_index(&self, kind: &ResourceType) -> Result<bool> {
        if let Some(known) = self.hints.of(kind).has_rival_index {
            return Ok(known);
        }
        let layout = kind.layout();
        let indexes = self.indexes_of(&layout.table).await?.unwrap_or_default();
        let found = indexes
            .iter()
            .filter_map(|index| index.get_document("key").ok()?.keys().next())
            .any(|first| first == sort_path(layout, &layout.order_by) || first.ends_with("$**"));
        self.hints.edit(kind, |hint| hint.has_rival_index = Some(found));
        Ok(found)
    }

    pub fn forget_indexes(&self, kind: &ResourceType) {
        self.hints.edit(kind, |hint| hint.has_rival_index = None);
    }
}
