//! What a listing holds.

use crate::conformance::{Entry, prelude::*};

cases!(listing:
    an_owner_with_no_shares_and_no_groups_lists_what_they_own,
    a_row_reached_by_three_routes_is_listed_once,
    each_of_the_six_filters_shows_its_own_part,
    a_listing_is_by_one_action_or_by_any,
    only_true_grants_and_entries_never_combine,
    the_last_of_five_thousand_groups_is_enough,
    on_random_rows_a_row_is_listed_exactly_when_its_check_passes,
    an_item_shows_all_shares_only_to_a_viewer_who_may_share,
    a_visibility_field_opens_a_row_for_reading_only,
    a_private_row_gets_the_applications_own_word,
);

async fn an_owner_with_no_shares_and_no_groups_lists_what_they_own(app: &App) -> Outcome {
    let [alice, bob, _] = cast();
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        assert_eq!(listed(notes.list(&alice)).await, []);
        let id = notes.add(&alice).await;
        notes.add(&bob).await;
        assert_eq!(listed(notes.list(&alice)).await, set([&id]), "{key:?}");
        assert_eq!(notes.held(&alice, &id).await, EVERYTHING);
        assert_eq!(notes.held(&bob, &id).await, NOTHING);
        assert_eq!(listed(notes.list(&Viewer::anonymous()).filter(Filter::All)).await, []);
    }
    Ok(())
}

async fn a_row_reached_by_three_routes_is_listed_once(app: &App) -> Outcome {
    let bob = viewer_in("bob", &["red", "blue"]);
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let id = notes.add(&viewer("alice")).await;
        for member in [user("bob"), group("red"), group("blue")] {
            notes.give(&id, member, "contrib").await;
        }
        assert_eq!(paged(notes.list(&bob), 1).await, set([&id]), "{key:?}");
        assert_eq!(paged(notes.list(&bob).any_action(), 1).await, set([&id]));
        assert_eq!(notes.held(&bob, &id).await, "get update");
    }
    Ok(())
}

async fn each_of_the_six_filters_shows_its_own_part(app: &App) -> Outcome {
    let notes = app.notes().await;
    let table = notes.table;
    let rows: Vec<_> = (1..=7).map(|n| table.row(n, if n < 3 { "bob" } else { "alice" })).collect();
    notes.seed(&rows, &[]).await;
    let members = [group("red"), user("bob"), group("red"), group(":authenticated"), group(":all")];
    for (n, member) in (2..).zip(members) {
        notes.give(&table.id(n), member, "read").await;
    }

    let (bob, nobody) = (viewer_in("bob", &["red"]), Viewer::anonymous());
    for (filter, for_bob, for_nobody) in [
        (Filter::Owner, vec![2, 1], vec![]),
        (Filter::Shared, vec![4, 3], vec![]),
        (Filter::OwnerAndShared, vec![4, 3, 2, 1], vec![]),
        (Filter::Protected, vec![5], vec![]),
        (Filter::Public, vec![6], vec![6]),
        (Filter::All, vec![6, 5, 4, 3, 2, 1], vec![6]),
    ] {
        assert_eq!(paged(notes.list(&bob).filter(filter), 1).await, table.ids(for_bob), "{filter}");
        assert_eq!(listed(notes.list(&nobody).filter(filter)).await, table.ids(for_nobody));
    }
    assert_eq!(listed(notes.list(&bob)).await, table.ids([4, 3, 2, 1]));
    assert_eq!(listed(notes.list(&bob).owned_by(user_id("alice"))).await, table.ids([4, 3]));
    assert_eq!(paged(notes.list(&Viewer::operator()), 3).await, table.ids((1..=7).rev()));
    Ok(())
}

async fn a_listing_is_by_one_action_or_by_any(app: &App) -> Outcome {
    let (notes, bob) = (app.notes().await, viewer("bob"));
    let table = notes.table;
    let rows = [1, 2, 3, 4].map(|n| Row { title: Some("secret".into()), ..table.row(n, "alice") });
    let held = [(1, "get"), (2, "get update"), (3, "update"), (4, "retired")];
    notes.seed(&rows, &held.map(|(n, methods)| table.entry(n, user("bob"), methods))).await;

    assert_eq!(listed(notes.list(&bob)).await, table.ids([2, 1]));
    assert_eq!(listed(notes.list(&bob).action("update")).await, table.ids([3, 2]));
    assert_eq!(listed(notes.list(&bob).action(dotted("update"))).await, table.ids([3, 2]));
    assert_eq!(listed(notes.list(&bob).action("share")).await, []);
    assert_eq!(refusal(notes.list(&bob).action("retired").items().await), Invalid);

    let items = notes.list(&bob).any_action().items().await?.items;
    let seen: Vec<_> = items.iter().map(|i| (methods(&i.actions), i.data.is_empty())).collect();
    assert_eq!(
        seen,
        [("update".into(), true), ("get update".into(), false), ("get".into(), false)]
    );
    Ok(())
}

async fn only_true_grants_and_entries_never_combine(app: &App) -> Outcome {
    let (notes, bob) = (app.notes().await, viewer_in("bob", &["red"]));
    let table = notes.table;
    let denied = |n, member| Entry {
        flags: vec![(dashed("get"), false), (dotted("update"), false)],
        ..table.entry(n, member, "")
    };
    let entries = [
        denied(1, user("bob")),
        denied(1, group("red")),
        table.entry(1, user("carol"), "get update"),
        table.entry(2, user("bob"), "get"),
        table.entry(2, group("blue"), "update"),
    ];
    notes.seed(&[table.row(1, "alice"), table.row(2, "alice")], &entries).await;

    assert_eq!(notes.held(&bob, &table.id(1)).await, NOTHING);
    assert_eq!(notes.held(&bob, &table.id(2)).await, "get");
    assert_eq!(listed(notes.list(&bob).any_action()).await, table.ids([2]));
    let holders = notes.holders(&table.id(1)).await;
    assert_eq!(holders, [format!("alice: {EVERYTHING}"), "carol: get update".into()]);
    Ok(())
}

async fn the_last_of_five_thousand_groups_is_enough(app: &App) -> Outcome {
    let bob = viewer("bob").with_groups((1..=5000).map(|n| format!("team-{n:04}")))?;
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let (id, _) = (notes.add(&viewer("alice")).await, notes.add(&viewer("alice")).await);
        notes.give(&id, group("team-5000"), "read").await;
        assert!(notes.check(&bob, &id, "get").await?);
        assert_eq!(listed(notes.list(&bob)).await, set([&id]), "{key:?}");
        let filtered = app.harness.filtered(notes.resource_type(), &bob, "get").await?;
        assert_eq!(filtered, [id.as_str()]);
    }
    Ok(())
}

async fn on_random_rows_a_row_is_listed_exactly_when_its_check_passes(app: &App) -> Outcome {
    let mut random = fastrand::Rng::with_seed(7);
    let members = [user("bob"), user("carol"), group("red"), group("blue"), group(":all")];
    let viewers =
        [viewer_in("bob", &["red"]), viewer("carol"), viewer("null"), Viewer::anonymous()];
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let (table, mut rows, mut entries) = (notes.table, Vec::new(), Vec::new());
        for n in 1..=60 {
            let owner = [None, None, Some("alice"), Some("bob")][random.usize(..4)].map(Into::into);
            let modified = Some(at(random.usize(..5))).filter(|_| random.u8(..4) > 0);
            rows.push(Row { owner, modified, ..table.row(n, "") });
            for member in &members {
                if random.u8(..4) == 0 {
                    let spell = if random.bool() { dashed } else { dotted };
                    let flags = ["get", "update"].map(|method| (spell(method), random.bool()));
                    entries
                        .push(Entry { flags: flags.into(), ..table.entry(n, member.clone(), "") });
                }
            }
        }
        notes.seed(&rows, &entries).await;

        for (viewer, method) in viewers.iter().flat_map(|v| [(v, "get"), (v, "update")]) {
            let gives = |entry: &Entry| {
                let flagged = |(action, set): &(String, bool)| *set && action.ends_with(method);
                viewer.is(&entry.member) && entry.flags.iter().any(flagged)
            };
            let allows = |row: &&Row| {
                row.owner.as_ref().is_some_and(|owner| viewer.is(&user(owner)))
                    || entries.iter().any(|entry| entry.id == row.id && gives(entry))
            };
            let expected = sorted(rows.iter().filter(allows).map(|row| row.id.clone()));
            let checks = notes.check_many(viewer, table.ids(1..=60), method).await?;
            assert_eq!(checks, rows.iter().map(|row| allows(&row)).collect::<Vec<_>>(), "{key:?}");
            let ids = paged(notes.list(viewer).filter(Filter::All).action(method), 7).await;
            assert_eq!(sorted(ids.iter().map(String::from)), expected, "{key:?}");
            let filtered = app.harness.filtered(notes.resource_type(), viewer, method).await?;
            assert_eq!(sorted(filtered), expected, "{key:?}");
        }
    }
    Ok(())
}

async fn an_item_shows_all_shares_only_to_a_viewer_who_may_share(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice").with_name("Alice Ångström")?);
    let id = posts.add(&alice).await;
    posts.give(&id, group("red"), "read").await;
    posts.give(&id, user("carol"), "manager").await;

    let bob = viewer_in("bob", &["red"]);
    let item = posts.list(&bob).items().await?.items.remove(0);
    assert_eq!(item, posts.retrieve(&bob, &id).await?);
    assert_eq!(
        json!(item),
        json!({
            "id": id.as_str(),
            "owner": {"userId": "alice", "displayName": "Alice Ångström"},
            "modified": item.modified.expect("a new resource has a time"),
            "data": {"title": "hello"},
            "actions": [dashed("get")],
            "shared": [{"groupId": "red", dashed("get"): true}],
            "rights": ["creator:alice", "group:red:read"],
        })
    );
    assert_eq!(posts.shares(&bob, &id).await?.permanent, item.shared);

    let all = [share(user("carol"), EVERYTHING), share(group("red"), "get")];
    for sharer in [alice, viewer("carol")] {
        assert_eq!(posts.list(&sharer).items().await?.items[0].shared, all);
        assert_eq!(posts.shares(&sharer, &id).await?.permanent, all);
    }
    Ok(())
}

async fn a_visibility_field_opens_a_row_for_reading_only(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.visibility("visibility")).await;
    let (table, bob, nobody) = (notes.table, viewer("bob"), Viewer::anonymous());
    let row = |n, value: &str| Row { visibility: Some(value.into()), ..table.row(n, "alice") };
    let rows = [row(1, "PUBLIC"), row(2, "PROTECTED"), row(3, "public"), table.row(4, "alice")];
    notes.seed(&rows, &[]).await;

    assert_eq!(listed(notes.list(&bob)).await, []);
    assert_eq!(listed(notes.list(&bob).filter(Filter::All)).await, table.ids([2, 1]));
    assert_eq!(listed(notes.list(&bob).filter(Filter::Protected)).await, table.ids([2]));
    assert_eq!(notes.held(&bob, &table.id(2)).await, "get");
    assert_eq!(notes.held(&nobody, &table.id(1)).await, "get");
    assert_eq!(notes.held(&nobody, &table.id(2)).await, NOTHING);
    let publish = json!({"visibility": "PUBLIC"});
    assert_eq!(refusal(notes.update(&viewer("alice"), table.id(4), &publish).await), Invalid);

    app.harness.update(table, &row(1, "OWNER")).await;
    notes.revoke(&viewer("alice"), table.id(2), group(":authenticated")).await?;
    assert_eq!(listed(notes.list(&bob).filter(Filter::All)).await, []);
    Ok(())
}

async fn a_private_row_gets_the_applications_own_word(app: &App) -> Outcome {
    let notes = app
        .own_table(KeyKind::Integer, |kind| {
            kind.visibility("visibility").private_visibility("HUSH")
        })
        .await;
    let (table, [alice, bob, _]) = (notes.table, cast());
    let open = Row { visibility: Some("PROTECTED".into()), ..table.row(1, "alice") };
    notes.seed(&[open], &[]).await;
    let private_rows = async || app.harness.dump().await.matches("HUSH").count();
    let before = private_rows().await;

    notes.revoke(&alice, table.id(1), group(":authenticated")).await?;
    assert_eq!(private_rows().await, before + 1);
    notes.create(&alice, &json!({})).id(table.id(2)).await?;
    assert_eq!(private_rows().await, before + 2);
    assert_eq!(listed(notes.list(&bob).filter(Filter::All)).await, []);
    Ok(())
}
