//! What an application's role must be granted.

use std::collections::{BTreeMap, BTreeSet};

use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use crate::{Store, catalog::tables_of, objects::Object, places::Places, quote, rules::own};

/// The ends of the names of a type's functions that a role calls, itself or through a policy.
const CALLED: [&str; 8] =
    ["can", "ids", "page", "is_new", "shows", "shown", "may_insert", "may_update"];

/// A role, and what it is for.
#[derive(Clone, Copy, Debug)]
pub struct Grantee<'a> {
    /// Its name.
    pub role: &'a str,
    /// Whether it only runs the application's own statements, and none of sharekit's calls.
    pub is_sql_only: bool,
}

impl Store {
    /// The statements that give a role what it needs for these types.
    pub fn grants(&self, grantee: Grantee<'_>, kinds: &[ResourceType]) -> Result<String> {
        let (words, places, role) = (self.words()?, self.places(), role_name(grantee.role)?);
        let resources = BTreeSet::from_iter(kinds.iter().map(|kind| places.resource(kind)));
        let (mut written, mut read) = (resources.clone(), BTreeMap::new());
        if !grantee.is_sql_only {
            let common = Object::all_of(words, self.dialect.templates().schema, "")?.into_iter();
            written.extend(common.filter(|it| it.kind == "table").map(|table| table.name));
            written.extend(places.convention());
            written.extend(kinds.iter().flat_map(|kind| tables_of(places, kind)));
            read = directory_columns(places);
        }
        let schema_of = |place: &String| places.split(place).0.map(quote);
        let schemas = written
            .iter()
            .chain(read.keys())
            .filter_map(schema_of)
            .chain([words.render("{schema}")?]);
        let tables =
            |tables: &BTreeSet<String>| tables.iter().map(|it| places.quoted(it)).collect();
        let functions = kinds.iter().flat_map(|kind| CALLED.map(|end| own(kind, end)));
        let functions =
            functions.chain(["{schema}.sharekit_act_as".into()]).map(|it| words.render(&it));
        let grants: [(&str, BTreeSet<String>); 4] = [
            ("USAGE ON SCHEMA", schemas.collect()),
            ("SELECT, INSERT, UPDATE, DELETE ON", tables(&written)),
            ("USAGE ON ALL SEQUENCES IN SCHEMA", written.iter().filter_map(schema_of).collect()),
            ("EXECUTE ON FUNCTION", functions.collect::<Result<_>>()?),
        ];
        let statement = |(rights, objects): (&str, BTreeSet<String>)| {
            format!(
                "GRANT {rights}\n    {}\n    TO {role};\n",
                Vec::from_iter(objects).join(",\n    ")
            )
        };
        let of_columns = |(place, columns): (&String, &BTreeSet<String>)| {
            let rights = format!("SELECT ({}) ON", Vec::from_iter(columns.clone()).join(", "));
            statement((&rights, [places.quoted(place)].into()))
        };
        let grants = grants.into_iter().filter(|(_, objects)| !objects.is_empty());
        Ok(read.iter().map(of_columns).chain(grants.map(statement)).collect())
    }
}

/// The declared columns of each of the directory's tables, whose others may hold passwords.
fn directory_columns(places: &Places) -> BTreeMap<String, BTreeSet<String>> {
    let mut all: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for declared in places.directory.all() {
        let own = [declared.id.as_deref().unwrap_or("id"), &declared.name].into_iter();
        let own = own.chain(declared.inside.iter().map(|inside| inside.column.as_str()));
        all.entry(places.beside(declared, &declared.table)).or_default().extend(own.map(quote));
        if let Some(members) = &declared.members {
            let columns = [quote(&members.group), quote(&members.user)];
            all.entry(places.beside(declared, &members.table)).or_default().extend(columns);
        }
    }
    all
}

/// Even in quotes, `public` means every role. PostgreSQL would cut a long name short.
fn role_name(role: &str) -> Result<String> {
    let fault = match role {
        _ if role.eq_ignore_ascii_case("public") => "would let every role act as any user",
        _ if role.is_empty() || role.len() > 63 || role.contains(char::is_control) => {
            "must be 1 to 63 bytes, with no control character"
        }
        _ => return Ok(quote(role)),
    };
    Err(Error::new(ErrorKind::Invalid, format!("the role {role:?} {fault}")))
}
