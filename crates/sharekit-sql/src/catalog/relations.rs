//! What sort of table each of a type's is, and whether triggers can follow it.

use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use crate::{Param, Places, Row, SqlSession};

/// A table, apart from its columns.
pub(crate) struct Relation {
    /// Its place.
    pub name: String,
    /// Why its triggers would miss some of its changes.
    pub flaw: Option<String>,
    /// Whether its rows can be written under another table's name, as a partition's can.
    pub has_other_names: bool,
    pub has_row_security: bool,
    /// Whether that binds the current role.
    pub is_restricted: bool,
    /// The columns that are unique by themselves.
    pub unique: Vec<String>,
}

/// Every table that a type's answers come from.
pub(crate) fn tables_of(places: &Places, kind: &ResourceType) -> Vec<String> {
    let theirs = [places.resource(kind), kind.layout().shares_table.clone()];
    let own = ["nodes", "timed", "links", "routes"];
    let own = own.map(|part| format!("sharekit_{}_{part}", kind.name()));
    let above = kind.parents().iter().map(|it| format!("sharekit_{}_nodes", it.kind.name()));
    theirs.into_iter().chain(places.convention()).chain(own).chain(above).collect()
}

impl SqlSession<'_> {
    /// Those of these tables that exist.
    pub(crate) async fn relations(&mut self, names: Vec<String>) -> Result<Vec<Relation>> {
        let relation = |mut row: Row| {
            Ok(Relation {
                name: row.text()?,
                flaw: row.maybe_text()?,
                has_other_names: row.flag()?,
                has_row_security: row.flag()?,
                is_restricted: row.flag()?,
                unique: row.json()?,
            })
        };
        let sql = self.store.dialect.templates().relations;
        self.fetch(sql, [Param::List(names)]).await?.into_iter().map(relation).collect()
    }
}

/// Refuses tables in which two rows could pass for one resource, or change unseen.
pub(super) fn require_followable(
    places: &Places,
    kind: &ResourceType,
    relations: &[Relation],
) -> Result<()> {
    let (layout, key) = (kind.layout(), kind.layout().id_field());
    let (resource, members) = (places.resource(kind), places.prefixed("members"));
    let watched = [&resource, &layout.shares_table, &members];
    for relation in relations.iter().filter(|relation| watched.contains(&&relation.name)) {
        let fault = match &relation.flaw {
            Some(flaw) => format!("{flaw}, so sharekit's triggers cannot see all its changes"),
            None if relation.name == resource && relation.unique.iter().all(|it| it != key) => {
                format!("needs a primary key or a unique index on `{key}` alone")
            }
            None => continue,
        };
        let message = format!("type `{}`: table `{}` {fault}", kind.name(), relation.name);
        return Err(Error::new(ErrorKind::Configuration, message));
    }
    Ok(())
}
