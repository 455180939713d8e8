//! Examines a schema: its objects first, since the triggers must work before data is mended.

mod directory;
mod drift;
mod orphans;
mod schema;

use async_trait::async_trait;
use sharekit_core::{
    Error, ErrorKind, ProblemKind, ResourceType, Result,
    storage::{DoctorStore, Findings, Mode, Whose},
};
use sharekit_migrations::FORMAT;

use crate::{
    Param, Words,
    backend::SqlBackend,
    catalog::Upkeep,
    migrate::{self, Purpose, patiently},
    objects::{Inventory, Object},
};

/// Resources or members that are compared, and mended, in one transaction.
const BATCH: usize = 1_000;

struct Doctor<'a> {
    backend: &'a SqlBackend<'a>,
    repair: bool,
    found: &'a mut Findings,
}

#[async_trait]
impl DoctorStore for SqlBackend<'_> {
    async fn examine(
        &self,
        kinds: &[ResourceType],
        repair: bool,
        found: &mut Findings,
    ) -> Result<()> {
        let mut doctor = Doctor { backend: self, repair, found };
        doctor.require_full_view(kinds).await?;
        if doctor.examine_common().await? {
            for kind in kinds {
                doctor.examine_type(kind).await?;
            }
        }
        Ok(())
    }
}

impl Doctor<'_> {
    /// A repair would delete what belongs to the rows that it cannot see.
    async fn require_full_view(&self, kinds: &[ResourceType]) -> Result<()> {
        if self.repair {
            let mut session = self.backend.open(Mode::Read).await?;
            session.require_unrestricted_on(session.places().convention().into()).await?;
            for kind in kinds {
                session.require_unrestricted(kind).await?;
            }
        }
        Ok(())
    }

    /// Returns whether there is enough of a schema to go on.
    async fn examine_common(&mut self) -> Result<bool> {
        let mut session = self.backend.open(Mode::Read).await?;
        let (words, templates) = (session.words, session.store.dialect.templates());
        if session.registry().await?.0 < FORMAT {
            let message = "the database is not migrated: run `migrate`";
            self.found.one(ProblemKind::NotReady, Whose::Application, message);
            return Ok(false);
        }
        let convention = session.places().convention();
        drop(session);
        let objects = Object::all_of(words, templates.schema, "")?;
        if !self.examine_objects(&convention.each_ref().map(String::as_str), &objects).await? {
            return Ok(false);
        }
        if !self.examine_triggers_of_sources().await? {
            return Ok(false);
        }
        let functions = self.backend.open(Mode::Read).await?.common_functions().await?;
        self.examine_objects(&[], &functions).await?;
        if self.repair {
            migrate::run(self.backend, None, Purpose::Repair).await?;
        }
        self.examine_directory(words, &objects).await?;
        self.examine_sources().await?;
        self.examine_names().await?;
        Ok(true)
    }

    async fn examine_type(&mut self, kind: &ResourceType) -> Result<()> {
        let mut session = self.backend.open(Mode::Read).await?;
        let (dialect, templates) = (&*session.store.dialect, session.store.dialect.templates());
        let (table, stored) = match session.migrated_table(kind).await {
            Ok(migrated) => migrated,
            Err(error) => return self.found_unusable(error),
        };
        let inventory = Inventory::read(&mut session).await?;
        let is_broken = matches!(session.upkeep(&inventory, &table, &stored)?, Upkeep::Broken(_));
        if !is_broken && let Err(error) = stored.require_built() {
            return self.found_unusable(error);
        }
        session.require_seen(&table, None).await?;
        // They follow the declaration that was migrated, whose roles may differ.
        let (as_migrated, _) = session.inspect(&stored.kind, Some(&stored)).await?;
        let functions = session.functions_of(&as_migrated)?;
        drop(session);
        if stored.missed_writes {
            let message =
                format!("the triggers of type `{}` could not follow a write", kind.name());
            self.found.one(ProblemKind::Schema, Whose::Sharekit, &message);
        }
        let objects = Object::all_of(&table.words, templates.per_type, templates.triggers)?;
        if !self.examine_objects(&[&kind.layout().shares_table], &objects).await? {
            return Ok(());
        }
        // `migrate` makes these again, after the columns that they need.
        let indexes = Object::all_in(&table.words.render(&table.indexes.statements(dialect))?);
        for object in indexes.iter().chain(&functions) {
            if let Some(fault) = inventory.state(object).fault() {
                self.found.one(ProblemKind::Schema, Whose::Sharekit, &format!("{object} {fault}"));
            }
        }
        if stored.filling.is_some() {
            let message = format!("an order of type `{}` is not yet indexed whole", kind.name());
            self.found.one(ProblemKind::Schema, Whose::Sharekit, &message);
        }
        if self.repair {
            migrate::run(self.backend, Some(&stored.kind), Purpose::Repair).await?;
        }
        self.examine_leftovers(kind, &table.words, &objects).await?;
        if self.repair || stored.filling.is_none() {
            self.examine_index(kind, &table).await?;
        }
        self.examine_owners(kind).await?;
        self.examine_doubts(kind, &table.words).await
    }

    /// Records why a type cannot be examined, unless the error is the database's.
    fn found_unusable(&mut self, error: Error) -> Result<()> {
        let problem = match error.kind() {
            ErrorKind::NotReady => ProblemKind::NotReady,
            ErrorKind::Configuration => ProblemKind::Schema,
            _ => return Err(error),
        };
        self.found.one(problem, Whose::Application, &error.to_string());
        Ok(())
    }

    /// Runs statements as one transaction, if this is a repair.
    async fn mend(&self, words: &Words, statements: &[&str], params: &[Param]) -> Result<()> {
        if !self.repair {
            return Ok(());
        }
        patiently(self.backend, || async {
            let mut session = self.backend.open(Mode::Write).await?;
            for statement in statements {
                session.execute_on(words, statement, params).await?;
            }
            session.conn.commit().await
        })
        .await
    }
}
