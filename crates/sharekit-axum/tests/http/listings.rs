//! Orders, conditions and counts, and the listing across types.

use serde_json::{Value, json};
use sharekit_core::{Member, ResourceType, Rights, Viewer};

use crate::world::{Client, World};

on_every_backend!(
    a_listing_is_ordered_narrowed_and_counted_on_every_page,
    no_parameter_tells_a_hidden_field_or_unreadable_data,
    several_types_are_listed_as_one,
);

/// Alice's tasks 1 to 4. Bob may update all of them, and read all but the first.
async fn with_tasks(world: &World) -> World {
    let kind = ResourceType::builder("task").role("read", ["get"]).role("edit", ["update"]);
    let tasks = world.database.sharing(kind.hidden(["pay"]).visibility("open").build().unwrap());
    tasks.migrate().await.unwrap();
    let alice = Viewer::user("alice").unwrap();
    for (id, title) in (1..).zip(["b", "d", "a & é", "c"]) {
        let data = json!({"title": title, "done": id != 2, "pay": id});
        tasks.create(&alice, &data).id(id).await.unwrap();
        let rights = Rights::actions(if id == 1 { &["update"][..] } else { &["update", "get"] });
        tasks.grant(&alice, id, Member::user("bob").unwrap(), rights).await.unwrap();
    }
    world.with_api(world.api.clone().resource(&tasks))
}

/// A field of each item on all pages, after making sure that each page has their count.
async fn all(client: &Client<'_>, path: &str, field: &str) -> Vec<Value> {
    let (mut found, mut counts) = (Vec::new(), Vec::new());
    let mut next = Some(format!("{path}&count=true&limit=2"));
    while let Some(path) = next {
        let page = client.get(path).await;
        found.extend(page.each(field));
        counts.push(page.header("total-count").to_owned());
        next = page.next().map(String::from);
    }
    assert!(counts.iter().all(|count| *count == found.len().to_string()), "{path}: {counts:?}");
    found
}

async fn a_listing_is_ordered_narrowed_and_counted_on_every_page(world: &World) {
    let world = with_tasks(world).await;
    let alice = world.user("alice");
    for (query, expected) in [
        ("order_by=title", &["3", "1", "4", "2"][..]),
        ("order_by=title&direction=desc", &["2", "4", "1", "3"]),
        ("direction=asc", &["1", "2", "3", "4"]),
        ("direction=desc&order_by=&where.title=", &["4", "3", "2", "1"]),
        ("where.done=true&order_by=title&direction=asc", &["3", "1", "4"]),
        ("where%5Bdone%5D=true", &["4", "3", "1"]),
        ("where.done=true&where.title=a+%26+%C3%A9", &["3"]),
        ("where.absent=1", &[]),
    ] {
        assert_eq!(all(&alice, &format!("/task/list?{query}"), "id").await, expected, "{query}");
    }
    assert!(!alice.get("/task/list").await.headers.contains_key("total-count"));

    let by_title = alice.get("/task/list?order_by=title&limit=1").await;
    alice.get(format!("{}&direction=desc", by_title.next().unwrap())).await.refused(400, "invalid");
    for query in [
        "direction=up",
        "count=yes",
        "order_by=a.b",
        "where=1",
        "where.=1",
        "where%5Bdone=1",
        "where.done=true&where%5Bdone%5D=false",
        "where.done%5B$ne%5D=1",
        "where.title=%00",
    ] {
        alice.get(format!("/task/list?{query}")).await.refused(400, "invalid");
    }
}

async fn no_parameter_tells_a_hidden_field_or_unreadable_data(world: &World) {
    let world = with_tasks(world).await;
    let bob = world.user("bob");
    for query in [
        "order_by=pay",
        "where.pay=2",
        "where.pay=9",
        "order_by=open",
        "where.open=OWNER",
        "order_by=shared",
    ] {
        bob.get(format!("/task/list?{query}&count=true")).await.refused(400, "invalid");
        bob.get(format!("/sharekit/list?types=doc,task&{query}")).await.refused(400, "invalid");
    }
    let by_title = all(&bob, "/task/list?action=update&order_by=title", "id").await;
    assert_eq!(by_title, ["3", "4", "2", "1"]);
    for path in ["/task/list?action=update", "/sharekit/list?types=task&action=update"] {
        assert_eq!(all(&bob, &format!("{path}&where.done=true"), "id").await, ["4", "3"]);
        assert_eq!(all(&bob, path, "data").await[3], json!({}));
    }
    let public = all(&world.nobody(), "/task/list?filter=all&where.done=true", "id").await;
    assert_eq!(public, [""; 0]);
}

async fn several_types_are_listed_as_one(world: &World) {
    world.doc(&[("bob", "read")]).await;
    world.doc(&[]).await;
    let world = with_tasks(world).await;
    let (bob, both) = (world.user("bob"), "/sharekit/list?types=task,doc");
    assert_eq!(all(&bob, both, "type").await, ["task", "task", "task", "doc"]);
    assert_eq!(all(&bob, &format!("{both}&where.title=Plan"), "type").await, ["doc"]);
    assert_eq!(all(&bob, &format!("{both}&filter=owner"), "type").await, [""; 0]);

    let mut item = bob.get(both).await.is(200)[0].clone();
    item.as_object_mut().unwrap().remove("type");
    assert_eq!(item, bob.get("/task/4").await.is(200));
    for query in ["", "types=doc,", "types=doc,doc", "types=dog", "types=doc&direction=asc"] {
        bob.get(format!("/sharekit/list?{query}")).await.refused(400, "invalid");
    }
}
