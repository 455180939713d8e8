//! Works out what to add and drop, so that a type has the columns and indexes that it declares.

use sharekit_core::Result;
use sharekit_migrations::FORMAT;

use crate::{
    Column, Dialect, SqlSession,
    catalog::Registered,
    indexes::{is_declared_column, is_declared_index},
    objects::{Inventory, Object},
    quote,
    rules::node_column,
    table::Table,
};

#[derive(Default)]
pub(super) struct Declared {
    /// A template that adds the missing columns.
    pub columns: String,
    /// A template that comes before the triggers, and clears what other rules left in the index.
    pub reset: String,
    /// A template that makes every index.
    pub indexes: String,
    pub unused_indexes: Vec<String>,
    /// A script for the columns that no trigger writes any longer.
    pub drop_columns: String,
}

impl Declared {
    /// For a type whose tables are about to be made.
    pub fn whole(session: &SqlSession<'_>, table: &Table) -> Result<Self> {
        let dialect = &*session.store.dialect;
        let add =
            |part| table.indexes.columns(part).into_iter().map(move |it| add_column(part, it));
        Ok(Self {
            columns: parent_columns(dialect, table)?
                + &String::from_iter(add("nodes").chain(add("routes"))),
            reset: if table.parents.is_empty() { "" } else { dialect.templates().widen_routes }
                .into(),
            indexes: table.indexes.statements(dialect),
            ..Self::default()
        })
    }

    /// For a type that has been migrated.
    pub async fn changes(
        session: &mut SqlSession<'_>,
        inventory: &Inventory,
        table: &Table,
        stored: &Registered,
    ) -> Result<Self> {
        let (dialect, kind) = (&*session.store.dialect, &table.kind);
        // These steps come before the one that gives the table its present name.
        let routes = if stored.version < FORMAT { "access" } else { "routes" };
        let indexes = table.indexes.statements(dialect);
        let indexes = indexes.replace("{own routes}", &format!("{{own {routes}}}"));
        let wanted = Object::all_in(&table.words.render(&indexes)?);
        let is_unused =
            |name: &&str| is_declared_index(kind, name) && wanted.iter().all(|it| it.name != *name);
        let unused_indexes = inventory.indexes().filter(is_unused).map(String::from).collect();
        let mut declared = Self {
            columns: parent_columns(dialect, table)?,
            indexes,
            unused_indexes,
            ..Self::default()
        };
        let widen = dialect.templates().widen_routes;
        if !table.parents.is_empty() && stored.kind.parents().is_empty() {
            declared.reset += widen;
            // Indented, they stay in this script.
            let lost = table.indexes.statements(dialect);
            let lost = lost
                .lines()
                .filter(|line| widen.contains("DROP TABLE") && line.contains("{own routes}"));
            declared.reset.extend(lost.map(|line| format!("    {line}\n")));
        }

        for part in ["nodes", routes] {
            let has = dialect.columns(session, &format!("sharekit_{}_{part}", kind.name())).await?;
            let wanted = table.indexes.columns(part);
            let missing = wanted.iter().filter(|(name, _)| has.iter().all(|it| it.name != *name));
            declared.columns.extend(missing.map(|column| add_column(part, *column)));
            // A parent's key has followed its table to another type.
            for (key, (field, parent)) in table.shape.parent_keys.iter().zip(kind.parent_columns())
            {
                let (name, wanted) = (node_column(field, parent), &key.sql_type);
                let differs = |it: &Column| {
                    it.name == name && format!("{} {}", it.base, it.collation).trim() != wanted
                };
                if has.iter().any(differs) && !dialect.templates().retype_key.is_empty() {
                    declared.reset += &format!(
                        "ALTER TABLE {{own nodes}} ALTER COLUMN {name} TYPE {wanted} USING NULL;\n"
                    );
                }
            }
            for column in has.into_iter().map(|column| column.name) {
                if is_declared_column(&column) && wanted.iter().all(|(name, _)| *name != column) {
                    let names = [("table", table.words.apply("own", part)?), ("column", column)];
                    let words = table.words.clone().with(names);
                    declared.drop_columns += &words.render(dialect.templates().drop_column)?;
                }
            }
        }
        Ok(declared)
    }
}

fn add_column(table: &str, (name, definition): (&str, &str)) -> String {
    format!("ALTER TABLE {{own {table}}} ADD COLUMN {name} {definition};\n")
}

/// A template that gives a table of sharekit's making its parents' columns, with any keys that its data has.
fn parent_columns(dialect: &dyn Dialect, table: &Table) -> Result<String> {
    let mut template = String::new();
    let keys = table.parents.iter().chain([table]).zip(&table.shape.parent_keys);
    for (parent, key) in keys.filter(|(_, key)| key.is_missing) {
        let (name, field) =
            (quote(&key.column.name), format!("(r.data ->> '{}')", key.column.name));
        let value = parent.words.apply("key", &field)?;
        let fill = match dialect.templates().has_one_writer {
            true => format!("{value} WHERE {}", parent.words.apply("text", &value)?),
            // A cast would fail on the first value that is no key.
            false => parent.words.render("up.{id} FROM {resource} up WHERE {text up.{id}}")?,
        };
        template += &format!(
            "ALTER TABLE {{resource}} ADD COLUMN {name} {};\n\
             UPDATE {{resource}} AS r SET {name} = {fill} = CAST({field} AS TEXT);\n",
            key.sql_type
        );
    }
    Ok(template)
}

/// A template that drops the triggers which a type has put on its parents' tables.
pub(super) fn drop_heir_triggers(
    session: &SqlSession<'_>,
    inventory: &Inventory,
    table: &Table,
) -> Result<String> {
    let start = format!("sharekit_{}_from_", table.kind.name());
    let is_one = |name: &&str| {
        let rest = name.strip_prefix(&start).and_then(|rest| rest.split_once('_'));
        rest.is_some_and(|(place, end)| {
            place.parse::<u8>().is_ok()
                && ["stale", "large", "holders", "delete", "rekey"].contains(&end)
        })
    };
    let drop = |name: &str| {
        let words = table.words.clone().with([("trigger", quote(name))]);
        Ok(words.render(session.store.dialect.templates().drop_trigger)? + ";\n")
    };
    inventory.triggers().filter(is_one).map(drop).collect()
}
