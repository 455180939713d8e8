//! The application's own tables of users and groups.
//!
//! Names and memberships are read from them in place. Triggers only keep search's words current,
//! and take away what a deleted user or group had.

mod read;
mod upkeep;

use sharekit_core::{
    Error, ErrorKind, Result,
    storage::{MemberTable, MembershipTable},
};
pub(crate) use upkeep::{Recorded, directory_words};

use crate::{Column, Dialect, SqlSession, quote};

/// The declared tables, as the database has them.
#[derive(Debug)]
pub(crate) struct Sources(Vec<Source>);

/// One table of users or groups.
#[derive(Debug)]
pub(crate) struct Source {
    pub declared: MemberTable,
    pub place: String,
    /// Its name in SQL.
    pub table: String,
    columns: Vec<Column>,
    id: Key,
    /// The name of the row `%s`.
    name: String,
    /// Likewise its detail.
    detail: Option<String>,
    members: Option<Members>,
    inside: Option<Key>,
}

#[derive(Debug)]
struct Members {
    table: String,
    group: Key,
    user: Key,
}

/// A column that holds keys, each of which is an id once it has its prefix.
#[derive(Debug)]
struct Key {
    column: Column,
    prefix: String,
    /// The value `%s` as text.
    as_text: &'static str,
    /// The values that the text `%s` may be stored as.
    values: Vec<String>,
}

impl Key {
    fn in_row(&self, row: &str) -> String {
        format!("{row}.{}", quote(&self.column.name))
    }

    /// The id that a value of the column stands for.
    fn id_of(&self, value: &str) -> String {
        let text = self.as_text.replace("%s", value);
        if self.prefix.is_empty() { text } else { format!("('{}' || {text})", self.prefix) }
    }

    fn id_in(&self, row: &str) -> String {
        self.id_of(&self.in_row(row))
    }

    /// The values that an id's key may be stored as, with commas between.
    fn values_of(&self, id: &str) -> String {
        let values = self.values.join(", ");
        match self.prefix.len() {
            0 => values.replace("%s", id),
            skipped => values.replace("%s", &format!("substr({id}, {})", skipped + 1)),
        }
    }

    /// The row has this id. The first half is for the index, and the second makes it exact, where
    /// the column would take `07` for `7` or ignore case.
    fn is(&self, row: &str, id: &str) -> String {
        format!("{} IN ({}) AND {} = {id}", self.in_row(row), self.values_of(id), self.id_in(row))
    }

    /// The same where many rows may have it. A planner takes a range to be narrow, whereas one
    /// large tenant makes it scan the table for an equality, whichever tenant is asked for.
    fn is_one_of_many(&self, row: &str, id: &str) -> String {
        let (column, value) = (self.in_row(row), self.values_of(id));
        match self.values.len() {
            1 => format!(
                "{column} >= ({value}) AND {column} <= ({value}) AND {} = {id}",
                self.id_in(row)
            ),
            _ => self.is(row, id),
        }
    }
}

impl Sources {
    pub fn iter(&self) -> impl Iterator<Item = &Source> {
        self.0.iter()
    }

    pub fn users(&self) -> Option<&Source> {
        self.iter().find(|source| !source.declared.is_group)
    }

    fn groups(&self) -> impl Iterator<Item = &Source> {
        self.iter().filter(|source| source.declared.is_group)
    }

    /// The meaning of the word `user_name`.
    pub fn user_name(&self) -> Option<String> {
        self.users().map(|Source { table, id, name, .. }| {
            format!(
                "(SELECT {} FROM {table} u WHERE {})",
                name.replace("%s", "u"),
                id.is("u", "%s")
            )
        })
    }

    /// The table could have a row with this id.
    fn could_have(&self, source: &Source, id: &str) -> String {
        let starts_with = |prefix: &str| format!("substr({id}, 1, {}) = '{prefix}'", prefix.len());
        let others = self.groups().map(|it| it.id.prefix.as_str()).chain([":"]);
        let is_its_kind = match source.declared.is_group {
            true => starts_with(&source.id.prefix),
            false => format!("NOT ({})", Vec::from_iter(others.map(starts_with)).join(" OR ")),
        };
        format!("{is_its_kind} AND coalesce({}, NULL) IS NOT NULL", source.id.values_of(id))
    }

    /// It could, and has none.
    pub fn lacks(&self, source: &Source, id: &str) -> String {
        format!("{} AND NOT {}", self.could_have(source, id), source.has(id))
    }
}

impl Source {
    /// The convention's table in which its members are registered, without the prefix.
    pub fn home(&self) -> &'static str {
        if self.declared.is_group { "groups" } else { "users" }
    }

    fn has(&self, id: &str) -> String {
        self.has_row(&self.id.is("k", id))
    }

    /// Some row `k` meets a condition on its key. `EXISTS` could become a join that reads them all.
    fn has_row(&self, condition: &str) -> String {
        format!("((SELECT count(*) FROM {} k WHERE {condition}) > 0)", self.table)
    }
}

/// One table's columns.
struct Found<'a> {
    dialect: &'a dyn Dialect,
    place: String,
    columns: Vec<Column>,
}

impl Found<'_> {
    fn fault(&self, fault: &str) -> Error {
        let message = format!("the directory's table `{}` {fault}", self.place);
        Error::new(ErrorKind::Configuration, message)
    }

    fn column(&self, name: &str, setting: &str) -> Result<&Column> {
        self.columns.iter().find(|column| column.name == name).ok_or_else(|| {
            let names = Vec::from_iter(self.columns.iter().map(|it| it.name.as_str())).join(", ");
            self.fault(&format!("has no column `{name}`; set `{setting}` to one of: {names}"))
        })
    }

    fn key(&self, name: &str, setting: &str, prefix: &str) -> Result<Key> {
        let column = self.column(name, setting)?.clone();
        let (values, declared) = (self.dialect.key_values(&column), &column.declared);
        if values.is_empty() {
            return Err(self.fault(&format!(
                "has `{name}` of type {declared}, not an integer, a UUID or text"
            )));
        }
        Ok(Key { column, prefix: prefix.into(), as_text: self.dialect.key_as_text(), values })
    }
}

impl<'a> SqlSession<'a> {
    /// Reads how the declared tables look, and refuses one that sharekit cannot follow.
    pub(crate) async fn inspect_sources(&mut self) -> Result<Sources> {
        let mut sources = Vec::new();
        for declared in self.places().directory.all() {
            sources.push(self.inspect_source(declared).await?);
        }
        Ok(Sources(sources))
    }

    async fn inspect_source(&mut self, declared: &MemberTable) -> Result<Source> {
        let found = self.find_table(declared, &declared.table).await?;
        let id = found.key(declared.id.as_deref().unwrap_or("id"), "id", &declared.prefix)?;
        for relation in self.relations(vec![found.place.clone()]).await? {
            let split =
                relation.has_other_names.then(|| "is partitioned, or part of another".into());
            if let Some(flaw) = relation.flaw.or(split) {
                return Err(found
                    .fault(&format!("{flaw}, so sharekit's triggers cannot see all its changes")));
            } else if !relation.unique.contains(&id.column.name) {
                let key = &id.column.name;
                return Err(
                    found.fault(&format!("needs a primary key or a unique index on `{key}` alone"))
                );
            }
        }
        let members = match &declared.members {
            Some(MembershipTable { table, group, user }) => {
                let found = self.find_table(declared, table).await?;
                Some(Members {
                    table: self.places().quoted(&found.place),
                    group: found.key(group, "members.group", &declared.prefix)?,
                    user: found.key(user, "members.user", "")?,
                })
            }
            None => None,
        };
        let inside =
            declared.inside.as_ref().map(|it| found.key(&it.column, "inside.column", &it.prefix));
        let text_of = |column, setting| {
            found.column(column, setting).map(|it| id.as_text.replace("%s", &it.of_argument()))
        };
        Ok(Source {
            declared: declared.clone(),
            table: self.places().quoted(&found.place),
            name: text_of(&declared.name, "name")?,
            detail: declared.detail.as_ref().map(|it| text_of(it, "detail")).transpose()?,
            inside: inside.transpose()?,
            id,
            members,
            place: found.place,
            columns: found.columns,
        })
    }

    async fn find_table(&mut self, declared: &MemberTable, table: &str) -> Result<Found<'a>> {
        let (dialect, place) = (&*self.store.dialect, self.places().beside(declared, table));
        let found = Found { dialect, columns: dialect.columns(self, &place).await?, place };
        if found.columns.is_empty() { Err(found.fault("is missing")) } else { Ok(found) }
    }
}
