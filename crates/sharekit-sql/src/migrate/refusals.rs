//! What `migrate` refuses before it changes anything.

use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use crate::{Class, SqlSession, catalog::Registered, table::type_words};

const CONVENTION: [(&str, &[&str]); 3] = [
    ("users", &["id", "username"]),
    ("groups", &["id", "name"]),
    ("members", &["id", "user_id", "group_id"]),
];

/// Refuses `users`, `groups` or `members` tables that are not the convention's.
pub(super) async fn require_convention(session: &mut SqlSession<'_>) -> Result<()> {
    for (table, needed) in CONVENTION {
        require_columns(session, table, needed).await?;
        let columns = session.store.dialect.columns(session, table).await?;
        let is_text = |class| matches!(class, Class::Text | Class::Other);
        if let Some(id) =
            columns.iter().find(|column| column.name == "id" && !is_text(column.class))
        {
            return Err(misconfigured(format!(
                "column `id` of table `{table}` has type {}, and sharing needs text",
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

pub(super) fn require_own_tables<'a>(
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
pub(super) async fn require_compatible(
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
