//! What `migrate` gives a program that knows only the convention, and what it leaves alone.

use sharekit_postgres::Postgres;
use sharekit_testkit::{TestDatabase, fast_path::resource_type};
use sqlx::PgPool;

#[tokio::test]
async fn the_conventions_function_and_type_work_beside_the_applications_own_migrations() {
    let database = TestDatabase::postgres().await;
    let pool = PgPool::connect(database.url()).await.unwrap();
    let own = "CREATE TABLE _sqlx_migrations AS SELECT 1 AS version, 'mine' AS description";
    sqlx::raw_sql(own).execute(&pool).await.unwrap();
    Postgres::new(pool.clone()).schema("public").sharing(resource_type()).migrate().await.unwrap();

    let writes = "SELECT merge_users('ann', 'Ann'); SELECT merge_users('ann', 'Ann Lee');
        INSERT INTO groups VALUES ('red', 'Red')";
    sqlx::raw_sql(writes).execute(&pool).await.unwrap();
    for (query, expected) in [
        ("SELECT u::text FROM users u", &[r#"(ann,"Ann Lee")"#][..]),
        ("SELECT m::text FROM members m ORDER BY id", &["(ann,ann,)", "(red,,red)"]),
        ("SELECT ('(ann,Note|get)'::share_tuple).action", &["Note|get"]),
        ("SELECT m::text FROM _sqlx_migrations m", &["(1,mine)"]),
    ] {
        let found: Vec<String> = sqlx::query_scalar(query).fetch_all(&pool).await.unwrap();
        assert_eq!(found, expected, "{query}");
    }
}
