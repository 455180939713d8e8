//! The guide, whose pages are followed in order on one database.

use anyhow::Result;
use axum::Router;
use serde_json::json;
use sharekit_testkit::TestDatabase;
use sqlx::PgPool;

use crate::web::{post, signed_in_user};

macro_rules! part {
    ($name:literal) => {
        include_str!(concat!(env!("OUT_DIR"), "/", $name))
    };
}

async fn create_tables(pool: &PgPool) -> Result<()> {
    for script in [part!("first-share.sql"), part!("teams.sql"), part!("tenants.sql")] {
        sqlx::raw_sql(script).execute(pool).await?;
    }
    Ok(())
}

#[tokio::test]
async fn the_guide_takes_an_application_to_tenants_and_the_dialog() -> Result<()> {
    let (_turn, folder) = (crate::CURRENT_FOLDER.lock().await, tempfile::tempdir()?);
    std::env::set_current_dir(&folder)?;
    let database = TestDatabase::postgres().await;
    let (database_url, pool) = (database.url(), PgPool::connect(database.url()).await?);
    let (first, directory) = (part!("first-share.toml"), part!("teams.toml"));

    sqlx::raw_sql(part!("first-share.sql")).execute(&pool).await?;
    std::fs::write("sharekit.toml", first)?;
    include!(concat!(env!("OUT_DIR"), "/first-share.block"));

    sqlx::raw_sql(part!("teams.sql")).execute(&pool).await?;
    std::fs::write("sharekit.toml", [first, directory].concat())?;
    include!(concat!(env!("OUT_DIR"), "/teams.block"));

    sqlx::raw_sql(part!("tenants.sql")).execute(&pool).await?;
    let (top, _) = first.split_once("[resources.document]").unwrap();
    std::fs::write("sharekit.toml", [top, part!("tenants.toml"), directory].concat())?;
    include!(concat!(env!("OUT_DIR"), "/tenants.block"));

    let kit = sharekit::Sharekit::on_postgres(pool, sharekit::Config::read("sharekit.toml")?)?;
    let mut served = Vec::new();
    let mut serve = |app: Router| served.push(app);
    include!(concat!(env!("OUT_DIR"), "/web.block"));
    let (app, to) = (&served[0], |user| json!({"userId": user, "roles": ["read"]}));
    assert_eq!(post(app, "1", "/document/share/access/1", to("3")).await?, 200);
    assert_eq!(post(app, "1", "/document/share/access/1", to("4")).await?, 403);
    assert_eq!(post(app, "1", "/document", json!({"org_id": 1, "title": "New"})).await?, 201);
    assert_eq!(post(app, "4", "/document", json!({"org_id": 1, "title": "New"})).await?, 403);
    assert_eq!(post(app, "1", "/org", json!({})).await?, 404);

    include!(concat!(env!("OUT_DIR"), "/running.block"));
    Ok(std::env::set_current_dir(env!("CARGO_MANIFEST_DIR"))?)
}
