//! Granting, revoking, replacing and checking.

use crate::conformance::prelude::*;

cases!(sharing:
    granting_twice_and_revoking_twice_make_two_events,
    a_role_comes_with_those_it_requires_and_goes_with_those_that_require_it,
    a_replace_makes_the_shares_exactly_those_given,
    a_change_from_a_stale_version_is_refused,
    an_unreadable_resource_looks_exactly_like_a_missing_one,
    a_batch_check_answers_in_order_and_an_id_has_one_spelling,
    an_undeclared_action_is_refused_with_the_nearest_name,
    sharing_with_a_huge_group_costs_the_same_as_with_a_small_one,
    a_type_can_forbid_opening_a_resource_to_everyone,
    closing_a_type_ends_the_shares_that_opened_it,
    a_role_is_extended_past_the_shares_that_a_type_forbids,
    a_type_can_name_its_own_guards,
);

async fn granting_twice_and_revoking_twice_make_two_events(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    let modified = posts.retrieve(&alice, &id).await?.modified;

    let granted = posts.grant(&alice, &id, user("bob"), "read").await?;
    assert_eq!(granted.gained, [share(user("bob"), "get")]);
    assert_eq!(granted.new_members, [user("bob")]);
    assert!(posts.grant(&alice, &id, user("bob"), "read").await?.is_empty());
    assert_eq!(posts.held(&bob, &id).await, "get");
    assert_eq!(posts.revoke(&alice, &id, user("bob")).await?.lost, granted.gained);
    assert!(posts.revoke(&alice, &id, user("bob")).await?.is_empty());
    assert_eq!(posts.held(&bob, &id).await, NOTHING);

    assert_eq!(posts.event_kinds(&id).await[1..], [EventKind::Shared; 2]);
    assert_eq!(posts.retrieve(&alice, &id).await?.modified, modified, "sharing is not an edit");
    Ok(())
}

async fn a_role_comes_with_those_it_requires_and_goes_with_those_that_require_it(
    app: &App,
) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    posts.grant(&alice, &id, user("bob"), "manager").await?;
    assert_eq!(posts.held(&bob, &id).await, EVERYTHING);
    posts.revoke(&alice, &id, user("bob")).only("delete").await?;
    assert_eq!(posts.held(&bob, &id).await, "get share update");
    posts.revoke(&alice, &id, user("bob")).only("contrib").await?;
    assert_eq!(posts.held(&bob, &id).await, "get");
    Ok(())
}

async fn a_replace_makes_the_shares_exactly_those_given(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, user("bob"), "contrib").await;
    posts.give(&id, user("carol"), "read").await;

    let wanted = [share(user("bob"), "get"), share(group("red"), "get update")];
    let change = posts.replace(&alice, &id, wanted.clone()).await?;
    assert_eq!(change.gained, [share(group("red"), "get update")]);
    assert_eq!(change.lost, [share(user("bob"), "update"), share(user("carol"), "get")]);
    assert_eq!(posts.shares(&alice, &id).await?.permanent, wanted);
    assert_eq!(posts.held(&bob, &id).await, "get");
    assert_eq!(posts.held(&carol, &id).await, NOTHING);
    assert!(posts.replace(&alice, &id, wanted).await?.is_empty());

    posts.replace(&alice, &id, []).await?;
    assert_eq!(posts.holders(&id).await, [format!("alice: {EVERYTHING}")]);
    Ok(())
}

async fn a_change_from_a_stale_version_is_refused(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let old = posts.shares(&alice, &id).await?.version;
    let change = posts.grant(&alice, &id, user("bob"), "read").if_version(old.clone()).await?;
    let before = posts.state(&id).await;

    assert_eq!(refusal(posts.replace(&alice, &id, []).if_version(old.clone()).await), StaleVersion);
    assert_eq!(refusal(posts.revoke(&alice, &id, user("bob")).if_version(old).await), StaleVersion);
    assert_eq!(posts.state(&id).await, before);

    let current = posts.shares(&alice, &id).await?.version;
    assert_eq!(change.version.as_ref(), Some(&current));
    assert_eq!(posts.replace(&alice, &id, []).if_version(current).await?.lost, change.gained);
    Ok(())
}

async fn an_unreadable_resource_looks_exactly_like_a_missing_one(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let (id, own) = (drive.add(&alice).await, drive.add(&bob).await);
    let attempts = async || {
        let errors = [
            drive.require(&bob, &id, "update").await.err(),
            drive.retrieve(&bob, &id).await.err(),
            drive.update(&bob, &id, &json!({})).if_version("stale").await.err(),
            drive.delete(&bob, &id).await.err(),
            drive.shares(&bob, &id).await.err(),
            drive.grant(&bob, &id, user("bob"), "read").await.err(),
            drive.revoke(&bob, &id, user("carol")).await.err(),
            drive.replace(&bob, &id, []).if_version("stale").await.err(),
            drive.who(&bob, &id).await.err(),
            drive.explain(&bob, &bob, &id, "get").await.err(),
            drive.explain(&bob, &alice, &id, "get").await.err(),
            drive.history(&bob, &id).await.err(),
            drive.create_link(&bob, &id, "read").await.err(),
            drive.links(&bob, &id).await.err(),
            drive.revoke_link(&bob, &id, "any").await.err(),
            drive.transfer(&bob, &id, user_id("bob")).await.err(),
            drive.move_into(&bob, &id, &own).await.err(),
            drive.move_into(&bob, &own, &id).await.err(),
            drive.set_inherits(&bob, &id, true).await.err(),
            drive.create(&bob, &json!({})).parent(&id).await.err(),
            drive.list(&bob).children_of(&id).items().await.err(),
        ];
        errors.map(|error| error.map(|error| (error.kind(), error.to_string())))
    };
    let hidden = attempts().await;
    assert!(hidden.iter().all(|error| matches!(error, Some((NotFound, _)))), "{hidden:#?}");
    drive.delete(&alice, &id).await?;
    assert_eq!(attempts().await, hidden);
    Ok(())
}

async fn a_batch_check_answers_in_order_and_an_id_has_one_spelling(app: &App) -> Outcome {
    let bob = viewer("bob");
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind).await;
        let table = notes.table;
        notes.seed(&[table.row(10, "bob"), table.row(2, "alice")], &[]).await;
        let answers = notes.check_many(&bob, table.ids([2, 10, 3, 10]), "get").await?;
        assert_eq!(answers, [false, true, false, true], "{key:?}");
        assert!(notes.check_many(&bob, table.ids([]), "get").await?.is_empty());

        let id = table.id(10).to_string();
        let others = [format!("0{id}"), format!("{id} "), format!("{id}.0"), id.to_uppercase()];
        let nonsense = ["", "\0", "9223372036854775808", "' OR ''='", "%"].map(String::from);
        for other in others.into_iter().chain(nonsense).filter(|other| *other != id) {
            assert!(!notes.check(&bob, &other, "get").await?, "{key:?}: {other:?}");
            assert_eq!(refusal(notes.retrieve(&bob, &other).await), NotFound, "{other:?}");
        }
    }
    Ok(())
}

async fn an_undeclared_action_is_refused_with_the_nearest_name(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let before = posts.state(&id).await;
    let errors = [
        posts.check(&alice, &id, "updaet").await.err(),
        posts.grant(&alice, &id, user("bob"), ["read", "updaet"]).await.err(),
        posts.replace(&alice, &id, [share(user("bob"), "get updaet")]).await.err(),
        app.harness.filtered(posts.resource_type(), &alice, "updaet").await.err(),
    ];
    for error in errors {
        let error = error.expect("a refusal");
        assert!(error.kind() == Invalid && error.to_string().contains("update`"), "{error}");
    }
    assert_eq!(posts.state(&id).await, before);
    Ok(())
}

async fn sharing_with_a_huge_group_costs_the_same_as_with_a_small_one(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let users: Vec<_> = (0..size(1000, 10_000)).map(|n| user(&format!("user{n}"))).collect();
    for batch in users.chunks(1000) {
        app.directory.add_members(&group_id("huge"), batch).await?;
    }
    app.directory.add_members(&group_id("pair"), &users[..2]).await?;

    let cost = async |name| {
        let statements = app.statements(async || {
            posts.revoke(&alice, &id, group(name)).await?;
            posts.grant(&alice, &id, group(name), "read").await
        });
        statements.await
    };
    assert_eq!(cost("pair").await, cost("huge").await);
    assert_eq!(app.harness.stored_shares(posts.table, id.as_str()).await.len(), 2);
    let everyone = [format!("alice: {EVERYTHING}"), "huge: get".into(), "pair: get".into()];
    assert_eq!(posts.holders(&id).await, everyone);
    assert_eq!(posts.held(&app.directory.viewer("user999").await?, &id).await, "get");
    Ok(())
}

async fn a_type_can_forbid_opening_a_resource_to_everyone(app: &App) -> Outcome {
    let alice = viewer("alice");
    let internal = app.managed("memo", |kind| kind.public(false)).await;
    let id = internal.add(&alice).await;
    let soon = app.hours_ahead(1).await;
    assert_eq!(refusal(internal.grant(&alice, &id, group(":all"), "read").await), Forbidden);
    let timed = internal.grant(&alice, &id, group(":all"), "read").until(soon);
    assert_eq!(refusal(timed.await), Forbidden);
    let replace = internal.replace(&alice, &id, [share(group(":all"), "get")]);
    assert_eq!(refusal(replace.await), Forbidden);
    internal.grant(&alice, &id, group(":authenticated"), "read").await?;
    assert_eq!(internal.held(&viewer("bob"), &id).await, "get");
    assert_eq!(internal.held(&Viewer::anonymous(), &id).await, NOTHING);

    let private = app.managed("diary", |kind| kind.protected(false)).await;
    let id = private.add(&alice).await;
    for open in [":authenticated", ":all"] {
        assert_eq!(refusal(private.grant(&alice, &id, group(open), "read").await), Forbidden);
    }
    Ok(())
}

async fn closing_a_type_ends_the_shares_that_opened_it(app: &App) -> Outcome {
    let (open, [alice, bob, _]) = (app.managed("memo", |kind| kind.parent(true)).await, cast());
    let folder = open.add(&alice).await;
    let inside = open.add_in(&alice, &folder).await;
    open.give(&folder, group(":all"), "contrib").await;
    open.give(&folder, group(":authenticated"), "read").await;

    let internal = app.managed("memo", |kind| kind.parent(true).public(false)).await;
    for id in [&folder, &inside] {
        assert_eq!(internal.held(&Viewer::anonymous(), id).await, NOTHING);
        assert_eq!(internal.held(&bob, id).await, "get");
    }
    let private = app.managed("memo", |kind| kind.parent(true).protected(false)).await;
    assert_eq!(private.held(&bob, &inside).await, NOTHING);
    assert_eq!(private.who(&alice, &inside).await?.items.len(), 1);
    assert_eq!(private.list(&Viewer::operator()).filter(Filter::Protected).count().await?, 0);
    Ok(())
}

async fn a_role_is_extended_past_the_shares_that_a_type_forbids(app: &App) -> Outcome {
    let (open, [alice, bob, _]) = (app.posts().await, cast());
    let (for_both, for_all) = (open.add(&alice).await, open.add(&alice).await);
    open.give(&for_both, user("bob"), "contrib share").await;
    for id in [&for_both, &for_all] {
        open.give(id, group(":all"), "contrib share").await;
    }

    let closed = app.managed("post", |kind| kind.public(false)).await;
    assert_eq!(closed.extend_role("manager", ["delete"]).dry_run().await?, 1);
    assert_eq!(closed.extend_role("manager", ["delete"]).await?, 1);
    assert!(closed.check(&bob, &for_both, "delete").await?);
    assert!(!open.check(&Viewer::anonymous(), &for_both, "delete").await?);
    Ok(())
}

async fn a_type_can_name_its_own_guards(app: &App) -> Outcome {
    let guards = |kind: ResourceTypeBuilder| kind.guard(Guard::Delete, "update");
    let (posts, [alice, bob, _]) = (app.managed("post", guards).await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, user("bob"), "read delete").await;
    assert_eq!(refusal(posts.delete(&bob, &id).await), Forbidden);
    posts.give(&id, user("bob"), "update").await;
    posts.delete(&bob, &id).await?;
    Ok(())
}
