//! How many queries a page takes the first time, and the pages that only MongoDB has.

use mongodb::bson::{DateTime, Document, doc};
use sharekit_mongodb::{ErrorKind, Listing, Viewer, condition};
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
async fn page(posts: &Posts, listing: Listing<'_>) -> (Vec<i64>, Vec<String>) {
    let mut ids = Vec::new();
    let read = async {
        let rows = listing.fetch::<serde_json::Value>().await.unwrap().items;
        ids.extend(rows.iter().map(|row| row["id"].as_str().unwrap().parse::<i64>().unwrap()));
    };
    let commands = posts.mongo.commands(read).await;
    let names = commands.iter().map(|command| command.keys().next().unwrap().clone());
    (ids, names.filter(|name| name != "listIndexes").collect())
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
    assert_eq!(page(&posts, rest.clone()).await, (vec![4, 3, 2, 1], vec!["find".into()]));
    posts.collection.delete_one(doc! { "_id": 5 }).await.unwrap();
    assert_eq!(page(&posts, rest.limit(2)).await, (vec![4, 3], vec!["find".into()]));
}

#[tokio::test]
async fn only_a_viewer_whose_entries_do_not_grant_pays_for_the_exact_query() {
    let posts =
        Posts::with((1..=9).map(|n| shared_with_bob(n, [GET, UPDATE][n as usize / 5]))).await;
    let (alice, bob) = (viewer("alice", &[]), viewer("bob", &[]));
    let first = |viewer| page(&posts, posts.sharing.list(viewer).limit(2));
    assert_eq!(first(&bob).await, (vec![4, 3], vec!["find".into(), "aggregate".into()]));
    assert_eq!(first(&bob).await, (vec![4, 3], vec!["aggregate".into()]));
    assert_eq!(first(&alice).await, (vec![9, 8], vec!["find".into()]));
}

#[tokio::test]
async fn a_few_entries_that_do_not_grant_cost_only_a_longer_query() {
    let action = |n| if n % 4 == 0 { UPDATE } else { GET };
    let posts = Posts::with((1..=40).map(|n| shared_with_bob(n, action(n)))).await;
    let (bob, expected) = (viewer("bob", &[]), vec![39, 38, 37, 35, 34, 33, 31, 30]);
    let first = || page(&posts, posts.sharing.list(&bob).limit(8));
    assert_eq!(first().await, (expected.clone(), vec!["find".into(); 2]));
    assert_eq!(first().await, (expected, vec!["find".into()]));
}

#[tokio::test]
async fn a_share_that_has_ended_costs_no_second_query() {
    let (posts, bob) = nested().await;
    let ended = doc! { "member": "user:bob", "expires": DateTime::from_millis(1), GET: true };
    let newest = doc! { "_id": 7, "modified": DateTime::now(), "_sharekit": { "timed": [ended] } };
    posts.collection.insert_one(newest).await.unwrap();
    let first = page(&posts, posts.sharing.list(&bob).limit(2)).await;
    assert_eq!(first, (vec![6, 5], vec!["aggregate".into()]));
}

#[tokio::test]
async fn a_page_and_a_check_with_folders_are_one_query_of_one_snapshot_from_the_first() {
    let (posts, bob) = nested().await;
    let both = async {
        let rows = posts.sharing.list(&bob).fetch::<serde_json::Value>().await.unwrap();
        assert_eq!(rows.items.len(), 5);
        assert!(posts.sharing.check(&bob, 6, "get").await.unwrap());
    };
    let commands = posts.mongo.commands(both).await;
    let concerns = commands.iter().map(|sent| sent.get_document("readConcern").unwrap());
    assert_eq!(Vec::from_iter(concerns), [&doc! { "level": "snapshot" }; 2]);
}

#[tokio::test]
async fn only_a_page_that_meets_many_descendants_of_a_plainly_deleted_folder_is_read_in_steps() {
    let (posts, bob) = nested().await;
    for _ in 0..20 {
        posts.sharing.create(&viewer("alice", &[]), &doc! {}).await.unwrap();
    }
    for id in 7..=26 {
        posts.sharing.move_into(&Viewer::operator(), id, 4).await.unwrap();
    }
    posts.collection.delete_one(doc! { "_id": 4 }).await.unwrap();
    let (ids, commands) = page(&posts, posts.sharing.list(&bob).limit(1)).await;
    assert!(ids == [3] && commands.contains(&"find".into()), "{ids:?} by {commands:?}");

    let cursor = posts.sharing.list(&bob).limit(1).items().await.unwrap().next;
    let next = page(&posts, posts.sharing.list(&bob).limit(1).after(cursor)).await;
    assert_eq!(next, (vec![2], vec!["aggregate".into()]));
}

#[tokio::test]
async fn ancestors_too_large_for_one_pipeline_are_read_in_steps() {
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

    // Another viewer, of whom nothing is known yet.
    let bob = bob.with_groups(["red"]).unwrap();
    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    let mut children = async || {
        session.start_transaction().await.unwrap();
        let page = posts.sharing.within(&mut session).list(&bob).children_of(8).items().await;
        session.abort_transaction().await.unwrap();
        page.map(|page| page.items.len()).map_err(|error| error.kind())
    };
    assert_eq!(children().await, Err(ErrorKind::Contention));
    assert_eq!(children().await, Ok(1));
}

#[tokio::test]
async fn a_text_search_in_folders_is_one_query() {
    let (posts, bob) = nested().await;
    let index = doc! { "key": { "title": "text" }, "name": "words" };
    let create = doc! { "createIndexes": "post", "indexes": [index] };
    posts.mongo.driver.run_command(create).await.unwrap();
    let about =
        |word| posts.sharing.list(&bob).matching(condition(doc! { "$text": { "$search": word } }));
    assert_eq!(page(&posts, about("fox")).await, (vec![5, 3], vec!["aggregate".into()]));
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

/// This is also how a sharded cluster is read.
#[tokio::test]
async fn groups_too_long_for_one_pipeline_are_read_in_steps() {
    let (posts, bob) = nested().await;
    let bob = bob.with_groups((0..6000).map(|n| format!("{n:0255}"))).unwrap();
    let (ids, commands) = page(&posts, posts.sharing.list(&bob).limit(4)).await;
    assert_eq!(ids, [6, 5, 4, 3]);
    assert!(commands.len() > 1, "{commands:?}");
}
