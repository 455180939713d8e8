//! The caller's own transaction, other processes, and a database that fails.

use crate::conformance::prelude::*;

cases!(transactions:
    a_rollback_leaves_no_row_share_or_event,
    a_commit_keeps_all_that_was_done_and_nothing_that_was_refused,
    a_revoke_in_one_process_holds_at_once_in_another,
    a_database_error_is_an_error_and_never_an_answer,
);

async fn a_rollback_leaves_no_row_share_or_event(app: &App) -> Outcome {
    let (notes, [alice, bob, _]) = (app.notes().await, cast());
    let (table, id) = (notes.table, notes.table.id(100));
    let mut transaction = app.harness.begin().await;
    transaction.insert(table, &table.row(100, "alice")).await;
    let created = {
        let inside = transaction.database().sharing(notes.resource_type().clone());
        assert!(inside.check(&alice, &id, "share").await?);
        inside.grant(&alice, &id, user("bob"), "read").await?;
        let created = inside.create(&alice, &json!({"title": "draft"})).await?.id;
        assert!(inside.check(&bob, &id, "get").await?);
        assert_eq!(listed(inside.list(&bob)).await, set([&id]));
        assert_eq!(inside.history(&alice, &id).await?.items.len(), 1);
        assert_eq!(notes.held(&bob, &id).await, NOTHING, "it shows outside before its commit");
        created
    };
    transaction.rollback().await;

    assert_eq!(listed(notes.list(&Viewer::operator())).await, []);
    assert_eq!(refusal(notes.history(&Viewer::operator(), created).await), NotFound);
    notes.seed(&[table.row(100, "alice")], &[]).await;
    assert_eq!(notes.held(&bob, &id).await, NOTHING);
    assert_eq!(notes.events(&id).await, []);
    assert_eq!(app.directory.profiles(&[user("bob")]).await?, []);
    Ok(())
}

async fn a_commit_keeps_all_that_was_done_and_nothing_that_was_refused(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let (folder, old) = (drive.add(&alice).await, drive.add(&alice).await);
    let mut transaction = app.harness.begin().await;
    let id = {
        let database = transaction.database();
        let inside = database.sharing(drive.resource_type().clone());
        database.directory().add_members(&group_id("red"), [user("bob")]).await?;
        let id = inside.create(&alice, &json!({"n": 1})).await?.id;
        inside.update(&alice, &id, &json!({"n": 2})).await?;
        inside.move_into(&alice, &id, &folder).await?;
        inside.grant(&alice, &folder, group("red"), "read").await?;
        inside.delete(&alice, &old).await?;
        assert!(inside.check(&database.directory().viewer("bob").await?, &id, "get").await?);

        assert_eq!(refusal(inside.grant(&bob, &id, user("carol"), "read").await), NotFound);
        assert_eq!(refusal(inside.create(&carol, &json!({})).id(&id).await), Conflict);
        let collides = [share(user("carol"), "get"), share(user("red"), "get")];
        assert_eq!(refusal(inside.replace(&alice, &id, collides).await), Conflict);
        inside.grant(&alice, &id, user("dan"), "read").await?;
        id
    };
    transaction.commit().await;

    assert_eq!(sorted(listed(drive.list(&alice)).await), set([&folder, &id]));
    assert_eq!(drive.retrieve(&alice, &id).await?.data["n"], 2);
    assert_eq!(drive.held(&app.directory.viewer("bob").await?, &id).await, "get");
    assert_eq!(drive.held(&carol, &id).await, NOTHING);
    let events = [EventKind::Created, EventKind::Updated, EventKind::Moved, EventKind::Shared];
    assert_eq!(drive.event_kinds(&id).await, events);
    Ok(())
}

async fn a_revoke_in_one_process_holds_at_once_in_another(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let other = app.harness.second_process().await;
    let (elsewhere, id) = (other.sharing(posts.resource_type().clone()), posts.add(&alice).await);
    for _ in 0..3 {
        posts.grant(&alice, &id, user("bob"), "read").await?;
        assert!(elsewhere.check(&bob, &id, "get").await?);
        assert_eq!(listed(elsewhere.list(&bob)).await, set([&id]));
        posts.revoke(&alice, &id, user("bob")).await?;
        assert!(!elsewhere.check(&bob, &id, "get").await?);
        assert_eq!(listed(elsewhere.list(&bob)).await, []);
    }

    posts.give(&id, group("red"), "read").await;
    app.directory.add_members(&group_id("red"), [user("bob")]).await?;
    assert!(elsewhere.check(&other.directory().viewer("bob").await?, &id, "get").await?);
    app.directory.remove_members(&group_id("red"), [user("bob")]).await?;
    assert!(!elsewhere.check(&other.directory().viewer("bob").await?, &id, "get").await?);
    Ok(())
}

async fn a_database_error_is_an_error_and_never_an_answer(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let database = app.harness.disconnected().await;
    let broken = database.sharing(posts.resource_type().clone());
    let kinds = [
        refusal(broken.check(&alice, &id, "get").await),
        refusal(broken.check(&Viewer::operator(), &id, "get").await),
        refusal(broken.check_many(&alice, [&id], "get").await),
        refusal(broken.list(&alice).items().await),
        refusal(broken.list(&alice).count().await),
        refusal(broken.retrieve(&alice, &id).await),
        refusal(broken.who(&alice, &id).await),
        refusal(broken.explain(&alice, &alice, &id, "get").await),
        refusal(broken.revoke(&alice, &id, user("alice")).await),
        refusal(database.directory().viewer("alice").await),
    ];
    assert_eq!(kinds, [Unavailable; 10]);
    Ok(())
}
