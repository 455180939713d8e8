//! What listings have learnt about each type. A hint only chooses between queries that give the
//! same page.

use std::{
    collections::HashMap,
    hash::BuildHasher,
    sync::{PoisonError, RwLock},
    time::{Duration, Instant},
};

use sharekit_core::{ResourceType, Result, storage::ListQuery};

use super::Schema;
use crate::listing::{Care, ListingCare, TypeCare, sort_path};

/// After this long, a listing tries the cheap query again: a sweep may have run since.
const CAREFUL_FOR: Duration = Duration::from_secs(600);
/// The most listings of one type that are remembered.
const CAREFUL_LISTINGS: usize = 10_000;

#[derive(Default)]
pub(super) struct Hints(RwLock<HashMap<String, Hint>>);

#[derive(Default)]
struct Hint {
    care: TypeCare,
    /// By [`Hint::key_of`].
    listings: HashMap<u64, (ListingCare, Instant)>,
    has_rival_index: Option<bool>,
}

impl Hint {
    fn key_of(&self, query: &ListQuery) -> u64 {
        let place = (&query.parent, query.roots, query.parent_hidden_from.is_some());
        self.listings.hasher().hash_one((&query.holders, &query.actions, &query.order, place))
    }

    fn care_for(&self, query: &ListQuery) -> Care {
        let known = (!self.listings.is_empty()).then(|| self.listings.get(&self.key_of(query)));
        let known = known.flatten().filter(|(_, since)| since.elapsed() < CAREFUL_FOR);
        Care { of_type: self.care, of_listing: known.map(|(care, _)| *care).unwrap_or_default() }
    }

    fn take_care(&mut self, query: &ListQuery, care: Care) {
        self.care.has_timed_shares |= care.of_type.has_timed_shares;
        self.care.has_ends |= care.of_type.has_ends;
        if self.listings.len() >= CAREFUL_LISTINGS {
            self.listings.clear();
        }
        let key = self.key_of(query);
        if care.of_listing == ListingCare::default() {
            self.listings.remove(&key);
        } else {
            self.listings.insert(key, (care.of_listing, Instant::now()));
        }
    }
}

impl Hints {
    fn read<T: Default>(&self, kind: &ResourceType, read: impl FnOnce(&Hint) -> T) -> T {
        let hints = self.0.read().unwrap_or_else(PoisonError::into_inner);
        hints.get(kind.name()).map(read).unwrap_or_default()
    }

    fn edit(&self, kind: &ResourceType, edit: impl FnOnce(&mut Hint)) {
        let mut hints = self.0.write().unwrap_or_else(PoisonError::into_inner);
        edit(hints.entry(kind.name().into()).or_default());
    }
}

impl Schema {
    pub fn care_for(&self, kind: &ResourceType, query: &ListQuery) -> Care {
        self.hints.read(kind, |hint| hint.care_for(query))
    }

    pub fn take_care(&self, kind: &ResourceType, query: &ListQuery, care: Care) {
        self.hints.edit(kind, |hint| hint.take_care(query, care));
    }

    /// Whether an index starts with the type's sort key, and so competes for a page with a cursor.
    pub async fn has_rival_index(&self, kind: &ResourceType) -> Result<bool> {
        if let Some(known) = self.hints.read(kind, |hint| hint.has_rival_index) {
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
