//! One batch of an import's resources, ready to be written.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use sharekit_core::{
    Database, ResourceType,
    storage::{Record, Session},
};

use crate::archive::source::Turn;

#[derive(Default)]
pub struct Parcel<'k> {
    /// Which lines it has, for an error.
    span: String,
    /// By the type's name.
    records: BTreeMap<&'k str, (&'k ResourceType, Vec<Record>)>,
    turn: Option<Turn>,
}

impl<'k> Parcel<'k> {
    pub fn new(span: String, turn: Option<Turn>) -> Self {
        Self { span, records: BTreeMap::new(), turn }
    }

    pub fn is_heavy(&self) -> bool {
        self.turn.is_some()
    }

    pub fn add(&mut self, kind: &'k ResourceType, record: Record) {
        self.records.entry(kind.name()).or_insert((kind, Vec::new())).1.push(record);
    }

    pub fn size(&self) -> usize {
        self.records.values().map(|(_, records)| records.len()).sum()
    }

    /// One transaction for each type.
    pub async fn write(&self, database: &Database) -> Result<()> {
        for (kind, records) in self.records.values() {
            let written = database
                .write(|session| {
                    Box::pin(async move { session.import_store()?.import(kind, records).await })
                })
                .await;
            written.with_context(|| self.span.clone())?;
        }
        Ok(())
    }

    pub async fn write_in(&self, session: &mut dyn Session) -> Result<()> {
        for (kind, records) in self.records.values() {
            session
                .import_store()?
                .import(kind, records)
                .await
                .with_context(|| self.span.clone())?;
        }
        Ok(())
    }
}
