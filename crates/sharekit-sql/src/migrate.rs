//! Brings a schema up to date. A dry run prints the very scripts that a real one runs.

use std::time::{Duration, Instant};

use sharekit_core::{
    Error, ErrorKind, ResourceType, Result,
    storage::{Backend, Mode},
};
use sharekit_migrations::{FORMAT, Step};

use crate::{SqlSession, Words, backend::SqlBackend, catalog::Registered, table::type_words};

/// How long a step that keeps losing to other programs' writes is tried again.
const PATIENCE: Duration = Duration::from_secs(300);
const PAUSE: Duration = Duration::from_millis(100);

const CONVENTION: [(&str, &[&str]); 3] = [
    ("users", &["id", "username"]),
    ("groups", &["id", "name"]),
    ("members", &["id", "user_id", "group_id"]),
];

pub(crate) async fn run(backend: &SqlBackend<'_>, kind: Option<&ResourceType>) -> Result<()> {
    let mut is_done = patiently(backend, || change_schema(backend, kind)).await?;
    while let Some(kind) = kind.filter(|_| !is_done) {
        is_done = patiently(backend, || index_batch(backend, kind)).await?;
    }
    Ok(())
}

pub(crate) async fn plan(
    session: &mut SqlSession<'_>,
    kinds: &[ResourceType],
) -> Result<Vec<String>> {
    let Pending { mut scripts, unindexed } = pending(session, kinds).await?;
    for kind in unindexed {
        let finish = session.store.dialect.phrases().finish_index;
        scripts.push(type_words(session.words, kind)?.render(finish)?);
    }
    scripts.retain(|script| !script.is_empty());
    Ok(scripts)
}

async fn patiently<F: Future<Output = Result<bool>>>(
    backend: &SqlBackend<'_>,
    step: impl Fn() -> F,
) -> Result<bool> {
    let start = Instant::now();
    loop {
        match step().await {
            Err(error)
                if error.kind() == ErrorKind::Contention
                    && !backend.joins_caller()
                    && start.elapsed() < PATIENCE => {}
            outcome => return outcome,
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Runs what is pending, in one transaction. Returns whether no rows are left to index.
async fn change_schema(backend: &SqlBackend<'_>, kind: Option<&ResourceType>) -> Result<bool> {
    let mut session = backend.open(Mode::Write).await?;
    session.execute(session.store.dialect.phrases().lock_migration, []).await?;
    let kinds = Vec::from_iter(kind.cloned());
    let Pending { scripts, unindexed } = pending(&mut session, &kinds).await?;
    for script in scripts.into_iter().filter(|script| !script.is_empty()) {
        session.conn.script(script).await?;
    }
    session.conn.commit().await?;
    kinds.iter().for_each(|kind| session.store.catalog.forget(kind));
    Ok(unindexed.is_empty())
}

async fn index_batch(backend: &SqlBackend<'_>, kind: &ResourceType) -> Result<bool> {
    let mut session = backend.open(Mode::Write).await?;
    let (words, phrases) = (type_words(session.words, kind)?, session.store.dialect.phrases());
    let mut rows = session.fetch_on(&words, phrases.continue_index, []).await?;
    session.conn.commit().await?;
    rows.first_mut().map_or(Ok(true), crate::Row::flag)
}

#[derive(Default)]
struct Pending<'k> {
    scripts: Vec<String>,
    unindexed: Vec<&'k ResourceType>,
}

impl Pending<'_> {
    fn add(&mut self, words: &Words, template: &str) -> Result<()> {
        self.scripts.push(words.render(template)?.trim().to_owned());
        Ok(())
    }

    fn add_steps(&mut self, words: &Words, steps: &[Step], from: i64) -> Result<()> {
        steps
            .iter()
            .filter(|step| step.version > from)
            .try_for_each(|step| self.add(words, step.sql))
    }
}

async fn pending<'k>(
    session: &mut SqlSession<'_>,
    kinds: &'k [ResourceType],
) -> Result<Pending<'k>> {
    let mut pending = Pending::default();
    let (version, registered) = session.registry().await?;
    if version < FORMAT {
        for (table, needed) in CONVENTION {
            require_columns(session, table, needed).await?;
        }
        pending.add_steps(session.words, session.store.dialect.templates().schema, version)?;
        let record = format!("UPDATE {{schema}}.sharekit_schema SET version = {FORMAT};");
        pending.add(session.words, &record)?;
    }
    for kind in kinds {
        require_own_tables(kind, registered.iter().map(|stored| &stored.kind).chain(kinds))?;
        let stored = registered.iter().find(|stored| stored.kind.name() == kind.name());
        if let Some(stored) = stored {
            require_compatible(session, stored, kind).await?;
        }
        add_type(session, &mut pending, kind, stored).await?;
    }
    Ok(pending)
}

async fn add_type<'k>(
    session: &mut SqlSession<'_>,
    pending: &mut Pending<'k>,
    kind: &'k ResourceType,
    stored: Option<&Registered>,
) -> Result<()> {
    let (templates, phrases) = (session.store.dialect.templates(), session.store.dialect.phrases());
    require_columns(session, &kind.layout().shares_table, &["member_id", "resource_id", "action"])
        .await?;
    let (table, exists) = session.inspect(kind, stored).await?;
    let (words, version) = (&table.words, stored.map_or(0, |stored| stored.version));
    let reindexes = stored.is_some_and(|stored| !stored.indexes(kind) || !exists);
    if !exists {
        pending.add(words, templates.table)?;
    }
    pending.add_steps(words, templates.per_type, version)?;
    if version < FORMAT || reindexes {
        pending.add(words, templates.triggers)?;
    }
    if reindexes {
        pending.add(words, templates.reindex)?;
    }
    if version < FORMAT || reindexes || stored.is_some_and(|stored| stored.kind != *kind) {
        pending.scripts.push(format!(
            "INSERT INTO {} (name, version, definition, managed)\nVALUES ('{}', {FORMAT}, '{}', {})\n\
             ON CONFLICT (name) DO UPDATE\n\
             SET version = excluded.version, definition = excluded.definition, managed = excluded.managed;",
            words.render("{schema}.sharekit_types")?,
            kind.name(),
            kind.to_stored().replace('\'', "''"),
            table.shape.managed,
        ));
    }
    if !stored.is_some_and(|stored| stored.ready) {
        pending.add(words, phrases.start_index)?;
        pending.unindexed.push(kind);
    }
    Ok(())
}

/// Refuses a table that has a name of the convention's, but is something else.
async fn require_columns(session: &mut SqlSession<'_>, table: &str, needed: &[&str]) -> Result<()> {
    let columns = session.store.dialect.columns(session, table).await?;
    match needed.iter().find(|name| columns.iter().all(|column| column.name != **name)) {
        Some(missing) if !columns.is_empty() => Err(misconfigured(format!(
            "table `{table}` has no column `{missing}`, so it is not the one that sharing needs under that name"
        ))),
        _ => Ok(()),
    }
}

fn require_own_tables<'a>(
    kind: &ResourceType,
    others: impl Iterator<Item = &'a ResourceType>,
) -> Result<()> {
    let tables =
        |kind: &ResourceType| [kind.layout().table.clone(), kind.layout().shares_table.clone()];
    for other in others.filter(|other| other.name() != kind.name()) {
        if let Some(table) = tables(kind).into_iter().find(|table| tables(other).contains(table)) {
            return Err(misconfigured(format!(
                "types `{}` and `{}` cannot both use table `{table}`",
                other.name(),
                kind.name()
            )));
        }
    }
    Ok(())
}

/// Refuses a change of declaration that would leave stored access behind, or apply it elsewhere.
async fn require_compatible(
    session: &mut SqlSession<'_>,
    stored: &Registered,
    kind: &ResourceType,
) -> Result<()> {
    let (name, old) = (kind.name(), stored.kind.layout());
    if !stored.stores(kind) {
        return Err(misconfigured(format!(
            "type `{name}` was migrated with table `{}`, key `{}` and shares in `{}`, which cannot change",
            old.table,
            old.id_field(),
            old.shares_table
        )));
    }
    if stored.kind.has_parent() && !kind.has_parent() {
        let sql = "SELECT 1 FROM {own nodes} WHERE parent IS NOT NULL LIMIT 1";
        if !session.fetch_on(&type_words(session.words, kind)?, sql, []).await?.is_empty() {
            return Err(misconfigured(format!(
                "type `{name}` has resources in folders, so it needs `parent` in its configuration"
            )));
        }
    }
    Ok(())
}

fn misconfigured(message: String) -> Error {
    Error::new(ErrorKind::Configuration, message)
}
