//! Nobody gives more than they hold.

use crate::conformance::prelude::*;

cases!(resharing:
    nobody_grants_an_action_they_lack_by_any_route,
    changing_shares_needs_the_share_action,
    a_sharer_adds_up_their_routes_and_is_told_what_they_can_grant,
    nobody_grants_for_longer_than_they_hold,
    moving_into_ones_own_folder_is_a_grant_to_oneself,
    resuming_inheritance_is_a_grant,
    anyone_may_drop_their_own_share,
    a_share_outlives_its_maker_and_the_owner_can_remove_it,
);

async fn nobody_grants_an_action_they_lack_by_any_route(app: &App) -> Outcome {
    let (drive, alice, bob) = (app.drive().await, viewer("alice"), viewer_in("bob", &["red"]));
    let (id, soon) = (drive.add(&alice).await, app.hours_ahead(1).await);
    drive.give(&id, user("bob"), "read share").await;
    let token = drive.create_link(&alice, &id, "contrib").await?.token;
    let before = drive.state(&id).await;

    // What a link lends its bearer is not theirs to pass on.
    for bob in [bob.clone(), bob.with_link(&token)] {
        for member in [user("carol"), user("bob"), group("red"), group(":all")] {
            let with = |entry| [share(user("bob"), "get share"), entry];
            let entry = share(member.clone(), "get update");
            let timed = with(entry.clone().until(soon));
            let kinds = [
                refusal(drive.grant(&bob, &id, &member, "contrib").await),
                refusal(drive.grant(&bob, &id, &member, dotted("update")).await),
                refusal(drive.grant(&bob, &id, &member, "update").until(soon).await),
                refusal(drive.replace(&bob, &id, with(entry)).await),
                refusal(drive.replace(&bob, &id, timed).including_timed().await),
            ];
            assert_eq!(kinds, [Forbidden; 5], "{member}");
        }
        assert_eq!(refusal(drive.create_link(&bob, &id, "contrib").await), Forbidden);
        assert_eq!(refusal(drive.transfer(&bob, &id, user_id("bob")).await), Forbidden);
    }
    assert_eq!(drive.state(&id).await, before);
    Ok(())
}

async fn changing_shares_needs_the_share_action(app: &App) -> Outcome {
    let (drive, alice, bob) = (app.drive().await, viewer("alice"), viewer_in("bob", &["red"]));
    let (id, own) = (drive.add(&alice).await, drive.add(&bob).await);
    drive.give(&id, group("red"), "contrib delete").await;
    let link = drive.create_link(&alice, &id, "read").await?.link;
    let before = drive.state(&id).await;
    let kinds = [
        refusal(drive.grant(&bob, &id, user("carol"), "read").await),
        refusal(drive.revoke(&bob, &id, group("red")).await),
        refusal(drive.replace(&bob, &id, []).await),
        refusal(drive.create_link(&bob, &id, "read").await),
        refusal(drive.links(&bob, &id).await),
        refusal(drive.revoke_link(&bob, &id, &link.id).await),
        refusal(drive.move_into(&bob, &id, &own).await),
        refusal(drive.set_inherits(&bob, &id, false).await),
        refusal(drive.history(&bob, &id).await),
    ];
    assert_eq!(kinds, [Forbidden; 9]);
    assert_eq!(drive.shares(&bob, &id).await?.grantable, []);
    assert_eq!(drive.state(&id).await, before);

    drive.give(&id, group(":all"), "manager").await;
    let by_nobody = drive.grant(&Viewer::anonymous(), &id, user("carol"), "read").await;
    assert_eq!(refusal(by_nobody), Unauthenticated);
    Ok(())
}

async fn a_sharer_adds_up_their_routes_and_is_told_what_they_can_grant(app: &App) -> Outcome {
    let (posts, alice, bob) = (app.posts().await, viewer("alice"), viewer_in("bob", &["red"]));
    let (id, soon) = (posts.add(&alice).await, app.hours_ahead(1).await);
    posts.give(&id, group("red"), "read").await;
    posts.give(&id, user("bob"), "share").await;
    posts.give(&id, user("dan"), "manager").await;
    posts.grant(&alice, &id, group("red"), "update").until(soon).await?;

    let shares = posts.shares(&bob, &id).await?;
    let grantable = sorted(shares.grantable.iter().map(|can| (can.action.method(), can.until)));
    assert_eq!(grantable, [("get", None), ("share", None), ("update", Some(soon))]);
    // A replace may keep what its caller could not have granted.
    let with_carol = shares.permanent.into_iter().chain([share(user("carol"), "get share")]);
    posts.replace(&bob, &id, with_carol).await?;
    posts.grant(&bob, &id, user("carol"), "update").until(soon).await?;
    assert_eq!(posts.held(&viewer("carol"), &id).await, "get share update");
    Ok(())
}

async fn nobody_grants_for_longer_than_they_hold(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (app.posts().await, cast());
    let (id, end) = (posts.add(&alice).await, app.hours_ahead(1).await);
    posts.grant(&alice, &id, user("bob"), "manager").until(end).await?;
    let before = posts.state(&id).await;

    for later in [None, Some(end + chrono::TimeDelta::milliseconds(1))] {
        for member in [user("carol"), user("bob")] {
            let entry = share(member.clone(), "get").until(later);
            let grant = posts.grant(&bob, &id, member, "read").until(later);
            assert_eq!(refusal(grant.await), Forbidden);
            let replace = posts.replace(&bob, &id, [entry]).including_timed();
            assert_eq!(refusal(replace.await), Forbidden);
        }
        assert_eq!(refusal(posts.create_link(&bob, &id, "read").until(later).await), Forbidden);
    }
    assert_eq!(posts.state(&id).await, before);
    posts.grant(&bob, &id, user("carol"), "read").until(end).await?;
    assert_eq!(posts.held(&carol, &id).await, "get");
    Ok(())
}

async fn moving_into_ones_own_folder_is_a_grant_to_oneself(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let (id, own) = (drive.add(&alice).await, drive.add(&bob).await);
    drive.give(&id, user("bob"), "contrib share").await;
    assert_eq!(refusal(drive.move_into(&bob, &id, &own).await), Forbidden);
    drive.grant(&alice, &id, user("bob"), "delete").until(app.hours_ahead(1).await).await?;
    assert_eq!(refusal(drive.move_into(&bob, &id, &own).await), Forbidden);
    assert_eq!(listed(drive.list(&bob).children_of(&own)).await, []);

    drive.give(&id, user("bob"), "delete").await;
    drive.move_into(&bob, &id, &own).await?;
    assert_eq!(listed(drive.list(&bob).children_of(&own)).await, [id]);
    Ok(())
}

async fn resuming_inheritance_is_a_grant(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    let id = drive.add_in(&alice, &folder).await;
    drive.give(&folder, user("carol"), "contrib").await;
    drive.give(&id, user("bob"), "read share").await;
    drive.set_inherits(&bob, &id, false).await?;

    assert_eq!(refusal(drive.set_inherits(&bob, &id, true).await), Forbidden);
    assert_eq!(drive.held(&carol, &id).await, NOTHING);
    drive.give(&id, user("bob"), "update").await;
    drive.set_inherits(&bob, &id, true).await?;
    assert_eq!(drive.held(&carol, &id).await, "get update");
    Ok(())
}

async fn anyone_may_drop_their_own_share(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, user("bob"), "read").await;
    posts.give(&id, user("carol"), "read").await;
    posts.grant(&alice, &id, user("bob"), "update").until(app.hours_ahead(1).await).await?;

    assert_eq!(refusal(posts.revoke(&bob, &id, user("carol")).await), Forbidden);
    assert_eq!(posts.revoke(&bob, &id, user("bob")).await?.lost.len(), 2);
    assert_eq!(posts.held(&bob, &id).await, NOTHING);
    assert!(posts.revoke(&bob, &id, user("bob")).await?.is_empty());
    Ok(())
}

async fn a_share_outlives_its_maker_and_the_owner_can_remove_it(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (app.posts().await, cast());
    let (id, soon) = (posts.add(&alice).await, app.hours_ahead(1).await);
    posts.give(&id, user("bob"), "manager").await;
    posts.grant(&bob, &id, user("carol"), "read").await?;
    posts.grant(&bob, &id, user("carol"), "update").until(soon).await?;
    let made = posts.create_link(&bob, &id, "read").await?;
    let bearer = Viewer::anonymous().with_link(&made.token);
    posts.revoke(&bob, &id, user("alice")).await?;
    app.directory.remove_user(&user_id("bob"), None).await?;
    assert_eq!(posts.held(&carol, &id).await, "get update");
    assert_eq!(posts.checked(&bearer, &id).await, "get");

    let shares = posts.shares(&alice, &id).await?;
    assert_eq!(shares.permanent, [share(user("carol"), "get")]);
    assert_eq!(shares.timed, [share(user("carol"), "update").until(soon)]);
    assert_eq!(posts.links(&alice, &id).await?, std::slice::from_ref(&made.link));
    posts.revoke(&alice, &id, user("carol")).await?;
    posts.revoke_link(&alice, &id, &made.link.id).await?;
    assert_eq!(posts.held(&carol, &id).await, NOTHING);
    assert_eq!(posts.checked(&bearer, &id).await, NOTHING);
    Ok(())
}
