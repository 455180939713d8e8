//! Calls in an ORM's transaction.

use std::time::Duration;

use diesel_async::{
    AnsiTransactionManager, AsyncPgConnection, SimpleAsyncConnection, TransactionManager,
};
use sea_orm::{ConnectionTrait, DatabaseConnection, DatabaseTransaction, TransactionTrait};
use serde_json::json;
use sharekit_core::{
    ChangeHook, DatabaseIn, Direction, Error, ErrorKind, Proposal, ResourceType, Sharing,
    SharingIn, Viewer, async_trait,
};
use sharekit_postgres::Postgres;
use sharekit_sqlite::Sqlite;

use super::{diesel_connection, postgres, sqlite};
use crate::{
    cancellation::{TURNS, ends_within, is_granted},
    cast::*,
    sql::Site,
};

macro_rules! on_orms {
    ($($case:ident),* $(,)?) => {
        // With one worker, a cancelled call that blocks it must still have its socket read.
        on_orms!(@ sea_orm_on_postgres, (flavor = "multi_thread", worker_threads = 1): $($case),*);
        on_orms!(@ sea_orm_on_sqlite, (): $($case),*);
        on_orms!(@ on_diesel, (): $($case),*);
    };
    (@ $orm:ident, $runtime:tt: $($case:ident),*) => {
        mod $orm {$(
            #[tokio::test $runtime]
            async fn $case() {
                let case = async { super::$case(&mut super::App::$orm().await).await };
                tokio::spawn(case).await.unwrap();
            }
        )*}
    };
}

/// An application with posts 1 and 2, which are Alice's.
struct App {
    orm: Orm,
    /// On a pool, outside the ORM's transactions.
    posts: Sharing,
    site: Site,
}

enum Orm {
    /// With the transactions that are open, the innermost last.
    Sea(Backend, DatabaseConnection, Vec<DatabaseTransaction>),
    Diesel(Postgres, Box<AsyncPgConnection>),
}

enum Backend {
    Postgres(Postgres),
    Sqlite(Sqlite),
}

fn kind() -> ResourceType {
    declare("post").parent(true).build().unwrap()
}

impl App {
    async fn sea_orm_on_postgres() -> Self {
        let site = Site::postgres().await;
        let db = site.pg_pool().unwrap().clone().into();
        Self::start(Orm::Sea(Backend::Postgres(postgres(&site)), db, Vec::new()), site).await
    }

    async fn sea_orm_on_sqlite() -> Self {
        let site = Site::sqlite().await;
        let backend = sqlite(&site).await;
        let db = backend.pool().clone().into();
        Self::start(Orm::Sea(Backend::Sqlite(backend), db, Vec::new()), site).await
    }

    async fn on_diesel() -> Self {
        let site = Site::postgres().await;
        Self::start(Orm::Diesel(postgres(&site), diesel_connection(&site).await.into()), site).await
    }

    async fn start(orm: Orm, site: Site) -> Self {
        site.run(&format!(
            "CREATE TABLE own (n INTEGER);
            CREATE TABLE post (id {} PRIMARY KEY, owner TEXT, title TEXT CHECK (title <> ''));
            INSERT INTO post (owner) VALUES ('alice'), ('alice')",
            site.pick("BIGSERIAL", "INTEGER")
        ))
        .await;
        let posts = site.start().await.sharing(kind());
        posts.migrate().await.unwrap();
        posts.grant(&viewer("alice"), 1, user("first"), "read").await.unwrap();
        Self { orm, posts, site }
    }
}

impl Orm {
    fn database(&mut self) -> DatabaseIn<'_> {
        match self {
            Self::Sea(Backend::Postgres(it), _, open) => it.within_sea_orm(open.last().unwrap()),
            Self::Sea(Backend::Sqlite(it), _, open) => it.within_sea_orm(open.last().unwrap()),
            Self::Diesel(postgres, conn) => postgres.within_diesel(conn),
        }
    }

    fn posts(&mut self) -> SharingIn<'_> {
        self.database().sharing(kind())
    }

    async fn begin(&mut self) {
        match self {
            Self::Sea(_, db, open) => {
                let begun = open.last().map_or_else(|| db.begin(), |outer| outer.begin()).await;
                open.push(begun.unwrap());
            }
            Self::Diesel(_, conn) => {
                AnsiTransactionManager::begin_transaction(&mut **conn).await.unwrap()
            }
        }
    }

    async fn run(&mut self, sql: &str) {
        match self {
            Self::Sea(_, _, open) => {
                open.last().unwrap().execute_unprepared(sql).await.unwrap();
            }
            Self::Diesel(_, conn) => conn.batch_execute(sql).await.unwrap(),
        }
    }

    async fn commit(&mut self) {
        match self {
            Self::Sea(_, _, open) => open.pop().unwrap().commit().await.unwrap(),
            Self::Diesel(_, conn) => {
                AnsiTransactionManager::commit_transaction(&mut **conn).await.unwrap()
            }
        }
    }

    async fn rollback(&mut self) {
        match self {
            Self::Sea(_, _, open) => open.pop().unwrap().rollback().await.unwrap(),
            Self::Diesel(_, conn) => {
                AnsiTransactionManager::rollback_transaction(&mut **conn).await.unwrap()
            }
        }
    }
}

on_orms!(
    a_rollback_takes_its_shares_along,
    a_commit_keeps_all_that_was_done_and_nothing_that_was_refused,
    a_cancelled_change_is_whole_or_nothing_and_keeps_the_callers_writes,
);

async fn a_rollback_takes_its_shares_along(App { orm, posts, site }: &mut App) {
    let (alice, bob) = (viewer("alice"), viewer("bob"));
    orm.begin().await;
    orm.run("INSERT INTO post (id, owner) VALUES (3, 'alice')").await;
    orm.posts().grant(&alice, 3, user("bob"), "read").await.unwrap();
    orm.begin().await;
    orm.posts().grant(&alice, 2, user("bob"), "read").await.unwrap();
    assert_eq!(orm.posts().list(&bob).count().await.unwrap(), 2);
    orm.rollback().await;
    assert_eq!(orm.posts().list(&bob).count().await.unwrap(), 1);
    assert!(!posts.check(&bob, 3, "get").await.unwrap(), "it shows before its commit");
    orm.rollback().await;

    site.run("INSERT INTO post (id, owner) VALUES (3, 'alice')").await;
    assert_eq!(listed(posts, &bob).await.unwrap(), [0; 0]);
    assert_eq!(site.count("post_shares WHERE member_id = 'bob'").await, 0);
    assert_eq!(posts.history(&alice, 3).await.unwrap().items.len(), 0);
}

async fn a_commit_keeps_all_that_was_done_and_nothing_that_was_refused(
    App { orm, posts, site }: &mut App,
) {
    let (alice, carol) = (viewer("alice"), viewer("carol"));
    orm.begin().await;
    orm.run("INSERT INTO own VALUES (1)").await;
    let (id, link) = {
        let database = orm.database();
        let (inside, directory) = (database.sharing(kind()), database.directory());
        directory.add_members(&group_id("red"), [user("bob")]).await.unwrap();
        let id = inside.create(&alice, &json!({"title": "dráft"})).await.unwrap().id;
        inside.move_into(&alice, &id, 1).await.unwrap();
        let end = database.now().await.unwrap() + Duration::from_secs(3_600);
        inside.grant(&alice, 1, group_id("red"), "read").until(end).await.unwrap();
        let link = inside.create_link(&alice, &id, "read").await.unwrap();
        inside.delete(&alice, 2).await.unwrap();

        let bob = directory.viewer("bob").await.unwrap();
        let by_title = || inside.list(&bob).order_by("title", Direction::Ascending).limit(1);
        let first = by_title().items().await.unwrap();
        let second = by_title().after(first.next).items().await.unwrap();
        let ids = first.items.iter().chain(&second.items).map(|it| it.id.as_i64().unwrap());
        assert_eq!(sorted(ids.collect()), [1, 3]);
        assert_eq!(inside.list(&bob).where_eq("title", "dráft").count().await.unwrap(), 1);
        assert_eq!(inside.who(&alice, &id).expand_groups().await.unwrap().items.len(), 3);

        let refusal = inside.grant(&bob, &id, user("carol"), "read").await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Forbidden);
        // The database refuses this one, after Carol has been registered.
        let refusal = inside.create(&carol, &json!({"title": ""})).await.unwrap_err();
        assert_error(&refusal, ErrorKind::Invalid, "a rule of its table");
        inside.update(&alice, &id, &json!({"title": "fïnal"})).await.unwrap();
        (id, link)
    };
    orm.run("INSERT INTO own VALUES (2)").await;
    orm.commit().await;

    let bob = posts.database().directory().viewer("bob").await.unwrap();
    assert_eq!(sorted(listed(posts, &bob).await.unwrap()), [1, 3]);
    let bearer = Viewer::anonymous().with_link(&link.token);
    assert_eq!(posts.retrieve(&bearer, &id).await.unwrap().data["title"], "fïnal");
    assert_eq!((site.count("own").await, site.count("post").await), (2, 2));
    assert_eq!(site.count("users WHERE id = 'carol'").await, 0);
    assert_healthy(posts).await;
}

async fn a_cancelled_change_is_whole_or_nothing_and_keeps_the_callers_writes(
    App { orm, posts, site }: &mut App,
) {
    // The first change also inspects the tables. Its waits would hide those of the writes.
    orm.begin().await;
    orm.posts().grant(&viewer("alice"), 1, user("second"), "read").await.unwrap();
    orm.commit().await;
    for waits in 0.. {
        let guest = format!("guest{waits}");
        orm.begin().await;
        // This leaves a savepoint, with the name that SeaORM gives the change's.
        orm.begin().await;
        orm.rollback().await;
        orm.run("INSERT INTO own VALUES (1)").await;
        let has_ended =
            ends_within(waits, orm.posts().grant(&viewer("alice"), 1, user(&guest), "read")).await;
        orm.run("INSERT INTO own VALUES (2)").await;
        assert_eq!(site.count("own").await, 2 * waits as i64, "the transaction has ended");
        orm.commit().await;

        assert_eq!(site.count("own").await, 2 * waits as i64 + 2);
        let is_granted = is_granted(posts, &guest).await;
        assert_eq!(site.count(&format!("users WHERE id = '{guest}'")).await, i64::from(is_granted));
        assert!(is_granted || !has_ended);
        if has_ended && waits >= TURNS {
            break;
        }
    }
    assert_healthy(posts).await;
}

/// The change has written its share, and waits to write its event.
#[tokio::test]
async fn a_change_that_is_cancelled_halfway_is_undone() {
    for App { orm, posts, site } in &mut [App::sea_orm_on_postgres().await, App::on_diesel().await]
    {
        let mut other = site.pg_pool().unwrap().begin().await.unwrap();
        sqlx::raw_sql("LOCK sharekit_events IN EXCLUSIVE MODE").execute(&mut *other).await.unwrap();
        orm.begin().await;
        orm.run("INSERT INTO own VALUES (1)").await;
        let (inside, alice) = (orm.posts(), viewer("alice"));
        tokio::select! {
            outcome = inside.grant(&alice, 1, user("bob"), "read") => panic!("{outcome:?}"),
            () = until(async || site.waiting().await == 1) => {}
        }
        drop(inside);
        other.rollback().await.unwrap();
        orm.commit().await;
        assert!(!is_granted(posts, "bob").await);
        assert_eq!(site.count("own").await, 1);
    }
}

/// Leaves the connection free for a while in the middle of a change, and then refuses it.
struct Hesitant;

#[async_trait]
impl ChangeHook for Hesitant {
    async fn review(&self, _: &Proposal<'_>) -> sharekit_core::Result<()> {
        tokio::time::sleep(Duration::from_millis(300)).await;
        Err(Error::new(ErrorKind::Conflict, "rather not"))
    }
}

#[tokio::test]
async fn changes_at_once_in_one_sea_orm_transaction_take_turns() {
    let App { orm, posts, site } = &mut App::sea_orm_on_postgres().await;
    orm.begin().await;
    let Orm::Sea(_, _, open) = &*orm else { panic!() };
    let grant = async |kind, name| {
        let inside = postgres(site).sharing(kind).within_sea_orm(&open[0]);
        inside.grant(&viewer("alice"), 1, user(name), "read").await
    };
    let hesitant = declare("post").parent(true).hook(Hesitant).build().unwrap();
    let (refused, granted) = tokio::join!(grant(hesitant, "carol"), grant(kind(), "bob"));
    assert_error(&refused.unwrap_err(), ErrorKind::Conflict, "rather not");
    granted.unwrap();
    orm.commit().await;
    assert!(is_granted(posts, "bob").await);
}

#[tokio::test]
async fn a_change_that_loses_to_another_is_contention() {
    for App { orm, posts, .. } in &mut [App::sea_orm_on_postgres().await, App::on_diesel().await] {
        let alice = viewer("alice");
        orm.begin().await;
        orm.run("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT FROM post").await;
        posts.grant(&alice, 1, user("bob"), "read").await.unwrap();
        let refusal = orm.posts().revoke(&alice, 1, user("bob")).await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Contention);
        orm.rollback().await;
    }
}

#[tokio::test]
async fn what_cannot_be_joined_is_refused_by_name() {
    let (App { orm, site, .. }, alice) = (&mut App::on_diesel().await, viewer("alice"));
    let refusal = orm.posts().grant(&alice, 1, user("bob"), "read").await.unwrap_err();
    assert_error(&refusal, ErrorKind::Configuration, "in no transaction");

    let condition = sharekit_postgres::condition(|sql| _ = sql.push("FALSE"));
    let refusal = orm.posts().list(&alice).matching(condition).count().await.unwrap_err();
    assert_error(&refusal, ErrorKind::Invalid, "the ORM's own query");

    let other = Site::sqlite().await;
    let transaction =
        DatabaseConnection::from(sqlite(&other).await.pool().clone()).begin().await.unwrap();
    let posts = postgres(site).within_sea_orm(&transaction).sharing(kind());
    let refusal = posts.check(&alice, 1, "get").await.unwrap_err();
    assert_error(&refusal, ErrorKind::Configuration, "another kind of database");
}
