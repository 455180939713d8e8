//! Transfers, and what deleting a resource, user or group leaves behind.

use crate::conformance::prelude::*;

cases!(ownership:
    a_transfer_keeps_other_shares_and_leaves_the_old_owner_what_was_asked,
    only_the_owner_transfers,
    of_two_transfers_from_one_owner_only_one_succeeds,
    everything_that_a_user_owns_can_be_transferred,
    a_deleted_resource_leaves_nothing_for_a_reused_id,
    one_call_removes_a_group_from_every_type,
    one_call_removes_a_user_from_every_type,
);

async fn a_transfer_keeps_other_shares_and_leaves_the_old_owner_what_was_asked(
    app: &App,
) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let id = drive.add(&alice.clone().with_name("Alice")?).await;
    let child = drive.add_in(&alice, &id).await;
    drive.give(&id, user("alice"), "manager").await;
    drive.give(&id, user("carol"), "read").await;
    drive.grant(&alice, &id, user("carol"), "update").until(app.hours_ahead(1).await).await?;
    let bearer = viewer("dan").with_link(&drive.create_link(&alice, &id, "read").await?.token);
    app.directory.put_user(&user_id("bob"), "Bob").await?;

    drive.transfer(&alice, &id, user_id("bob")).keep("read").await?;
    assert_eq!(drive.held(&alice, &id).await, "get");
    assert_eq!(drive.held(&bob, &child).await, EVERYTHING);
    assert_eq!(drive.held(&carol, &id).await, "get update");
    assert_eq!(drive.checked(&bearer, &id).await, "get");
    assert_eq!(drive.retrieve(&bob, &id).await?.owner.unwrap().display_name, "Bob");
    let handover = drive.events(&id).await.pop().unwrap().owner.unwrap();
    assert_eq!((handover.from, handover.to), (Some(user_id("alice")), Some(user_id("bob"))));

    drive.transfer(&bob, &id, user_id("carol")).await?;
    assert_eq!(drive.held(&bob, &child).await, NOTHING);
    assert_eq!(drive.retrieve(&carol, &id).await?.owner.unwrap().display_name, "carol");
    Ok(())
}

async fn only_the_owner_transfers(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    drive.give(&folder, user("bob"), "manager").await;
    drive.give(&folder, group("red"), "read").await;
    let child = drive.add_in(&bob, &folder).await;
    let before = drive.state(&folder).await;

    assert_eq!(refusal(drive.transfer(&bob, &folder, user_id("bob")).await), Forbidden);
    assert_eq!(refusal(drive.transfer(&alice, &child, user_id("alice")).await), Forbidden);
    let all = drive.transfer_all(&carol, user_id("alice"), user_id("carol"));
    assert_eq!(refusal(all.await), Forbidden);
    assert_eq!(refusal(drive.transfer(&alice, &folder, user_id("red")).await), Conflict);
    drive.transfer(&alice, &folder, user_id("alice")).await?;
    assert_eq!(drive.state(&folder).await, before);
    Ok(())
}

async fn of_two_transfers_from_one_owner_only_one_succeeds(app: &App) -> Outcome {
    let (posts, operator) = (app.posts().await, Viewer::operator());
    let id = posts.add(&viewer("alice")).await;
    let take = |name| posts.transfer(&operator, &id, user_id(name)).if_owner(user_id("alice"));
    let (winner, lost) = match tokio::join!(take("bob"), take("carol")) {
        (Ok(()), lost) => ("bob", lost),
        (lost, _) => ("carol", lost),
    };
    assert_eq!(refusal(lost), Conflict);
    assert_eq!(posts.holders(&id).await, [format!("{winner}: {EVERYTHING}")]);
    Ok(())
}

async fn everything_that_a_user_owns_can_be_transferred(app: &App) -> Outcome {
    let (notes, [alice, bob, carol]) = (app.notes().await, cast());
    let table = notes.table;
    let rows = (1..=520).map(|n| table.row(n, if n > 510 { "carol" } else { "alice" }));
    notes.seed(&rows.collect::<Vec<_>>(), &[]).await;

    let transfer = || notes.transfer_all(&alice, user_id("alice"), user_id("bob")).keep("read");
    assert_eq!((transfer().await?, transfer().await?), (510, 0));
    assert_eq!(notes.list(&bob).filter(Filter::Owner).count().await?, 510);
    assert_eq!(notes.list(&alice).filter(Filter::Shared).count().await?, 510);
    assert_eq!(notes.list(&alice).action("update").count().await?, 0);
    assert_eq!(notes.list(&carol).count().await?, 10);
    assert_eq!(notes.event_kinds(&table.id(510)).await, [EventKind::Transferred]);
    Ok(())
}

async fn a_deleted_resource_leaves_nothing_for_a_reused_id(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    let id = drive.add_in(&alice, &folder).await;
    drive.give(&id, user("bob"), "read").await;
    drive.grant(&alice, &id, user("bob"), "update").until(app.hours_ahead(1).await).await?;
    let token = drive.create_link(&alice, &id, "read").await?.token;

    drive.delete(&alice, &id).await?;
    drive.create(&carol, &json!({})).id(&id).await?;
    assert_eq!(drive.held(&bob, &id).await, NOTHING);
    assert_eq!(drive.checked(&alice.with_link(&token), &id).await, NOTHING);
    assert_eq!(drive.history(&carol, &id).await?.items.len(), 1);
    Ok(())
}

/// A share of each kind to `member`, on two types. Returns a post, a folder and a child.
async fn share_everywhere(
    app: &App,
    [posts, drive]: [&Resources<'_>; 2],
    member: &Member,
) -> Outcome<[ResourceId; 3]> {
    let alice = viewer("alice");
    let (post, folder) = (posts.add(&alice).await, drive.add(&alice).await);
    let child = drive.add_in(&alice, &folder).await;
    posts.give(&post, member.clone(), "read").await;
    posts.give(&post, user("carol"), "read").await;
    drive.grant(&alice, &folder, member, "contrib").until(app.hours_ahead(1).await).await?;
    app.directory.add_members(&group_id("outer"), [member]).await?;
    let bookmark = Bookmark::new("Team", [member.clone(), user("carol")]).with_id("team");
    app.directory.put_bookmark(&user_id("alice"), &bookmark).await?;
    Ok([post, folder, child])
}

async fn one_call_removes_a_group_from_every_type(app: &App) -> Outcome {
    let (posts, drive, red) = (app.posts().await, app.drive().await, group_id("red"));
    let [post, _, child] = share_everywhere(app, [&posts, &drive], &group("red")).await?;
    app.directory.add_members(&red, [user("bob")]).await?;

    // This process has heard of neither type.
    let elsewhere = app.harness.second_process().await.directory();
    assert!(elsewhere.remove_group(&red).await?);
    assert!(!elsewhere.remove_group(&red).await?);
    app.directory.add_members(&red, [user("dan")]).await?;

    let dan = app.directory.viewer("dan").await?;
    assert_eq!(dan, viewer_in("dan", &["red"]));
    assert_eq!(app.directory.viewer("bob").await?, viewer("bob"));
    assert_eq!(posts.held(&dan, &post).await, NOTHING);
    assert_eq!(drive.held(&dan, &child).await, NOTHING);
    assert_eq!(posts.held(&viewer("carol"), &post).await, "get");
    assert_eq!(posts.event_kinds(&post).await.last(), Some(&EventKind::MemberRemoved));
    let bookmark = app.directory.bookmark(&user_id("alice"), "team").await?;
    assert_eq!(bookmark.members, [user("carol")].into());
    Ok(())
}

async fn one_call_removes_a_user_from_every_type(app: &App) -> Outcome {
    let (posts, drive, bob) = (app.posts().await, app.drive().await, viewer("bob"));
    let [post, folder, child] = share_everywhere(app, [&posts, &drive], &user("bob")).await?;
    let (own_post, own_doc) = (posts.add(&bob).await, drive.add_in(&bob, &folder).await);
    app.directory.put_bookmark(&user_id("bob"), &Bookmark::new("Mine", [user("carol")])).await?;

    let elsewhere = app.harness.second_process().await.directory();
    assert!(elsewhere.remove_user(&user_id("bob"), None).await?);
    app.directory.put_user(&user_id("bob"), "Another Bob").await?;
    assert_eq!(app.directory.viewer("bob").await?, bob);
    for (things, id) in [(&posts, &post), (&posts, &own_post), (&drive, &child), (&drive, &own_doc)]
    {
        assert_eq!(things.held(&bob, id).await, NOTHING);
    }
    assert_eq!(app.directory.bookmarks(&user_id("bob")).await?, []);
    let orphans = listed(posts.list(&Viewer::operator()).owned_by(UserId::fallback())).await;
    assert_eq!(orphans, [own_post]);

    elsewhere.remove_user(&user_id("alice"), Some(&user_id("dan"))).await?;
    assert_eq!(posts.held(&viewer("dan"), &post).await, EVERYTHING);
    assert_eq!(drive.held(&viewer("dan"), &own_doc).await, EVERYTHING);
    assert_eq!(drive.held(&viewer("alice"), &own_doc).await, NOTHING);
    Ok(())
}
