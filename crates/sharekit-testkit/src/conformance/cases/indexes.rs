//! Declared orders and actions, and what the index knows of folders, change no answer.

use crate::conformance::{app::declare, prelude::*};

cases!(indexes:
    an_order_or_an_action_can_be_indexed_later_and_given_up_again,
    a_managed_type_with_folders_sorts_by_a_declared_field_of_its_data,
    an_indexed_action_can_have_any_characters,
    a_large_folder_that_changes_hands_keeps_the_topmost_and_the_shared_right,
);

const ROWS: usize = 90;

/// The same listings, by a viewer in few groups, one in many, the owner and the operator.
async fn answers(notes: &Resources<'_>) -> Vec<Vec<ResourceId>> {
    let among = |groups: usize| viewer("bob").with_groups((0..groups).map(|n| format!("g{n}")));
    let mut answers = Vec::new();
    for viewer in [among(2).unwrap(), among(400).unwrap(), viewer("alice"), Viewer::operator()] {
        let all = notes.list(&viewer);
        for (field, direction, listing) in [
            ("title", Direction::Ascending, all.clone()),
            ("title", Direction::Descending, all.clone().topmost()),
            ("rank", Direction::Descending, all.clone().action("update")),
            ("rank", Direction::Ascending, all.clone().children_of(notes.table.id(ROWS))),
            ("modified", Direction::Ascending, all.clone().action("update")),
        ] {
            answers.push(paged(listing.order_by(field, direction), 25).await);
        }
    }
    answers
}

async fn an_order_or_an_action_can_be_indexed_later_and_given_up_again(app: &App) -> Outcome {
    let plain = app.own_table(KeyKind::Integer, |kind| kind.parent(true)).await;
    let (table, alice) = (plain.table, viewer("alice"));
    let row = |n: usize| Row {
        rank: (!n.is_multiple_of(7)).then_some((n * 5 % 13) as i64 - 2),
        title: [None, Some(""), Some("a"), Some("b"), Some("ab")][n % 5].map(Into::into),
        ..table.row(n, "alice")
    };
    let methods = |n: usize| if n.is_multiple_of(4) { "get update" } else { "get" };
    let entry = |n| table.entry(n, group(&format!("g{}", n % 9)), methods(n));
    plain.seed(&Vec::from_iter((1..=ROWS).map(row)), &Vec::from_iter((1..=ROWS).map(entry))).await;
    for n in 1..=6 {
        plain.move_into(&alice, table.id(n), table.id(ROWS)).await?;
    }
    let expected = answers(&plain).await;
    let tenth = async |notes: &Resources<'_>| {
        let by_title = notes.list(&alice).order_by("title", Direction::Ascending);
        by_title.limit(10).items().await.unwrap().next
    };
    let cursor = tenth(&plain).await;

    let kind = declare(table.name).key(table.key).parent(true);
    let declared = kind.clone().orders(["title", "rank"]).indexed_actions(["update"]);
    let indexed = app.migrated(table, declared).await;
    assert_eq!(answers(&indexed).await, expected);
    assert_eq!(tenth(&indexed).await, cursor);

    // A process that doesn't declare the orders keeps them all the same.
    plain.update(&alice, table.id(5), &json!({"title": "zz", "rank": 99})).await?;
    app.harness.update(table, &Row { title: Some("aa".into()), ..row(ROWS) }).await;
    let changed = answers(&indexed).await;
    assert_ne!(changed, expected);
    assert_eq!(app.database.doctor(&[indexed.resource_type().clone()]).await?.problems, []);

    let plain = app.migrated(table, kind).await;
    assert_eq!(answers(&plain).await, changed);
    assert_eq!(app.database.doctor(&[plain.resource_type().clone()]).await?.problems, []);
    Ok(())
}

async fn a_managed_type_with_folders_sorts_by_a_declared_field_of_its_data(app: &App) -> Outcome {
    let alice = viewer("alice");
    for (name, key) in ["a", "b", "c", "d"].into_iter().zip(KEY_KINDS) {
        let (table, kind) = (Table { name, key }, declare(name).key(key).parent(true));
        let notes = app.migrated(table, kind.orders(["title"])).await;
        let titles = [json!("b"), json!(null), json!(""), json!("a"), json!("bb")];
        for (n, title) in (1..).zip(titles) {
            notes.create(&alice, &json!({ "title": title })).id(table.id(n)).await?;
        }
        notes.move_into(&alice, table.id(3), table.id(1)).await?;
        let by = |direction| paged(notes.list(&alice).order_by("title", direction), 2);
        assert_eq!(by(Direction::Ascending).await, table.ids([2, 3, 4, 1, 5]));
        notes.update(&alice, table.id(2), &json!({"title": "c"})).await?;
        assert_eq!(by(Direction::Descending).await, table.ids([2, 5, 1, 4, 3]));
    }
    Ok(())
}

async fn an_indexed_action_can_have_any_characters(app: &App) -> Outcome {
    const ODD: &str = "it's\\{é}$$1;%s?";
    let declare = |kind: ResourceTypeBuilder| kind.role("odd", [ODD]).indexed_actions([ODD]);
    let (notes, [alice, bob, _]) = (app.own_table(KeyKind::Integer, declare).await, cast());
    let table = notes.table;
    notes.seed(&[1, 2].map(|n| table.row(n, "alice")), &[]).await;
    notes.grant(&alice, table.id(1), user("bob"), "odd").await?;
    notes.grant(&alice, table.id(2), user("bob"), "read").await?;
    assert_eq!(listed(notes.list(&bob).action(ODD)).await, table.ids([1]));
    assert_eq!(app.database.doctor(&[notes.resource_type().clone()]).await?.problems, []);
    Ok(())
}

async fn a_large_folder_that_changes_hands_keeps_the_topmost_and_the_shared_right(
    app: &App,
) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.parent(true)).await;
    let (table, operator, [alice, bob, _]) = (notes.table, Viewer::operator(), cast());
    // 1 holds 2 to 4, and 2 holds 5. Bob owns 4.
    let owner = |n| if n == 4 { "bob" } else { "alice" };
    notes.seed(&[1, 2, 3, 4, 5].map(|n| table.row(n, owner(n))), &[]).await;
    for (child, folder) in [(2, 1), (3, 1), (4, 1), (5, 2)] {
        notes.move_into(&operator, table.id(child), table.id(folder)).await?;
    }
    let views = async |viewer| {
        let all = notes.list(viewer);
        [listed(all.clone().topmost()).await, listed(all.filter(Filter::Shared)).await]
    };
    assert_eq!(views(&alice).await, [table.ids([1]), table.ids([4])]);

    app.harness.update(table, &table.row(1, "bob")).await;
    assert_eq!(views(&alice).await, [table.ids([3, 2]), vec![]]);
    assert_eq!(views(&bob).await, [table.ids([1]), table.ids([5, 3, 2])]);

    notes.transfer(&operator, table.id(1), user_id("alice")).await?;
    notes.transfer(&operator, table.id(5), user_id("bob")).await?;
    assert_eq!(views(&alice).await, [table.ids([1]), table.ids([5, 4])]);
    assert_eq!(views(&bob).await, [table.ids([5, 4]), vec![]]);
    Ok(())
}
