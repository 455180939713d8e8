//! `[sync.NAME]`.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, de};
use sharekit_core::storage::validate_identifier;
#[cfg(feature = "sync")]
use sharekit_sync::{SyncConfig, SyncDatabase};

/// A file may be shared with a server that has the feature.
#[cfg(not(feature = "sync"))]
type SyncConfig = de::IgnoredAny;

#[derive(Clone, Default)]
pub struct SyncSections(BTreeMap<String, SyncConfig>);

impl SyncSections {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Touches no storage.
    #[cfg(feature = "sync")]
    pub fn open(&self, database: &crate::Database) -> crate::Result<Vec<SyncDatabase>> {
        self.0.iter().map(|(name, section)| section.open(database.clone(), name)).collect()
    }
}

impl<'de> Deserialize<'de> for SyncSections {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let sections = Self(BTreeMap::deserialize(deserializer)?);
        let validate = |name| validate_identifier("the sync database's name", name);
        sections.names().try_for_each(validate).map_err(de::Error::custom)?;
        Ok(sections)
    }
}
