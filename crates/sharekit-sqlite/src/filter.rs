use sharekit_core::Condition;
use sharekit_sql::{FilterParts, FilterPieces, SqlCondition};
use sqlx::QueryBuilder;

/// One viewer's access to one type's rows, as SQL. [`SqliteSharing::filter`](crate::SqliteSharing::filter)
/// makes it.
#[derive(Clone, Debug)]
#[must_use = "a filter does nothing until it is pushed into a query"]
pub struct AccessFilter(FilterPieces<String>);

/// An [`AccessFilter`] as a Diesel expression, on the row that has this `Key`.
#[cfg(feature = "diesel")]
pub type DieselFilter<Key> = sharekit_sql::DieselFilter<Key, String, diesel::sql_types::Text>;

impl AccessFilter {
    pub(crate) fn new(parts: Option<FilterParts>) -> Self {
        let list = |texts: Vec<String>| ("", serde_json::json!(texts).to_string(), "");
        Self(FilterPieces::new(parts, list, |text| ("", text, "")))
    }

    /// Appends the condition, in parentheses. `alias` is what the query calls the resource table.
    pub fn push(&self, query: &mut QueryBuilder<sqlx::Sqlite>, alias: &str) {
        self.0.push(query, alias);
    }

    /// The same condition for any driver: its text, and the values to bind, each as text.
    /// Its placeholders are `?first` and the next ones, as many as there are values, which can be none.
    pub fn to_sql(&self, alias: &str, first: usize) -> (String, Vec<String>) {
        self.0.to_sql(alias, '?', first)
    }

    /// The same condition for SeaORM. `key` is the resource's key, such as `post::Column::Id`.
    #[cfg(feature = "sea-orm")]
    pub fn to_sea_orm(&self, key: impl sea_orm::IntoSimpleExpr) -> sea_orm::Condition {
        self.0.to_sea_orm::<crate::driver::SqliteDriver>(&key.into_simple_expr())
    }

    /// The same condition for Diesel. `key` is the resource's key, such as `post::id`.
    #[cfg(feature = "diesel")]
    pub fn to_diesel<Key: diesel::Expression>(&self, key: Key) -> DieselFilter<Key> {
        self.0.to_diesel(key)
    }
}

/// The application's own condition, for [`Listing::matching`](crate::Listing::matching). The
/// resource table's alias is `r`.
pub fn condition(
    write: impl Fn(&mut QueryBuilder<sqlx::Sqlite>) + Send + Sync + 'static,
) -> Condition {
    SqlCondition::wrap(write)
}
