//! Examines a schema: its objects first, since the triggers must work before data is mended.

mod drift;
mod orphans;
mod schema;

use async_trait::async_trait;
use sharekit_core::{
    ErrorKind, ProblemKind, ResourceType, Result,
    storage::{DoctorStore, Findings, Mode, Whose},
};
use sharekit_migrations::{FORMAT, Step};

use crate::{Param, Words, backend::SqlBackend, migrate::patiently, objects::Object};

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
        if doctor.examine_common().await? {
            for kind in kinds {
                doctor.examine_type(kind).await?;
            }
        }
        Ok(())
    }
}

impl Doctor<'_> {
    /// Returns whether there is enough of a schema to go on.
    async fn examine_common(&mut self) -> Result<bool> {
        let mut session = self.backend.open(Mode::Read).await?;
        let (words, templates) = (session.words, session.store.dialect.templates());
        if session.registry().await?.0 < FORMAT {
            let message = "the database is not migrated: run `migrate`";
            self.found.one(ProblemKind::NotReady, Whose::Application, message);
            return Ok(false);
        }
        drop(session);
        let objects = objects(words, templates.schema, "")?;
        if !self.examine_objects(&["users", "groups", "members"], &objects).await? {
            return Ok(false);
        }
        self.examine_directory(words, &objects).await?;
        self.examine_names().await?;
        Ok(true)
    }

    async fn examine_type(&mut self, kind: &ResourceType) -> Result<()> {
        let mut session = self.backend.open(Mode::Read).await?;
        let templates = session.store.dialect.templates();
        session.store.catalog.forget(kind);
        let table = match session.table(kind).await {
            Ok(table) => table,
            Err(error) => {
                let problem = match error.kind() {
                    ErrorKind::NotReady => ProblemKind::NotReady,
                    ErrorKind::Configuration => ProblemKind::Schema,
                    _ => return Err(error),
                };
                self.found.one(problem, Whose::Application, &error.to_string());
                return Ok(());
            }
        };
        drop(session);
        let objects = objects(&table.words, templates.per_type, templates.triggers)?;
        if self.examine_objects(&[&kind.layout().shares_table], &objects).await? {
            self.examine_leftovers(kind, &table.words, &objects).await?;
            self.examine_index(kind, &table).await?;
        }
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

fn objects(words: &Words, steps: &[Step], more: &str) -> Result<Vec<Object>> {
    let templates: Vec<_> = steps.iter().map(|step| step.sql).chain([more]).collect();
    Ok(Object::all_in(&words.render(&templates.join("\n"))?))
}
