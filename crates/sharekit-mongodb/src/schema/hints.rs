//! What listings have learnt about each type. A hint only chooses between queries that give the
//! same page.

use std::{
    collections::HashMap,
    sync::{PoisonError, RwLock},
};

use sharekit_core::{ResourceType, Result};

use super::{Schema, everything_key, indexes::Index};
use crate::listing::sort_path;

#[derive(Default)]
pub(super) struct Hints(RwLock<HashMap<String, Hint>>);

#[derive(Clone, Copy, Default)]
struct Hint {
    has_timed_shares: bool,
    indexing: Option<Indexing>,
}

/// What a collection's indexes mean for its pages.
#[derive(Clone, Copy)]
pub(crate) struct Indexing {
    /// Whether one starts with the type's sort key, and so competes for a page with a cursor.
    pub has_rival: bool,
    /// Whether the one that a walk names is there.
    pub has_everything: bool,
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

    pub async fn indexing(&self, kind: &ResourceType) -> Result<Indexing> {
        if let Some(known) = self.hints.of(kind).indexing {
            return Ok(known);
        }
        let layout = kind.layout();
        let indexes = self.indexes_of(&layout.table).await?.unwrap_or_default();
        let has_rival = indexes
            .iter()
            .filter_map(|index| index.get_document("key").ok()?.keys().next())
            .any(|first| first == sort_path(layout, &layout.order_by) || first.ends_with("$**"));
        let everything = Index::on(everything_key(kind));
        let has_everything = indexes.iter().any(|index| everything.is_served_by(index));
        let found = Indexing { has_rival, has_everything };
        self.hints.edit(kind, |hint| hint.indexing = Some(found));
        Ok(found)
    }

    /// Whether that index was there at the last look, and is gone now.
    pub async fn has_lost_everything_index(&self, kind: &ResourceType) -> bool {
        let had = self.hints.of(kind).indexing.is_some_and(|known| known.has_everything);
        self.forget_indexes(kind);
        had && self.indexing(kind).await.is_ok_and(|found| !found.has_everything)
    }

    pub fn forget_indexes(&self, kind: &ResourceType) {
        self.hints.edit(kind, |hint| hint.indexing = None);
    }
}
