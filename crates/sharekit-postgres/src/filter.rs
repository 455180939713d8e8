use sharekit_core::Condition;
use sharekit_sql::{FilterParts, SqlCondition};
use sqlx::QueryBuilder;

/// One viewer's access to one type's rows, as SQL. [`PostgresSharing::filter`](crate::PostgresSharing::filter)
/// makes it.
#[derive(Clone, Debug)]
#[must_use = "a filter does nothing until it is pushed into a query"]
pub struct AccessFilter(pub(crate) Option<FilterParts>);

impl AccessFilter {
    /// Appends the condition, in parentheses. `alias` is what the query calls the resource table.
    pub fn push(&self, query: &mut QueryBuilder<sqlx::Postgres>, alias: &str) {
        let Some(parts) = &self.0 else {
            query.push("TRUE");
            return;
        };
        query.push(parts.start(alias)).push_bind(&parts.holders);
        query.push(&parts.before_action).push_bind(&parts.action).push(&parts.end);
    }
}

/// The application's own condition, for [`Listing::matching`](crate::Listing::matching). The
/// resource table's alias is `r`.
pub fn condition(
    write: impl Fn(&mut QueryBuilder<sqlx::Postgres>) + Send + Sync + 'static,
) -> Condition {
    SqlCondition::wrap(write)
}
