//! The SQL functions, for an application's own statements and its row-level security.
//!
//! They are PL/pgSQL, whose bodies hold up no change of a table. Their templates have the frame, and
//! these modules fill in the rest from the pieces that the library's own statements are made of.

mod grants;
mod holders;
mod page;
mod policies;
mod viewer;

pub use grants::Grantee;
use sharekit_core::{Action, ResourceType, Result, limits};

use crate::{
    Class, SqlSession, Words,
    holder::spaced,
    indexes::{constant, short_digest},
    objects::{Inventory, Object, State},
    quote,
    table::{Table, type_words},
};

/// A template: the index row `a` is live, and has the action `wanted`.
const GIVES_WANTED: &str =
    "a.expires > {now} AND (a.actions = '*' OR {find a.actions, wanted} > 0)";

/// A template: what `sharekit_require_ready` tests, in half its time, since the names are known.
const IS_READY: &str = "EXISTS (SELECT FROM {schema}.sharekit_types WHERE name = '{type}' AND ready)
            AND NOT EXISTS (SELECT FROM {schema}.sharekit_locks WHERE starts_with(name, '{missed_mark {type}}'))
            AND 2 = (SELECT count(*) FROM pg_trigger WHERE tgname = 'sharekit_{type}_update' AND tgenabled IN ('O', 'A')
                AND tgrelid = ANY (ARRAY[to_regclass('{resource}'), to_regclass('{shares}')]::oid[]))";

impl SqlSession<'_> {
    /// The functions that all types use. There are none where the database cannot have any.
    pub(crate) async fn common_functions(&mut self) -> Result<Vec<Object>> {
        let Some(templates) = self.store.dialect.templates().functions else {
            return Ok(Vec::new());
        };
        let words = with_settings(self.words.clone(), "")?;
        let words = viewer::words(words, &self.inspect_sources().await?)?;
        Ok(Object::all_in(&words.render(templates.common)?))
    }

    /// The functions of one type.
    pub(crate) fn functions_of(&self, table: &Table) -> Result<Vec<Object>> {
        let (dialect, kind) = (&*self.store.dialect, &table.kind);
        let Some(templates) = dialect.templates().functions else { return Ok(Vec::new()) };
        let is_ready = |kind: &ResourceType| type_words(self.words, kind)?.render(IS_READY);
        let is_ready = kind.with_ancestors().iter().map(is_ready).collect::<Result<Vec<_>>>()?;
        let key_variable = match table.shape.id.class {
            Class::Text => "text COLLATE \"default\"",
            _ => "{key_type}",
        };
        let words = with_settings(table.words.clone(), kind.name())?.with([
            ("is_ready", is_ready.join("\n            AND ")),
            ("key_variable", table.words.render(key_variable)?),
            ("action_names", table.words.render(&action_names(kind))?),
            ("gives_wanted", table.words.render(GIVES_WANTED)?),
            ("most_rows", limits::BATCH.to_string()),
        ]);
        let words = page::words(holders::words(words, table)?, dialect, table)?;
        let words = policies::words(words, table)?;
        Ok(Object::all_in(&words.render(templates.per_type)?))
    }
}

impl Inventory {
    /// A script that replaces those of these functions that the schema lacks, or has in another form.
    pub(crate) fn mend_functions(
        &self,
        session: &SqlSession<'_>,
        functions: &[Object],
    ) -> Result<String> {
        install(session, functions.iter().filter(|it| self.state(it) != State::Sound))
    }
}

/// A script that makes these functions. One that is there keeps its grants, but for `PUBLIC`'s.
pub(crate) fn install<'o>(
    session: &SqlSession<'_>,
    functions: impl IntoIterator<Item = &'o Object>,
) -> Result<String> {
    let (schema, mut script, mut names) =
        (session.words.render("{schema}.")?, String::new(), Vec::new());
    for function in functions {
        script.extend(["\n", &function.statement, "\n"]);
        names.push([schema.clone(), quote(&function.name)].concat());
    }
    if !names.is_empty() {
        script += &format!("REVOKE ALL ON FUNCTION {} FROM PUBLIC;\n", names.join(", "));
    }
    Ok(script)
}

/// Adds the names of the transaction's settings. A schema's or a type's name need not fit in one.
fn with_settings(words: Words, type_name: &str) -> Result<Words> {
    let schema = words.render("{schema}")?;
    Ok(words.with([
        ("viewer_setting", format!("sharekit.viewer_{}", short_digest(&[&schema]))),
        ("ready_setting", format!("sharekit.ready_{}", short_digest(&[&schema, type_name]))),
        ("misses_setting", format!("sharekit.misses_{}", short_digest(&[&schema, type_name]))),
    ]))
}

/// A template: the branches of a `CASE` that turns each name of an action into its value of `wanted`.
fn action_names(kind: &ResourceType) -> String {
    let mut branches = Vec::new();
    for action in kind.actions() {
        for name in [action.method(), action.as_str()] {
            if kind.action(name).is_ok_and(|named| named == action) {
                branches.push(format!("WHEN {} THEN {}", constant(name), as_wanted(action)));
            }
        }
    }
    branches.join("\n        ")
}

/// A template: the value of the variable `wanted` for this action.
fn as_wanted(action: &Action) -> String {
    constant(&spaced([action]))
}

/// An `IF` that runs the statement of the first condition that is met. The last needs none.
fn first_met(mut cases: Vec<(String, String)>) -> String {
    let otherwise = cases.pop().map(|(_, statement)| statement).unwrap_or_default();
    if cases.is_empty() {
        return otherwise;
    }
    let branch =
        |(condition, statement)| format!("IF {condition} THEN\n        {statement}\n    ELS");
    format!(
        "{}E\n        {otherwise}\n    END IF;",
        String::from_iter(cases.into_iter().map(branch))
    )
}

/// A template: an array of these texts.
fn array(texts: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items = Vec::from_iter(texts.into_iter().map(|text| literal(text.as_ref())));
    format!("ARRAY[{}]::text[]", items.join(", "))
}

/// A template of this text, which is easier to read than [`constant`]'s where it has a colon.
fn literal(text: &str) -> String {
    constant(text).replace("' || {character 58} || '", ":")
}
