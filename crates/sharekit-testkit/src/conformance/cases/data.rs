//! Creating, retrieving, updating and deleting, and what data may hold.

use serde::{Deserialize, Serialize};

use crate::conformance::prelude::*;

cases!(data:
    each_operation_needs_its_own_action,
    data_comes_back_exactly_as_it_was_stored,
    an_update_replaces_or_merges_and_moves_the_row_to_the_top,
    an_applications_columns_fit_its_own_type,
    a_taken_id_is_a_conflict_and_changes_nothing,
    data_cannot_set_the_id_owner_or_shares_nor_smuggle_an_operator,
    ids_and_names_that_look_like_code_stay_text,
    a_configured_name_that_is_not_an_identifier_is_refused,
);

async fn each_operation_needs_its_own_action(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (id, edit) = (posts.add(&alice).await, json!({"title": "edited"}));
    assert_eq!(refusal(posts.create(&Viewer::anonymous(), &edit).await), Unauthenticated);
    assert_eq!(refusal(posts.create(&bob, &edit).owner(user_id("alice")).await), Forbidden);

    posts.give(&id, user("bob"), "read").await;
    assert_eq!(posts.retrieve(&bob, &id).await?.data["title"], "hello");
    assert_eq!(refusal(posts.require(&bob, &id, "update").await), Forbidden);
    assert_eq!(refusal(posts.update(&bob, &id, &edit).await), Forbidden);
    posts.give(&id, user("bob"), "contrib").await;
    posts.require(&bob, &id, "update").await?;
    let item = posts.update(&bob, &id, &edit).await?;
    assert_eq!((json!(item.data), item.owner.unwrap().user_id), (edit, user_id("alice")));
    assert_eq!(refusal(posts.delete(&bob, &id).await), Forbidden);
    posts.give(&id, user("bob"), "manager").await;
    posts.delete(&bob, &id).await?;
    assert_eq!(posts.held(&alice, &id).await, NOTHING);
    Ok(())
}

async fn data_comes_back_exactly_as_it_was_stored(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let data = json!({
        "text": "naïve 😀 \"quoted\" \\ \n $owner",
        "path": "$owner",
        "looks like a date": "2026-01-01T00:00:00Z",
        "integers": [0, -1, i64::MAX, i64::MIN],
        "fractions": [0.1, -2.5e-7],
        "nested": {"empty": {}, "list": [], "a.b": null, "shared": [true]},
        "nothing": null,
        "data": {"x": 1},
    });
    let created = posts.create(&alice, &data).await?;
    assert_eq!(json!(created.data), data);
    assert_eq!(posts.list(&alice).items().await?.items, std::slice::from_ref(&created));

    let id = posts.create(&alice, &json!({})).await?.id;
    assert_eq!(json!(posts.update(&alice, &id, &data).await?.data), data);
    let events = posts.events(&id).await;
    posts.update(&alice, &id, &data).await?;
    assert_eq!(posts.events(&id).await, events, "an update that changes nothing is no event");
    Ok(())
}

async fn an_update_replaces_or_merges_and_moves_the_row_to_the_top(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let first = posts.create(&alice, &json!({"a": 1, "b": {"x": 1}})).await?;
    let (id, second) = (&first.id, posts.add(&alice).await);
    posts.give(id, user("bob"), "read").await;
    posts.give(&second, user("bob"), "read").await;
    app.outlive(async |_| Ok(())).await?;

    let merged = posts.update(&alice, id, &json!({"b": {"y": 2}})).merge().await?;
    assert_eq!(json!(merged.data), json!({"a": 1, "b": {"y": 2}}));
    assert_eq!(listed(posts.list(&bob)).await, [id.clone(), second]);

    let stale = posts.update(&alice, id, &json!({})).if_version(first.version());
    assert_eq!(refusal(stale.await), StaleVersion);
    assert_eq!(refusal(posts.delete(&alice, id).if_version(first.version()).await), StaleVersion);
    let replaced = posts.update(&alice, id, &json!({"c": 3})).if_version(merged.version()).await?;
    assert_eq!(json!(replaced.data), json!({"c": 3}));
    assert_eq!(posts.held(&bob, id).await, "get");
    Ok(())
}

async fn an_applications_columns_fit_its_own_type(app: &App) -> Outcome {
    #[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
    struct Note {
        id: i64,
        owner: String,
        modified: Timestamp,
        title: String,
        rank: Option<i64>,
    }
    let (notes, alice) = (app.notes().await, viewer("alice"));
    notes.seed(&[Row { title: Some("old".into()), ..notes.table.row(7, "alice") }], &[]).await;
    let note =
        Note { id: 7, owner: "alice".into(), modified: at(7), title: "old".into(), rank: None };
    assert_eq!(notes.list(&alice).fetch::<Note>().await?.items, std::slice::from_ref(&note));

    let edited = Note { title: "new".into(), rank: Some(3), ..note };
    let stored: Note = notes.update(&alice, 7, &edited).await?.parse()?;
    assert!(stored.modified > edited.modified);
    assert_eq!(stored, Note { modified: stored.modified, ..edited });
    Ok(())
}

async fn a_taken_id_is_a_conflict_and_changes_nothing(app: &App) -> Outcome {
    let [alice, bob, _] = cast();
    for (name, key) in ["a", "b", "c", "d"].into_iter().zip(KEY_KINDS) {
        let things = app.migrated(Table { name, key }, declare(name).key(key)).await;
        let id = things.table.id(1);
        assert_eq!(things.create(&alice, &json!({"n": 1})).id(&id).await?.id, id);
        let before = things.state(&id).await;
        assert_eq!(refusal(things.create(&bob, &json!({"n": 2})).id(&id).await), Conflict);
        assert_eq!(things.state(&id).await, before, "{key:?}");
        assert_ne!(things.add(&bob).await, id, "a generated key steps around a chosen one");
    }
    Ok(())
}

async fn data_cannot_set_the_id_owner_or_shares_nor_smuggle_an_operator(app: &App) -> Outcome {
    let [alice, bob, _] = cast();
    for things in [app.posts().await, app.notes().await] {
        let id = things.add(&alice).await;
        things.give(&id, user("bob"), "contrib").await;
        let before = things.state(&id).await;
        for data in [
            json!({"id": 99}),
            json!({"_id": 99}),
            json!({"owner": "bob"}),
            json!({"owner": {"userId": "bob"}}),
            json!({"owner.userId": "bob"}),
            json!({"shared": [{"userId": "bob", dashed("share"): true}]}),
            json!({"shared.0.userId": "carol"}),
            json!({"_sharekit": {}}),
            json!({"modified": "2999-01-01T00:00:00Z"}),
            json!({"$set": {"owner": "bob"}}),
            json!({"title": {"$concat": ["$owner"]}}),
            json!({"title": "a\0b"}),
            json!(["not", "an", "object"]),
        ] {
            assert_eq!(refusal(things.update(&bob, &id, &data).await), Invalid, "{data}");
            assert_eq!(refusal(things.create(&bob, &data).await), Invalid, "{data}");
        }
        // Another spelling is either an ordinary field or refused, but never the owner.
        for field in ["OWNER", "title\" = 'x', \"owner"] {
            things.update(&bob, &id, &json!({field: "bob"})).merge().await.ok();
            things.update(&alice, &id, &json!({"title": "hello"})).await?;
        }
        assert_eq!(things.state(&id).await[1], before[1]);
        assert_eq!(listed(things.list(&bob).filter(Filter::Owner)).await, []);
    }
    Ok(())
}

async fn ids_and_names_that_look_like_code_stay_text(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Text, |kind| kind.parent(true)).await;
    let stranger = viewer_in("stranger", &["other"]);
    for text in ["'; DROP TABLE users; --", "$owner", "a.b", "%_", "\"\\", "{1,2}", "?1 $1", "NULL"]
    {
        let (owner, team) = (viewer(text).with_name(text)?, format!("{text} team"));
        let id = notes.create(&owner, &json!({"title": text})).id(text).await?.id;
        let child = notes.add_in(&owner, &id).await;
        notes.grant(&owner, &id, group(&team), "read").await?;
        app.directory.add_members(&group_id(&team), [user(&format!("{text} user"))]).await?;

        let member = app.directory.viewer(format!("{text} user")).await?;
        assert_eq!(sorted(paged(notes.list(&member), 1).await), set([&id, &child]), "{text}");
        let both = [id.clone(), child];
        assert_eq!(notes.check_many(&member, both, "get").await?, [true, true], "{text}");
        assert_eq!(notes.retrieve(&member, &id).await?.owner.unwrap().display_name, text);
        assert_eq!(notes.checked(&stranger, &id).await, NOTHING);
        assert_eq!(notes.event_kinds(&id).await, [EventKind::Created, EventKind::Shared]);
    }
    assert_eq!(listed(notes.list(&stranger).filter(Filter::All)).await, []);
    Ok(())
}

async fn a_configured_name_that_is_not_an_identifier_is_refused(app: &App) -> Outcome {
    let (keyword, alice) = (app.managed("order", |kind| kind.parent(true)).await, viewer("alice"));
    let id = keyword.add(&alice).await;
    assert_eq!(listed(keyword.list(&alice)).await, [id], "a keyword is quoted");
    for name in ["a\"; DROP TABLE users; --", "$where", "a b", "", "shared.userId"] {
        assert_eq!(refusal(declare("post").table(name).build()), Configuration);
        assert_eq!(refusal(declare("post").order_by(name).build()), Configuration);
        let ordered = keyword.list(&alice).order_by(name, Direction::Ascending);
        assert_eq!(refusal(ordered.items().await), Invalid);
    }
    Ok(())
}
