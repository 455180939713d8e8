//! What a user can read in a cursor of their own resource's history, or learn by forging one.

use serde_json::{Value, json};
use sharekit_core::{Database, ErrorKind, Event, EventKind, Sharing};

use crate::{
    cast::*,
    forgery::{forged, place_in},
    mongo::MongoSite,
    sql::Site,
};

/// Bob's post 2 has three events, and his request for Alice's post 1 came before the last. Returns
/// that last event, with its place.
async fn posts(database: Database) -> (Sharing, Event, Value) {
    let posts = database.sharing(declare("post").access_requests(true).build().unwrap());
    posts.migrate().await.unwrap();
    let bob = viewer("bob");
    posts.create(&viewer("alice"), &json!({})).id(1).await.unwrap();
    posts.create(&bob, &json!({})).id(2).await.unwrap();
    posts.update(&bob, 2, &json!({"rank": 1})).await.unwrap();
    posts.request_access(&bob, 1, "read").await.unwrap();
    posts.update(&bob, 2, &json!({"rank": 2})).await.unwrap();
    let mut page = posts.history(&bob, 2).limit(1).await.unwrap();
    let place = place_in("history", &page.next.unwrap());
    assert_eq!(after(&posts, &place).await, Ok(vec![EventKind::Updated, EventKind::Created]));
    (posts, page.items.remove(0), place)
}

async fn after(posts: &Sharing, place: &Value) -> Result<Vec<EventKind>, ErrorKind> {
    let page = posts.history(&viewer("bob"), 2).after(forged("history", place)).await;
    Ok(page.map_err(|error| error.kind())?.items.iter().map(|event| event.kind).collect())
}

on_sql!(a_cursor_counts_no_events, a_cursor_outlives_its_event);

async fn a_cursor_counts_no_events(site: &Site) {
    let (posts, event, place) = posts(site.start().await).await;
    let stored = place[0].as_i64().unwrap();
    assert!(stored >= event.at.timestamp_millis());
    assert_eq!(place, json!([stored, event.id]));
    for place in (0..8).map(Value::from).chain([json!([stored, "\0"]), json!([stored])]) {
        assert_eq!(after(&posts, &place).await, Err(ErrorKind::Invalid), "{place}");
    }
}

async fn a_cursor_outlives_its_event(site: &Site) {
    let (posts, event, place) = posts(site.start().await).await;
    posts.grant(&viewer("bob"), 2, user("carol"), "read").await.unwrap();
    site.run(&format!("DELETE FROM sharekit_events WHERE id = '{}'", event.id)).await;
    assert_eq!(after(&posts, &place).await, Ok(vec![EventKind::Updated, EventKind::Created]));
}

#[tokio::test]
async fn a_cursor_on_mongodb_counts_only_its_resources_events() {
    let site = MongoSite::new().await;
    let (posts, event, place) = posts(site.start()).await;
    assert_eq!(place, 3);
    assert_eq!(after(&posts, &json!([0, event.id])).await, Err(ErrorKind::Invalid));
}
