//! One batch of an import's resources, ready to be written.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use sharekit_core::{
    Database, ResourceId, ResourceType,
    storage::{Record, Session, StoredPending},
};

use crate::archive::source::Turn;

#[derive(Default)]
pub struct Parcel<'k> {
    /// Which lines it has, for an error.
    span: String,
    /// By the type's name.
    parts: BTreeMap<&'k str, Part<'k>>,
    turn: Option<Turn>,
}

impl<'k> Parcel<'k> {
    pub fn new(span: String, turn: Option<Turn>) -> Self {
        Self { span, parts: BTreeMap::new(), turn }
    }

    pub fn is_heavy(&self) -> bool {
        self.turn.is_some()
    }

    pub fn add(&mut self, kind: &'k ResourceType, record: Record, pending: Vec<StoredPending>) {
        let empty = || Part { kind, records: Vec::new(), pending: Vec::new() };
        let part = self.parts.entry(kind.name()).or_insert_with(empty);
        part.pending.extend(pending.into_iter().map(|one| (record.id.clone(), one)));
        part.records.push(record);
    }

    pub fn size(&self) -> usize {
        self.parts.values().map(|part| part.records.len()).sum()
    }

    /// One transaction for each type.
    pub async fn write(&self, database: &Database) -> Result<()> {
        for part in self.parts.values() {
            let written = database.write(|session| Box::pin(part.write(session))).await;
            written.with_context(|| self.span.clone())?;
        }
        Ok(())
    }

    pub async fn write_in(&self, session: &mut dyn Session) -> Result<()> {
        for part in self.parts.values() {
            part.write(session).await.with_context(|| self.span.clone())?;
        }
        Ok(())
    }
}

/// The resources of one type.
struct Part<'k> {
    kind: &'k ResourceType,
    records: Vec<Record>,
    pending: Vec<(ResourceId, StoredPending)>,
}

impl Part<'_> {
    async fn write(&self, session: &mut dyn Session) -> sharekit_core::Result<()> {
        session.import_store()?.import(self.kind, &self.records).await?;
        for (id, pending) in &self.pending {
            session.pending_store()?.put_pending(self.kind, id, pending).await?;
        }
        Ok(())
    }
}
