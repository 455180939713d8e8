//! `where_eq`: the condition that means the same on every backend.

use serde_json::Value;

use crate::conformance::prelude::*;

cases!(equality:
    a_value_matches_its_text_and_the_scalar_that_it_spells,
    a_column_matches_by_the_same_spellings_whatever_its_type,
    a_parents_key_and_a_tenant_match_like_any_field,
    a_field_that_is_hidden_or_no_data_is_refused_whatever_its_value,
);

async fn numbers(listing: Listing<'_>) -> Vec<i64> {
    sorted(paged(listing, 2).await.iter().map(|id| id.as_i64().unwrap()))
}

async fn a_value_matches_its_text_and_the_scalar_that_it_spells(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let values = json!([
        7, 7.0, "7", "7.0", [7], {"n": 7}, true, "true", 1, false, 0, null, "null", "", "É'\"\\%s",
        "é'\"\\%s", "[7]", 0.1, 9_007_199_254_740_993_i64, 9_007_199_254_740_992_i64, [null],
        "2020-01-01T00:00:00Z"
    ]);
    for (n, value) in (1..).zip(values.as_array().unwrap()) {
        posts.create(&alice, &json!({"v": value, "created": n % 2})).id(n).await?;
    }
    posts.create(&alice, &json!({})).id(30).await?;
    posts.create(&bob, &json!({"v": 7})).id(31).await?;
    for (text, expected) in [
        ("7", &[1, 2, 3][..]),
        ("7.0", &[1, 2, 4]),
        ("70e-1", &[1, 2]),
        ("true", &[7, 8]),
        ("1", &[9]),
        ("false", &[10]),
        ("0", &[11]),
        ("null", &[12, 13, 30]),
        ("", &[14]),
        ("É'\"\\%s", &[15]),
        ("[7]", &[17]),
        ("0.1", &[18]),
        ("9007199254740993", &[19]),
        ("2020-01-01T00:00:00Z", &[22]),
    ] {
        assert_eq!(numbers(posts.list(&alice).where_eq("v", text)).await, expected, "{text}");
    }
    let near_misses = [
        " 7",
        "07",
        "\"7\"",
        "TRUE",
        "{\"n\":7}",
        "{\"$ne\":0}",
        "1e999",
        "2020-01-01T00:00:00.0Z",
    ];
    for text in near_misses {
        assert_eq!(posts.list(&alice).where_eq("v", text).count().await?, 0, "{text}");
    }
    // A table that sharekit creates has a column of that name too.
    let both = posts.list(&alice).where_eq("v", 7).where_eq("created", 1);
    assert_eq!(numbers(both.clone()).await, [1, 3]);
    assert_eq!(numbers(both.order_by("v", Direction::Ascending)).await, [1, 3]);
    Ok(())
}

async fn a_column_matches_by_the_same_spellings_whatever_its_type(app: &App) -> Outcome {
    let alice = viewer("alice");
    for key in KEY_KINDS {
        let table = own_table(key);
        app.harness.create_table_with(table, &["owner", "topic_id", "due_at", "is_done"]).await;
        let notes = app.migrated(table, declare(table.name).key(key)).await;
        let row = |n: usize, title: &str, more: Value| Row {
            title: Some(title.into()),
            rank: Some(n as i64),
            more: more.as_object().unwrap().clone(),
            ..table.row(n, "alice")
        };
        let topic = table.id(9).to_string();
        let first = json!({"topic_id": topic, "due_at": "2020-01-01T10:00:00Z", "is_done": true});
        let rows =
            [row(1, "2", first), row(2, "Plan", json!({"is_done": false})), table.row(3, "alice")];
        notes.seed(&rows, &[]).await;
        let mut questions = vec![("topic_id", topic.as_str(), &[1][..]), ("topic_id", "x", &[])];
        if key == KeyKind::Integer {
            questions.extend([
                ("rank", "2", &[2][..]),
                ("rank", "2.0", &[2]),
                ("rank", "2.5", &[]),
                ("rank", "two", &[]),
                ("rank", "null", &[3]),
                ("title", "2", &[1]),
                ("title", "2.0", &[]),
                ("title", "Plan", &[2]),
                ("title", "plan", &[]),
                ("title", "null", &[3]),
                ("is_done", "true", &[1]),
                ("is_done", "false", &[2]),
                ("is_done", "1", &[]),
                ("due_at", "2020-01-01T12:00:00+02:00", &[1]),
                ("due_at", "2020-01-01T12:00:00Z", &[]),
                ("due_at", "soon", &[]),
                ("due_at", "null", &[3, 2]),
                ("Title", "Plan", &[]),
                ("absent", "null", &[3, 2, 1]),
            ]);
            let own = notes.list(&alice).matching(app.harness.rank_below_or_titled(2, "Plan"));
            assert_eq!(listed(own.where_eq("is_done", false)).await, table.ids([2]));
        }
        for (field, text, expected) in questions {
            let found = listed(notes.list(&alice).where_eq(field, text)).await;
            assert_eq!(found, table.ids(expected.iter().copied()), "{key:?}: {field} = {text}");
        }
    }
    Ok(())
}

async fn a_parents_key_and_a_tenant_match_like_any_field(app: &App) -> Outcome {
    let company = app.company(&|documents| documents).await;
    let [alice, _, _, oscar] = &company.people;
    let folder = company.document(alice).await;
    let inner = company.document_in(alice, &folder).await;
    let found = |viewer, field, text| listed(company.documents.list(viewer).where_eq(field, text));
    assert_eq!(found(alice, "project_id", "1").await, set([&folder]));
    assert_eq!(found(alice, "parent_id", "null").await, set([&folder]));
    assert_eq!(found(alice, "parent_id", folder.as_str()).await, set([&inner]));
    assert_eq!(sorted(found(alice, "org_id", "1").await), set([&folder, &inner]));
    assert_eq!(found(oscar, "org_id", "1").await, []);
    Ok(())
}

async fn a_field_that_is_hidden_or_no_data_is_refused_whatever_its_value(app: &App) -> Outcome {
    let secretive = |kind: ResourceTypeBuilder| kind.hidden(["rank"]).visibility("visibility");
    let (notes, alice) = (app.own_table(KeyKind::Integer, secretive).await, viewer("alice"));
    notes.create(&alice, &json!({"rank": 7})).await?;
    let refused = async |field: &str, text: &str| {
        let listing = notes.list(&alice).where_eq(field, text);
        let error = listing.clone().items().await.unwrap_err();
        assert_eq!((error.kind(), refusal(listing.count().await)), (Invalid, Invalid), "{field}");
        error.to_string()
    };
    assert_eq!(refused("rank", "7").await, refused("rank", "8").await);
    for field in
        ["shared", "_sharekit", "owner", "visibility", "shared.userId", "$where", "a'b", ""]
    {
        refused(field, "alice").await;
    }
    refused("title", "a\0").await;
    let many = (0..=limits::CONDITIONS).fold(notes.list(&alice), |it, n| it.where_eq("title", n));
    assert_eq!(refusal(many.items().await), LimitExceeded);
    Ok(())
}
