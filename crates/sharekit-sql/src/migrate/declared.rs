//! Works out what to add and drop, so that a type has the columns and indexes that it declares.

use sharekit_core::Result;
use sharekit_migrations::FORMAT;

use crate::{
    SqlSession,
    catalog::Registered,
    indexes::{is_declared_index, is_order_column},
    objects::{Inventory, Object},
    table::Table,
};

#[derive(Default)]
pub(super) struct Declared {
    /// A template that adds the missing columns.
    pub columns: String,
    /// A template that makes every index.
    pub indexes: String,
    pub unused_indexes: Vec<String>,
    /// A script for the columns that no trigger writes any longer.
    pub drop_columns: String,
}

impl Declared {
    /// For a type whose tables are about to be made.
    pub fn whole(session: &SqlSession<'_>, table: &Table) -> Self {
        let add =
            |part| table.indexes.columns(part).into_iter().map(move |it| add_column(part, it));
        Self {
            columns: add("nodes").chain(add("routes")).collect(),
            indexes: table.indexes.statements(&*session.store.dialect),
            ..Self::default()
        }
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
        let mut declared = Self { indexes, unused_indexes, ..Self::default() };

        for part in ["nodes", routes] {
            let has = dialect.columns(session, &format!("sharekit_{}_{part}", kind.name())).await?;
            let wanted = table.indexes.columns(part);
            let missing = wanted.iter().filter(|(name, _)| has.iter().all(|it| it.name != *name));
            declared.columns.extend(missing.map(|column| add_column(part, *column)));
            for column in has.into_iter().map(|column| column.name) {
                if is_order_column(&column) && wanted.iter().all(|(name, _)| *name != column) {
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
