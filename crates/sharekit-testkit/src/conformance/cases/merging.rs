//! One listing across types.

use crate::conformance::prelude::*;

cases!(merging:
    types_are_merged_newest_first_at_every_page_size,
    a_merged_listing_neither_skips_nor_repeats_beside_changes,
    a_merged_listing_refuses_anothers_cursor_and_a_type_twice,
);

/// Bob's notes 1, 2, 3, 7 and 8, and the text notes 3 to 6 that he was given. The number is also the
/// time, but note 8 has none. The text notes' own order is another.
async fn seeded(app: &App) -> [Resources<'_>; 2] {
    let notes = app.notes().await;
    let texts = app.own_table(KeyKind::Text, |kind| kind.order_by("rank")).await;
    let mut rows = Vec::from([1, 2, 3, 7].map(|n| notes.table.row(n, "bob")));
    rows.extend([Row { modified: None, ..notes.table.row(8, "bob") }, notes.table.row(9, "alice")]);
    notes.seed(&rows, &[]).await;
    let ranked = |n: usize| Row { rank: Some(-(n as i64)), ..texts.table.row(n, "alice") };
    let given = [3, 4, 5, 6].map(|n| texts.table.entry(n, user("bob"), "get"));
    texts.seed(&[2, 3, 4, 5, 6].map(ranked), &given).await;
    [notes, texts]
}

fn named(items: &[Item]) -> Vec<(&str, ResourceId)> {
    items.iter().map(|item| (item.resource_type().name(), item.id.clone())).collect()
}

async fn types_are_merged_newest_first_at_every_page_size(app: &App) -> Outcome {
    let ([notes, texts], bob) = (seeded(app).await, viewer("bob"));
    let (note, text) = (|n| ("note", notes.table.id(n)), |n| ("text_note", texts.table.id(n)));
    let expected =
        [note(7), text(6), text(5), text(4), note(3), text(3), note(2), note(1), note(8)];
    let merged = Listing::merge([notes.list(&bob), texts.list(&bob)]);
    assert_eq!(merged.clone().count().await?, 9);
    for limit in 1..=10 {
        let mut after = None;
        for chunk in expected.chunks(limit) {
            let page = merged.clone().limit(limit).after(after).items().await?;
            assert_eq!(named(&page.items), chunk, "pages of {limit}");
            after = page.next;
            assert_eq!(after.is_none(), chunk.last() == expected.last(), "pages of {limit}");
        }
    }
    let each_its_own =
        [notes.list(&bob).filter(Filter::Shared), texts.list(&bob).where_eq("rank", -4)];
    assert_eq!(named(&Listing::merge(each_its_own).items().await?.items), [text(4)]);
    Ok(())
}

async fn a_merged_listing_neither_skips_nor_repeats_beside_changes(app: &App) -> Outcome {
    let ([notes, texts], bob) = (seeded(app).await, viewer("bob"));
    let merged = Listing::merge([notes.list(&bob), texts.list(&bob)]).limit(3);
    let first = merged.clone().items().await?;
    notes.delete(&bob, 7).await?;
    notes.seed(&[notes.table.row(20, "bob")], &[]).await;
    texts.revoke(&viewer("alice"), texts.table.id(4), user("bob")).await?;
    let second = merged.after(first.next).items().await?;
    let expected = [("note", 3.into()), ("text_note", texts.table.id(3)), ("note", 2.into())];
    assert_eq!(named(&second.items), expected);
    Ok(())
}

async fn a_merged_listing_refuses_anothers_cursor_and_a_type_twice(app: &App) -> Outcome {
    let ([notes, texts], bob) = (seeded(app).await, viewer("bob"));
    let merge = |types: [&Resources<'_>; 2], after| {
        let (types, bob) = (types.map(|it| it.sharing.clone()), &bob);
        async move {
            Listing::merge(types.iter().map(|it| it.list(bob))).limit(1).after(after).items().await
        }
    };
    let merged = merge([&notes, &texts], None).await?.next;
    let single = notes.list(&bob).limit(1).items().await?.next;
    assert_eq!(refusal(merge([&texts, &notes], merged.clone()).await), Invalid);
    assert_eq!(refusal(merge([&notes, &texts], single).await), Invalid);
    assert_eq!(refusal(notes.list(&bob).after(merged).items().await), Invalid);
    assert_eq!(refusal(merge([&notes, &notes], None).await), Invalid);
    Ok(())
}
