use sharekit_core::Condition;
use sharekit_sql::{FilterParts, FilterPieces, SqlCondition};
use sqlx::QueryBuilder;

/// One viewer's access to one type's rows, as SQL. [`PostgresSharing::filter`](crate::PostgresSharing::filter)
/// makes it.
///
/// ```
/// # use sharekit_fixture::*;
/// # postgres_blog(async |Blog { driver: pool, posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let mut query = sqlx::QueryBuilder::new("SELECT p.id FROM sharekit.post p WHERE ");
/// posts.filter(&bob, "get")?.push(&mut query, "p");
/// assert_eq!(query.build_query_scalar::<i64>().fetch_all(&pool).await?, [1]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a filter does nothing until it is pushed into a query"]
pub struct AccessFilter(FilterPieces<Vec<String>>);

/// An [`AccessFilter`] as a Diesel expression, on the row that has this `Key`.
///
/// ```
/// # use sharekit_fixture::*; postgres_blog(async |Blog { url, posts, alice, .. }| {
/// use diesel::QueryDsl;
/// use diesel_async::{AsyncConnection, AsyncPgConnection, RunQueryDsl};
///
/// diesel::table!(sharekit.post { id -> BigInt });
///
/// let mut connection = AsyncPgConnection::establish(&url).await?;
/// let query = post::table.filter(posts.filter(&alice, "get")?.to_diesel(post::id));
/// assert_eq!(query.select(post::id).load::<i64>(&mut connection).await?, [1]);
/// # Ok(()) });
/// ```
#[cfg(feature = "diesel")]
pub type DieselFilter<Key> =
    sharekit_sql::DieselFilter<Key, Vec<String>, diesel::sql_types::Array<diesel::sql_types::Text>>;

impl AccessFilter {
    /// Every value is an array, so that a caller binds them all alike. The casts are for drivers
    /// that leave a value's type to the server.
    pub(crate) fn new(parts: Option<FilterParts>) -> Self {
        let list = |texts| ("CAST(", texts, " AS text[])");
        Self(FilterPieces::new(parts, list, |text| ("(CAST(", vec![text], " AS text[]))[1]")))
    }

    /// Appends the condition, in parentheses. `alias` is what the query calls the resource table.
    pub fn push(&self, query: &mut QueryBuilder<sqlx::Postgres>, alias: &str) {
        self.0.push(query, alias);
    }

    /// The same condition for any driver: its text, and the values to bind, each as a `text[]`.
    /// Its placeholders are `$first` and the next ones, as many as there are values, which can be none.
    ///
    /// ```
    /// # use sharekit_fixture::*; postgres_blog(async |Blog { driver: pool, posts, alice, .. }| {
    /// let (access, values) = posts.filter(&alice, "get")?.to_sql("p", 1);
    /// let text = sqlx::AssertSqlSafe(format!("SELECT p.id FROM sharekit.post p WHERE {access}"));
    /// let query = values.iter().fold(sqlx::query_scalar(text), |query, value| query.bind(value));
    /// let ids: Vec<i64> = query.fetch_all(&pool).await?;
    /// assert_eq!(ids, [1]);
    /// # Ok(()) });
    /// ```
    pub fn to_sql(&self, alias: &str, first: usize) -> (String, Vec<Vec<String>>) {
        self.0.to_sql(alias, '$', first)
    }

    /// The same condition for SeaORM. `key` is the resource's key, such as `post::Column::Id`.
    ///
    /// ```
    /// # use sharekit_fixture::*; postgres_blog(async |Blog { driver: pool, posts, alice, .. }| {
    /// use sea_orm::{ConnectionTrait, DatabaseConnection, sea_query::{Expr, Query}};
    ///
    /// let readable = posts.filter(&alice, "get")?.to_sea_orm(Expr::col(("post", "id")));
    /// let table = ("sharekit", "post");
    /// let query = Query::select().column("id").from(table).cond_where(readable).take();
    /// assert_eq!(DatabaseConnection::from(pool).query_all(&query).await?.len(), 1);
    /// # Ok(()) });
    /// ```
    #[cfg(feature = "sea-orm")]
    pub fn to_sea_orm(&self, key: impl sea_orm::IntoSimpleExpr) -> sea_orm::Condition {
        self.0.to_sea_orm::<crate::driver::PgDriver>(&key.into_simple_expr())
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
/// # use sharekit_fixture::*; postgres_blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).id(2).await?;
/// let later = sharekit_postgres::condition(|query| _ = query.push("r.id > ").push_bind(1));
/// assert_eq!(posts.list(&alice).matching(later).count().await?, 1);
/// # Ok(()) });
/// ```
pub fn condition(
    write: impl Fn(&mut QueryBuilder<sqlx::Postgres>) + Send + Sync + 'static,
) -> Condition {
    SqlCondition::wrap(write)
}
