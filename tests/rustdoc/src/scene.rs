//! The databases that examples run on. The crates' front pages describe the blog to the reader.

use std::pin::Pin;

use serde_json::json;
use sharekit::{
    Database, Directory, Sharekit, Viewer,
    mongodb::{MongoDb, MongoDbSharing},
    postgres::{Postgres, PostgresSharing},
    sqlite::{Sqlite, SqliteSharing},
};
use sharekit_testkit::{Backend, TestDatabase};
use sqlx::{PgPool, SqlitePool};

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Examples are boxed, so that the set-up is not compiled again for each.
type Example<T> = Box<dyn FnOnce(T) -> Pin<Box<dyn Future<Output = Outcome>>>>;

const CONFIG: &str = "
[resources.post]
parent = true
access_requests = true
roles.read = { actions = ['get'] }
roles.edit = { actions = ['update'], requires = ['read'] }
roles.manage = { actions = ['delete', 'share'], requires = ['edit'] }
";

const OWN_DIRECTORY: &str = "
CREATE TABLE accounts (id INTEGER PRIMARY KEY, full_name TEXT);
CREATE TABLE teams (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE team_members (team_id INTEGER, user_id TEXT);
INSERT INTO accounts VALUES (7, 'Dana Reed');
INSERT INTO teams VALUES (3, 'Sales');
INSERT INTO team_members VALUES (3, 'bob');
";

/// A migrated database in which Alice owns post 1, and Bob has nothing.
pub struct Blog<Driver, Db, Posts> {
    /// The database's URL.
    pub url: String,
    /// The driver's pool, or its database.
    pub driver: Driver,
    /// The backend crate's own type.
    pub backend: Db,
    /// The same database, with its configuration.
    pub kit: Sharekit,
    /// The same database, for any backend.
    pub database: Database,
    /// It has Alice Adams and Bob Dean.
    pub directory: Directory,
    /// The type `post`.
    pub posts: Posts,
    /// The user `alice`.
    pub alice: Viewer,
    /// The user `bob`.
    pub bob: Viewer,
}

pub type SqliteBlog = Blog<SqlitePool, Sqlite, SqliteSharing>;
type PostgresBlog = Blog<PgPool, Postgres, PostgresSharing>;
type MongoDbBlog = Blog<mongodb::Database, MongoDb, MongoDbSharing>;

/// Runs an example with the URL of an empty database.
pub fn empty(backend: Backend, example: impl AsyncFnOnce(String) -> Outcome + 'static) {
    run(backend, boxed(example));
}

/// Runs an example on a SQLite file that has the application's users and teams, and is not migrated.
pub fn own_directory(example: impl AsyncFnOnce(Sqlite) -> Outcome + 'static) {
    empty(Backend::Sqlite, async |url| {
        let pool = SqlitePool::connect(&url).await?;
        sqlx::raw_sql(OWN_DIRECTORY).execute(&pool).await?;
        example(Sqlite::new(pool)).await
    });
}

/// Runs an example on the blog, in SQLite.
pub fn blog(example: impl AsyncFnOnce(SqliteBlog) -> Outcome + 'static) {
    on_sqlite(boxed(example));
}

/// Runs an example on the blog, in PostgreSQL.
pub fn postgres_blog(example: impl AsyncFnOnce(PostgresBlog) -> Outcome + 'static) {
    on_postgres(boxed(example));
}

/// Runs an example on the blog, in MongoDB.
pub fn mongodb_blog(example: impl AsyncFnOnce(MongoDbBlog) -> Outcome + 'static) {
    on_mongodb(boxed(example));
}

fn boxed<T: 'static>(example: impl AsyncFnOnce(T) -> Outcome + 'static) -> Example<T> {
    Box::new(|scene| Box::pin(example(scene)))
}

fn run(backend: Backend, example: Example<String>) {
    tokio::runtime::Runtime::new().expect("a runtime starts").block_on(async {
        let database = TestDatabase::new(backend).await;
        example(database.url().into()).await.expect("the example runs");
    });
}

fn on_sqlite(example: Example<SqliteBlog>) {
    empty(Backend::Sqlite, async |url| {
        let kit = Sharekit::connect(&url, CONFIG.parse()?).await?;
        let backend = kit.sqlite()?.clone();
        let posts = backend.sharing(kit.resource_type("post")?);
        example(Blog::fill(url, backend.pool().clone(), backend, kit, posts).await?).await
    });
}

fn on_postgres(example: Example<PostgresBlog>) {
    empty(Backend::Postgres, async |url| {
        let pool = PgPool::connect(&url).await?;
        let kit = Sharekit::on_postgres(pool.clone(), CONFIG.parse()?)?;
        let backend = kit.postgres()?.clone();
        let posts = backend.sharing(kit.resource_type("post")?);
        example(Blog::fill(url, pool, backend, kit, posts).await?).await
    });
}

fn on_mongodb(example: Example<MongoDbBlog>) {
    empty(Backend::MongoDb, async |url| {
        let client = mongodb::Client::with_uri_str(&url).await?;
        let db = client.default_database().ok_or("the URL names no database")?;
        let kit = Sharekit::on_mongodb(db.clone(), CONFIG.parse()?)?;
        let backend = kit.mongodb()?.clone();
        let posts = backend.sharing(kit.resource_type("post")?);
        example(Blog::fill(url, db, backend, kit, posts).await?).await?;
        // A read's transaction that is left open would keep the database from being dropped.
        client.shutdown().await;
        Ok(())
    });
}

impl<Driver, Db, Posts> Blog<Driver, Db, Posts> {
    async fn fill(
        url: String,
        driver: Driver,
        backend: Db,
        kit: Sharekit,
        posts: Posts,
    ) -> Outcome<Self> {
        let (database, directory) = (kit.database().clone(), kit.directory());
        let (alice, bob) = (Viewer::user("alice")?, Viewer::user("bob")?);
        let sharing = kit.sharing("post")?;
        sharing.migrate().await?;
        directory.put_user(&"alice".parse()?, "Alice Adams").await?;
        directory.put_user(&"bob".parse()?, "Bob Dean").await?;
        sharing.create(&alice, &json!({ "title": "Hello" })).await?;
        Ok(Self { url, driver, backend, kit, database, directory, posts, alice, bob })
    }
}
