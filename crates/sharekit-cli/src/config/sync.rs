//! `[sync.NAME]`.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::{Deserialize, Deserializer, de};
use sharekit_core::{Database, storage::validate_identifier};
use sharekit_sync::{SyncConfig, SyncDatabase};

#[derive(Default)]
pub struct SyncSections(BTreeMap<String, SyncConfig>);

impl SyncSections {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// Touches no storage.
    pub fn open(&self, database: &Database) -> Result<Vec<SyncDatabase>> {
        self.0.iter().map(|(name, section)| Ok(section.open(database.clone(), name)?)).collect()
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
