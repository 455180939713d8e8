//! Paging through values of every kind.

use futures_util::TryStreamExt;
use mongodb::bson::{Bson, DateTime, Document, bson, doc, oid::ObjectId};
use sharekit_mongodb::{Direction, ErrorKind, condition};

use crate::fixture::{GET, Posts, pages, post, viewer};

/// Each value on three documents, which reach bob by three routes. `None` leaves the field out.
async fn posts_with(field: &str, values: &[Option<Bson>]) -> Posts {
    let routes = [
        doc! { "owner": { "userId": "bob" } },
        doc! { "shared": [{ "userId": "bob", GET: true }] },
        doc! { "shared": [{ "groupId": "red", GET: true }] },
    ];
    let pairs = routes.iter().flat_map(|route| values.iter().map(move |value| (route, value)));
    Posts::with(pairs.zip(1..).map(|((route, value), id)| {
        let mut document = doc! { "_id": id * 37 % 101 };
        document.extend(route.clone());
        document.extend(value.clone().map(|value| (field.to_owned(), value)));
        document
    }))
    .await
}

fn scalars() -> Vec<Option<Bson>> {
    let values = [
        Bson::Null,
        f64::NAN.into(),
        "NaN".parse::<mongodb::bson::Decimal128>().unwrap().into(),
        bson!(-1),
        bson!(2.5),
        bson!(3_i64),
        bson!(3),
        bson!("$a"),
        bson!("b"),
        bson!({ "n": 1 }),
        ObjectId::from_bytes([1; 12]).into(),
        bson!(true),
        DateTime::from_millis(1).into(),
        DateTime::from_millis(2).into(),
    ];
    values.into_iter().map(Some).chain([None]).collect()
}

/// The order of a sort in memory, which involves no index.
async fn sorted_by_the_server(posts: &Posts, field: &str, direction: i32) -> Vec<i64> {
    let sort = doc! { field: direction, "_id": direction };
    let found = posts.collection.find(doc! {}).sort(sort).await.unwrap();
    found
        .map_ok(|found: Document| i64::from(found.get_i32("_id").unwrap()))
        .try_collect()
        .await
        .unwrap()
}

#[tokio::test]
async fn sort_keys_of_mixed_kinds_page_in_the_servers_order() {
    let (posts, bob) = (posts_with("modified", &scalars()).await, viewer("bob", &["red"]));
    let (falling, rising) = (-1, 1);
    // A condition makes the server merge whole documents in place of index keys.
    let listing = posts.sharing.list(&bob).matching(condition(doc! { "draft": null }));
    for limit in [2, 50] {
        let expected = sorted_by_the_server(&posts, "modified", falling).await;
        assert_eq!(pages(listing.clone(), limit).await, expected);
        let expected = sorted_by_the_server(&posts, "modified", rising).await;
        assert_eq!(
            pages(listing.clone().order_by("modified", Direction::Ascending), limit).await,
            expected
        );
    }
}

#[tokio::test]
async fn plain_rows_page_through_ties_and_mixed_kinds_and_past_a_deleted_row() {
    // Only plain rows can have `MinKey`: MongoDB 6.0's `$lookup` turns it into an object.
    let values = [scalars(), vec![Some(Bson::MinKey)]].concat();
    let (posts, bob) = (posts_with("modified", &values).await, viewer("bob", &["red"]));
    let orders = [(Direction::Ascending, 1), (Direction::Descending, -1)];
    let reads = orders.into_iter().flat_map(|order| [1, 2, 4].map(|limit| (order, limit, false)));
    for ((direction, sign), limit, deletes) in reads.chain([(orders[1], 2, true)]) {
        let expected = sorted_by_the_server(&posts, "modified", sign).await;
        let (mut listed, mut after) = (Vec::new(), None);
        loop {
            let listing = posts.sharing.list(&bob).order_by("modified", direction);
            let listing = listing.limit(limit).after(after);
            let page = listing.fetch::<serde_json::Value>().await.unwrap();
            let id = |row: &serde_json::Value| row["id"].as_str().unwrap().parse::<i64>().unwrap();
            listed.extend(page.items.iter().map(id));
            if deletes {
                posts.collection.delete_one(doc! { "_id": listed.last() }).await.unwrap();
            }
            after = page.next;
            if after.is_none() {
                break;
            }
        }
        assert_eq!(listed, expected, "{limit} to a page, {direction:?}");
    }
}

#[tokio::test]
async fn a_declared_order_pages_through_mixed_kinds_in_the_servers_order() {
    let (posts, bob) = (posts_with("rank", &scalars()).await, viewer("bob", &["red"]));
    let declared = posts.mongo.backend.sharing(post().orders(["rank"]).build().unwrap());
    declared.migrate().await.unwrap();
    // The server lets in an array where the document has no other.
    for late in [bson!(7), bson!([1, 9])] {
        let id = if late.as_array().is_some() { 201 } else { 200 };
        let document = doc! { "_id": id, "owner": { "userId": "bob" }, "rank": late };
        posts.collection.insert_one(document).await.unwrap();
        for (direction, sign) in [(Direction::Ascending, 1), (Direction::Descending, -1)] {
            let listed = pages(declared.list(&bob).order_by("rank", direction), 2).await;
            assert_eq!(listed, sorted_by_the_server(&posts, "rank", sign).await, "{direction:?}");
        }
    }
}

#[tokio::test]
async fn an_array_sorts_by_its_foremost_item() {
    let arrays = [bson!([]), bson!([1, 9]), bson!([null, "c"]), bson!([3, true])].map(Some);
    let posts = posts_with("rank", &[scalars(), arrays.into()].concat()).await;
    let bob = viewer("bob", &["red"]);
    for (direction, sign) in [(Direction::Ascending, 1), (Direction::Descending, -1)] {
        let listed = pages(posts.sharing.list(&bob).order_by("rank", direction), 2).await;
        assert_eq!(listed, sorted_by_the_server(&posts, "rank", sign).await, "{direction:?}");
    }
}

#[tokio::test]
async fn a_condition_can_search_text_and_a_malformed_one_is_invalid() {
    let titles = [Some(bson!("red fox")), Some(bson!("grey owl"))];
    let posts = posts_with("title", &titles).await;
    let index = doc! { "key": { "title": "text" }, "name": "words" };
    posts
        .mongo
        .driver
        .run_command(doc! { "createIndexes": "post", "indexes": [index] })
        .await
        .unwrap();

    let bob = viewer("bob", &[]);
    let foxes =
        posts.sharing.list(&bob).matching(condition(doc! { "$text": { "$search": "fox" } }));
    assert_eq!(pages(foxes, 1).await, [37, 10]);
    let malformed =
        posts.sharing.list(&bob).matching(condition(doc! { "title": { "$like": "a" } }));
    assert_eq!(malformed.items().await.unwrap_err().kind(), ErrorKind::Invalid);
}
