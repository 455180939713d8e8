//! Which schema each table is in, and what the convention's tables are called.
//!
//! A table's *place* is its name, or `schema.name` if it is outside sharekit's schema. No valid
//! name has a dot.

use sharekit_core::{
    Error, ErrorKind, ResourceType, Result,
    storage::{
        DirectoryTables, MemberTable, Naming, require_apart, validate_identifier,
        validate_table_prefix,
    },
};

use crate::{SqlSession, Words, catalog::Registered, quote};

/// Where a process is configured to look.
#[derive(Clone, Debug, Default)]
pub struct Places {
    /// sharekit's schema, if the database has schemas.
    pub schema: Option<String>,
    /// The schema of the application's tables, if that was set.
    pub table_schema: Option<String>,
    /// What comes before `users`, `groups` and `members`.
    pub prefix: String,
    /// The application's own users and groups.
    pub directory: DirectoryTables,
}

impl Places {
    pub(crate) fn validate(&self) -> Result<()> {
        let mut schemas = self.schema.iter().chain(&self.table_schema);
        schemas.try_for_each(|name| validate_identifier("the schema", name))?;
        validate_table_prefix(&self.prefix)?;
        self.directory.validate(self.schema.is_some())?;
        let convention = self.convention();
        match self.directory_places().find(|place| convention.contains(&place.to_lowercase())) {
            Some(table) => Err(Error::new(
                ErrorKind::Configuration,
                format!(
                    "the directory: the table name `{table}` is taken by sharekit; set `table_prefix` to free it"
                ),
            )),
            None => Ok(()),
        }
    }

    /// The place of a table in the same schema as one of the directory's.
    pub(crate) fn beside(&self, declared: &MemberTable, table: &str) -> String {
        place(self.other_schema(declared.table_schema.as_deref()), table)
    }

    /// The places of the application's users, groups and memberships.
    pub(crate) fn directory_places(&self) -> impl Iterator<Item = String> {
        self.directory.all().flat_map(move |declared| {
            let tables = declared.members.iter().map(|it| &it.table).chain([&declared.table]);
            tables.map(move |table| self.beside(declared, table))
        })
    }

    pub(crate) fn words(&self, words: Words) -> Result<Words> {
        let quoted = |name: Option<&String>| name.map(|name| quote(name)).unwrap_or_default();
        let words = words.with([
            ("schema", quoted(self.schema.as_ref())),
            ("table_schema", quoted(self.table_schema.as_ref().or(self.schema.as_ref()))),
            ("prefix", self.prefix.clone()),
        ]);
        let start = words.render("{schema}.{prefix}")?;
        let tables = ["users", "groups", "members"].map(|name| (name, format!("{start}{name}")));
        let user_name = format!("(SELECT u.username FROM {start}users u WHERE u.id = %s)");
        Ok(words.with(tables).with([("user_name", user_name)]))
    }

    /// The convention's `users`, `groups` and `members`.
    pub(crate) fn convention(&self) -> [String; 3] {
        ["users", "groups", "members"].map(|name| self.prefixed(name))
    }

    pub(crate) fn prefixed(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    /// The schema of one of the application's tables, which may name its `own`, unless it is sharekit's.
    pub(crate) fn other_schema<'a>(&'a self, own: Option<&'a str>) -> Option<&'a str> {
        let schema = self.schema.as_deref()?;
        own.or(self.table_schema.as_deref()).filter(|other| *other != schema)
    }

    /// The place of a type's resource table.
    pub(crate) fn resource(&self, kind: &ResourceType) -> String {
        let layout = kind.layout();
        place(self.other_schema(layout.table_schema.as_deref()), &layout.table)
    }

    /// The SQL for the table at a place.
    pub(crate) fn quoted(&self, place: &str) -> String {
        let (schema, table) = self.split(place);
        Vec::from_iter(schema.into_iter().chain([table]).map(quote)).join(".")
    }

    /// The schema and the name of the table at a place.
    pub fn split<'a>(&'a self, place: &'a str) -> (Option<&'a str>, &'a str) {
        let qualified = self.schema.as_ref().and_then(|_| place.split_once('.'));
        qualified.map_or((self.schema.as_deref(), place), |(schema, table)| (Some(schema), table))
    }

    /// The place of a table that a rendered statement names.
    pub(crate) fn of(&self, schema: Option<&str>, table: &str) -> String {
        place(schema.filter(|schema| Some(*schema) != self.schema.as_deref()), table)
    }
}

pub(crate) fn place(other_schema: Option<&str>, table: &str) -> String {
    other_schema.map_or_else(|| table.into(), |schema| format!("{schema}.{table}"))
}

impl<'a> SqlSession<'a> {
    pub(crate) fn places(&self) -> &'a Places {
        self.store.dialect.places()
    }

    /// Refuses a type that would share a table with the convention, or with another type that is
    /// `registered` or `declared`. Core knows neither the prefix nor the default schema.
    pub(crate) fn require_apart(
        &self,
        kind: &ResourceType,
        registered: &[Registered],
        declared: &[ResourceType],
    ) -> Result<()> {
        let (places, naming) = (self.places(), self.store.dialect.naming());
        require_apart(kind, registered.iter().map(|it| &it.kind).chain(declared), naming)?;
        let own = [places.resource(kind), kind.layout().shares_table.clone()];
        let is_same = |one: &String, other: &String| {
            one == other || naming == Naming::CaselessTables && one.eq_ignore_ascii_case(other)
        };
        let shared =
            |others: &[String]| own.iter().find(|it| others.iter().any(|o| is_same(it, o)));
        let refuse = |message| Err(Error::new(ErrorKind::Configuration, message));
        if let Some(table) = shared(&places.convention()) {
            return refuse(format!(
                "type `{}`: the table name `{table}` is taken by sharekit; set `table_prefix` to free it",
                kind.name()
            ));
        }
        let others = registered.iter().map(|it| (&it.kind, it.resource()));
        let others = others.chain(declared.iter().map(|it| (it, places.resource(it))));
        for (other, resource) in others.filter(|(other, _)| other.name() != kind.name()) {
            if let Some(table) = shared(&[resource, other.layout().shares_table.clone()]) {
                let (one, other) = (other.name(), kind.name());
                return refuse(format!(
                    "types `{one}` and `{other}` cannot both use table `{table}`"
                ));
            }
        }
        Ok(())
    }
}
