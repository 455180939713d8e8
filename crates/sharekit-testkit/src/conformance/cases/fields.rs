//! Fields that cannot be written, and fields that are never returned.

use serde_json::Value;

use crate::conformance::{app::declare, prelude::*};

cases!(fields:
    only_writable_fields_are_written_and_the_others_are_kept,
    a_hidden_field_is_in_no_answer_and_outlives_updates,
    a_guess_at_a_hidden_or_unwritable_field_is_not_confirmed,
);

/// Alice's resource 1 with a title and a rank, in her own table and in one that sharekit creates.
/// Each comes as it is declared by `adjust`, and as a type that shows everything.
async fn ranked(
    app: &App,
    adjust: fn(ResourceTypeBuilder) -> ResourceTypeBuilder,
) -> Result<Vec<[Resources<'_>; 2]>> {
    let made = Table { name: "made", key: KeyKind::Integer };
    let own = app.own_table(KeyKind::Integer, |kind| kind).await;
    let mut pairs = Vec::new();
    for whole in [own, app.migrated(made, declare(made.name).key(made.key)).await] {
        whole.create(&viewer("alice"), &json!({"title": "a", "rank": 7})).id(1).await?;
        let kind = adjust(declare(whole.table.name).key(whole.table.key));
        pairs.push([app.migrated(whole.table, kind).await, whole]);
    }
    Ok(pairs)
}

async fn only_writable_fields_are_written_and_the_others_are_kept(app: &App) -> Outcome {
    let alice = viewer("alice");
    for [notes, _] in ranked(app, |kind| kind.writable(["title"])).await? {
        for data in [json!({"title": "b", "rank": 8}), json!({"title": "b", "rank": null})] {
            assert_eq!(refusal(notes.update(&alice, 1, &data).await), Invalid);
            assert_eq!(refusal(notes.update(&Viewer::operator(), 1, &data).merge().await), Invalid);
        }
        assert_eq!(notes.retrieve(&alice, 1).await?.data["title"], "a");
        for data in [json!({"title": "b", "rank": 7}), json!({"title": "c"})] {
            let item = notes.update(&alice, 1, &data).await?;
            assert_eq!((&item.data["title"], &item.data["rank"]), (&data["title"], &json!(7)));
        }

        assert_eq!(refusal(notes.create(&alice, &json!({"rank": 1})).id(2).await), Invalid);
        let unset = json!({"title": "d", "rank": null});
        notes.create(&alice, &unset).id(2).await?;
        notes.update(&alice, 2, &unset).await?;
        assert_eq!(notes.list(&alice).count().await?, 2);
    }
    Ok(())
}

async fn a_hidden_field_is_in_no_answer_and_outlives_updates(app: &App) -> Outcome {
    let alice = viewer("alice");
    for [notes, whole] in ranked(app, |kind| kind.hidden(["rank"])).await? {
        let read = notes.retrieve(&alice, 1).await?;
        let updated = notes.update(&alice, 1, &json!({"title": "b"})).if_version(read.version());
        let mut items = vec![read, updated.await?];
        items.push(notes.create(&alice, &json!({"title": "c", "rank": 1})).id(2).await?);
        items.extend(notes.list(&Viewer::operator()).items().await?.items);
        let fields = |item: &Item| ["title", "rank"].map(|field| item.data.contains_key(field));
        assert_eq!(Vec::from_iter(items.iter().map(fields)), [[true, false]; 5]);
        let rows = notes.list(&alice).fetch::<Value>().await?.items;
        assert!(rows.len() == 2 && rows.iter().all(|row| row.get("rank").is_none()), "{rows:?}");
        let by_rank = notes.list(&alice).order_by("rank", Direction::Ascending);
        assert_eq!(refusal(by_rank.items().await), Invalid);

        assert_eq!(whole.retrieve(&alice, 1).await?.data["rank"], 7);
        assert_eq!(whole.retrieve(&alice, 2).await?.data["rank"], 1);
    }
    Ok(())
}

async fn a_guess_at_a_hidden_or_unwritable_field_is_not_confirmed(app: &App) -> Outcome {
    let (alice, bob) = (viewer("alice"), viewer("bob"));
    let guesses = [json!({"rank": 7}), json!({"rank": 8})];
    for [notes, whole] in ranked(app, |kind| kind.hidden(["rank"])).await? {
        let kind = declare(notes.table.name).key(notes.table.key).writable(["title"]);
        let [shown, hidden] = [kind.clone(), kind.hidden(["rank"])]
            .map(|kind| app.database.sharing(kind.build().unwrap()));
        whole.grant(&alice, 1, user("bob"), Rights::actions(["update"])).await?;
        for guess in &guesses {
            assert_eq!(refusal(hidden.update(&alice, 1, guess).merge().await), Invalid);
            assert_eq!(refusal(shown.update(&bob, 1, guess).merge().await), Invalid);
        }
        for guess in &guesses {
            let before = notes.events(&notes.table.id(1)).await.len();
            notes.update(&alice, 1, guess).merge().await?;
            assert_eq!(notes.events(&notes.table.id(1)).await.len(), before + 1, "{guess}");
        }
    }
    Ok(())
}
