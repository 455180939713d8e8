//! A group's attributes, and finding groups by them.

use crate::conformance::prelude::*;

cases!(group_records:
    a_record_keeps_every_attribute,
    names_display_names_and_references_are_unique,
    a_save_from_a_stale_version_is_refused,
    a_batch_of_groups_is_saved_whole_or_not_at_all,
    a_group_that_is_made_in_a_transaction_goes_with_its_rollback,
    a_malformed_record_is_refused_and_changes_nothing,
    groups_are_found_by_name_display_name_and_type,
    a_filtered_listing_passes_over_many_groups,
);

fn custom(name: &str) -> GroupType {
    name.parse().unwrap()
}

async fn a_record_keeps_every_attribute(app: &App) -> Outcome {
    let (admin, start) = (app.administrator().await, app.database.now().await?);
    let prefs = object(json!({"$where": {"a.b": [1, null, "\u{0}"]}, "big": u64::MAX}));
    let draft = team("red", "alice")
        .display_names([("en-US", "Red"), ("de-DE", "Rot")])
        .group_type(custom("custom-chat"))
        .reference("$ref")
        .comment("two\nlines \u{0}")
        .frontend_prefs(prefs.clone())
        .authorization_info("level=3")
        .acl([(group("blue"), GroupRight::Read), (user("bob"), GroupRight::Delete)])
        .system_rights([("system.search", object(json!({"limit": 5})))])
        .subnets(["10.0.0.0/8".parse()?])
        .sign_on_maps([("sso", SignOnMap::Eq("reds".into()))]);
    let saved = admin.save(draft).await?;
    assert_eq!(saved, admin.groups().by_reference("$ref").await?);
    let created = saved.record.created.unwrap();
    assert!(start <= created && created <= app.database.now().await?);
    let expected = json!({
        "id": "red", "name": "red", "version": 1, "owner": {"userId": "alice"}, "type": "custom-chat",
        "displayNames": {"en-US": "Red", "de-DE": "Rot"}, "reference": "$ref",
        "created": created, "updated": created, "comment": "two\nlines \u{0}", "frontendPrefs": prefs,
        "authorizationInfo": "level=3", "systemRights": {"system.search": {"limit": 5}},
        "acl": [{"who": {"userId": "bob"}, "right": "bag_delete"}, {"who": {"groupId": "blue"}, "right": "bag_read"}],
        "subnets": ["10.0.0.0/8"], "signOnMaps": {"sso": [{"method": "eq", "value": "reds"}]},
        "hasAcl": true, "right": "bag_delete",
    });
    assert_eq!(json!(saved), expected);

    app.outlive(async |_| Ok(())).await?;
    admin.save(edit(&saved.id).comment("").reference("")).await?;
    let mut kept = app.record(&saved.id).await.record;
    assert!(kept.version == 2 && kept.updated > Some(created));
    assert_eq!((&kept.comment, &kept.reference), (&None, &None));
    (kept.comment, kept.reference) = (saved.record.comment.clone(), saved.record.reference.clone());
    (kept.version, kept.updated) = (1, Some(created));
    assert_eq!(kept, saved.record);
    assert_eq!(refusal(admin.groups().by_reference("$ref").await), NotFound);
    Ok(())
}

async fn names_display_names_and_references_are_unique(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let red = app.set_up(team("red", "alice").reference("r").display_names([("en", "Red")])).await;
    let blue = app.set_up(team("blue", "alice").display_names([("de", "Red")])).await;
    for taken in [
        GroupDraft::new("red"),
        edit(&blue).name("red"),
        edit(&blue).reference("r"),
        edit(&blue).display_names([("EN", "Red")]),
    ] {
        assert_eq!(refusal(admin.save(taken).await), Conflict);
    }
    assert_eq!(refusal(app.directory.put_group(&group_id("mirror"), "red").await), Conflict);

    admin.save(edit(&red).reference("s").display_names([("en", "Crimson")])).await?;
    app.directory.put_group(&red, "crimson").await?;
    assert_eq!(app.record(&red).await.record.version, 3);
    admin.save(edit(&blue).name("red").reference("r").display_names([("en", "Red")])).await?;
    // Mirrors of the application's own groups may share a name.
    app.directory.put_group(&group_id("north"), "Teachers").await?;
    app.directory.put_group(&group_id("south"), "Teachers").await?;
    assert_eq!(refusal(admin.save(GroupDraft::new("Teachers")).await), Conflict);
    Ok(())
}

async fn a_save_from_a_stale_version_is_refused(app: &App) -> Outcome {
    let (admin, red) = (app.administrator().await, app.set_up(team("red", "alice")).await);
    assert_eq!(admin.save(edit(&red).if_version(1).comment("one")).await?.record.version, 2);
    for stale in [0, 1, 3] {
        assert_eq!(
            refusal(admin.save(edit(&red).if_version(stale).comment("x")).await),
            StaleVersion
        );
    }
    assert_eq!(refusal(app.by("bob").await.save(edit(&red).if_version(1)).await), NotFound);
    assert_eq!(admin.save(edit(&red).name("red").comment("one")).await?.record.version, 2);
    assert_eq!(admin.save(edit(&red).if_version(2)).await?.record.version, 3);
    Ok(())
}

async fn a_batch_of_groups_is_saved_whole_or_not_at_all(app: &App) -> Outcome {
    app.administrator().await;
    let alice = app.by("alice").await;
    let batch =
        |last: &str| [GroupDraft::new("one"), GroupDraft::new("two"), GroupDraft::new(last)];
    assert_eq!(refusal(alice.groups().save_all(batch("one")).await), Conflict);
    assert!(names(alice.groups().list()).await.is_empty());
    assert_eq!(alice.groups().save_all(batch("three")).await?.len(), 3);
    assert_eq!(names(alice.groups().list()).await, ["one", "three", "two"]);
    Ok(())
}

async fn a_group_that_is_made_in_a_transaction_goes_with_its_rollback(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let mut transaction = app.harness.begin().await;
    {
        let directory = transaction.database().directory();
        directory.groups(&admin.viewer).save(team("red", "alice").reference("r")).await?;
        assert!(directory.viewer("alice").await?.is(&group("red")));
    }
    transaction.rollback().await;
    assert_eq!(app.by("alice").await.is_in(), "");
    admin.save(team("red", "bob").reference("r")).await?;
    Ok(())
}

async fn a_malformed_record_is_refused_and_changes_nothing(app: &App) -> Outcome {
    let (admin, red) = (app.administrator().await, app.set_up(team("red", "alice")).await);
    let before = app.record(&red).await;
    let change = || edit(&red).comment("changed");
    let deep = (0..200).fold(json!(1), |inner, _| json!([inner]));
    for (draft, kind) in [
        (change().name(""), Invalid),
        (change().name(" "), Invalid),
        (change().name(":all"), Invalid),
        (change().name("a\nb"), Invalid),
        (change().name("n".repeat(256)), LimitExceeded),
        (change().group_type(GroupType::System), Invalid),
        (change().group_type(GroupType::Custom("chat".into())), Invalid),
        (change().group_type(GroupType::Custom("system".into())), Invalid),
        (change().display_names([("", "Red")]), Invalid),
        (change().sign_on_maps([("sso", SignOnMap::Regexp("(".into()))]), Invalid),
        (change().frontend_prefs([("deep".to_owned(), deep)].into_iter().collect()), LimitExceeded),
        (change().comment("c".repeat(300_000)), LimitExceeded),
        (change().right(group("alice"), GroupRight::Read), Conflict),
        (change().members([&red]), Conflict),
    ] {
        assert_eq!(refusal(admin.save(draft.clone()).await), kind, "{:.300}", format!("{draft:?}"));
    }
    assert_eq!(app.record(&red).await, before);
    Ok(())
}

async fn groups_are_found_by_name_display_name_and_type(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let chat = custom("custom-chat");
    app.set_up(team("a", "alice").name("Sales Div.").display_names([("fr", "Équipe des ventes")]))
        .await;
    app.set_up(team("b", "alice").name("Sales chat").group_type(chat.clone())).await;
    app.set_up(team("c", "bob").name("Secret sales").group_type(chat.clone()).reference("c")).await;
    app.directory.put_group(&group_id("d"), "Sales mirror").await?;

    let alice = app.by("alice").await;
    let (all, hers) = (admin.groups().list(), alice.groups().list());
    assert_eq!(names(all.clone().search("SAL")).await.len(), 4);
    assert_eq!(names(hers.clone().search("sal")).await, ["Sales Div.", "Sales chat"]);
    assert_eq!(names(hers.clone().search("equipe vent")).await, ["Sales Div."]);
    assert_eq!(names(all.clone().of_type(chat.clone())).await, ["Sales chat", "Secret sales"]);
    assert_eq!(names(hers.clone().of_type(chat)).await, ["Sales chat"]);
    assert_eq!(
        names(all.clone().of_type(GroupType::Regular)).await,
        ["Sales Div.", "Sales mirror"]
    );
    assert_eq!(names(all.named("Sales mirror")).await, ["Sales mirror"]);
    assert!(names(hers.named("Secret sales")).await.is_empty());
    assert_eq!(refusal(alice.groups().by_reference("c").await), NotFound);
    Ok(())
}

async fn a_filtered_listing_passes_over_many_groups(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let many = (0..450).map(|n| group(&format!("{}{n}", ["g", "G", "é"][n % 3])));
    app.directory.add_members(&group_id("outer"), many).await?;
    for id in ["A", "G4000", "g1000", "h", "ü"] {
        app.set_up(team(id, "alice").name(format!("needle {id}"))).await;
    }
    assert_eq!(names(admin.groups().list().search("needle")).await.len(), 5);
    assert_eq!(admin.groups().list().limit(1000).await?.items.len(), 450 + 1 + 5 + 12);
    Ok(())
}
