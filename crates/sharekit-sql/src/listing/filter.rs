use sharekit_core::{Result, SharingIn, Viewer};

use crate::{
    Store,
    containers::with_containers,
    holder::{holder_key, spaced},
    quote,
    table::type_words,
};

/// The access condition, cut where a query builder puts in the row's alias and binds a value.
#[derive(Clone, Debug)]
pub struct FilterParts {
    /// Comes first, and ends where the alias goes.
    pub before_alias: String,
    /// Comes between the alias and `holders`.
    pub before_holders: String,
    /// The viewer's holders.
    pub holders: Vec<String>,
    /// Comes between `holders` and `action`.
    pub before_action: String,
    /// The action.
    pub action: String,
    /// Comes last.
    pub end: String,
}

impl FilterParts {
    /// `None` lets every row through.
    pub fn new(
        store: &Store,
        sharing: &SharingIn<'_>,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Option<Self>> {
        let query = sharing.filter_query(viewer, action)?;
        let Some(holders) = query.holders else { return Ok(None) };
        let words = type_words(store.words()?, sharing.resource_type())?;
        let grants = |row: &str, action: &str| {
            format!(
                "{row}.expires > {{now}} AND ({row}.actions = '*' OR {{find {row}.actions, {action}}} > 0)"
            )
        };
        // A builder binds each value once, and folders need them twice.
        let (asked, listed, wanted) = match sharing.resource_type().has_parent() {
            true => (
                "(SELECT ? AS holders, ? AS action) AS asked CROSS JOIN",
                with_containers("asked.holders", &grants("p", "asked.action")),
                "asked.action",
            ),
            false => ("", "?".into(), "?"),
        };
        let sql = words.render(&format!(
            "({{require_ready {{type}}}} AND ?.{{id}} IN (
                SELECT sharekit_a.resource_id FROM {asked} {{own routes}} sharekit_a
                WHERE sharekit_a.holder {{in_planned {listed}}} AND {}))",
            grants("sharekit_a", wanted)
        ))?;
        let mut pieces = sql.split('?').map(String::from);
        let mut next = || pieces.next().unwrap_or_default();
        Ok(Some(Self {
            before_alias: next(),
            before_holders: next(),
            holders: holders.iter().map(holder_key).collect(),
            before_action: next(),
            action: spaced(&query.actions),
            end: next(),
        }))
    }

    /// The SQL up to `holders`. A plain name is written as it is, and any other in quotes.
    pub fn start(&self, alias: &str) -> String {
        let is_plain = alias.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '.');
        let alias = if is_plain { alias.into() } else { quote(alias) };
        [self.before_alias.as_str(), &alias, &self.before_holders].concat()
    }
}
