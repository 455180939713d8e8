//! Which queries a page takes, and the pages that only MongoDB has.

use mongodb::bson::{DateTime, Document, doc};
use sharekit_mongodb::{Listing, Viewer, condition};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{GET, Posts, UPDATE, pages, post, user, viewer},
    harness::Mongo,
};

fn shared_with_bob(n: i64, action: &str) -> Document {
    let shared = [doc! { "userId": "bob", action: true }];
    let modified = DateTime::from_millis(n / 2);
    doc! { "_id": n, "owner": { "userId": "alice" }, "modified": modified, "shared": shared.as_slice() }
}

/// A page's ids, and the names of the commands that read it.
async fn page(posts: &Posts, listing: Listing<'_>) -> (Vec<i64>, String) {
    let mut ids = Vec::new();
    let read = async {
        let rows = listing.fetch::<serde_json::Value>().await.unwrap().items;
        ids.extend(rows.iter().map(|row| row["id"].as_str().unwrap().parse::<i64>().unwrap()));
    };
    let commands = posts.mongo.commands(read).await;
    let names = commands.iter().map(|command| command.keys().next().unwrap().as_str());
    (ids, Vec::from_iter(names).join(" "))
}

/// Alice's 1 to 6, each in the one before, of which Bob may read 2 and so all below it.
async fn nested() -> (Posts, Viewer) {
    let documents = (1..=6).map(|n| {
        let title = ["grey owl", "red fox"][n as usize % 2];
        doc! { "_id": n, "modified": DateTime::from_millis(n), "title": title }
    });
    let posts = Posts::on(Mongo::start().await, post().parent(true), documents).await;
    for n in 2..=6 {
        posts.sharing.move_into(&Viewer::operator(), n, n - 1).await.unwrap();
    }
    posts.sharing.grant(&Viewer::operator(), 2, user("bob"), "read").await.unwrap();
    (posts, viewer("bob", &[]))
}

#[tokio::test]
async fn the_last_page_and_one_whose_cursors_row_is_gone_are_one_plain_query() {
    let posts = Posts::with((1..=7).map(|n| shared_with_bob(n, GET))).await;
    let bob = viewer("bob", &[]);
    let cursor = posts.sharing.list(&bob).limit(3).items().await.unwrap().next;
    let rest = posts.sharing.list(&bob).after(cursor);
    assert_eq!(page(&posts, rest.clone()).await, (vec![4, 3, 2, 1], "find".into()));
    posts.collection.delete_one(doc! { "_id": 5 }).await.unwrap();
    assert_eq!(page(&posts, rest.limit(2)).await, (vec![4, 3], "find".into()));
}

#[tokio::test]
async fn a_page_is_retried_as_far_as_its_own_entries_require_whatever_was_read_before() {
    let action = |n| if n > 40 || n % 4 == 0 { UPDATE } else { GET };
    let posts = Posts::with((1..=50).map(|n| shared_with_bob(n, action(n)))).await;
    let (alice, bob) = (viewer("alice", &[]), viewer("bob", &[]));
    let first = |viewer, limit| page(&posts, posts.sharing.list(viewer).limit(limit));
    for _ in 0..2 {
        assert_eq!(first(&bob, 1).await, (vec![39], "find aggregate aggregate".into()));
        let rows = vec![39, 38, 37, 35, 34, 33, 31, 30, 29, 27];
        assert_eq!(first(&bob, 10).await, (rows, "find aggregate".into()));
        assert_eq!(first(&alice, 2).await, (vec![50, 49], "find".into()));
    }
}

#[tokio::test]
async fn a_share_that_has_ended_costs_a_look_at_the_clock_and_no_retry() {
    let (posts, bob) = nested().await;
    let ended = doc! { "member": "user:bob", "expires": DateTime::from_millis(1), GET: true };
    let newest = doc! { "_id": 7, "modified": DateTime::now(), "_sharekit": { "timed": [ended] } };
    posts.collection.insert_one(newest).await.unwrap();
    let first = page(&posts, posts.sharing.list(&bob).limit(2)).await;
    assert_eq!(first, (vec![6, 5], "find find hello find".into()));
}

#[tokio::test]
async fn a_page_with_folders_is_three_queries_of_one_snapshot_however_many_documents_there_are() {
    let (posts, bob) = nested().await;
    for ids in [7..8, 8..3000] {
        let old = |n| doc! { "_id": n, "modified": DateTime::from_millis(0), "owner": { "userId": "bob" } };
        posts.collection.insert_many(ids.map(old)).await.unwrap();
        let read = async {
            let rows = posts.sharing.list(&bob).limit(5).fetch::<serde_json::Value>().await;
            assert_eq!(rows.unwrap().items.len(), 5);
        };
        let commands = posts.mongo.commands(read).await;
        assert_eq!(commands.len(), 3);
        assert_eq!(commands[0].get_document("readConcern"), Ok(&doc! { "level": "snapshot" }));
        let transaction = |n: usize| ["lsid", "txnNumber"].map(|name| commands[n].get(name));
        assert_eq!([transaction(1), transaction(2)], [transaction(0); 2]);
    }
}

#[tokio::test]
async fn a_check_with_folders_is_one_query_of_one_snapshot() {
    let (posts, bob) = nested().await;
    let check = async { assert!(posts.sharing.check(&bob, 6, "get").await.unwrap()) };
    let commands = posts.mongo.commands(check).await;
    let concerns = commands.iter().map(|sent| sent.get_document("readConcern").unwrap());
    assert_eq!(Vec::from_iter(concerns), [&doc! { "level": "snapshot" }]);
}

#[tokio::test]
async fn only_a_page_that_meets_many_descendants_of_a_plainly_deleted_folder_is_retried() {
    let (posts, bob) = nested().await;
    for _ in 0..20 {
        posts.sharing.create(&viewer("alice", &[]), &doc! {}).await.unwrap();
    }
    for id in 7..=26 {
        posts.sharing.move_into(&Viewer::operator(), id, 4).await.unwrap();
    }
    posts.collection.delete_one(doc! { "_id": 4 }).await.unwrap();
    let (ids, commands) = page(&posts, posts.sharing.list(&bob).limit(1)).await;
    assert_eq!((ids, commands.split(' ').count()), (vec![3], 11), "{commands}");

    let cursor = posts.sharing.list(&bob).limit(1).items().await.unwrap().next;
    let next = page(&posts, posts.sharing.list(&bob).limit(1).after(cursor)).await;
    assert_eq!(next, (vec![2], "find find".into()));
}

#[tokio::test]
async fn a_folder_is_listed_however_large_its_ancestors_are() {
    let (posts, bob) = nested().await;
    for (id, parent) in [(7, 6), (8, 7), (9, 8)] {
        posts.collection.insert_one(doc! { "_id": id }).await.unwrap();
        posts.sharing.move_into(&Viewer::operator(), id, parent).await.unwrap();
    }
    let grow = doc! { "$set": { "text": "a".repeat(14 << 20) } };
    for id in 1..=8 {
        posts.collection.update_one(doc! { "_id": id }, grow.clone()).await.unwrap();
    }
    assert_eq!(page(&posts, posts.sharing.list(&bob).children_of(8)).await.0, [9]);

    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    let page = posts.sharing.within(&mut session).list(&bob).children_of(8).items().await;
    assert_eq!(page.unwrap().items.len(), 1);
    session.commit_transaction().await.unwrap();
}

#[tokio::test]
async fn a_text_search_in_folders_takes_the_usual_three_queries() {
    let (posts, bob) = nested().await;
    let index = doc! { "key": { "title": "text" }, "name": "words" };
    let create = doc! { "createIndexes": "post", "indexes": [index] };
    posts.mongo.driver.run_command(create).await.unwrap();
    let about =
        |word| posts.sharing.list(&bob).matching(condition(doc! { "$text": { "$search": word } }));
    assert_eq!(page(&posts, about("fox")).await, (vec![5, 3], "find find find".into()));
    assert_eq!(pages(about("owl"), 1).await, [6, 4, 2]);
    assert_eq!(pages(about("owl").topmost(), 1).await, [2]);
    assert_eq!(pages(about("fox").children_of(2), 1).await, [3]);
    assert_eq!(pages(about("owl").children_of(2), 1).await, [0; 0]);
}

#[tokio::test]
async fn a_page_with_folders_can_be_larger_than_a_document() {
    let (posts, bob) = nested().await;
    let text = "a".repeat(5 << 20);
    posts.collection.update_many(doc! {}, doc! { "$set": { "text": &text } }).await.unwrap();
    let items = posts.sharing.list(&bob).items().await.unwrap().items;
    assert_eq!(items.iter().filter(|item| item.data["text"] == text).count(), 5);
}

#[tokio::test]
async fn thousands_of_long_groups_take_a_query_for_every_two_hundred_scans() {
    let (posts, bob) = nested().await;
    let bob = bob.with_groups((0..6000).map(|n| format!("{n:0255}"))).unwrap();
    let (ids, commands) = page(&posts, posts.sharing.list(&bob).limit(4)).await;
    assert_eq!(ids, [6, 5, 4, 3]);
    assert!(commands.split(' ').count() < 70, "{commands}");
}
