//! Living beside programs that know only the convention.

use crate::conformance::{Entry, prelude::*};

cases!(convention:
    the_conventions_own_query_finds_what_sharekit_lists,
    timed_inherited_and_link_access_stay_out_of_the_convention,
    a_direct_write_shows_in_the_next_answer,
    a_direct_write_to_a_folder_reaches_its_descendants,
    an_action_is_stored_with_dashes_and_read_in_either_spelling,
    an_undeclared_action_is_kept_while_its_member_stays,
    a_row_deleted_directly_leaves_nothing_for_a_reused_id,
    a_folder_deleted_directly_gives_its_children_to_no_one,
);

async fn conventional(things: &Resources<'_>, user: &str, groups: &[&str]) -> Vec<ResourceId> {
    let ids = things.harness.convention_listing(things.table, user, groups).await;
    let mut ids = sorted(ids.into_iter().map(ResourceId::from));
    ids.dedup();
    ids
}

async fn the_conventions_own_query_finds_what_sharekit_lists(app: &App) -> Outcome {
    let [alice, bob, _] = cast();
    let mut types = vec![app.posts().await];
    for key in KEY_KINDS {
        types.push(app.own_table(key, |kind| kind).await);
    }
    for things in types {
        let own = things.add(&bob).await;
        let mut ids = Vec::new();
        for member in [user("bob"), group("red"), group("blue"), user("bob")] {
            ids.push(things.add(&alice).await);
            things.give(ids.last().unwrap(), member, "contrib").await;
        }
        things.revoke(&alice, &ids[3], user("bob")).only("read").await?;

        let expected = set([&own, &ids[0], &ids[1]]);
        assert_eq!(conventional(&things, "bob", &["red"]).await, expected);
        assert_eq!(sorted(listed(things.list(&viewer_in("bob", &["red"]))).await), expected);
        things.transfer(&bob, &own, user_id("carol")).await?;
        assert_eq!(conventional(&things, "carol", &[]).await, [own]);
    }
    Ok(())
}

async fn timed_inherited_and_link_access_stay_out_of_the_convention(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    drive.give(&folder, user("carol"), "read").await;
    drive.grant(&alice, &child, user("bob"), "read").until(app.hours_ahead(1).await).await?;
    drive.create_link(&alice, &child, "read").await?;

    assert_eq!(drive.held(&bob, &child).await, "get");
    assert_eq!(app.harness.stored_shares(drive.table, child.as_str()).await, []);
    assert_eq!(drive.retrieve(&alice, &child).await?.shared, []);
    assert_eq!(conventional(&drive, "bob", &[]).await, []);
    assert_eq!(conventional(&drive, "carol", &[]).await, [folder]);
    Ok(())
}

async fn a_direct_write_shows_in_the_next_answer(app: &App) -> Outcome {
    let (alice, bob) = (viewer("alice"), viewer_in("bob", &["red"]));
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let (table, id) = (notes.table, notes.table.id(1));
        notes.seed(&[table.row(1, "alice"), table.row(2, "bob")], &[]).await;
        let version = notes.shares(&alice, &id).await?.version;
        notes.seed(&[], &[table.entry(1, group("red"), "get update")]).await;
        assert_eq!(notes.held(&bob, &id).await, "get update", "{key:?}");
        assert_eq!(refusal(notes.replace(&alice, &id, []).if_version(version).await), StaleVersion);

        assert_eq!(listed(notes.list(&bob)).await, table.ids([2, 1]));
        app.harness.update(table, &Row { modified: Some(at(9)), ..table.row(1, "alice") }).await;
        assert_eq!(listed(notes.list(&bob)).await, table.ids([1, 2]), "{key:?}");

        app.harness.unshare(table, id.as_str(), &group("red")).await;
        assert_eq!(notes.held(&bob, &id).await, NOTHING);
        app.harness.update(table, &table.row(1, "bob")).await;
        assert_eq!(notes.held(&bob, &id).await, EVERYTHING);
        assert_eq!(notes.held(&alice, &id).await, NOTHING);
    }
    Ok(())
}

async fn a_direct_write_to_a_folder_reaches_its_descendants(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.parent(true)).await;
    let (table, [alice, bob, carol]) = (notes.table, cast());
    notes.seed(&[table.row(100, "alice")], &[]).await;
    let middle = notes.add_in(&alice, &table.id(100)).await;
    let leaf = notes.add_in(&alice, &middle).await;

    notes.seed(&[], &[table.entry(100, user("bob"), "get")]).await;
    assert_eq!(notes.held(&bob, &leaf).await, "get");
    app.harness.unshare(table, "100", &user("bob")).await;
    assert_eq!(notes.held(&bob, &leaf).await, NOTHING);

    app.harness.update(table, &table.row(100, "carol")).await;
    assert_eq!(notes.held(&carol, &leaf).await, EVERYTHING);
    app.harness.update(table, &table.row(100, "alice")).await;
    assert_eq!(notes.held(&carol, &leaf).await, NOTHING);
    Ok(())
}

async fn an_action_is_stored_with_dashes_and_read_in_either_spelling(app: &App) -> Outcome {
    let (notes, [alice, bob, _]) = (app.notes().await, cast());
    let (table, id) = (notes.table, notes.table.id(1));
    let flags = vec![(dotted("get"), true), (dashed("get"), true), (dotted("update"), true)];
    notes
        .seed(&[table.row(1, "alice")], &[Entry { flags, ..table.entry(1, user("bob"), "") }])
        .await;
    assert_eq!(notes.held(&bob, &id).await, "get update");
    assert_eq!(notes.retrieve(&bob, &id).await?.shared, [share(user("bob"), "get update")]);
    assert!(notes.grant(&alice, &id, user("bob"), "contrib").await?.is_empty());

    notes.revoke(&alice, &id, user("bob")).only("get").await?;
    assert_eq!(notes.held(&bob, &id).await, "update");
    notes.revoke(&alice, &id, user("bob")).only(dashed("update")).await?;
    assert_eq!(app.harness.stored_shares(table, "1").await, []);
    notes.grant(&alice, &id, user("bob"), dotted("get")).await?;
    assert_eq!(app.harness.stored_shares(table, "1").await, [(user("bob"), dashed("get"))]);
    Ok(())
}

async fn an_undeclared_action_is_kept_while_its_member_stays(app: &App) -> Outcome {
    let (notes, alice) = (app.notes().await, viewer("alice"));
    let table = notes.table;
    let entries = ["bob", "carol"].map(|name| table.entry(1, user(name), "get publish"));
    notes.seed(&[table.row(1, "alice")], &entries).await;
    assert_eq!(notes.held(&viewer("bob"), &table.id(1)).await, "get");

    notes.replace(&alice, 1, [share(user("bob"), "update")]).await?;
    let kept = ["publish", "update"].map(|method| (user("bob"), dashed(method)));
    assert_eq!(sorted(app.harness.stored_shares(table, "1").await), kept);
    let as_read = notes.shares(&alice, 1).await?.permanent;
    assert!(notes.replace(&alice, 1, as_read).await?.is_empty());
    assert_eq!(refusal(notes.replace(&alice, 1, [share(user("dan"), "publish")]).await), Invalid);

    notes.revoke(&alice, 1, user("bob")).await?;
    assert_eq!(app.harness.stored_shares(table, "1").await, []);
    Ok(())
}

async fn a_row_deleted_directly_leaves_nothing_for_a_reused_id(app: &App) -> Outcome {
    let (alice, dan) = (viewer("alice"), viewer("dan"));
    let bob = viewer_in("bob", &["red", "blue"]);
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind.parent(true)).await;
        let (table, id) = (notes.table, notes.table.id(100));
        let folder = notes.add(&alice).await;
        notes.give(&folder, group("blue"), "read").await;
        notes.create(&alice, &json!({})).id(&id).parent(&folder).await?;
        notes.give(&id, user("bob"), "manager").await;
        notes.grant(&alice, &id, group("red"), "read").until(app.hours_ahead(1).await).await?;
        let token = notes.create_link(&alice, &id, "read").await?.token;

        app.harness.delete(table, id.as_str()).await;
        assert_eq!(notes.held(&bob, &id).await, NOTHING);
        notes.seed(&[table.row(100, "dan")], &[]).await;
        assert_eq!(notes.held(&bob, &id).await, NOTHING, "{key:?}");
        assert_eq!(notes.checked(&alice.clone().with_link(&token), &id).await, NOTHING);
        assert_eq!(notes.holders(&id).await, [format!("dan: {EVERYTHING}")]);
        assert_eq!(notes.history(&dan, &id).await?.items, [], "{key:?}");
    }
    Ok(())
}

async fn a_folder_deleted_directly_gives_its_children_to_no_one(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.parent(true)).await;
    let (table, [alice, bob, carol]) = (notes.table, cast());
    notes.seed(&[table.row(100, "alice")], &[table.entry(100, user("bob"), "get")]).await;
    let child = notes.add_in(&alice, &table.id(100)).await;

    app.harness.delete(table, "100").await;
    assert_eq!(notes.held(&bob, &child).await, NOTHING);
    notes.create(&carol, &json!({})).id(100).await?;
    notes.grant(&carol, 100, user("bob"), "read").await?;
    assert_eq!(notes.held(&carol, &child).await, NOTHING);
    assert_eq!(notes.held(&bob, &child).await, NOTHING);
    assert_eq!(notes.held(&alice, &child).await, EVERYTHING);
    Ok(())
}
