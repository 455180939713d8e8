//! A group's owner and members, and what deleting either does.

use crate::conformance::prelude::*;

cases!(group_owners:
    users_and_groups_are_linked_both_ways,
    the_creator_is_the_first_owner_and_a_member,
    only_an_administrator_chooses_a_groups_id,
    the_owner_hands_over_before_leaving,
    a_group_can_own_a_group,
    members_come_and_go_in_bulk_and_repeating_is_harmless,
    members_read_and_write_their_groups_data,
    what_a_deleted_user_owned_falls_back_to_be_reassigned,
    a_deleted_users_successor_gets_their_groups,
    a_deleted_group_leaves_nothing_for_a_reused_id,
    another_program_can_add_and_delete_users_and_groups,
);

async fn users_and_groups_are_linked_both_ways(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let (alice, bob) = (app.by("alice").await, app.by("bob").await);
    let sales = alice.save(GroupDraft::new("Sales Div.")).await?.id;
    alice.groups().add_members(&sales, [user("bob")]).await?;
    let tennis = bob.save(GroupDraft::new("Tennis Club")).await?.id;

    let (bob, all) = (app.by("bob").await, admin.groups().list());
    assert_eq!(
        names(bob.groups().list().with_member(user("bob"))).await,
        ["Sales Div.", "Tennis Club"]
    );
    assert_eq!(names(all.clone().with_member(user("alice"))).await, ["Sales Div."]);
    assert_eq!(names(all.clone().owned_by(user("alice"))).await, ["Sales Div."]);
    assert_eq!(names(all.clone().owned_by(user("bob"))).await, ["Tennis Club"]);
    assert_eq!([app.members(&sales).await, app.members(&tennis).await], ["alice bob", "bob"]);
    assert_eq!(bob.groups().get(&sales).await?.record.owner, user("alice").into());
    assert!(names(all.clone().with_member(user("carol"))).await.is_empty());
    assert!(names(all.owned_by(user("carol"))).await.is_empty());
    // Alice learns only of the group that she shares with Bob.
    assert_eq!(names(alice.groups().list().with_member(user("bob"))).await, ["Sales Div."]);
    Ok(())
}

async fn the_creator_is_the_first_owner_and_a_member(app: &App) -> Outcome {
    let (admin, alice) = (app.administrator().await, app.by("alice").await);
    let mine =
        alice.save(GroupDraft::new("mine").owner(user("alice")).members([user("bob")])).await?;
    assert_eq!(mine.record.owner, user("alice").into());
    assert_eq!(app.members(&mine.id).await, "alice bob");
    assert_eq!(refusal(alice.save(GroupDraft::new("his").owner(user("bob"))).await), Forbidden);
    let visitor = Viewer::anonymous();
    let unsigned = app.directory.groups(&visitor).save(GroupDraft::new("nobody's")).await;
    assert_eq!(refusal(unsigned), Unauthenticated);

    let his = admin.save(GroupDraft::new("his").owner(user("bob"))).await?;
    assert_eq!(app.members(&his.id).await, "bob");
    assert_eq!(admin.save(GroupDraft::new("own")).await?.record.owner, user("admin").into());
    let applications = app.set_up(GroupDraft::new("the application's")).await;
    assert_eq!(app.record(&applications).await.record.owner, GroupOwner::Root);
    assert_eq!(refusal(app.by("root").await.groups().get(&applications).await), NotFound);
    Ok(())
}

async fn only_an_administrator_chooses_a_groups_id(app: &App) -> Outcome {
    let (admin, posts) = (app.administrator().await, app.posts().await);
    let id = posts.add(&viewer("alice")).await;
    posts.give(&id, group("board"), "read").await;
    assert_eq!(refusal(app.by("bob").await.save(team("board", "bob")).await), Forbidden);
    assert_eq!(
        refusal(app.by("bob").await.save(edit(&group_id("board")).name("x")).await),
        NotFound
    );
    assert_eq!(posts.held(&app.by("bob").await.viewer, &id).await, NOTHING);

    admin.save(team("board", "carol")).await?;
    assert_eq!(posts.held(&app.by("carol").await.viewer, &id).await, "get");
    for taken in ["board", "alice", ":all"] {
        let draft = GroupDraft::with_id(group_id(taken), "another");
        assert_eq!(refusal(admin.save(draft).await), Conflict, "{taken}");
    }
    Ok(())
}

async fn the_owner_hands_over_before_leaving(app: &App) -> Outcome {
    let (admin, alice) = (app.administrator().await, app.by("alice").await);
    let red = app.set_up(team("red", "alice").right(user("bob"), GroupRight::Delete)).await;
    let bob = app.by("bob").await;
    for actor in [&alice, &bob, &admin] {
        assert_eq!(refusal(actor.groups().remove_members(&red, [user("alice")]).await), Conflict);
    }
    assert_eq!(refusal(app.directory.remove_members(&red, [user("alice")]).await), Conflict);
    assert_eq!(refusal(bob.groups().transfer(&red, user("bob")).await), Forbidden);
    assert_eq!(refusal(alice.groups().transfer(&red, GroupOwner::Fallback).await), Forbidden);

    alice.groups().transfer(&red, user("carol")).await?;
    assert_eq!(app.members(&red).await, "alice carol");
    assert_eq!(
        refusal(app.by("alice").await.groups().transfer(&red, user("alice")).await),
        Forbidden
    );
    assert_eq!(alice.groups().remove_members(&red, [user("alice")]).await?, 1);
    assert_eq!(alice.groups().remove_members(&red, [user("alice")]).await?, 0);
    assert_eq!(app.members(&red).await, "carol");
    Ok(())
}

async fn a_group_can_own_a_group(app: &App) -> Outcome {
    let (admin, alice) = (app.administrator().await, app.by("alice").await);
    let leads = app.set_up(team("leads", "bob")).await;
    let red = app.set_up(team("red", "alice")).await;
    assert_eq!(refusal(alice.groups().transfer(&red, &leads).await), NotFound);
    assert_eq!(refusal(admin.groups().transfer(&red, GroupId::all()).await), Invalid);
    admin.groups().transfer(&red, &leads).await?;

    let bob = app.by("bob").await;
    assert_eq!(bob.groups().get(&red).await?.right, Some(GroupRight::Delete));
    assert_eq!(bob.is_in(), "leads");
    assert_eq!(names(bob.groups().list().owned_by(&leads)).await, ["red"]);
    assert_eq!(app.by("alice").await.groups().get(&red).await?.right, Some(GroupRight::Read));
    bob.groups().delete(&leads).await?;
    assert_eq!(app.record(&red).await.record.owner, GroupOwner::Fallback);
    Ok(())
}

async fn members_come_and_go_in_bulk_and_repeating_is_harmless(app: &App) -> Outcome {
    app.administrator().await;
    let (alice, red) = (app.by("alice").await, app.set_up(team("red", "alice")).await);
    let crowd = |count: usize| (0..count).map(|n| user(&format!("{}{n}", ["u", "U", "é"][n % 3])));
    assert_eq!(alice.groups().add_members(&red, crowd(40)).await?, 40);
    assert_eq!(alice.groups().add_members(&red, crowd(50)).await?, 10);
    assert_eq!(refusal(alice.groups().add_members(&red, crowd(1001)).await), LimitExceeded);

    let (mut listed, mut after) = (Vec::new(), None);
    for _ in 0..3 {
        let page = alice.groups().members(&red).limit(17).after(after.take()).await?;
        listed.extend(page.items);
        after = page.next;
    }
    assert_eq!((listed, after), (sorted(crowd(50).chain([user("alice")])), None));
    assert_eq!(
        refusal(alice.groups().remove_members(&red, crowd(5).chain([user("alice")])).await),
        Conflict
    );
    assert_eq!(alice.groups().remove_members(&red, crowd(60)).await?, 50);
    assert_eq!(alice.groups().remove_members(&red, crowd(60)).await?, 0);
    assert_eq!(app.record(&red).await.record.version, 1);
    Ok(())
}

async fn members_read_and_write_their_groups_data(app: &App) -> Outcome {
    let posts = app.posts().await;
    let red = app.set_up(team("red", "alice").members([user("bob")])).await;
    let (alice, bob) = (app.by("alice").await.viewer, app.by("bob").await.viewer);
    let id = posts.create(&alice, &json!({})).scope(red.clone()).await?.id;
    posts.give(&posts.add(&alice).await, group("red"), "read").await;
    assert_eq!(posts.held(&bob, &id).await, "get update");
    assert_eq!(listed(posts.list(&bob).in_scope(red.clone())).await, set([&id]));

    app.directory.remove_members(&red, [user("bob")]).await?;
    let bob = app.by("bob").await.viewer;
    assert_eq!(posts.held(&bob, &id).await, NOTHING);
    assert_eq!(refusal(posts.create(&bob, &json!({})).scope(red).await), NotFound);
    Ok(())
}

async fn what_a_deleted_user_owned_falls_back_to_be_reassigned(app: &App) -> Outcome {
    let (admin, posts) = (app.administrator().await, app.posts().await);
    let id = posts.add(&viewer("alice")).await;
    let red = app.set_up(team("red", "alice")).await;
    let blue = team("blue", "bob").members([user("alice")]).right(user("alice"), GroupRight::Write);
    let blue = app.set_up(blue).await;
    assert_eq!(
        refusal(app.by("bob").await.groups().remove_user(&user_id("alice"), None).await),
        Forbidden
    );
    assert!(app.by("alice").await.groups().remove_user(&user_id("alice"), None).await?);

    assert_eq!([app.members(&red).await, app.members(&blue).await], ["", "bob"]);
    assert!(!app.record(&blue).await.has_acl);
    assert!(names(app.by("alice").await.groups().list()).await.is_empty());
    let fallen = admin.groups().list().owned_by(GroupOwner::Fallback);
    assert_eq!(names(fallen.clone()).await, ["red"]);
    assert_eq!(listed(posts.list(&admin.viewer).owned_by(UserId::fallback())).await, [id]);
    admin.groups().transfer(&red, user("carol")).await?;
    assert_eq!((app.members(&red).await.as_str(), names(fallen).await.len()), ("carol", 0));
    Ok(())
}

async fn a_deleted_users_successor_gets_their_groups(app: &App) -> Outcome {
    let posts = app.posts().await;
    let (id, red) = (posts.add(&viewer("alice")).await, app.set_up(team("red", "alice")).await);
    app.directory.remove_user(&user_id("alice"), Some(&user_id("bob"))).await?;
    let record = app.record(&red).await.record;
    assert_eq!((record.owner, record.version), (user("bob").into(), 2));
    assert_eq!(app.members(&red).await, "bob");
    assert_eq!(posts.held(&viewer("bob"), &id).await, EVERYTHING);
    Ok(())
}

/// `red`, with a record and a member, inside `outer`, holding a right on `other` and owning `owned`.
async fn entangle_red(app: &App) -> GroupId {
    let red = team("red", "alice").reference("r").right(user("carol"), GroupRight::Write);
    let red = app.set_up(red.system_rights([("export", Data::new())])).await;
    app.set_up(team("outer", "dave").members([&red])).await;
    app.set_up(team("other", "dave").right(&red, GroupRight::Write)).await;
    app.set_up(team("owned", "dave").owner(&red)).await;
    red
}

async fn require_clean_red(app: &App) -> Outcome {
    let red = app.set_up(team("red", "bob")).await;
    app.set_up(team("heir", "dave").reference("r")).await;
    let bob = app.by("bob").await;
    assert_eq!((bob.is_in().as_str(), app.members(&red).await.as_str()), ("red", "bob"));
    assert_eq!(names(bob.groups().list()).await, ["red"]);
    assert!(bob.groups().system_rights().await?.is_empty());
    assert_eq!(refusal(app.by("carol").await.groups().get(&red).await), NotFound);
    assert_eq!(app.record(&group_id("owned")).await.record.owner, GroupOwner::Fallback);
    Ok(())
}

async fn a_deleted_group_leaves_nothing_for_a_reused_id(app: &App) -> Outcome {
    let (posts, red) = (app.posts().await, entangle_red(app).await);
    let id = posts.add(&viewer("dave")).await;
    posts.give(&id, group("red"), "read").await;
    assert_eq!(refusal(app.by("carol").await.groups().delete(&red).await), Forbidden);
    app.by("alice").await.groups().delete(&red).await?;
    assert_eq!(refusal(app.by("alice").await.groups().delete(&red).await), NotFound);
    require_clean_red(app).await?;
    assert_eq!(posts.held(&app.by("bob").await.viewer, &id).await, NOTHING);
    Ok(())
}

async fn another_program_can_add_and_delete_users_and_groups(app: &App) -> Outcome {
    let admin = app.administrator().await;
    entangle_red(app).await;
    app.harness.delete_member(&group("red")).await;
    require_clean_red(app).await?;
    app.harness.delete_member(&user("bob")).await;
    assert_eq!(names(admin.groups().list().owned_by(GroupOwner::Fallback)).await, ["owned", "red"]);
    assert!(names(app.by("bob").await.groups().list()).await.is_empty());

    app.harness.insert_group("theirs", "Theirs").await;
    let theirs = group_id("theirs");
    admin.groups().add_members(&theirs, [user("erin")]).await?;
    let seen = app.by("erin").await.groups().get(&theirs).await?;
    assert_eq!((seen.name.as_str(), seen.record), ("Theirs", GroupRecord::default()));
    assert_eq!(refusal(admin.save(GroupDraft::new("Theirs")).await), Conflict);
    assert_eq!(admin.save(edit(&theirs).if_version(1).comment("adopted")).await?.record.version, 2);
    Ok(())
}
