use sharekit_core::Condition;
use sharekit_sql::{FilterParts, FilterPieces, SqlCondition};
use sqlx::QueryBuilder;

/// One viewer's access to one type's rows, as SQL. [`SqliteSharing::filter`](crate::SqliteSharing::filter)
/// makes it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { driver: pool, posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let mut query = sqlx::QueryBuilder::new("SELECT p.id FROM post p WHERE ");
/// posts.filter(&bob, "get")?.push(&mut query, "p");
/// assert_eq!(query.build_query_scalar::<i64>().fetch_all(&pool).await?, [1]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a filter does nothing until it is pushed into a query"]
pub struct AccessFilter(FilterPieces<String>);

/// An [`AccessFilter`] as a Diesel expression, on the row that has this `Key`.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { url, posts, alice, .. }| {
/// use diesel::{Connection, QueryDsl, RunQueryDsl, SqliteConnection};
///
/// diesel::table!(post { id -> BigInt });
///
/// let mut connection = SqliteConnection::establish(&url)?;
/// let query = post::table.filter(posts.filter(&alice, "get")?.to_diesel(post::id));
/// assert_eq!(query.select(post::id).load::<i64>(&mut connection)?, [1]);
/// # Ok(()) });
/// ```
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
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { driver: pool, posts, alice, .. }| {
    /// let (access, values) = posts.filter(&alice, "get")?.to_sql("p", 1);
    /// let text = sqlx::AssertSqlSafe(format!("SELECT p.id FROM post p WHERE {access}"));
    /// let query = values.iter().fold(sqlx::query_scalar(text), |query, value| query.bind(value));
    /// let ids: Vec<i64> = query.fetch_all(&pool).await?;
    /// assert_eq!(ids, [1]);
    /// # Ok(()) });
    /// ```
    pub fn to_sql(&self, alias: &str, first: usize) -> (String, Vec<String>) {
        self.0.to_sql(alias, '?', first)
    }

    /// The same condition for SeaORM. `key` is the resource's key, such as `post::Column::Id`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { driver: pool, posts, alice, .. }| {
    /// use sea_orm::{ConnectionTrait, DatabaseConnection, sea_query::{Expr, Query}};
    ///
    /// let readable = posts.filter(&alice, "get")?.to_sea_orm(Expr::col(("post", "id")));
    /// let query = Query::select().column("id").from("post").cond_where(readable).take();
    /// assert_eq!(DatabaseConnection::from(pool).query_all(&query).await?.len(), 1);
    /// # Ok(()) });
    /// ```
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
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).id(2).await?;
/// let later = sharekit_sqlite::condition(|query| _ = query.push("r.id > ").push_bind(1));
/// assert_eq!(posts.list(&alice).matching(later).count().await?, 1);
/// # Ok(()) });
/// ```
pub fn condition(
    write: impl Fn(&mut QueryBuilder<sqlx::Sqlite>) + Send + Sync + 'static,
) -> Condition {
    SqlCondition::wrap(write)
}
