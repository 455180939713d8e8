//! Takes the place of `sync.rs` in a build without that feature.

use anyhow::{Result, bail};
use sharekit_core::storage::{Session, spaces::Catalog};

use super::{
    export::Output,
    line::{Line, LineNumber},
};
use crate::{Config, Sharekit};

pub type Archived = serde_json::Value;

const NEEDS_FEATURE: &str = "sync documents need sharekit's feature `sync`";

pub struct SyncDocuments {
    pub warnings: Vec<String>,
}

impl SyncDocuments {
    pub fn new(_: &Sharekit) -> Result<Self> {
        Ok(Self { warnings: Vec::new() })
    }

    pub async fn add(&mut self, _: &mut dyn Session, _: LineNumber, _: &Archived) -> Result<()> {
        bail!(NEEDS_FEATURE)
    }
}

pub async fn write(_: &Sharekit, _: Vec<(LineNumber, Line)>) -> Result<()> {
    bail!(NEEDS_FEATURE)
}

pub async fn prepare_export(_: &Sharekit) -> Result<()> {
    Ok(())
}

pub async fn export(session: &mut dyn Session, _: &Config, output: &mut Output<'_>) -> Result<()> {
    for name in Catalog::load(session).await?.databases {
        output.warn(format!("sync database `{name}` is left out: {NEEDS_FEATURE}"));
    }
    Ok(())
}
