//! A type's parents, tenant and closed rows, as the index has them.
//!
//! They add no kind of scan. Each changes how a route's holder is spelled, so that a page finds the
//! routes that count for it, and reads no others:
//!
//! | Holder | Is |
//! |---|---|
//! | `HOLDER`, a line feed, `TENANT` | Behind that tenant's gate |
//! | `HOLDER` and a tab | On a closed row |
//! | `c01:KEY` | A [reference](crate::containers) to a large resource of another type: the second parent of the first |
//!
//! [`foreign`] derives the routes that come from other types.

mod foreign;

use sharekit_core::{OwnerRights, ResourceType, Result};
use sharekit_migrations::MISPLACED;

use crate::{
    Dialect, Shape, Words,
    indexes::{constant, short_digest},
    table::Table,
};

/// Comes between a holder and its tenant. No id that sharekit accepts has a control character.
pub(crate) const GATE: char = '\n';
/// Ends the holder of a closed row's route.
pub(crate) const CLOSED: char = '\t';
/// Starts the name of a nodes' copy of a parent's column.
pub(crate) const PARENT_COLUMN: &str = "parent_";

/// The nodes' copy of the column `field`, which has keys of `parent`.
pub(crate) fn node_column(field: &str, parent: &ResourceType) -> String {
    [PARENT_COLUMN, &short_digest(&[field, parent.name()])].concat()
}

/// A template: one of the objects of any type.
pub(crate) fn own(kind: &ResourceType, part: &str) -> String {
    format!("{{schema}}.\"sharekit_{}_{part}\"", kind.name())
}

/// A column that the nodes copy from a row, besides its owner, visibility and sort keys.
#[derive(Clone, Debug)]
pub(crate) struct Fact {
    pub column: String,
    pub definition: String,
    /// Its value in the row `%s`.
    pub value: String,
}

/// The tenant, the closed state and each parent's key, in that order, as far as the type has them.
pub(crate) fn facts(kind: &ResourceType, shape: &Shape, words: &Words) -> Result<Vec<Fact>> {
    let mut facts = Vec::new();
    let mut add = |column: &str, definition: &str, value| {
        facts.push(Fact { column: column.into(), definition: definition.into(), value });
    };
    if let Some((_, prefix)) = kind.tenant() {
        let lacks =
            |code: char| format!("{{find {{tenant_text}}, {{character {}}}}} = 0", u32::from(code));
        let (prefix, is_sound) = (constant(prefix), [lacks(GATE), lacks(CLOSED)].join(" AND "));
        let value = format!("(CASE WHEN {is_sound} THEN {prefix} || {{tenant_text}} ELSE '' END)");
        add("tenant", "TEXT NOT NULL DEFAULT ''", words.render(&value)?);
    }
    if kind.closed_by().is_some() {
        add("closed", "BOOLEAN NOT NULL DEFAULT FALSE", words.render("{closed_of}")?);
    }
    for ((field, parent), key) in kind.parent_columns().zip(&shape.parent_keys) {
        add(&node_column(field, parent), &key.sql_type, key.value.clone());
    }
    Ok(facts)
}

/// Adds the words of [the table](sharekit_migrations)'s part on parents, tenants and closed rows.
pub(crate) fn words(
    dialect: &dyn Dialect,
    words: Words,
    (kind, shape): (&ResourceType, &Shape),
    parents: &[Table],
) -> Result<Words> {
    let only_if = |is_so: bool| if is_so { "%s" } else { "" }.to_owned();
    let either = |is_so: bool, yes: &str, no: &str| words.render(if is_so { yes } else { no });
    let (has_parents, has_column) = (!parents.is_empty(), kind.folder_column().is_some());
    let (has_tenant, closes) = (kind.tenant().is_some(), kind.closed_by().is_some());
    let columns = kind.parent_columns().map(|(field, parent)| node_column(field, parent));
    let has_rights = match kind.owner_rights() {
        OwnerRights::All => "TRUE".into(),
        OwnerRights::Top => {
            let others: String =
                columns.map(|column| format!(" AND %s.{column} IS NULL")).collect();
            format!("(%s.parent IS NULL AND NOT %s.lost_folder{others})")
        }
        _ => "FALSE".into(),
    };
    let followed =
        format!("(CASE WHEN {} AND {} THEN %s.parent END)", takes_all(kind), shares_tenant(kind));
    let gated =
        "(CASE WHEN %s IN ('g::all', 'v:PUBLIC') OR substr(%s, 1, 2) IN ('l:', 'c:') THEN %s
        ELSE %s || {character 10} || n.tenant END)";
    let unmarked = either(closes, "rtrim(%s, {character 9})", "%s")?;
    let ungated = "substr(%s, 1, {find %s || {character 10}, {character 10}} - 1)";
    let added = [
        ("if_parents", only_if(has_parents)),
        ("if_folder_column", only_if(has_column)),
        ("unless_folder_column", only_if(!has_column)),
        ("if_parent_columns", only_if(has_parents || has_column)),
        ("folder", kind.folder_column().map(|field| node_column(field, kind)).unwrap_or_default()),
        (
            "folder_of",
            shape
                .parent_keys
                .last()
                .filter(|_| has_column)
                .map(|key| key.value.clone())
                .unwrap_or_default(),
        ),
        ("followed", words.render(&followed)?),
        ("may_inherit", either(kind.has_plain_routes(), "%s.inherits", "TRUE")?),
        ("has_rights", has_rights),
        ("is_open", either(closes, "NOT %s.closed", "TRUE")?),
        ("tenant_in", either(has_tenant, "%s.tenant", "''")?),
        ("gated", either(has_tenant, gated, "%s")?),
        (
            "marked",
            either(closes, "(%s || CASE WHEN n.closed THEN {character 9} ELSE '' END)", "%s")?,
        ),
        ("plain", either(kind.is_gated(), ungated, "%s")?.replace("%s", &unmarked)),
        ("unmarked", unmarked),
        ("is_foreign", either(has_parents, "(%s.origin <> '')", "FALSE")?),
    ];
    let words = words.with(added);
    let misplaced = words.render(MISPLACED)?;
    foreign::words(dialect, words.with([("misplaced", misplaced)]), (kind, shape), parents)
}

/// The node `%s` takes every route that its folder has.
fn takes_all(kind: &ResourceType) -> &'static str {
    match kind.folder() {
        Some(folder) if folder.always => "TRUE",
        _ if kind.closed_by().is_some() => "(%s.inherits AND NOT %s.closed)",
        _ => "%s.inherits",
    }
}

/// A template: the node `%s` has the same tenant as its folder.
fn shares_tenant(kind: &ResourceType) -> &'static str {
    match kind.tenant() {
        Some(_) => {
            "%s.tenant = (SELECT folder.tenant FROM {own nodes} folder WHERE folder.resource_id = %s.parent)"
        }
        None => "TRUE",
    }
}
