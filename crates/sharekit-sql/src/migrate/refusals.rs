//! What `migrate` refuses before it changes anything.

use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use crate::{
    Class, Column, SqlSession,
    catalog::{Registered, missing_table},
    indexes::Order,
    table::Table,
};

const CONVENTION: [(&str, &[&str]); 3] = [
    ("users", &["id", "username"]),
    ("groups", &["id", "name"]),
    ("members", &["id", "user_id", "group_id"]),
];

const ADVICE: &str = "to keep it as the application's own, set `table_prefix`";

/// Refuses `users`, `groups` or `members` tables that are not the convention's.
pub(super) async fn require_convention(session: &mut SqlSession<'_>) -> Result<()> {
    for (table, needed) in CONVENTION {
        let table = &session.places().prefixed(table);
        let advise = |error: Error| match error.kind() {
            ErrorKind::Configuration => misconfigured(format!("{error}; {ADVICE}")),
            _ => error,
        };
        require_columns(session, table, needed).await.map_err(advise)?;
        let columns = session.store.dialect.columns(session, table).await?;
        let is_text = |class| matches!(class, Class::Text | Class::Other);
        if let Some(id) =
            columns.iter().find(|column| column.name == "id" && !is_text(column.class))
        {
            return Err(misconfigured(format!(
                "column `id` of table `{table}` has type {}, and sharing needs text; {ADVICE}",
                id.declared
            )));
        }
    }
    Ok(())
}

/// Refuses a table that has a name of the convention's, but is something else.
pub(super) async fn require_columns(
    session: &mut SqlSession<'_>,
    table: &str,
    needed: &[&str],
) -> Result<()> {
    let columns = session.store.dialect.columns(session, table).await?;
    match needed.iter().find(|name| columns.iter().all(|column| column.name != **name)) {
        Some(missing) if !columns.is_empty() => Err(misconfigured(format!(
            "table `{table}` has no column `{missing}`, so it is not the one that sharing needs under that name"
        ))),
        _ => Ok(()),
    }
}

/// Refuses a change of declaration or of table that would leave stored access behind, or apply it
/// elsewhere. Returns the templates by which sharekit's tables follow a column to its new type.
pub(super) async fn require_compatible(
    session: &mut SqlSession<'_>,
    stored: &Registered,
    kind: &ResourceType,
    table: &Table,
    exists: bool,
) -> Result<Vec<&'static str>> {
    let (name, layout) = (kind.name(), kind.layout());
    require_renamed(session, stored, kind, table).await?;
    for part in ["nodes", "timed", "links"].map(|part| format!("sharekit_{name}_{part}")) {
        if !session.has_table(&part).await? {
            let message = format!("table `{part}` is missing: restore it from a backup");
            return Err(misconfigured(message));
        }
    }
    // An empty twin would pass for the table, and its first rows would get the old ones' shares.
    if !exists && (!stored.managed || session.finds(table, "FROM {own nodes}").await?) {
        return Err(missing_table(kind, &session.places().resource(kind), "table"));
    }
    if !session.has_table(&layout.shares_table).await? {
        return Err(missing_table(kind, &layout.shares_table, "shares_table"));
    }
    let stores_folders = |kind: &ResourceType| kind.has_parent() && kind.folder_column().is_none();
    if stores_folders(&stored.kind)
        && !stores_folders(kind)
        && session.finds(table, "FROM {own nodes} WHERE parent IS NOT NULL").await?
    {
        return Err(misconfigured(format!(
            "type `{name}` has resources in folders, so it needs `parent` in its configuration"
        )));
    }
    retyping(session, kind, table).await
}

/// A type's table, shares table or key takes a new name only once the old one is gone.
async fn require_renamed(
    session: &mut SqlSession<'_>,
    stored: &Registered,
    kind: &ResourceType,
    table: &Table,
) -> Result<()> {
    let (old, new) = (stored.kind.layout(), kind.layout());
    let still_there = |what: &str, old: &str, setting: &str| {
        misconfigured(format!(
            "type `{}` was migrated with {what} `{old}`, which is still there: rename it first, or set `{setting}` to it",
            kind.name()
        ))
    };
    let (was, is) = (stored.resource(), session.places().resource(kind));
    let changed = if old.table == new.table { "table_schema" } else { "table" };
    for (before, after, setting) in
        [(&was, &is, changed), (&old.shares_table, &new.shares_table, "shares_table")]
    {
        // A view may stand in under the old name while the application changes over.
        if before != after
            && session.relations(vec![before.clone()]).await?.iter().any(|it| it.flaw.is_none())
        {
            return Err(still_there("table", before, setting));
        }
    }
    if old.id_field() != new.id_field() && table.shape.column(old.id_field()).is_some() {
        return Err(still_there("the key", old.id_field(), "id"));
    }
    Ok(())
}

async fn retyping(
    session: &mut SqlSession<'_>,
    kind: &ResourceType,
    table: &Table,
) -> Result<Vec<&'static str>> {
    let (dialect, layout) = (&*session.store.dialect, kind.layout());
    let nodes = dialect.columns(session, &format!("sharekit_{}_nodes", kind.name())).await?;
    let differs = |name: &str, template: &str| {
        let wanted = table.words.render(template)?;
        let typed = |column: &&Column| format!("{} {}", column.base, column.collation);
        let column = nodes.iter().find(|column| column.name == name);
        Result::Ok(column.filter(|column| typed(column).trim() != wanted.trim()))
    };
    let mut templates = Vec::new();
    if let Some(old) = differs("resource_id", "{key_type} {key_collation}")? {
        let key = &table.shape.id;
        let keeps_values = [old.class, key.class].contains(&Class::Text);
        if !keeps_values || dialect.templates().retype_key.is_empty() {
            return Err(misconfigured(format!(
                "type `{}` was migrated with keys of type {}, and its shares cannot follow them to {}",
                kind.name(),
                old.declared,
                key.declared
            )));
        }
        let shares = dialect.columns(session, &layout.shares_table).await?;
        if shares.iter().any(|column| column.name == "resource_id" && column.class != key.class) {
            return Err(misconfigured(format!(
                "column `resource_id` of table `{}` needs the key's new type, {}",
                layout.shares_table, key.declared
            )));
        }
        templates.push(dialect.templates().retype_key);
    }
    templates.extend(differs("sort_key", "{sort_type}")?.map(|_| dialect.templates().retype_order));
    Ok(templates)
}

/// Refuses a declaration that names a missing column, or an order by a type that has none. A
/// mistyped `hidden` would hide nothing.
pub(super) fn require_fields(session: &SqlSession<'_>, table: &Table) -> Result<()> {
    let shape = &table.shape;
    let order = |field: &String| Order::of(&*session.store.dialect, shape, field).map(drop);
    shape.layout.orders.iter().try_for_each(order)?;
    table.kind.named_fields().try_for_each(|(setting, field)| shape.require_field(field, setting))
}

/// Refuses a copy that has not been filled yet, all of whose shares would be deleted.
pub(super) async fn require_rows(
    session: &mut SqlSession<'_>,
    kind: &ResourceType,
    table: &Table,
) -> Result<()> {
    if session.finds(table, "FROM {own nodes} WHERE NOT EXISTS (SELECT 1 FROM {resource})").await? {
        return Err(misconfigured(format!(
            "table `{}` was replaced by an empty one: fill it first, or run `doctor --repair` to delete its shares",
            kind.layout().table
        )));
    }
    Ok(())
}

fn misconfigured(message: String) -> Error {
    Error::new(ErrorKind::Configuration, message)
}
