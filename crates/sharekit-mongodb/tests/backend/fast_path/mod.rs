//! What the server examines for a page, according to `explain`.

mod indexed_actions;
mod orders;
mod shared_by_me;

use mongodb::bson::{Bson, DateTime, Document, doc};
use sharekit_mongodb::{
    Direction, Filter, Listing, Timestamp, UserId, Viewer, condition, storage::Record,
};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{GET, Posts, UPDATE, post, user, viewer},
    harness::Mongo,
};

const DOCUMENTS: i64 = 6000;
const PAGE: usize = 10;

/// Half of them are shared with `dense`, and each with one of 500 other groups. The second
/// thousand have one sort key, and the first none.
fn documents() -> impl Iterator<Item = Document> {
    (1..=DOCUMENTS).map(|n| {
        let groups =
            [format!("g{}", n % 500)].into_iter().chain((n % 2 == 0).then(|| "dense".into()));
        let shared: Vec<_> =
            groups.map(|group| doc! { "groupId": group, GET: true, UPDATE: true }).collect();
        let modified = (n > 1000).then(|| DateTime::from_millis(n.max(2000)));
        doc! { "_id": n, "owner": { "userId": "alice" }, "modified": modified, "shared": shared }
    })
}

/// Adds up a statistic over every query in an explanation.
fn total(explained: &Bson, statistic: &str) -> i64 {
    match explained {
        Bson::Array(items) => items.iter().map(|item| total(item, statistic)).sum(),
        Bson::Document(fields) => match fields.get(statistic) {
            Some(number) => number.to_string().parse().unwrap(),
            None => fields.values().map(|value| total(value, statistic)).sum(),
        },
        _ => 0,
    }
}

/// Asserts that the page after `skipped` rows takes no more than `bound` keys and documents.
async fn assert_examines(posts: &Posts, listing: Listing<'_>, skipped: usize, bound: i64) {
    let mut after = None;
    for step in vec![(); skipped].chunks(1000) {
        let page =
            listing.clone().limit(step.len()).after(after).fetch::<serde_json::Value>().await;
        after = page.unwrap().next;
    }
    let listing = listing.limit(PAGE).after(after);
    let rows = async {
        assert_eq!(listing.clone().fetch::<serde_json::Value>().await.unwrap().items.len(), PAGE);
    };
    assert_explained(posts, posts.mongo.commands(rows).await, skipped, bound).await;
    let items = async { assert_eq!(listing.items().await.unwrap().items.len(), PAGE) };
    assert_explained(posts, posts.mongo.commands(items).await, skipped, bound).await;
}

async fn assert_explained(posts: &Posts, commands: Vec<Document>, skipped: usize, bound: i64) {
    for examined in examined(posts, commands).await {
        assert!((PAGE as i64..=bound).contains(&examined), "{examined} after {skipped}");
    }
}

/// How many keys these commands examine, and how many documents.
async fn examined(posts: &Posts, commands: Vec<Document>) -> [i64; 2] {
    let mut explained = Vec::new();
    for sent in commands.into_iter().filter(|sent| !sent.contains_key("hello")) {
        let kept = [
            "aggregate",
            "pipeline",
            "cursor",
            "find",
            "filter",
            "sort",
            "skip",
            "limit",
            "projection",
            "collation",
        ];
        let query: Document =
            sent.into_iter().filter(|(name, _)| kept.contains(&name.as_str())).collect();
        let explain = doc! { "explain": query, "verbosity": "executionStats" };
        explained.push(posts.mongo.driver.run_command(explain).await.unwrap());
    }
    let explained = Bson::from(explained);
    ["totalKeysExamined", "totalDocsExamined"].map(|statistic| total(&explained, statistic))
}

/// Imports changed copies of the first documents, numbered from 0, which is quicker than moves.
async fn import_copies(posts: &Posts, count: usize, change: impl Fn(&mut Record, i64)) {
    let (database, kind) = (posts.sharing.database(), posts.sharing.resource_type());
    let mut records = posts.exported(count).await;
    records.iter_mut().zip(0..).for_each(|(record, n)| change(record, n));
    database.write(|session| session.import_store().unwrap().import(kind, &records)).await.unwrap();
}

#[tokio::test]
async fn a_page_examines_about_its_own_rows_however_many_the_viewer_sees() {
    let posts = Posts::with(documents()).await;
    let (bob, alice) = (viewer("bob", &["dense", "g1"]), viewer("alice", &[]));
    // Among distinct sort keys, among equal ones, and among missing ones.
    for skipped in [0, 1000, 2400, 2900] {
        assert_examines(&posts, posts.sharing.list(&bob), skipped, 60).await;
    }
    assert_examines(&posts, posts.sharing.list(&bob).action("update"), 0, 60).await;
    let published = condition(doc! { "draft": { "$ne": true } });
    assert_examines(&posts, posts.sharing.list(&bob).matching(published), 100, 60).await;
    assert_examines(&posts, posts.sharing.list(&alice), 100, 60).await;
    assert_examines(&posts, posts.sharing.list(&Viewer::operator()), 100, 60).await;
    assert_examines(&posts, posts.sharing.list(&viewer("carol", &["g7"])), 0, 60).await;
}

#[tokio::test]
async fn a_page_in_the_reverse_of_the_types_order_examines_about_its_own_rows() {
    let posts = Posts::with(documents()).await;
    let (bob, operator) = (viewer("bob", &["dense", "g1"]), Viewer::operator());
    let oldest = |viewer| posts.sharing.list(viewer).order_by("modified", Direction::Ascending);
    // Rows with no sort key come first, and a page that meets them is retried.
    assert_examines(&posts, oldest(&bob), 0, 120).await;
    // Among missing sort keys, among equal ones, and among distinct ones.
    for skipped in [200, 800, 2000] {
        assert_examines(&posts, oldest(&bob), skipped, 60).await;
    }
    assert_examines(&posts, oldest(&operator), 3000, 60).await;
}

#[tokio::test]
async fn the_applications_own_index_on_the_sort_key_does_not_slow_a_page() {
    let mongo = Mongo::start().await;
    let index = doc! { "key": { "modified": -1, "_id": -1 }, "name": "newest" };
    let create = doc! { "createIndexes": "post", "indexes": [index] };
    mongo.driver.run_command(create).await.unwrap();
    let posts = Posts::on(mongo, post(), documents()).await;
    let recent = condition(doc! { "modified": { "$gt": DateTime::from_millis(0) } });
    for viewer in [viewer("alice", &[]), viewer("bob", &["dense", "g1"])] {
        assert_examines(&posts, posts.sharing.list(&viewer), 100, 60).await;
        assert_examines(&posts, posts.sharing.list(&viewer).matching(recent.clone()), 0, 60).await;
    }
}

#[tokio::test]
async fn a_viewer_in_hundreds_of_groups_examines_about_two_keys_for_each() {
    let posts = Posts::with(documents()).await;
    let bob = viewer("bob", &["dense"]).with_groups((0..450).map(|n| format!("g{n}"))).unwrap();
    assert_examines(&posts, posts.sharing.list(&bob), 0, 1000).await;
    assert_examines(&posts, posts.sharing.list(&bob), 100, 1000).await;

    let outside = posts.sharing.list(&bob).items().await.unwrap();
    let mut session = posts.mongo.driver.client().start_session().await.unwrap();
    session.start_transaction().await.unwrap();
    assert_eq!(posts.sharing.within(&mut session).list(&bob).items().await.unwrap(), outside);
    session.abort_transaction().await.unwrap();
}

#[tokio::test]
async fn a_page_of_a_large_folder_examines_about_its_own_rows() {
    let posts = Posts::on(Mongo::start().await, post().parent(true), documents()).await;
    import_copies(&posts, 2000, |record, n| {
        record.id = (10_000 + n).into();
        record.access.parent = (n > 0).then(|| (10_000 + if n < 5 { 0 } else { n % 5 }).into());
        record.modified = Timestamp::from_timestamp_millis(n);
    })
    .await;
    let (alice, bob) = (viewer("alice", &[]), viewer("bob", &["dense"]));
    posts.sharing.grant(&alice, 10_000, user("carol"), "read").await.unwrap();

    for viewer in [&alice, &bob, &viewer("carol", &[])] {
        assert_examines(&posts, posts.sharing.list(viewer), 20, 120).await;
    }
    assert_examines(&posts, posts.sharing.list(&alice).children_of(10_001), 20, 120).await;
    assert_examines(&posts, posts.sharing.list(&bob).topmost(), 20, 300).await;
}

#[tokio::test]
async fn a_viewer_in_hundreds_of_groups_gets_every_row_whether_they_are_close_or_far_apart() {
    let posts = Posts::with(documents()).await;
    let strangers = || (0..300).map(|n| format!("other{n}"));
    // One in 2, in 25 and in 500: a walk that fills every page, one that may, and one that never does.
    for groups in
        [vec!["dense".into()], (0..20).map(|n| format!("g{}", n * 25)).collect(), vec!["g7".into()]]
    {
        let few = viewer("bob", &[]).with_groups(groups).unwrap();
        let many = few.clone().with_groups(strangers()).unwrap();
        for direction in [Direction::Descending, Direction::Ascending] {
            let mut after = None;
            loop {
                let listing = |viewer| posts.sharing.list(viewer).order_by("modified", direction);
                let page = |viewer| listing(viewer).limit(70).after(after.clone()).items();
                let (merged, walked) = (page(&few).await.unwrap(), page(&many).await.unwrap());
                assert_eq!(walked, merged);
                after = merged.next;
                if after.is_none() {
                    break;
                }
            }
        }
    }
}

#[tokio::test]
async fn a_viewer_in_hundreds_of_groups_gets_a_page_after_the_walks_index_is_dropped() {
    let bob = viewer("bob", &["dense"]).with_groups((0..300).map(|n| format!("x{n}"))).unwrap();
    for has_folders in [false, true] {
        let kind = post().parent(has_folders);
        let posts = Posts::on(Mongo::start().await, kind, documents().skip(5000)).await;
        let page = posts.sharing.list(&bob).items().await.unwrap();
        posts.collection.drop_index("sharekit_all_modified__id").await.unwrap();

        let mut session = posts.mongo.driver.client().start_session().await.unwrap();
        session.start_transaction().await.unwrap();
        assert_eq!(posts.sharing.within(&mut session).list(&bob).items().await.unwrap(), page);
        session.commit_transaction().await.unwrap();
        assert_eq!(posts.sharing.list(&bob).items().await.unwrap(), page);
    }
}

#[tokio::test]
async fn a_viewer_of_hundreds_of_folders_examines_a_few_hundred_rows() {
    let posts = Posts::on(Mongo::start().await, post().parent(true), documents()).await;
    // 1,500 folders, of which `dense` has half, each with one child that has no share of its own.
    import_copies(&posts, 3000, |record, n| {
        let id = 10_001 + n;
        (record.id, record.modified) = (id.into(), Timestamp::from_timestamp_millis(id));
        if n >= 1500 {
            record.access.parent = Some((id - 1500).into());
            record.access.shares.clear();
        }
    })
    .await;

    let bob = viewer("bob", &["dense"]);
    assert_examines(&posts, posts.sharing.list(&bob), 20, 800).await;
    // One who has as many folders, all in one and far down the order, has one scan for them.
    import_copies(&posts, 2000, |record, n| {
        (record.id, record.modified) = ((20_000 + n).into(), Timestamp::from_timestamp_millis(0));
        record.access.owner = Some(UserId::new("carol").unwrap());
        record.access.parent =
            (n > 0).then(|| (20_000 + if n < 1000 { 0 } else { n - 1000 }).into());
    })
    .await;
    assert_examines(&posts, posts.sharing.list(&viewer("carol", &[])), 0, 3000).await;
    let page = posts.sharing.list(&bob).limit(3).items().await.unwrap().items;
    assert_eq!(
        Vec::from_iter(page.iter().map(|item| item.id.as_str())),
        ["13000", "12998", "12996"]
    );
}

#[tokio::test]
async fn a_page_with_folders_examines_few_rows_of_a_collection_that_has_a_collation() {
    let mongo = Mongo::start().await;
    let create = doc! { "create": "post", "collation": { "locale": "en", "strength": 1 } };
    mongo.driver.run_command(create).await.unwrap();
    let with_text_id = |mut document: Document| {
        document.insert("_id", format!("post {}", document.get_i64("_id").unwrap()));
        document
    };
    let posts = Posts::on(mongo, post().parent(true), documents().map(with_text_id)).await;
    assert_examines(&posts, posts.sharing.list(&viewer("bob", &["dense"])), 20, 120).await;
}

#[tokio::test]
async fn a_page_of_what_has_no_owner_examines_about_its_own_rows() {
    let disown = |(n, mut document): (usize, Document)| {
        match n % 300 {
            0 => document.remove("owner"),
            100 => document.insert("owner", doc! { "userId": ":fallback" }),
            _ => None,
        };
        document
    };
    let (posts, operator) =
        (Posts::with(documents().enumerate().map(disown)).await, Viewer::operator());
    let listing = posts.sharing.list(&operator).owned_by(UserId::fallback());
    for skipped in [0, 10] {
        assert_examines(&posts, listing.clone(), skipped, 60).await;
    }
}

#[tokio::test]
async fn a_page_of_one_owners_documents_examines_about_its_own_rows() {
    let posts = Posts::with(documents()).await;
    let alice = UserId::new("alice").unwrap();
    for viewer in [viewer("bob", &["dense", "g1"]), viewer("carol", &["g7"])] {
        assert_examines(&posts, posts.sharing.list(&viewer).owned_by(alice.clone()), 0, 60).await;
    }
}

#[tokio::test]
async fn short_listings_beside_a_large_drive_examine_no_more_as_it_grows_tenfold() {
    let gift = |n| {
        let shared = ["alice", "bob"].map(|user| doc! { "userId": user, GET: true });
        doc! { "_id": n, "modified": DateTime::from_millis(n), "shared": shared.as_slice() }
    };
    let (alice, bob) = (viewer("alice", &["staff"]), viewer("bob", &["staff"]));
    let mut costs = Vec::new();
    for size in [300, 3000] {
        // Alice has `size` documents in a folder that Bob may read. Dave has as many in no folder.
        let own = |n| doc! { "_id": n, "modified": DateTime::from_millis(n), "owner": { "userId": "dave" } };
        let documents = (1..=size).map(own).chain((5001..5006).map(gift));
        let posts = Posts::on(Mongo::start().await, post().parent(true), documents).await;
        import_copies(&posts, size as usize, |record, n| {
            record.id = (10_000 + n).into();
            record.access.owner = Some(UserId::new("alice").unwrap());
            record.access.parent = (n > 0).then(|| 10_000.into());
        })
        .await;
        posts.sharing.grant(&alice, 10_000, user("bob"), "read").await.unwrap();
        posts.sharing.grant(&Viewer::operator(), 5001, user("dave"), "read").await.unwrap();

        let (dave, mut cost) = (viewer("dave", &["staff"]), Vec::new());
        for (listing, rows) in [
            (posts.sharing.list(&bob).topmost(), 6),
            (posts.sharing.list(&dave).topmost(), PAGE),
            (posts.sharing.list(&dave).filter(Filter::Shared), 1),
        ] {
            let read =
                async { assert_eq!(listing.limit(PAGE).items().await.unwrap().items.len(), rows) };
            cost.extend(examined(&posts, posts.mongo.commands(read).await).await);
        }
        costs.push(cost);
    }
    assert!(
        costs[0].iter().zip(&costs[1]).all(|(small, large)| large * 2 <= small * 3),
        "{costs:?}"
    );
}
