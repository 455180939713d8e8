//! What a listing or a change tells a viewer about a resource that they hold but may not read.

use crate::conformance::prelude::*;

cases!(concealment:
    the_types_order_and_its_cursors_tell_nothing_of_an_unreadable_row,
    the_applications_order_puts_unreadable_rows_last_by_id,
    an_unreadable_row_matches_no_condition,
    a_row_that_is_readable_through_a_folder_keeps_its_place,
    an_order_by_what_every_holder_sees_takes_one_statement,
    no_error_tells_the_data_of_an_unreadable_row,
    an_update_does_not_confirm_a_guess_at_unreadable_data,
);

/// Bob may update rows 1 to 6. He reads 2 by the same share, 4 through a group and 6 as anyone does.
async fn seed(notes: &Resources<'_>) {
    let (table, titles) = (notes.table, ["z", "m", "a", "x", "n", "b"]);
    let row = |(n, title): (usize, &str)| Row {
        title: Some(title.into()),
        rank: Some(10),
        visibility: (n == 6).then(|| "PUBLIC".into()),
        ..table.row(n, "alice")
    };
    let mut entries = Vec::from_iter((1..=6).map(|n| table.entry(n, user("bob"), "update")));
    entries.extend([table.entry(2, user("bob"), "get"), table.entry(4, group("red"), "get")]);
    notes.seed(&Vec::from_iter((1..).zip(titles).map(row)), &entries).await;
}

async fn seeded(app: &App) -> Resources<'_> {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.visibility("visibility")).await;
    seed(&notes).await;
    notes
}

async fn cursors(listing: Listing<'_>) -> Vec<Cursor> {
    let mut cursors = Vec::new();
    loop {
        let page = listing.clone().limit(1).after(cursors.last().cloned()).items().await.unwrap();
        let Some(next) = page.next else { return cursors };
        cursors.push(next);
    }
}

async fn the_types_order_and_its_cursors_tell_nothing_of_an_unreadable_row(app: &App) -> Outcome {
    let by_title = |kind: ResourceTypeBuilder| kind.order_by("title").visibility("visibility");
    let (notes, bob) =
        (app.own_table(KeyKind::Integer, by_title).await, viewer_in("bob", &["red"]));
    seed(&notes).await;
    let (table, listing) = (notes.table, notes.list(&bob).action("update"));
    for limit in 1..=6 {
        assert_eq!(paged(listing.clone(), limit).await, table.ids([4, 2, 6, 5, 3, 1]));
    }
    assert_eq!(paged(notes.list(&bob).any_action(), 2).await, table.ids([4, 2, 6, 5, 3, 1]));

    let before = cursors(listing.clone()).await;
    for n in [1, 3, 5] {
        notes.update(&viewer("alice"), table.id(n), &json!({"title": "other"})).await?;
    }
    assert_eq!(cursors(listing).await, before);
    Ok(())
}

async fn the_applications_order_puts_unreadable_rows_last_by_id(app: &App) -> Outcome {
    let (notes, bob) = (seeded(app).await, viewer_in("bob", &["red"]));
    let by = |viewer, way| paged(notes.list(viewer).action("update").order_by("title", way), 2);
    assert_eq!(by(&bob, Direction::Ascending).await, notes.table.ids([6, 2, 4, 1, 3, 5]));
    assert_eq!(by(&bob, Direction::Descending).await, notes.table.ids([4, 2, 6, 5, 3, 1]));
    let (alice, operator) = (viewer("alice"), Viewer::operator());
    for reader in [&alice, &operator] {
        assert_eq!(by(reader, Direction::Ascending).await, notes.table.ids([3, 6, 2, 5, 4, 1]));
    }
    Ok(())
}

async fn an_unreadable_row_matches_no_condition(app: &App) -> Outcome {
    let (notes, bob) = (seeded(app).await, viewer_in("bob", &["red"]));
    let matching = |below, title| {
        let condition = app.harness.rank_below_or_titled(below, title);
        paged(notes.list(&bob).action("update").matching(condition), 2)
    };
    assert_eq!(matching(0, "z").await, []);
    assert_eq!(matching(0, "x").await, notes.table.ids([4]));
    assert_eq!(matching(11, "").await, notes.table.ids([6, 4, 2]));

    let equal = |field, text| paged(notes.list(&bob).action("update").where_eq(field, text), 2);
    assert_eq!(equal("title", "z").await, []);
    assert_eq!(equal("rank", "10").await, notes.table.ids([6, 4, 2]));
    assert_eq!(equal("absent", "null").await, notes.table.ids([6, 4, 2]));
    Ok(())
}

async fn a_row_that_is_readable_through_a_folder_keeps_its_place(app: &App) -> Outcome {
    let drive = app.managed("doc", |kind| kind.parent(true).order_by("title")).await;
    let [alice, bob, _] = cast();
    let (top, mut ids) = (drive.add(&alice).await, Vec::new());
    let folder = drive.add_in(&alice, &top).await;
    for title in ["b", "z", "a", "c"] {
        let id = drive.create(&alice, &json!({"title": title})).parent(&folder).await?.id;
        drive.give(&id, user("bob"), "update").await;
        ids.push(id);
    }
    drive.give(&top, user("bob"), "read").await;
    drive.set_inherits(&alice, &ids[1], false).await?;

    let (listing, expected) = (drive.list(&bob).action("update"), [3, 0, 2, 1].map(|n| &ids[n]));
    for listing in [listing.clone(), listing.clone().children_of(&folder), listing.topmost()] {
        assert_eq!(Vec::from_iter(&paged(listing, 1).await), expected);
    }
    Ok(())
}

async fn an_order_by_what_every_holder_sees_takes_one_statement(app: &App) -> Outcome {
    let (notes, bob) = (seeded(app).await, viewer("bob"));
    let newest = notes.list(&bob).action("update");
    assert_eq!(paged(newest.clone(), 2).await, notes.table.ids((1..=6).rev()));
    let by_id = newest.clone().order_by("id", Direction::Ascending);
    assert_eq!(paged(by_id.clone(), 2).await, notes.table.ids(1..=6));
    for listing in [newest, by_id] {
        assert_eq!(app.statements(async || listing.clone().items().await).await, 1);
    }
    Ok(())
}

async fn no_error_tells_the_data_of_an_unreadable_row(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let whole = posts.create(&alice, &json!({"title": "merger"})).await?;
    posts.give(&whole.id, user("bob"), "update delete").await;
    let listing = posts.list(&bob).action("update");

    #[derive(Debug, serde::Deserialize)]
    struct Numbered {
        #[serde(rename = "title")]
        _number: i64,
    }
    let misfit = listing.clone().fetch::<Numbered>().await.unwrap_err();
    assert_eq!(misfit.to_string(), format!("post `{}` does not fit the requested type", whole.id));

    // A version is a hash, so a right guess at the data gives the one that a reader has.
    let update = || posts.update(&bob, &whole.id, &json!({})).merge();
    assert_eq!(refusal(update().if_version(whole.version()).await), StaleVersion);
    let delete = || posts.delete(&bob, &whole.id);
    assert_eq!(refusal(delete().if_version(whole.version()).await), StaleVersion);
    let own = listing.items().await?.items[0].version();
    let updated = update().if_version(own).await?;
    delete().if_version(updated.version()).await?;
    Ok(())
}

async fn an_update_does_not_confirm_a_guess_at_unreadable_data(app: &App) -> Outcome {
    let (notes, bob) = (seeded(app).await, viewer("bob"));
    // A right guess, a wrong one, and what he can read for himself.
    for (n, title, is_change) in [(1, "z", true), (3, "z", true), (2, "m", false)] {
        let before = notes.retrieve(&viewer("alice"), notes.table.id(n)).await?;
        let after = notes.update(&bob, &before.id, &json!({ "title": title })).merge().await?;
        assert_eq!(after.modified != before.modified, is_change, "{n}");
    }
    Ok(())
}
