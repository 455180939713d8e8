//! The documents of sync databases, one to a line with all its branches.

use anyhow::{Result, anyhow};
use sharekit_core::storage::{
    Session,
    spaces::{Catalog, PRIVATE, keys_under},
};
pub use sharekit_sync::archive::Archived;
use sharekit_sync::{
    SyncDatabase,
    archive::{self, ArchiveCheck},
};

use super::{
    WARNINGS,
    export::Output,
    line::{Line, LineNumber},
};
use crate::{Config, Sharekit, text::nearest};

/// Documents in one transaction, during which the database's other writers wait.
const TOGETHER: usize = 500;

/// What the check has seen of the input's sync documents.
pub struct SyncDocuments {
    databases: Vec<SyncDatabase>,
    check: ArchiveCheck,
    pub warnings: Vec<String>,
}

impl SyncDocuments {
    pub fn new(kit: &Sharekit) -> Result<Self> {
        Ok(Self {
            databases: kit.sync_databases()?,
            check: ArchiveCheck::default(),
            warnings: Vec::new(),
        })
    }

    pub async fn add(
        &mut self,
        session: &mut dyn Session,
        line: LineNumber,
        document: &Archived,
    ) -> Result<()> {
        let database = named(&self.databases, &document.database)?;
        if let Some(cause) = self.check.add(session, database, document).await?
            && self.warnings.len() < WARNINGS
        {
            self.warnings
                .push(format!("line {line}: only administrators will read this document: {cause}"));
        }
        Ok(())
    }
}

fn named<'a>(databases: &'a [SyncDatabase], name: &str) -> Result<&'a SyncDatabase> {
    databases.iter().find(|database| database.name() == name).ok_or_else(|| {
        let advice = match nearest(name, databases.iter().map(SyncDatabase::name)) {
            Some(nearest) => format!("the nearest is `{nearest}`"),
            None => format!("declare `[sync.{name}]` in sharekit.toml"),
        };
        anyhow!("there is no sync database `{name}`; {advice}")
    })
}

pub async fn write(kit: &Sharekit, lines: Vec<(LineNumber, Line)>) -> Result<()> {
    let databases = &kit.sync_databases()?;
    let mut documents = Vec::from_iter(lines.into_iter().filter_map(|(_, line)| match line {
        Line::Sync(document) => Some(document),
        _ => None,
    }));
    documents.sort_by(|one, other| one.database.cmp(&other.database));
    for of_one in documents.chunk_by(|one, other| one.database == other.database) {
        for some in of_one.chunks(TOGETHER) {
            if let Some(first) = some.first() {
                archive::import(named(databases, &first.database)?, some).await?;
            }
        }
    }
    Ok(())
}

pub async fn prepare_export(kit: &Sharekit) -> Result<()> {
    for database in kit.sync_databases()? {
        archive::settle_departures(&database).await?;
    }
    Ok(())
}

/// The configured databases or, with no configuration file, all of them.
pub async fn export(
    session: &mut dyn Session,
    config: &Config,
    output: &mut Output<'_>,
) -> Result<()> {
    for name in Catalog::load(session).await?.databases {
        if config.is_declared() && !config.sync.names().any(|configured| configured == name) {
            output.warn(format!(
                "sync database `{name}` is not in the configuration, so it is left out"
            ));
            continue;
        }
        if !keys_under(session, &name, PRIVATE, 1).await?.is_empty() {
            output.warn(format!(
                "sync database `{name}`: devices' checkpoints are left out, so each will \
                 compare its revisions afresh"
            ));
        }
        archive::export(session, &name, |document| output.write(&Line::Sync(document))).await?;
    }
    Ok(())
}
