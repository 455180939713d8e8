//! sharekit neither waits without end, nor leaves the application waiting.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    task::Poll,
    time::Duration,
};

use futures_util::{
    TryStreamExt,
    future::{join_all, try_join_all},
};
use mongodb::{
    Client,
    bson::{Document, doc},
    options::ServerAddress,
};
use sharekit_mongodb::{ErrorKind, MongoDb, MongoDbSharing, condition};
use sharekit_testkit::conformance::Harness;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    fixture::{Posts, eventually, post, user, viewer},
    harness::Mongo,
};

async fn posts(count: i32, has_folders: bool) -> Posts {
    let documents = (1..=count).map(|id| doc! { "_id": id, "owner": { "userId": "alice" } });
    Posts::on(Mongo::start().await, post().parent(has_folders), documents).await
}

/// How many of the operations and idle transactions of this test's clients match.
async fn under_way(posts: &Posts, mut filter: Document) -> usize {
    let driver = &posts.mongo.driver;
    filter.insert("appName", driver.name());
    let pipeline = [doc! { "$currentOp": {} }, doc! { "$match": filter }];
    let found = driver.client().database("admin").aggregate(pipeline).await.unwrap();
    found.try_collect::<Vec<_>>().await.unwrap().len()
}

async fn open_transactions(posts: &Posts) -> usize {
    under_way(posts, doc! { "transaction": { "$exists": true } }).await
}

/// Counts Alice's posts, which takes the server this long for each.
async fn count_slowly(sharing: &MongoDbSharing, seconds: i32) -> u64 {
    let body = format!("function () {{ sleep({seconds} * 1000); return true; }}");
    let slow = doc! { "$expr": { "$function": { "body": body, "args": ["$_id"], "lang": "js" } } };
    sharing.list(&viewer("alice", &[])).matching(condition(slow)).count().await.unwrap()
}

#[tokio::test]
async fn a_document_in_the_applications_transaction_holds_up_only_changes_to_it() {
    let (posts, alice) = (posts(12, true).await, viewer("alice", &[]));
    let mut options = posts.mongo.options().await;
    options.max_pool_size = Some(2);
    let database = Client::with_options(options).unwrap().default_database().unwrap();
    let sharing = MongoDb::new(database).sharing(posts.sharing.resource_type().clone());

    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    let hold = posts.collection.update_one(doc! { "_id": 1 }, doc! { "$set": { "title": "Mine" } });
    hold.session(&mut session).await.unwrap();

    let others = async {
        let create = |folder: i64| sharing.create(&alice, &doc! {}).parent(folder).into_future();
        try_join_all((3..=11).map(create)).await.unwrap();
        sharing.move_into(&alice, 12, 3).await.unwrap();
        sharing.grant(&alice, 3, user("bob"), "read").await.unwrap();
        assert!(sharing.check(&alice, 1, "get").await.unwrap());
        assert_eq!(sharing.list(&alice).count().await.unwrap(), 21);
        session.commit_transaction().await.unwrap();
    };
    let held_up = async {
        // A change gives up after 30 seconds, which the others may take on a busy machine.
        while let Err(error) = sharing.move_into(&alice, 1, 2).await {
            assert_eq!(error.kind(), ErrorKind::Contention);
        }
    };
    tokio::join!(held_up, others);
    assert_eq!(posts.stored(doc! { "_id": 1 }).await.get_str("title"), Ok("Mine"));
    assert_eq!(sharing.list(&alice).children_of(2).count().await.unwrap(), 1);
}

#[tokio::test]
async fn an_index_build_that_waits_for_the_applications_transaction_holds_up_no_call_in_it() {
    let (posts, alice) = (posts(1, true).await, viewer("alice", &[]));
    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    let mine = doc! { "_id": 2, "owner": { "userId": "alice" } };
    posts.collection.insert_one(mine).session(&mut session).await.unwrap();

    let index = doc! { "key": { "title": 1 }, "name": "title" };
    let build =
        posts.mongo.driver.run_command(doc! { "createIndexes": "post", "indexes": [index] });
    let check = async {
        let waiting = doc! { "command.createIndexes": "post", "waitingForLock": true };
        eventually(async || (under_way(&posts, waiting.clone()).await > 0).then_some(())).await;
        // This one has yet to read the catalog, which it does outside the transaction.
        let newcomer = MongoDb::new(posts.mongo.driver.clone());
        let sharing = newcomer.sharing(posts.sharing.resource_type().clone());
        assert!(sharing.within(&mut session).check(&alice, 2, "get").await.unwrap());
        session.commit_transaction().await.unwrap();
    };
    tokio::join!(build.into_future(), check).0.unwrap();
}

#[tokio::test]
async fn a_dropped_read_ends_on_the_server() {
    for has_folders in [false, true] {
        let posts = posts(1000, has_folders).await;
        let slow = doc! { "command.aggregate": "post", "secs_running": { "$gte": 1 } };
        let is_running = async || under_way(&posts, slow.clone()).await > 0;
        tokio::select! {
            _ = count_slowly(&posts.sharing, 1) => panic!("the count has ended"),
            () = eventually(async || is_running().await.then_some(())) => {}
        }
        // The server's own limit on a transaction is a minute.
        let ended = eventually(async || (!is_running().await).then_some(()));
        tokio::time::timeout(Duration::from_secs(40), ended).await.unwrap();
    }
}

#[tokio::test]
async fn after_shutdown_no_read_has_left_a_transaction_wherever_it_was_dropped() {
    let (posts, alice) = (posts(2, true).await, viewer("alice", &[]));
    let database = posts.mongo.another_client().await;
    let sharing = MongoDb::new(database.clone()).sharing(posts.sharing.resource_type().clone());
    for mut waits in 0..40 {
        assert!(sharing.check(&alice, 1, "get").await.unwrap());
        let mut count = pin!(sharing.list(&alice).count());
        let until_dropped = poll_fn(|context| {
            waits -= 1;
            let is_over = count.as_mut().poll(context).is_ready() || waits < 0;
            if is_over { Poll::Ready(()) } else { Poll::Pending }
        });
        until_dropped.await;
    }
    database.client().clone().shutdown().await;
    assert_eq!(open_transactions(&posts).await, 0);
}

/// Passes bytes both ways. Once `outages` grows, a connection that has carried a session's command
/// stays open and passes nothing. The driver's monitor has no session, and so notices nothing.
async fn relay(
    mut client: TcpStream,
    server: String,
    outages: Arc<AtomicU32>,
) -> std::io::Result<()> {
    let mut server = TcpStream::connect(server).await?;
    let (born, mut is_pooled) = (outages.load(Ordering::Relaxed), false);
    let (mut request, mut reply) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    loop {
        let (bytes, onward) = tokio::select! {
            length = client.read(&mut request) => (&request[..length?], &mut server),
            length = server.read(&mut reply) => (&reply[..length?], &mut client),
        };
        if bytes.is_empty() {
            return Ok(());
        }
        is_pooled |= bytes.windows(4).any(|word| word == b"lsid");
        if !is_pooled || outages.load(Ordering::Relaxed) == born {
            onward.write_all(bytes).await?;
        }
    }
}

async fn silent_connections_are_replaced() {
    let (posts, alice) = (posts(4, true).await, viewer("alice", &[]));
    let (listener, outages) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::default());
    let mut options = posts.mongo.options().await;
    let server = options.hosts[0].to_string();
    options.hosts = vec![ServerAddress::parse(listener.local_addr().unwrap().to_string()).unwrap()];
    (options.direct_connection, options.max_pool_size) = (Some(true), Some(4));
    let count = Arc::clone(&outages);
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay(client, server.clone(), Arc::clone(&count)));
        }
    });
    let database = Client::with_options(options).unwrap().default_database().unwrap();
    let sharing = MongoDb::new(database).sharing(posts.sharing.resource_type().clone());
    let calls = || {
        join_all((1..=4).map(async |id| {
            sharing.grant(&alice, id, user("bob"), "read").await?;
            sharing.check(&viewer("bob", &[]), id, "get").await
        }))
    };
    assert!(calls().await.into_iter().all(Result::unwrap));

    outages.fetch_add(1, Ordering::Relaxed);
    // Far more than it takes, and far less than TCP would.
    let during = tokio::time::timeout(Duration::from_secs(120), calls()).await.unwrap();
    let failures: Vec<_> = during.into_iter().filter_map(Result::err).collect();
    assert!(failures.iter().any(|error| error.kind() == ErrorKind::Unavailable), "{failures:?}");
    eventually(async || calls().await.iter().all(|it| matches!(it, Ok(true))).then_some(())).await;
}

/// Each half mostly waits, so they share a test.
#[tokio::test]
async fn a_command_is_given_up_if_its_connection_is_silent_but_not_if_it_is_slow() {
    let slow = async { assert_eq!(count_slowly(&posts(40, false).await.sharing, 1).await, 40) };
    tokio::join!(silent_connections_are_replaced(), slow);
}
