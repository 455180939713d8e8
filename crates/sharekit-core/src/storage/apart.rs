//! Keeps types from storing their resources or shares in one place.

use crate::{Error, ErrorKind, ResourceType, Result};

const CONVENTION: [&str; 3] = ["users", "groups", "members"];
const PREFIX_BYTES: usize = 32;

/// What a backend gives each type, and how it compares their names.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Naming {
    /// A table and a shares table, compared exactly, as on PostgreSQL.
    Tables,
    /// A table and a shares table, compared without ASCII case, as on SQLite. So are the names of
    /// types, since sharekit's own tables are named after them.
    CaselessTables,
    /// A collection that holds its shares too, compared exactly, as on MongoDB.
    Collections,
}

impl Naming {
    fn fold(self, name: &str) -> String {
        if self == Self::CaselessTables { name.to_ascii_lowercase() } else { name.into() }
    }

    /// A table is named with the schema that its type declares.
    fn places(self, kind: &ResourceType) -> impl Iterator<Item = String> {
        let layout = kind.layout();
        let schema = layout.table_schema.iter().map(|schema| format!("{schema}."));
        let shares = (self != Self::Collections).then(|| layout.shares_table.clone());
        [String::from_iter(schema) + &layout.table].into_iter().chain(shares)
    }
}

/// Accepts what can come before the names of the convention's tables, which have no quotes.
pub fn validate_table_prefix(prefix: &str) -> Result<()> {
    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    if prefix.len() > PREFIX_BYTES
        || !prefix.chars().all(is_plain)
        || prefix.starts_with(|c: char| c.is_ascii_digit())
    {
        return refuse(format!(
            "`table_prefix` {prefix:?} must be up to {PREFIX_BYTES} small letters, digits and `_`, and not start with a digit"
        ));
    }
    match ["sharekit_", "sqlite_", "pg_"].iter().find(|taken| prefix.starts_with(**taken)) {
        Some(taken) => {
            refuse(format!("`table_prefix` cannot start with `{taken}`, which is reserved"))
        }
        None => Ok(()),
    }
}

/// Refuses a type that would share a place with one of `others`, with the convention or with
/// sharekit. One of `others` with exactly its name is its earlier declaration, and is passed over.
pub fn require_apart<'a>(
    kind: &ResourceType,
    others: impl IntoIterator<Item = &'a ResourceType>,
    naming: Naming,
) -> Result<()> {
    if naming != Naming::Tables && kind.layout().table_schema.is_some() {
        let name = kind.name();
        return refuse(format!(
            "type `{name}` has a `table_schema`, but only PostgreSQL has schemas"
        ));
    }
    if naming != Naming::Collections {
        require_free_shares_table(kind, naming)?;
    }
    for other in others.into_iter().filter(|other| other.name() != kind.name()) {
        let both = format!("types `{}` and `{}`", other.name(), kind.name());
        if naming.fold(other.name()) == naming.fold(kind.name()) {
            return refuse(format!("{both} differ only in case, which this database ignores"));
        }
        let taken: Vec<_> = naming.places(other).map(|place| naming.fold(&place)).collect();
        if let Some(place) = naming.places(kind).find(|place| taken.contains(&naming.fold(place))) {
            let noun = if naming == Naming::Collections { "collection" } else { "table" };
            return refuse(format!("{both} cannot both use {noun} `{place}`"));
        }
    }
    Ok(())
}

fn require_free_shares_table(kind: &ResourceType, naming: Naming) -> Result<()> {
    let layout = kind.layout();
    let shares = naming.fold(&layout.shares_table);
    let holder = if shares == naming.fold(&layout.table) {
        "holds its resources"
    } else if CONVENTION.contains(&shares.as_str()) {
        "belongs to the directory"
    } else if shares.starts_with("sharekit_") && !shares.ends_with("_shares") {
        // None of sharekit's own tables has that ending.
        "has a name that is reserved for sharekit"
    } else {
        return Ok(());
    };
    refuse(format!(
        "type `{}` cannot keep its shares in table `{}`, which {holder}",
        kind.name(),
        layout.shares_table
    ))
}

fn refuse(message: String) -> Result<()> {
    Err(Error::new(ErrorKind::Configuration, message))
}

#[cfg(test)]
mod tests {
    use super::{
        Naming::{CaselessTables, Collections, Tables},
        *,
    };

    fn declare([name, table, shares]: [&str; 3]) -> ResourceType {
        let kind = ResourceType::builder(name).class("Doc").role("read", ["get"]);
        kind.table(table).shares_table(shares).build().unwrap()
    }

    #[test]
    fn a_type_is_refused_where_the_backend_would_give_it_a_place_that_is_taken() {
        let doc = [declare(["doc", "docs", "doc_shares"])];
        let (all, sql) = ([Tables, CaselessTables, Collections], [Tables, CaselessTables]);
        let cases: [(_, &[Naming], _); 13] = [
            (["doc", "docs", "doc_shares"], &[], ""),
            (["note", "notes", "sharekit_note_shares"], &[], ""),
            (["note", "docs", "note_shares"], &all, "`doc` and `note` cannot both use"),
            (["note", "DOCS", "note_shares"], &[CaselessTables], "both use table `DOCS`"),
            (["note", "notes", "doc_shares"], &sql, "both use table `doc_shares`"),
            (["note", "doc_shares", "note_shares"], &sql, "both use table `doc_shares`"),
            (["note", "notes", "docs"], &sql, "both use table `docs`"),
            (["DOC", "notes", "note_shares"], &[CaselessTables], "differ only in case"),
            (["note", "notes", "notes"], &sql, "holds its resources"),
            (["note", "notes", "Notes"], &[CaselessTables], "holds its resources"),
            (["note", "notes", "members"], &sql, "belongs to the directory"),
            (["note", "notes", "Users"], &[CaselessTables], "belongs to the directory"),
            (["note", "notes", "sharekit_events"], &sql, "reserved for sharekit"),
        ];
        for (names, refusing, text) in cases {
            for naming in all {
                let refusal = require_apart(&declare(names), &doc, naming).err();
                assert_eq!(refusal.is_some(), refusing.contains(&naming), "{names:?} {naming:?}");
                if let Some(refusal) = refusal {
                    assert_eq!(refusal.kind(), ErrorKind::Configuration);
                    assert!(refusal.to_string().contains(text), "{refusal}");
                }
            }
        }
    }
}
