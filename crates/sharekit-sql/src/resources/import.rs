use std::{collections::BTreeSet, sync::Arc};

use serde_json::Value;
use sharekit_core::{
    Error, ErrorKind, ResourceType, Result, Timestamp, limits,
    storage::{Access, Placement, Record, ResourceStore, TreeLock, is_sampled},
};

use super::columns::{Values, require_key};
use crate::{
    Class, Column, Load, Param, Shape, SqlSession,
    shares::Writes,
    table::{Table, type_words},
};

pub(super) async fn check(
    session: &mut SqlSession<'_>,
    kind: &ResourceType,
    record: &Record,
) -> Result<()> {
    let table = match session.inspected.get(kind.name()) {
        Some(table) => table.clone(),
        None => {
            let (_, types) = session.registry().await?;
            let stored = types.iter().find(|stored| stored.kind.name() == kind.name());
            let table = Arc::new(session.inspect(kind, stored).await?.0);
            session.inspected.insert(kind.name().into(), table.clone());
            table
        }
    };
    record.access.parent.iter().try_for_each(|parent| require_key(&table.shape, parent))?;
    if table.shape.managed {
        let named = Placement::of(kind, &record.data)?.parents;
        for ((column, _), parent) in
            kind.parent_columns().zip(table.parents.iter().chain([&*table]))
        {
            named.get(column).iter().try_for_each(|id| require_key(&parent.shape, id))?;
        }
        return require_key(&table.shape, &record.id);
    }
    let values = values(&table.shape, record)?;
    let columns = values.columns();
    if columns.iter().zip(values.by_name.values()).all(|(column, value)| surely_fits(column, value))
    {
        return Ok(());
    }
    let sql = format!(
        "SELECT count(*) FROM {}",
        session.store.dialect.typed_rows(&table.words, &columns)?
    );
    session.conn.fetch(sql, None, vec![Param::rows([&values.by_name])?]).await.map(drop)
}

/// Spares most records a round trip. The database judges the rest.
fn surely_fits(column: &Column, value: &Value) -> bool {
    let is_plain = column.declared == column.base;
    match (column.class, value) {
        (_, Value::Null) | (Class::Json, _) | (Class::Boolean, Value::Bool(_)) => is_plain,
        (Class::Text, Value::String(text)) => {
            let length = column.declared.strip_prefix("character varying(");
            let length = length.and_then(|length| length.strip_suffix(')')?.parse::<usize>().ok());
            is_plain || length.is_some_and(|length| text.len() <= length)
        }
        (Class::Integer, Value::Number(number)) => {
            is_plain && number.is_i64() && column.base == "bigint"
        }
        (Class::Integer, Value::String(text)) => {
            is_plain && text.parse::<i64>().is_ok() && column.base == "bigint"
        }
        (Class::Time, Value::String(text)) => is_plain && text.parse::<Timestamp>().is_ok(),
        _ => false,
    }
}

fn values<'t>(shape: &'t Shape, record: &Record) -> Result<Values<'t>> {
    let mut values = Values::new(shape);
    values.id(&record.id)?;
    values.holders(&record.access);
    values.data(&record.data, true)?;
    values.imported_created(record.created);
    values.modified(record.modified);
    values.require_complete()?;
    Ok(values)
}

/// A load holds up every other writer, so it is only for a database that has no resources yet.
pub(super) async fn begin_load(
    session: &mut SqlSession<'_>,
    kinds: &[ResourceType],
) -> Result<bool> {
    let (dialect, mut loads) = (&*session.store.dialect, Vec::new());
    for kind in kinds {
        let table = session.table(kind).await?;
        match dialect.load(session, &table.words).await? {
            // The application's own constraints and triggers may need what a load puts off.
            Some(load)
                if table.shape.managed
                    && table.shape.parent_keys.is_empty()
                    && table.heirs.is_empty() =>
            {
                loads.push(load)
            }
            _ => return Ok(false),
        }
    }
    for kind in session.resource_types().await? {
        let any_row = "SELECT 1 FROM {own nodes} UNION ALL SELECT 1 FROM {shares} LIMIT 1";
        if !session.fetch_on(&type_words(session.words, &kind)?, any_row, []).await?.is_empty() {
            return Ok(false);
        }
    }
    for Load { begin, finish } in loads {
        session.conn.script(begin).await?;
        session.before_commit.push(finish);
    }
    Ok(true)
}

pub(super) async fn write(
    session: &mut SqlSession<'_>,
    kind: &ResourceType,
    records: &[Record],
) -> Result<()> {
    let table = session.table(kind).await?;
    let phrases = &table.phrases;
    let (words, ids) = (&table.words, || records.iter().map(|record| &record.id));
    if kind.has_parent() {
        let tops = &Vec::from_iter(ids().cloned());
        let into = &Vec::from_iter(records.iter().filter_map(|it| it.access.parent.clone()));
        session.lock_paths(&table, TreeLock::Reshape { tops, into }).await?;
    }
    session.require_seen(&table, Some(&Vec::from_iter(ids().cloned()))).await?;
    let existing = session.existing(&table, ids()).await?;
    let spellings = session.spellings(&table, &existing).await?;
    let (mut new, mut replaced) = (Vec::new(), Vec::new());
    for record in records {
        let rows = if existing.contains(&record.id) { &mut replaced } else { &mut new };
        let mut values = values(&table.shape, record)?;
        spellings.keep(&mut values, &record.id, record.modified);
        rows.push(values);
    }
    session.execute(phrases.before_bulk, []).await?;
    session.insert_rows(&table, new).await?;
    session.update_rows(&table, replaced).await?;
    session.execute_on(words, phrases.bulk_nodes, [table.keys(ids())]).await?;

    let sql = "DELETE FROM {shares} WHERE resource_id {in_keys $1}";
    session.execute_on(words, sql, [table.keys(ids())]).await?;
    for sql in [
        super::holders::CLAIM,
        "DELETE FROM {own timed} WHERE resource_id {in_keys $1}",
        "DELETE FROM {own links} WHERE resource_id {in_keys $1}",
        "UPDATE {own nodes} SET {unless_folder_column parent = NULL, lost_folder = FALSE, }inherits = TRUE, scope = NULL WHERE resource_id {in_keys $1}",
    ] {
        if !existing.is_empty() {
            session.execute_on(words, sql, [table.keys(&existing)]).await?;
        }
    }
    if !existing.is_empty() {
        let sql = "DELETE FROM {schema}.sharekit_pending WHERE type = $1 AND resource_id {in $2}";
        session.execute(sql, [kind.name().into(), Param::list(&existing)]).await?;
    }
    let (nothing, mut writes) = (Access::new(None, Timestamp::default()), Writes::default());
    records.iter().for_each(|record| writes.add(&record.id, &nothing, &record.access));
    writes.run(session, &table).await?;
    require_tree(session, kind, &table, records).await?;
    session.execute_on(words, phrases.after_bulk_write, [table.keys(ids())]).await?;
    // One that was there before may be large, and in a new folder.
    let is_weighed = |record: &&Record| {
        existing.contains(&record.id) || is_sampled(&record.id, session.store.large_above())
    };
    let weighed = Vec::from_iter(records.iter().filter(is_weighed).map(|record| record.id.clone()));
    session.weigh_around(&table, &weighed).await?;
    session.execute_on(words, phrases.lock_keys, []).await?;
    session.advance_keys(&table, ids()).await
}

/// Records that are sound by themselves can still close a cycle with what was stored before.
async fn require_tree(
    session: &mut SqlSession<'_>,
    kind: &ResourceType,
    table: &Table,
    records: &[Record],
) -> Result<()> {
    let parents: BTreeSet<_> =
        records.iter().filter_map(|record| record.access.parent.as_ref()).collect();
    if parents.is_empty() {
        return Ok(());
    }
    let sql = "WITH RECURSIVE above (start, id, depth) AS (
            SELECT resource_id, parent, 1 FROM {own nodes} WHERE resource_id {in_keys $1}
            UNION ALL
            SELECT start, (SELECT parent FROM {own nodes} WHERE resource_id = above.id), depth + 1
            FROM above WHERE id IS NOT NULL AND depth <= $2
        )
        SELECT {text start} FROM above WHERE depth > $2 LIMIT 1";
    let params = [table.keys(parents), limits::NESTING.into()];
    let Some(mut row) = session.fetch_on(&table.words, sql, params).await?.pop() else {
        return Ok(());
    };
    let message = format!(
        "{} `{}` would be in a cycle of folders, or more than {} deep",
        kind.name(),
        row.text()?,
        limits::NESTING
    );
    Err(Error::new(ErrorKind::Conflict, message))
}
