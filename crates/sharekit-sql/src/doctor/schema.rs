//! Tables, indexes, triggers and functions that are not as `migrate` made them.

use sharekit_core::{
    ProblemKind, Result,
    storage::{Mode, Whose},
};

use super::Doctor;
use crate::{
    migrate::patiently,
    objects::{Inventory, Object, State, is_sharekits},
    quote,
};

impl Doctor<'_> {
    /// Returns whether every table is there: the application's `tables`, and those in `objects`.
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
        let mut inventory = Inventory::read(&mut session).await?;
        drop(session);

        let mut has_tables = true;
        for object in objects.iter().filter(|object| is_sharekits(&object.name)) {
            let fault = match inventory.state(object) {
                State::Sound | State::Building => continue,
                State::Missing => "is missing",
                State::Altered => "has been altered",
                State::Disabled => "is disabled",
                State::Invalid => "is invalid",
            };
            // Only the index can be derived anew. An empty table would pass for the lost one.
            let is_lost = object.kind == "table" && !is_derived(&object.name);
            if is_lost {
                let message = format!("{object} {fault}: restore it from a backup");
                self.found.one(ProblemKind::Schema, Whose::Application, &message);
                return Ok(false);
            }
            self.found.one(ProblemKind::Schema, Whose::Sharekit, &format!("{object} {fault}"));
            if self.repair {
                inventory = patiently(self.backend, || self.recreate(object)).await?;
            } else if object.kind == "table" {
                has_tables = false;
            }
        }
        Ok(has_tables)
    }

    /// Returns what the schema has afterwards, since dropping one object can take others along.
    async fn recreate(&self, object: &Object) -> Result<Inventory> {
        let is_index = object.kind == "index";
        let mut session =
            self.backend.open(if is_index { Mode::Read } else { Mode::Write }).await?;
        let templates = session.store.dialect.templates();
        let name = quote(&object.name);
        let statements = match (object.kind.as_str(), &object.table) {
            ("index", _) => {
                Inventory::read(&mut session).await?.index_statements(&session, object, true)?
            }
            ("function", _) => {
                vec![object.statement.replacen("CREATE FUNCTION", "CREATE OR REPLACE FUNCTION", 1)]
            }
            ("trigger", Some(table)) => {
                let words =
                    session.words.clone().with([("trigger", name), ("table", quote(table))]);
                vec![
                    templates.give_way.to_owned() + &words.render(templates.drop_trigger)?,
                    object.statement.clone(),
                ]
            }
            ("view", _) => vec![format!("DROP VIEW IF EXISTS {name}"), object.statement.clone()],
            _ => vec![object.statement.clone()],
        };
        for statement in statements {
            session.conn.script(statement).await?;
        }
        session.conn.commit().await?;
        Inventory::read(&mut session).await
    }
}

fn is_derived(table: &str) -> bool {
    let of_a_type = ["_access", "_displaced", "_stale", "_stale_holders"];
    let common = ["_words", "_unsearchable", "_deferred", "_locks"];
    of_a_type.iter().chain(&common).any(|ending| table.ends_with(ending))
}
