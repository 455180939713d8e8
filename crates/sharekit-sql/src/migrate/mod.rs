//! Brings a schema up to date while other programs write. A dry run prints the very scripts that a
//! real one runs.

mod declared;
mod pending;
mod refusals;

use std::time::{Duration, Instant};

use pending::{Pending, Step};
use sharekit_core::{
    Error, ErrorKind, ResourceType, Result,
    storage::{Backend, Mode},
};

use crate::{SqlSession, backend::SqlBackend};

/// How long a step that keeps losing to other programs' writes is tried again.
const PATIENCE: Duration = Duration::from_secs(300);
/// Longer than SQLite sleeps between two tries for its lock, so that a waiting writer gets a turn.
const TURN: Duration = Duration::from_millis(120);

/// Far more than any migration has, unless something undoes each step.
const MOST_STEPS: usize = 1_000;

#[derive(Clone, Copy, Eq, PartialEq)]
pub(crate) enum Purpose {
    Migrate,
    /// The operator has asked for what belongs to deleted rows to be removed, however many.
    Repair,
}

pub(crate) async fn run(
    backend: &SqlBackend<'_>,
    kind: Option<&ResourceType>,
    purpose: Purpose,
) -> Result<()> {
    let kinds = kind.map_or(&[][..], std::slice::from_ref);
    let mut steps = 0;
    let mut is_indexed = loop {
        match patiently(backend, || take_step(backend, kinds, purpose)).await? {
            Progress::Stepped if steps == MOST_STEPS => {
                let message = "the schema keeps changing under `migrate`: see what `doctor` says";
                return Err(Error::new(ErrorKind::Conflict, message));
            }
            Progress::Stepped => steps += 1,
            Progress::Waiting => pause().await,
            Progress::Done { is_indexed } => break is_indexed,
        }
    };
    while let Some(kind) = kind.filter(|_| !is_indexed) {
        is_indexed = patiently(backend, || index_batch(backend, kind)).await?;
    }
    Ok(())
}

pub(crate) async fn notes(
    session: &mut SqlSession<'_>,
    kinds: &[ResourceType],
) -> Result<Vec<String>> {
    Ok(Pending::find(session, kinds, true, Purpose::Migrate).await?.notes)
}

pub(crate) async fn plan(
    session: &mut SqlSession<'_>,
    kinds: &[ResourceType],
) -> Result<Vec<String>> {
    let templates = session.store.dialect.templates();
    let pending = Pending::find(session, kinds, true, Purpose::Migrate).await?;
    let mut scripts = Vec::new();
    for step in pending.steps {
        match step {
            Step::Index { statements, .. } => scripts.extend(statements),
            Step::Script(script) => {
                scripts.push(format!("BEGIN;\n{}{}\nCOMMIT;", templates.give_way, script.trim()));
            }
        }
    }
    let (_, registered) = session.registry().await?;
    for kind in pending.unindexed {
        let is_managed = registered.iter().any(|it| it.kind.name() == kind.name() && it.managed);
        let (table, _) = session.inspect_as(kind, kind, is_managed).await?;
        scripts.push(table.words.render(templates.build_all)?);
    }
    Ok(scripts)
}

/// Runs a step again for as long as it gives way to other transactions.
pub(crate) async fn patiently<T, F: Future<Output = Result<T>>>(
    backend: &SqlBackend<'_>,
    step: impl Fn() -> F,
) -> Result<T> {
    let start = Instant::now();
    loop {
        match step().await {
            Err(error) if error.kind() == ErrorKind::Contention && !backend.joins_caller() => {
                if start.elapsed() > PATIENCE {
                    let message = "other transactions held a lock for five minutes: run this again when they have ended";
                    return Err(Error::new(ErrorKind::Contention, message).with_source(error));
                }
            }
            outcome => return outcome,
        }
        pause().await;
    }
}

/// Uneven, so that two processes don't go on colliding.
async fn pause() {
    tokio::time::sleep(Duration::from_millis(fastrand::u64(100..400))).await;
}

enum Progress {
    Stepped,
    /// Another process is taking the next step.
    Waiting,
    /// The schema is up to date.
    Done {
        is_indexed: bool,
    },
}

/// Takes the first pending step. What is pending is worked out each time, under the lock, because
/// another process may be migrating too.
async fn take_step(
    backend: &SqlBackend<'_>,
    kinds: &[ResourceType],
    purpose: Purpose,
) -> Result<Progress> {
    let alone = !backend.joins_caller();
    let mut session = backend.open(Mode::Write).await?;
    session.execute(session.store.dialect.phrases().lock_migration, []).await?;
    let Pending { steps, unindexed, .. } =
        Pending::find(&mut session, kinds, alone, purpose).await?;
    kinds.iter().flat_map(ResourceType::with_ancestors).for_each(|kind| session.forget(&kind));
    match steps.into_iter().next() {
        Some(Step::Index { is_being_built: true, .. }) if alone => return Ok(Progress::Waiting),
        Some(Step::Index { statements, .. }) => {
            session.conn.commit().await?;
            for statement in statements {
                session.conn.script(statement).await?;
            }
        }
        Some(Step::Script(script)) => {
            // The setting would stay on in a caller's transaction.
            let give_way = if alone { session.store.dialect.templates().give_way } else { "" };
            session.conn.script([give_way, &script].concat()).await?;
        }
        None => {
            session.conn.commit().await?;
            return Ok(Progress::Done { is_indexed: unindexed.is_empty() });
        }
    }
    session.conn.commit().await.map(|()| Progress::Stepped)
}

/// Indexes the next batch of rows, and returns whether that was the last.
async fn index_batch(backend: &SqlBackend<'_>, kind: &ResourceType) -> Result<bool> {
    let mut session = backend.open(Mode::Write).await?;
    let templates = session.store.dialect.templates();
    let (table, _) = {
        let (_, registered) = session.registry().await?;
        let stored = registered.iter().find(|stored| stored.kind.name() == kind.name());
        session.inspect(kind, stored).await?
    };
    let batch = session.next_to_weigh(&table).await?;
    session.conn.script(table.words.render(templates.build)?).await?;
    session.weigh_around(&table, &batch).await?;
    let sql = "SELECT ready AND filling IS NULL FROM {schema}.sharekit_types WHERE name = $1";
    let is_ready = session.fetch_one(sql, [kind.name().into()]).await?.flag()?;
    session.conn.commit().await?;
    drop(session);
    if !is_ready && templates.has_one_writer && !backend.joins_caller() {
        tokio::time::sleep(TURN).await;
    }
    Ok(is_ready)
}
