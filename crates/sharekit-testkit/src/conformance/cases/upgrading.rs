//! Migrations, and roles that change.

use futures_util::future::try_join_all;

use crate::conformance::prelude::*;

cases!(upgrading:
    migrating_again_changes_nothing,
    several_processes_can_migrate_several_types_at_once,
    a_plan_runs_nothing,
    a_newer_schema_is_refused,
    rows_from_before_the_first_migration_are_listed,
    a_type_can_gain_folders_and_another_order,
    a_new_action_reaches_everyone_who_held_its_role,
);

async fn migrating_again_changes_nothing(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    let id = drive.add_in(&alice, &folder).await;
    drive.give(&folder, user("bob"), "read").await;
    let before = drive.state(&id).await;

    drive.migrate().await?;
    app.harness.second_process().await.sharing(drive.resource_type().clone()).migrate().await?;
    assert_eq!(drive.state(&id).await, before);
    assert_eq!(drive.held(&bob, &id).await, "get");
    let plan = app.database.migration_plan(&[drive.resource_type().clone()]).await?;
    assert_eq!(plan, Vec::<String>::new());
    Ok(())
}

async fn several_processes_can_migrate_several_types_at_once(app: &App) -> Outcome {
    let mut starts = Vec::new();
    for name in ["post", "page", "post", "page"] {
        starts.push(app.harness.second_process().await.sharing(declare(name).build()?));
    }
    try_join_all(starts.iter().map(Sharing::migrate)).await?;

    let ([alice, bob, _], posts, pages) = (cast(), &starts[0], &starts[1]);
    posts.create(&alice, &json!({})).id(1).await?;
    pages.create(&alice, &json!({})).id(1).await?;
    posts.grant(&alice, 1, user("bob"), "read").await?;
    posts.grant(&alice, 1, user("bob"), "update").until(app.hours_ahead(1).await).await?;
    let bob = bob.with_link(&posts.create_link(&alice, 1, "read").await?.token);
    assert_eq!(pages.actions(&bob, 1).await?, [], "types share no access");
    assert_eq!(listed(pages.list(&bob)).await, []);
    pages.delete(&alice, 1).await?;
    assert_eq!(methods(&starts[2].actions(&bob, 1).await?), "get update");
    Ok(())
}

async fn a_plan_runs_nothing(app: &App) -> Outcome {
    let kinds = [declare("post").build()?];
    let plan = app.database.migration_plan(&kinds).await?;
    assert!(plan.iter().any(|step| step.contains("post")), "{plan:?}");
    assert_eq!(app.database.migration_plan(&kinds).await?, plan);
    let [posts] = kinds.map(|kind| app.database.sharing(kind));
    assert_eq!(refusal(posts.create(&viewer("alice"), &json!({})).await), NotReady);
    Ok(())
}

async fn a_newer_schema_is_refused(app: &App) -> Outcome {
    let kind = app.posts().await.resource_type().clone();
    app.harness.pretend_newer_schema().await;
    let error = app.harness.second_process().await.sharing(kind).migrate().await.unwrap_err();
    assert!(error.kind() == Configuration && error.to_string().contains("newer"), "{error:?}");
    Ok(())
}

async fn rows_from_before_the_first_migration_are_listed(app: &App) -> Outcome {
    for key in KEY_KINDS {
        let table = own_table(key);
        app.harness.create_table(table).await;
        let ownerless = Row { owner: None, ..table.row(3, "") };
        app.harness.insert(table, &[table.row(1, "alice"), table.row(2, "alice"), ownerless]).await;

        // The key's type is not declared: it is there to be seen.
        let (notes, alice) = (app.migrated(table, declare(table.name)).await, viewer("alice"));
        assert_eq!(paged(notes.list(&alice), 1).await, table.ids([2, 1]), "{key:?}");
        notes.grant(&alice, table.id(1), user("bob"), "read").await?;
        assert_eq!(listed(notes.list(&viewer("bob"))).await, table.ids([1]));
    }
    Ok(())
}

async fn a_type_can_gain_folders_and_another_order(app: &App) -> Outcome {
    let (notes, [alice, bob, _]) = (app.notes().await, cast());
    let table = notes.table;
    let rows = [1, 2, 3].map(|n| Row { rank: Some(10 - n as i64), ..table.row(n, "alice") });
    notes.seed(&rows, &[1, 3].map(|n| table.entry(n, user("bob"), "get"))).await;

    let notes = app.migrated(table, declare(table.name).parent(true).order_by("rank")).await;
    notes.move_into(&alice, 2, 1).await?;
    assert_eq!(paged(notes.list(&bob), 1).await, table.ids([1, 2, 3]));
    Ok(())
}

async fn a_new_action_reaches_everyone_who_held_its_role(app: &App) -> Outcome {
    let (old, alice, end) = (app.drive().await, viewer("alice"), app.hours_ahead(1).await);
    let (folder, untouched) = (old.add(&alice).await, old.add(&alice).await);
    let child = old.add_in(&alice, &folder).await;
    old.give(&untouched, user("bob"), "read").await;
    for (name, rights) in [("bob", "contrib"), ("carol", "read"), ("dan", "update")] {
        old.give(&folder, user(name), rights).await;
    }
    old.grant(&alice, &folder, user("eve"), "contrib").until(end).await?;
    let bearer =
        Viewer::anonymous().with_link(&old.create_link(&alice, &folder, "contrib").await?.token);

    let grown = ResourceType::builder("doc").class(CLASS).parent(true).role("read", ["get"]);
    let grown = grown.role("contrib", ["update", "comment"]).requires("read");
    let new = app.migrated(old.table, grown.role("manager", ["delete", "share"])).await;
    let before = new.state(&folder).await;
    assert_eq!(new.extend_role("contrib", ["comment"]).dry_run().await?, 1);
    assert_eq!(new.state(&folder).await, before);

    assert_eq!(new.extend_role("contrib", ["comment"]).await?, 1);
    assert_eq!(new.extend_role("contrib", ["comment"]).await?, 0);
    let holders =
        ["bob: comment get update", "carol: get", "dan: update", "eve: comment get update"];
    assert_eq!(new.holders(&child).await[1..], holders);
    let timed = [share(user("eve"), "comment get update").until(end)];
    assert_eq!(new.shares(&alice, &folder).await?.timed, timed);
    assert_eq!(new.held(&viewer("bob"), &child).await, "comment get update");
    assert_eq!(new.checked(&bearer, &child).await, "comment get update");
    Ok(())
}
