//! Runs the examples in the README and the docs. A page's blocks run in order, as one program.
#![cfg(test)]

use anyhow::Result;
use sharekit_sqlite::Sqlite;
use sharekit_testkit::TestDatabase;

mod guide;
mod links;
mod web;

/// Held by a test while it is in a folder of its own, since the process has only one.
static CURRENT_FOLDER: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

mod readme {
    include!(concat!(env!("OUT_DIR"), "/README.rs"));

    #[test]
    fn the_readme_example_runs_twice() -> anyhow::Result<()> {
        let _turn = super::CURRENT_FOLDER.blocking_lock();
        let folder = tempfile::tempdir()?;
        std::env::set_current_dir(&folder)?;
        main()?;
        main()?;
        Ok(std::env::set_current_dir(env!("CARGO_MANIFEST_DIR"))?)
    }
}

#[tokio::test]
async fn the_sharing_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/sharing.block"));
    Ok(())
}

#[tokio::test]
async fn the_drive_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/drive.block"));
    Ok(())
}

#[tokio::test]
async fn the_previews_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/previews.block"));
    Ok(())
}

#[tokio::test]
async fn the_invitations_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/invitations.block"));
    Ok(())
}

#[tokio::test]
async fn the_schemas_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/schemas.block"));
    Ok(())
}

#[tokio::test]
async fn the_groups_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/groups.block"));
    Ok(())
}

#[tokio::test]
async fn the_sync_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/sync.block"));
    Ok(())
}

#[tokio::test]
async fn the_sync_policies_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let backend = Sqlite::new(sqlx::SqlitePool::connect(database.url()).await?);
    include!(concat!(env!("OUT_DIR"), "/sync-policies.block"));
    Ok(())
}

#[tokio::test]
async fn the_postgres_page_runs() -> Result<()> {
    let database = TestDatabase::postgres().await;
    let pool = sqlx::PgPool::connect(database.url()).await?;
    sqlx::raw_sql(include_str!(concat!(env!("OUT_DIR"), "/postgres.sql"))).execute(&pool).await?;
    include!(concat!(env!("OUT_DIR"), "/postgres.block"));
    Ok(())
}

#[tokio::test]
async fn the_orms_page_runs() -> Result<()> {
    let database = TestDatabase::postgres().await;
    let (url, pool) = (database.url(), sqlx::PgPool::connect(database.url()).await?);
    sqlx::raw_sql(include_str!(concat!(env!("OUT_DIR"), "/orms.sql"))).execute(&pool).await?;
    include!(concat!(env!("OUT_DIR"), "/orms.block"));
    Ok(())
}

#[tokio::test]
async fn the_directory_page_runs() -> Result<()> {
    let database = TestDatabase::postgres().await;
    let pool = sqlx::PgPool::connect(database.url()).await?;
    sqlx::raw_sql(include_str!(concat!(env!("OUT_DIR"), "/directory.sql"))).execute(&pool).await?;
    include!(concat!(env!("OUT_DIR"), "/directory.block"));
    Ok(())
}

#[tokio::test]
async fn the_mongodb_page_runs() -> Result<()> {
    let server = TestDatabase::mongodb().await;
    let database = mongodb::Client::with_uri_str(server.url()).await?.database(server.name());
    include!(concat!(env!("OUT_DIR"), "/mongodb.block"));
    Ok(())
}

#[tokio::test]
async fn the_sqlite_page_runs() -> Result<()> {
    let database = TestDatabase::sqlite().await;
    let pool = sqlx::SqlitePool::connect(database.url()).await?;
    sqlx::raw_sql(include_str!(concat!(env!("OUT_DIR"), "/sqlite.sql"))).execute(&pool).await?;
    include!(concat!(env!("OUT_DIR"), "/sqlite.block"));
    Ok(())
}
