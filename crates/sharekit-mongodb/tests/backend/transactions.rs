//! Retries, concerns, and the caller's session.

use std::time::Duration;

use futures_util::FutureExt;
use mongodb::{
    ClientSession,
    bson::{Document, doc},
    options::WriteConcern,
};
use sharekit_mongodb::{Error, ErrorKind, into_driver_error};
use tokio::sync::{Mutex, MutexGuard};

use crate::fixture::{GET, Posts, user, viewer};

async fn one_post() -> Posts {
    Posts::with([doc! { "_id": 1, "owner": { "userId": "alice" }, "shared": [] }]).await
}

async fn transaction(posts: &Posts) -> ClientSession {
    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    session
}

async fn bob_reads(posts: &Posts) -> bool {
    posts.sharing.check(&viewer("bob", &[]), 1, "get").await.unwrap()
}

/// A server has one `failCommand` setting, so tests take turns. It strikes only the test's client.
pub struct Faults<'p> {
    posts: &'p Posts,
    _turn: MutexGuard<'static, ()>,
}

impl<'p> Faults<'p> {
    pub async fn on(posts: &'p Posts) -> Self {
        static TURN: Mutex<()> = Mutex::const_new(());
        Self { posts, _turn: TURN.lock().await }
    }

    pub async fn strike(&self, command: &str, times: i32, mut fault: Document) {
        let driver = &self.posts.mongo.driver;
        fault.extend(doc! { "failCommands": [command], "appName": driver.name() });
        let set =
            doc! { "configureFailPoint": "failCommand", "mode": { "times": times }, "data": fault };
        driver.client().database("admin").run_command(set).await.unwrap();
    }
}

#[tokio::test]
async fn a_change_survives_transient_errors_and_is_made_once() {
    let (posts, alice) = (one_post().await, viewer("alice", &[]));
    let faults = Faults::on(&posts).await;
    let unknown = doc! { "writeConcernError": { "code": 64, "errmsg": "waiting timed out" } };
    let cases = [
        ("insert", doc! { "errorCode": 112 }),
        ("aggregate", doc! { "closeConnection": true }),
        ("commitTransaction", doc! { "closeConnection": true }),
        ("commitTransaction", unknown),
    ];
    for ((command, fault), done) in cases.into_iter().zip(1..) {
        faults.strike(command, 3, fault).await;
        let create = async { drop(posts.sharing.create(&alice, &doc! {}).await.unwrap()) };
        let sent = posts.mongo.commands(create).await;
        assert!(sent.iter().filter(|sent| sent.contains_key(command)).count() > 3, "{command}");
        assert_eq!(posts.collection.count_documents(doc! {}).await.unwrap(), 1 + done);
        let events = posts.mongo.collection("sharekit_events");
        assert_eq!(events.count_documents(doc! {}).await.unwrap(), done);
    }
}

#[tokio::test]
async fn a_change_waits_for_a_majority_and_a_check_sees_a_write_that_did_not() {
    let (posts, alice) = (one_post().await, viewer("alice", &[]));
    let grant = async { drop(posts.sharing.grant(&alice, 1, user("bob"), "read").await.unwrap()) };
    let commit = posts.mongo.commands(grant).await.pop().unwrap();
    let concern = commit.get_document("writeConcern").unwrap();
    assert_eq!((concern.get_str("w"), concern.get_i32("wtimeout")), (Ok("majority"), Ok(10_000)));

    for flag in [false, true, false] {
        let update = doc! { "$set": { "shared": [{ "userId": "bob", GET: flag }] } };
        posts
            .collection
            .update_one(doc! {}, update)
            .write_concern(WriteConcern::nodes(1))
            .await
            .unwrap();
        assert_eq!(bob_reads(&posts).await, flag);
    }
}

#[tokio::test]
async fn changes_to_one_resource_wait_their_turn_instead_of_retrying() {
    let (posts, alice) = (one_post().await, viewer("alice", &[]));
    let grant = |n| posts.sharing.grant(&alice, 1, user(&format!("u{n}")), "read").into_future();
    let all = async { drop(futures_util::future::try_join_all((0..10).map(grant)).await.unwrap()) };
    let sent = posts.mongo.commands(all).await;
    assert_eq!(sent.iter().filter(|sent| sent.contains_key("startTransaction")).count(), 10);
}

#[tokio::test]
async fn a_session_with_no_transaction_gets_one_for_each_change() {
    let (posts, alice) = (one_post().await, viewer("alice", &[]));
    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    let within = posts.sharing.within(&mut session);
    assert_eq!(within.list(&alice).items().await.unwrap().items.len(), 1);
    within.grant(&alice, 1, user("bob"), "read").await.unwrap();
    assert!(bob_reads(&posts).await);
    drop(within);
    session.start_transaction().await.unwrap();
}

#[tokio::test]
async fn a_change_that_fails_half_way_leaves_the_callers_transaction_nothing_to_commit() {
    let posts = one_post().await;
    let mut session = transaction(&posts).await;
    let kind = posts.sharing.resource_type();
    let half = posts.mongo.backend.within(&mut session);
    let failed = half.write(|session| {
        Box::pin(async move {
            session.delete(kind, &[1.into()]).await?;
            Err::<(), _>(Error::new(ErrorKind::Invalid, "the second half fails"))
        })
    });
    assert_eq!(failed.await.unwrap_err().kind(), ErrorKind::Invalid);
    drop(half);

    assert!(posts.collection.insert_one(doc! { "_id": 2 }).session(&mut session).await.is_err());
    assert!(session.commit_transaction().await.is_err());
    assert_eq!(posts.mongo.ids("post", doc! {}).await, ["1"]);
}

#[tokio::test]
async fn a_cancelled_change_leaves_the_callers_transaction_nothing_to_commit() {
    let posts = one_post().await;
    let mut session = transaction(&posts).await;
    let (kind, half_way) = (posts.sharing.resource_type(), &tokio::sync::Notify::new());
    let database = posts.mongo.backend.within(&mut session);
    let stuck = database.write(|session| {
        Box::pin(async move {
            session.delete(kind, &[1.into()]).await?;
            half_way.notify_one();
            std::future::pending::<sharekit_mongodb::Result<()>>().await
        })
    });
    tokio::select! {
        outcome = stuck => panic!("{outcome:?}"),
        () = half_way.notified() => {}
    }
    drop(database);

    assert!(session.commit_transaction().await.is_err());
    assert_eq!(posts.mongo.ids("post", doc! {}).await, ["1"]);
    // The server must let go of the document too, and not only after its own time limit.
    let touch = posts.collection.update_one(doc! {}, doc! { "$set": { "n": 1 } });
    tokio::time::timeout(Duration::from_secs(30), touch.into_future()).await.unwrap().unwrap();
}

#[tokio::test]
async fn the_drivers_own_retry_loop_repeats_a_change_that_lost_a_race() {
    let (posts, alice) = (one_post().await, viewer("alice", &[]));
    let mut rival = transaction(&posts).await;
    posts.sharing.within(&mut rival).grant(&alice, 1, user("carol"), "read").await.unwrap();

    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    let context = (&posts, &alice, Some(rival));
    let run = session.start_transaction().and_run(context, |session, (posts, alice, rival)| {
        async move {
            let outcome = posts.sharing.within(session).grant(alice, 1, user("bob"), "read").await;
            if let Some(mut rival) = rival.take() {
                assert_eq!(outcome.as_ref().unwrap_err().kind(), ErrorKind::Contention);
                rival.commit_transaction().await?;
            }
            outcome.map_err(into_driver_error)
        }
        .boxed()
    });
    run.await.unwrap();
    assert_eq!(posts.sharing.shares(&alice, 1).await.unwrap().permanent.len(), 2);

    let refusal = into_driver_error(posts.sharing.require(&alice, 2, "get").await.unwrap_err());
    assert_eq!(refusal.get_custom::<Error>().unwrap().kind(), ErrorKind::NotFound);
}
