//! Tables, indexes, triggers and functions that are not as `migrate` made them.

use sharekit_core::{
    ProblemKind, Result,
    storage::{Mode, Whose},
};

use super::Doctor;
use crate::{
    migrate::patiently,
    objects::{Inventory, Object, is_sharekits},
};

impl Doctor<'_> {
    /// Returns whether every table is there: the application's `tables`, and those in `objects`.
    /// A repair makes tables and indexes again, and leaves triggers to `migrate`.
    pub(super) async fn examine_objects(
        &mut self,
        tables: &[&str],
        objects: &[Object],
    ) -> Result<bool> {
        let mut session = self.backend.open(Mode::Read).await?;
        for table in tables {
            if !session.has_table(table).await? {
                let message = format!("table `{table}` is missing");
                self.found.one(ProblemKind::Schema, Whose::Application, &message);
                return Ok(false);
            }
        }
        let inventory = Inventory::read(&mut session).await?;
        drop(session);

        let mut has_tables = true;
        for object in objects.iter().filter(|object| is_sharekits(&object.name)) {
            let Some(fault) = inventory.state(object).fault() else { continue };
            // Only the index can be derived anew. An empty table would pass for the lost one.
            let is_lost = object.kind == "table" && !is_derived(&object.name);
            if is_lost {
                let message = format!("{object} {fault}: restore it from a backup");
                self.found.one(ProblemKind::Schema, Whose::Application, &message);
                return Ok(false);
            }
            self.found.one(ProblemKind::Schema, Whose::Sharekit, &format!("{object} {fault}"));
            if self.repair && !object.is_code() {
                patiently(self.backend, || self.recreate(object)).await?;
            } else if object.kind == "table" {
                has_tables = false;
            }
        }
        Ok(has_tables)
    }

    async fn recreate(&self, object: &Object) -> Result<()> {
        let mut session = self.backend.open(Mode::Read).await?;
        let statements = match object.kind.as_str() {
            "index" => {
                Inventory::read(&mut session).await?.index_statements(&session, object, true)?
            }
            _ => vec![object.statement.clone()],
        };
        for statement in statements {
            session.conn.script(statement).await?;
        }
        Ok(())
    }
}

fn is_derived(table: &str) -> bool {
    let of_a_type = ["_routes", "_displaced", "_stale", "_stale_holders"];
    let common = ["_words", "_unsearchable", "_deferred", "_locks"];
    of_a_type.iter().chain(&common).any(|ending| table.ends_with(ending))
}
