//! Works out what a schema lacks.

use sharekit_core::{ResourceType, Result};
use sharekit_migrations::FORMAT;

use super::refusals::{
    require_columns, require_compatible, require_convention, require_own_tables,
};
use crate::{
    SqlSession, Words,
    catalog::Registered,
    objects::{Inventory, Object, State, is_sharekits},
};

pub(super) enum Step {
    /// Statements that index an application's table. Each runs outside any transaction.
    Index { statements: Vec<String>, is_being_built: bool },
    /// A script that runs in one transaction.
    Script(String),
}

pub(super) struct Pending<'k> {
    /// In order. An interruption between two of them leaves the application working.
    pub steps: Vec<Step>,
    /// The types whose rows are to be indexed after that.
    pub unindexed: Vec<&'k ResourceType>,
    /// Whether the steps can run outside a transaction.
    alone: bool,
}

impl<'k> Pending<'k> {
    pub async fn find(
        session: &mut SqlSession<'_>,
        kinds: &'k [ResourceType],
        alone: bool,
    ) -> Result<Self> {
        let mut pending = Self { steps: Vec::new(), unindexed: Vec::new(), alone };
        let (version, registered) = session.registry().await?;
        if version < FORMAT {
            pending.add_common(session, version).await?;
        }
        for kind in kinds {
            require_own_tables(kind, registered.iter().map(|stored| &stored.kind).chain(kinds))?;
            let stored = registered.iter().find(|stored| stored.kind.name() == kind.name());
            if let Some(stored) = stored {
                require_compatible(session, stored, kind).await?;
            }
            pending.add_type(session, kind, stored).await?;
        }
        Ok(pending)
    }

    async fn add_common(&mut self, session: &mut SqlSession<'_>, version: i64) -> Result<()> {
        require_convention(session).await?;
        let (templates, words) = (session.store.dialect.templates(), session.words);
        if version > 0 || !session.has_table("sharekit_schema").await? {
            let mut script = steps_after(version, templates.schema);
            // A program that fills `members` itself would collide with a trigger that does.
            if !session.has_table("members").await? {
                script.push(templates.members);
            }
            self.add_script(session, render(words, &script)?).await?;
        }
        // This takes as long as `members` is large, so it is apart from what locks that table.
        let names = "INSERT INTO {schema}.sharekit_unsearchable (member_id) SELECT id FROM {schema}.members WHERE id IS NOT NULL;";
        let record = format!("UPDATE {{schema}}.sharekit_schema SET version = {FORMAT};");
        self.steps.push(Step::Script(render(words, &[names, &record])?));
        Ok(())
    }

    async fn add_type(
        &mut self,
        session: &mut SqlSession<'_>,
        kind: &'k ResourceType,
        stored: Option<&Registered>,
    ) -> Result<()> {
        let templates = session.store.dialect.templates();
        let share_columns = ["member_id", "resource_id", "action"];
        require_columns(session, &kind.layout().shares_table, &share_columns).await?;
        let (table, exists) = session.inspect(kind, stored).await?;
        let version = stored.map_or(0, |stored| stored.version);
        let reindexes = stored.is_some_and(|stored| !stored.indexes(kind) || !exists);

        let mut parts = Vec::from_iter((!exists).then_some(templates.table));
        parts.extend(steps_after(version, templates.per_type));
        parts.extend((version < FORMAT || reindexes).then_some(templates.triggers));
        parts.extend(reindexes.then_some(templates.reindex));
        if !parts.is_empty() || stored.is_some_and(|stored| stored.kind != *kind) {
            let record = format!(
                "INSERT INTO {} (name, version, definition, managed)\nVALUES ('{}', {FORMAT}, '{}', {})\n\
                 ON CONFLICT (name) DO UPDATE\n\
                 SET version = excluded.version, definition = excluded.definition, managed = excluded.managed;",
                table.words.render("{schema}.sharekit_types")?,
                kind.name(),
                kind.to_stored().replace('\'', "''"),
                table.shape.managed,
            );
            self.add_script(session, render(&table.words, &parts)? + &record).await?;
        }
        if !stored.is_some_and(|stored| stored.ready) {
            self.unindexed.push(kind);
        }
        Ok(())
    }

    /// Indexes on the application's existing tables go ahead of the script, whose locks must be
    /// brief and whose triggers need them.
    async fn add_script(&mut self, session: &mut SqlSession<'_>, mut script: String) -> Result<()> {
        for index in Object::all_in(&script).into_iter().filter(|object| object.kind == "index") {
            let table = index.table.as_deref().unwrap_or_default();
            if is_sharekits(table) || !session.has_table(table).await? {
                continue;
            }
            script = script.replacen(&format!("{}\n", index.statement), "", 1);
            let inventory = Inventory::read(session).await?;
            let state = inventory.state(&index);
            if state != State::Sound {
                let statements = inventory.index_statements(session, &index, self.alone)?;
                self.steps
                    .push(Step::Index { statements, is_being_built: state == State::Building });
            }
        }
        self.steps.push(Step::Script(script));
        Ok(())
    }
}

impl SqlSession<'_> {
    pub(crate) async fn has_table(&mut self, name: &str) -> Result<bool> {
        Ok(!self.store.dialect.columns(self, name).await?.is_empty())
    }
}

fn steps_after(version: i64, steps: &[sharekit_migrations::Step]) -> Vec<&'static str> {
    steps.iter().filter(|step| step.version > version).map(|step| step.sql).collect()
}

fn render(words: &Words, templates: &[&str]) -> Result<String> {
    templates.iter().map(|template| Ok(format!("{}\n\n", words.render(template)?.trim()))).collect()
}
