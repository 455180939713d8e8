//! Works out what a schema lacks.

use sharekit_core::{ErrorKind, ResourceType, Result};
use sharekit_migrations::{DOUBT, FORMAT};

use super::{
    Purpose,
    declared::{Declared, drop_heir_triggers},
    refusals::{
        require_columns, require_compatible, require_convention, require_fields, require_rows,
    },
};
use crate::{
    SqlSession, Words,
    catalog::{Registered, Upkeep},
    containers::can_be_large,
    functions::install,
    objects::{Inventory, Object, State, drop_index, is_sharekits},
    table::Table,
};

const CLEAR_MARKS: &str =
    "DELETE FROM {schema}.sharekit_locks WHERE {find name, '{missed_mark {type}}'} = 1;";

pub(super) enum Step {
    /// Statements that index an existing table. Each runs outside any transaction.
    Index { statements: Vec<String>, is_being_built: bool },
    /// A script that runs in one transaction.
    Script(String),
}

pub(super) struct Pending<'k> {
    /// In order. An interruption between two of them leaves the application working.
    pub steps: Vec<Step>,
    /// The types whose rows are to be indexed after that.
    pub unindexed: Vec<&'k ResourceType>,
    /// What an operator should know that the steps do.
    pub notes: Vec<String>,
    /// Whether the steps can run outside a transaction.
    alone: bool,
    purpose: Purpose,
}

impl<'k> Pending<'k> {
    pub async fn find(
        session: &mut SqlSession<'_>,
        kinds: &'k [ResourceType],
        alone: bool,
        purpose: Purpose,
    ) -> Result<Self> {
        let (steps, unindexed, notes) = Default::default();
        let mut pending = Self { steps, unindexed, notes, alone, purpose };
        let (version, registered) = session.registry().await?;
        if version < FORMAT {
            pending.add_common(session, version).await?;
        } else {
            pending.add_common_code(session).await?;
        }
        for kind in kinds {
            session.require_apart(kind, &registered, kinds)?;
            let share_columns = ["member_id", "resource_id", "action"];
            require_columns(session, &kind.layout().shares_table, &share_columns).await?;
            let is_indexed = match registered.iter().find(|it| it.kind.name() == kind.name()) {
                Some(stored) => pending.add_changes(session, kind, stored).await?,
                None => pending.add_type(session, kind).await.map(|()| false)?,
            };
            pending.unindexed.extend((!is_indexed).then_some(kind));
        }
        // Removing a user goes through every type, so those that nobody names are upgraded too.
        let is_named = |stored: &Registered| kinds.iter().any(|it| it.name() == stored.kind.name());
        for stored in registered.iter().filter(|it| it.version < FORMAT && !is_named(it)) {
            match pending.add_changes(session, &stored.kind, stored).await {
                Err(error) if error.kind() == ErrorKind::Configuration => {
                    pending.notes.push(format!("left a type in its older format: {error}"));
                }
                outcome => drop(outcome?),
            }
        }
        let is_repair = purpose == Purpose::Repair;
        let scripts = session.directory_scripts(kinds, is_repair, &mut pending.notes).await?;
        pending.steps.extend(scripts.into_iter().map(Step::Script));
        let functions = session.common_functions().await?;
        if !functions.is_empty() {
            let script = Inventory::read(session).await?.mend_functions(session, &functions)?;
            match pending.steps.last_mut() {
                Some(Step::Script(last)) => *last += &script,
                _ => pending.steps.extend((!script.is_empty()).then_some(Step::Script(script))),
            }
        }
        Ok(pending)
    }

    async fn add_common(&mut self, session: &mut SqlSession<'_>, version: i64) -> Result<()> {
        require_convention(session).await?;
        let (templates, words) = (session.store.dialect.templates(), session.words);
        let steps_of = |version| {
            let steps = templates.schema.iter().filter(move |step| step.version == version);
            steps.map(|step| step.sql).collect::<Vec<_>>()
        };
        let mut scripts = Vec::new();
        let is_new = !session.has_table("sharekit_schema").await?;
        if is_new {
            let mut script = steps_of(1);
            // A program that fills `members` itself would collide with a trigger that does.
            if !session.has_table(&session.places().prefixed("members")).await? {
                script.push(templates.members);
            }
            scripts.push(render(words, &script)?);
        }
        for next in version + 1..=FORMAT {
            // This takes as long as `members` is large, so it is apart from what locks that table.
            let names = "INSERT INTO {schema}.sharekit_unsearchable (member_id) SELECT id FROM {members} WHERE id IS NOT NULL;";
            let mut script = if next == 1 { vec![names] } else { steps_of(next) };
            let record = format!("UPDATE {{schema}}.sharekit_schema SET version = {next};");
            script.push(&record);
            scripts.push(render(words, &script)?);
        }
        // Format 1 cannot record a prefix, so a schema that has one is never left in it.
        if !session.places().prefix.is_empty() {
            scripts = vec![scripts.concat()];
        }
        let mut scripts = scripts.into_iter();
        if is_new && let Some(first) = scripts.next() {
            self.add_script(session, first).await?;
        }
        self.steps.extend(scripts.map(Step::Script));
        Ok(())
    }

    async fn add_common_code(&mut self, session: &mut SqlSession<'_>) -> Result<()> {
        let inventory = Inventory::read(session).await?;
        let faulty = session.faulty_common_code(&inventory)?;
        let script: String =
            faulty.iter().map(|it| it.replacement(session)).collect::<Result<_>>()?;
        if script.is_empty() {
            return Ok(());
        }
        let indexes = indexes_on_theirs(session.words, session.store.dialect.templates().schema)?;
        self.add_script(session, indexes + &script).await
    }

    /// A type that the schema doesn't have yet.
    async fn add_type(&mut self, session: &mut SqlSession<'_>, kind: &ResourceType) -> Result<()> {
        let templates = session.store.dialect.templates();
        let (table, exists) = session.inspect(kind, None).await?;
        require_fields(session, &table)?;
        session.require_unrestricted(kind).await?;
        let mut parts = Vec::new();
        if !exists {
            parts.push(templates.table);
            self.note_new_table(session, kind).await?;
        }
        let declared = Declared::whole(session, &table)?;
        parts.extend(templates.per_type.iter().map(|step| step.sql));
        parts.extend([&declared.columns, &declared.reset, &declared.indexes, templates.triggers]);
        let record =
            record(session, &table, table.digest(templates.triggers)?, Restart::Everything)?;
        let functions = install(session, &session.functions_of(&table)?)?;
        self.add_script(session, render(&table.words, &parts)? + &record + &functions).await
    }

    /// What has changed for a migrated type: the release, its declaration, its table or its triggers.
    /// Returns whether its rows are indexed after that.
    async fn add_changes(
        &mut self,
        session: &mut SqlSession<'_>,
        kind: &ResourceType,
        stored: &Registered,
    ) -> Result<bool> {
        let templates = session.store.dialect.templates();
        let (before, _) = session.inspect(kind, Some(stored)).await?;
        let (table, exists) = session.inspect_as(kind, kind, stored.managed).await?;
        require_fields(session, &table)?;
        let retyping = require_compatible(session, stored, kind, &table, exists).await?;
        let inventory = Inventory::read(session).await?;
        let upkeep = session.upkeep(&inventory, &before, stored)?;
        let is_broken = matches!(upkeep, Upkeep::Broken(_));
        let indexed_by = table.indexed_by()?;
        let rebuilds = is_broken
            || !retyping.is_empty()
            || !stored.indexes(kind)
            || stored.resource() != session.places().resource(kind)
            || stored.indexed_by.as_ref().is_some_and(|stored| *stored != indexed_by);
        let declared = Declared::changes(session, &inventory, &table, stored).await?;
        let restart =
            if rebuilds { Restart::Everything } else { Restart::of_orders(&table, stored) };
        let is_indexed = stored.ready && stored.filling.is_none() && restart == Restart::Nothing;
        if !is_indexed {
            session.require_unrestricted(kind).await?;
        }

        let triggers = table.digest(templates.triggers)?;
        let old_triggers = drop_heir_triggers(session, &inventory, &table)?;
        let (mut parts, doubt) = (Vec::new(), format!("{DOUBT};"));
        if restart != Restart::Nothing
            || upkeep != Upkeep::Current
            || stored.triggers.as_ref() != Some(&triggers)
        {
            parts.extend((!exists).then_some(templates.table));
            parts.push(templates.pause_writers);
            let newer = templates.per_type.iter().filter(|step| step.version > stored.version);
            parts.extend(newer.map(|step| step.sql).chain(retyping));
            parts.extend([&old_triggers, &declared.reset, templates.triggers]);
            if stored.kind.folder_column().is_some() && !kind.has_parent() {
                parts.push("UPDATE {own nodes} SET parent = NULL WHERE parent IS NOT NULL;");
            }
            if rebuilds && !can_be_large(kind) {
                parts.push("UPDATE {own nodes} SET is_large = FALSE WHERE is_large;");
            }
        }
        if !exists {
            self.note_new_table(session, kind).await?;
        } else if let Upkeep::Broken(cause) = upkeep {
            if self.purpose == Purpose::Migrate {
                require_rows(session, kind, &table).await?;
            }
            parts.extend([doubt.as_str(), templates.forget_gone]);
            self.notes.push(format!(
                "indexed type `{}` anew, as {cause}; `doctor` lists shared rows that changed meanwhile",
                kind.name()
            ));
        }
        if templates.deletes_unseen && !is_broken && !parts.is_empty() {
            parts.push(templates.forget_gone);
        }
        parts.extend(stored.missed_writes.then_some(CLEAR_MARKS));
        if !declared.columns.is_empty() {
            self.steps.push(Step::Script(render(&table.words, &[&declared.columns])?));
        }
        let mut script = table.words.render(&declared.indexes)?;
        if !parts.is_empty() || stored.kind != *kind {
            script += &indexes_on_theirs(&table.words, templates.per_type)?;
            script +=
                &(render(&table.words, &parts)? + &record(session, &table, triggers, restart)?);
        }
        // A connection keeps a function's plans, which may be for a column's earlier type.
        let functions = session.functions_of(&table)?;
        script += &match rebuilds {
            true => install(session, &functions)?,
            false => inventory.mend_functions(session, &functions)?,
        };
        self.add_script(session, script).await?;
        for name in &declared.unused_indexes {
            let statements = vec![drop_index(session, name, self.alone)?];
            self.steps.push(Step::Index { statements, is_being_built: false });
        }
        self.add_script(session, declared.drop_columns).await?;
        Ok(is_indexed)
    }

    /// A mistyped name gets an empty twin of the application's table, which must not pass unnoticed.
    async fn note_new_table(
        &mut self,
        session: &mut SqlSession<'_>,
        kind: &ResourceType,
    ) -> Result<()> {
        let (name, sql) = (&kind.layout().table, session.store.dialect.templates().namesakes);
        let (places, place) = (session.places(), session.places().resource(kind));
        let mut note = format!("created table `{}`", places.quoted(&place).replace('"', ""));
        let is_set = places.table_schema.is_some() || kind.layout().table_schema.is_some();
        let setting = if is_set { "table_schema" } else { "schema" };
        if !sql.is_empty() {
            let rows = session.fetch(sql, [name.as_str().into()]).await?;
            let others = rows.into_iter().map(|mut row| row.text()).collect::<Result<Vec<_>>>()?;
            if !others.is_empty() {
                note += &format!(
                    "; if you meant the one in `{}`, set `{setting}`",
                    others.join("` or `")
                );
            }
        }
        self.notes.push(note);
        Ok(())
    }

    /// Indexes on existing tables go ahead of the script, whose locks must be brief and whose
    /// triggers need them.
    async fn add_script(&mut self, session: &mut SqlSession<'_>, mut script: String) -> Result<()> {
        for index in Object::all_in(&script).into_iter().filter(|object| object.kind == "index") {
            if !session.has_table(&index.place(session.places()).unwrap_or_default()).await? {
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
        self.steps.extend((!script.is_empty()).then_some(Step::Script(script)));
        Ok(())
    }
}

/// What is to be indexed from the first row on.
#[derive(PartialEq)]
enum Restart {
    Nothing,
    /// These columns, while the type stays ready.
    Orders(String),
    Everything,
}

impl Restart {
    fn of_orders(table: &Table, stored: &Registered) -> Self {
        let columns = || table.indexes.further_columns();
        if columns().all(|column| stored.order_columns.contains(column)) {
            return Self::Nothing;
        }
        Self::Orders(Vec::from_iter(columns().filter(|it| !stored.has_filled(it))).join(" "))
    }
}

/// The statement that records a type.
fn record(
    session: &SqlSession<'_>,
    table: &Table,
    triggers: String,
    restart: Restart,
) -> Result<String> {
    let restart = match restart {
        Restart::Nothing => String::new(),
        Restart::Orders(columns) => format!(",\n    filling = '{columns}', built_to = NULL"),
        Restart::Everything => ",\n    ready = FALSE, built_to = NULL".into(),
    };
    let schema = session.places().other_schema(table.kind.layout().table_schema.as_deref());
    let parents: String =
        table.kind.parents().iter().map(|it| format!("{} ", it.kind.name())).collect();
    let schema = schema.map_or("NULL".into(), |name| format!("'{name}'"));
    Ok(format!(
        "INSERT INTO {} (name, version, definition, managed, triggers, indexed_by, order_columns, table_schema, parents)\n\
         VALUES ('{}', {FORMAT}, '{}', {}, '{triggers}', '{}', '{}', {schema}, ' {parents}')\n\
         ON CONFLICT (name) DO UPDATE\n\
         SET version = excluded.version, definition = excluded.definition, managed = excluded.managed, table_schema = excluded.table_schema,\n    \
         triggers = excluded.triggers, indexed_by = excluded.indexed_by, order_columns = excluded.order_columns, parents = excluded.parents{restart};",
        table.words.render("{schema}.sharekit_types")?,
        table.kind.name(),
        table.kind.to_stored().replace('\'', "''"),
        table.shape.managed,
        table.indexed_by()?,
        Vec::from_iter(table.indexes.further_columns()).join(" "),
    ))
}

/// sharekit's indexes on the application's tables, which a copy of such a table lacks.
fn indexes_on_theirs(words: &Words, steps: &[sharekit_migrations::Step]) -> Result<String> {
    let is_on_theirs = |object: &Object| {
        object.kind == "index" && !object.table.as_deref().is_some_and(is_sharekits)
    };
    let objects = Object::all_of(words, steps, "")?.into_iter();
    Ok(objects.filter(is_on_theirs).map(|index| index.statement + "\n").collect())
}

fn render(words: &Words, templates: &[&str]) -> Result<String> {
    let templates = templates.iter().filter(|template| !template.is_empty());
    templates.map(|template| Ok(format!("{}\n\n", words.render(template)?.trim()))).collect()
}
