//! A listing's order, pages, conditions and cost.

use std::cmp::Reverse;

use futures_util::{StreamExt, TryStreamExt};

use crate::conformance::prelude::*;

cases!(paging:
    pages_of_integer_keys_lose_and_repeat_nothing,
    pages_of_uuid_keys_lose_and_repeat_nothing,
    pages_of_text_keys_lose_and_repeat_nothing,
    pages_of_object_id_keys_lose_and_repeat_nothing,
    the_applications_condition_and_order_leave_every_page_full,
    a_condition_with_a_top_level_or_only_narrows,
    a_type_can_sort_by_a_column_of_its_own,
    a_cursor_outlives_its_row_and_grants_nothing,
    a_page_or_a_check_is_one_statement_whatever_the_viewer_sees,
    a_stream_reads_each_page_by_the_access_of_that_moment,
);

async fn pages_of_integer_keys_lose_and_repeat_nothing(app: &App) -> Outcome {
    page_through_ties(app, KeyKind::Integer).await
}

async fn pages_of_uuid_keys_lose_and_repeat_nothing(app: &App) -> Outcome {
    page_through_ties(app, KeyKind::Uuid).await
}

async fn pages_of_text_keys_lose_and_repeat_nothing(app: &App) -> Outcome {
    page_through_ties(app, KeyKind::Text).await
}

async fn pages_of_object_id_keys_lose_and_repeat_nothing(app: &App) -> Outcome {
    page_through_ties(app, KeyKind::ObjectId).await
}

/// 2,500 rows by 100: a third have one sort key, a third none, and a third each their own.
async fn page_through_ties(app: &App, key: KeyKind) -> Outcome {
    let notes = app.own_table(key, |kind| kind).await;
    let table = notes.table;
    let time = |n: usize| [Some(at(1250)), None, Some(at(n))][n % 3];
    let rows: Vec<_> =
        (1..=2500).map(|n| Row { modified: time(n), ..table.row(n, "al") }).collect();
    let member = |n: usize| if n % 5 < 2 { user("bob") } else { group("red") };
    let entries: Vec<_> = (1..=2500).map(|n| table.entry(n, member(n), "get")).collect();
    notes.seed(&rows, &entries).await;

    let ids = paged(notes.list(&viewer_in("bob", &["red"])), 100).await;
    assert_eq!(sorted(ids.clone()), sorted(table.ids(1..=2500)));
    let times: std::collections::HashMap<_, _> =
        (1..=2500).map(|n| (table.id(n), time(n))).collect();
    assert!(ids.is_sorted_by_key(|id| Reverse(times[id])), "the newest is not first");
    Ok(())
}

async fn the_applications_condition_and_order_leave_every_page_full(app: &App) -> Outcome {
    let bob = viewer("bob");
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let table = notes.table;
        let rank = |n: usize| (!n.is_multiple_of(7)).then_some((n * 5 % 13) as i64 - 2);
        let title = |n: usize| (!n.is_multiple_of(5)).then(|| ["a", "b", "c"][n % 3].to_owned());
        let row = |n| Row { rank: rank(n), title: title(n), ..table.row(n, "alice") };
        let shared = (1..=60).step_by(2);
        let entries: Vec<_> = shared.clone().map(|n| table.entry(n, user("bob"), "get")).collect();
        notes.seed(&(1..=60).map(row).collect::<Vec<_>>(), &entries).await;

        let matches = |n: &usize| rank(*n).is_some_and(|r| r < 5) || title(*n) == Some("b".into());
        let expected: Vec<_> = shared.filter(matches).collect();
        let listing = notes.list(&bob).matching(app.harness.rank_below_or_titled(5, "b"));
        assert_eq!(paged(listing.clone(), 4).await, table.ids(expected.iter().rev().copied()));

        let numbers = |ids: Vec<ResourceId>| -> Vec<usize> {
            ids.iter().map(|id| (1..=60).find(|n| table.id(*n) == *id).unwrap()).collect()
        };
        let by = |field, direction| paged(listing.clone().order_by(field, direction), 4);
        let rising = numbers(by("rank", Direction::Ascending).await);
        assert_eq!(sorted(rising.clone()), expected, "{key:?}");
        assert!(rising.is_sorted_by_key(|n| rank(*n)), "{key:?}: {rising:?}");
        let falling = numbers(by("rank", Direction::Descending).await);
        assert_eq!(falling, rising.into_iter().rev().collect::<Vec<_>>(), "{key:?}");
        assert!(numbers(by("title", Direction::Ascending).await).is_sorted_by_key(|n| title(*n)));
        assert_eq!(numbers(by("modified", Direction::Ascending).await), expected);
    }
    Ok(())
}

async fn a_condition_with_a_top_level_or_only_narrows(app: &App) -> Outcome {
    let bob = viewer("bob");
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let table = notes.table;
        let row = |n, owner, rank, title: &str| Row {
            rank: Some(rank),
            title: Some(title.into()),
            ..table.row(n, owner)
        };
        let rows = [
            row(1, "bob", 1, "other"),
            row(2, "bob", 9, "plans"),
            row(3, "bob", 9, "other"),
            row(4, "carol", 1, "other"),
            row(5, "carol", 9, "plans"),
        ];
        notes.seed(&rows, &[]).await;

        let listing = notes.list(&bob).matching(app.harness.rank_below_or_titled(5, "plans"));
        assert_eq!(paged(listing.clone(), 1).await, table.ids([2, 1]), "{key:?}");
        let by_rank = listing.clone().order_by("rank", Direction::Ascending);
        assert_eq!(paged(by_rank, 1).await, table.ids([1, 2]));
        let both = listing.matching(app.harness.rank_below_or_titled(0, "other"));
        assert_eq!(listed(both).await, table.ids([1]));
    }
    Ok(())
}

async fn a_type_can_sort_by_a_column_of_its_own(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.order_by("rank")).await;
    let (table, bob) = (notes.table, viewer("bob"));
    let ranks = [(1, Some(10)), (2, None), (3, Some(9)), (4, Some(-1)), (5, Some(i64::MAX))];
    let rows = ranks.map(|(n, rank)| Row { rank, ..table.row(n, "alice") });
    notes.seed(&rows, &ranks.map(|(n, _)| table.entry(n, user("bob"), "get"))).await;
    assert_eq!(paged(notes.list(&bob), 1).await, table.ids([5, 1, 3, 4, 2]));

    notes.update(&viewer("alice"), table.id(4), &json!({"rank": i64::MAX - 1})).await?;
    assert_eq!(paged(notes.list(&bob), 1).await, table.ids([5, 4, 1, 3, 2]));
    Ok(())
}

async fn a_cursor_outlives_its_row_and_grants_nothing(app: &App) -> Outcome {
    let (notes, [alice, bob, _]) = (app.notes().await, cast());
    let table = notes.table;
    notes.seed(&[1, 2, 3, 4].map(|n| table.row(n, "alice")), &[]).await;
    let cursor = notes.list(&alice).limit(2).items().await?.next.expect("a second page");
    notes.delete(&alice, table.id(3)).await?;
    notes.seed(&[table.row(5, "alice")], &[]).await;

    let rest = notes.list(&alice).after(cursor.clone()).items().await?;
    assert_eq!(rest.items.into_iter().map(|item| item.id).collect::<Vec<_>>(), table.ids([2, 1]));
    assert_eq!(notes.list(&bob).after(cursor.clone()).items().await?.items, []);
    let by_rank = notes.list(&alice).order_by("rank", Direction::Ascending);
    assert_eq!(refusal(by_rank.after(cursor).items().await), Invalid);
    assert_eq!(refusal(notes.list(&alice).after(Cursor::from("' OR 1=1")).items().await), Invalid);
    Ok(())
}

async fn a_page_or_a_check_is_one_statement_whatever_the_viewer_sees(app: &App) -> Outcome {
    let (notes, many) = (app.notes().await, size(1200, 100_000));
    let table = notes.table;
    let rows: Vec<_> = (1..=many).map(|n| table.row(n, "alice")).collect();
    let few = (1..=10).map(|n| table.entry(n, user("carol"), "get"));
    let all = (1..=many).map(|n| table.entry(n, group("red"), ["get", "get update"][n % 2]));
    notes.seed(&rows, &few.chain(all).collect::<Vec<_>>()).await;

    let (bob, carol) = (viewer_in("bob", &["red"]), viewer("carol"));
    let items = notes.list(&bob).limit(2).items().await?.items;
    assert_eq!([methods(&items[0].actions), methods(&items[1].actions)], ["get", "get update"]);
    for viewer in [&bob, &carol] {
        let listing = notes.list(viewer).limit(1000);
        let counts = [
            app.statements(async || listing.clone().items().await).await,
            app.statements(async || listing.clone().fetch::<serde_json::Value>().await).await,
            app.statements(async || listing.clone().count().await).await,
            app.statements(async || notes.check(viewer, 1, "get").await).await,
            app.statements(async || notes.check_many(viewer, 1..=1000, "get").await).await,
        ];
        assert_eq!(counts, [1; 5], "items, fetch, count, check and batch check");
    }
    Ok(())
}

async fn a_stream_reads_each_page_by_the_access_of_that_moment(app: &App) -> Outcome {
    let (notes, bob) = (app.notes().await, viewer("bob"));
    let table = notes.table;
    let rows = Vec::from_iter((1..=7).map(|n| table.row(n, "al")));
    notes.seed(&rows, &Vec::from_iter((1..=7).map(|n| table.entry(n, user("bob"), "get")))).await;

    let all: Vec<serde_json::Value> = notes.list(&bob).limit(3).stream().try_collect().await?;
    assert_eq!(all, notes.list(&bob).fetch::<serde_json::Value>().await?.items);
    assert_eq!(all.len(), 7);

    let mut ids = notes.list(&bob).limit(3).stream_items().map_ok(|item| item.id);
    assert_eq!(ids.try_next().await?, Some(table.id(7)));
    notes.revoke(&Viewer::operator(), 4, user("bob")).await?;
    assert_eq!(ids.try_collect::<Vec<_>>().await?, table.ids([6, 5, 3, 2, 1]));

    let refused: Vec<_> = notes.list(&bob).action("fly").stream_items().collect().await;
    assert_eq!(Vec::from_iter(refused.into_iter().map(refusal)), [Invalid]);
    Ok(())
}
