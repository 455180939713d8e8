//! A change of several parts, and its preview.

use crate::conformance::prelude::*;

cases!(edits:
    every_part_is_stored_or_none,
    each_part_needs_what_it_needs_alone,
    one_may_leave_and_stop_inheriting_at_once,
    keeping_access_keeps_what_the_folder_gave_and_no_longer,
    shortened_ends_leave_what_a_member_had_for_longer,
    a_preview_says_what_each_keeps_and_why,
    a_preview_stores_nothing_and_refuses_as_the_edit_does,
    a_preview_shows_nothing_that_its_viewer_could_not_learn,
    a_preview_leaves_the_callers_transaction_as_it_was,
    a_preview_knows_who_is_outside_the_tenant,
    a_parents_link_is_shown_as_inherited_and_in_a_preview,
    a_summary_has_every_route_and_each_end,
);

/// Makes the edit, after making sure that its preview says the same and changes nothing.
async fn saved(drive: &Resources<'_>, id: &ResourceId, edit: AccessEdit<'_>) -> EditOutcome {
    let before = drive.state(id).await;
    let previewed = edit.preview().await.unwrap();
    assert_eq!(drive.state(id).await, before, "the preview stored something");
    assert_eq!(edit.await.unwrap(), previewed);
    previewed
}

/// The kind of error that an edit and its preview both give.
async fn refused(edit: AccessEdit<'_>) -> ErrorKind {
    let (previewed, made) = (edit.preview().await.unwrap_err(), edit.await.unwrap_err());
    assert_eq!((previewed.kind(), previewed.to_string()), (made.kind(), made.to_string()));
    made.kind()
}

/// Each listed member, as `ID: BEFORE > AFTER`.
fn effects(outcome: &EditOutcome) -> Vec<String> {
    let line = |MemberEffect { member, effect, .. }: &MemberEffect| {
        let (before, after) = (methods(&effect.before.actions), methods(&effect.after.actions));
        format!("{}: {before} > {after}", member.id())
    };
    outcome.members.iter().map(line).collect()
}

fn stages(summary: &AccessSummary) -> Vec<(String, Option<Timestamp>)> {
    summary.stages.iter().map(|stage| (stage.roles.join("+"), stage.until)).collect()
}

async fn every_part_is_stored_or_none(app: &App) -> Outcome {
    let drive =
        app.own_table(KeyKind::Integer, |it| it.parent(true).visibility("visibility")).await;
    let [alice, bob, carol] = cast();
    let (folder, id) = (drive.add(&alice).await, &drive.add(&alice).await);
    drive.give(&folder, user("erin"), "read").await;
    drive.give(id, user("carol"), "contrib").await;
    drive.give(id, user("dan"), "contrib").await;
    drive.give(id, group("red"), "read").await;
    let edit = drive.edit_access(&alice, id).set([share(user("carol"), "get")]).remove(user("dan"));
    let edit = edit.visibility(Visibility::Protected).parent(folder.clone()).inherits(false);

    // The last part fails only once the others are written: a group has that id.
    let before = drive.state(id).await;
    assert_eq!(refused(edit.clone().owner(user_id("red"), None)).await, Conflict);
    assert_eq!(drive.state(id).await, before);

    let edit = edit.owner(user_id("bob"), Some("contrib".into()));
    let outcome = saved(&drive, id, edit).await;
    let expected = [
        ":authenticated:  > get",
        "alice: delete get share update > get update",
        "bob:  > delete get share update",
        "carol: get update > get",
        "dan: get update > get",
    ];
    assert_eq!(effects(&outcome), expected);
    assert_eq!((methods(&outcome.caller.loses), outcome.version), ("delete share".into(), None));
    assert_eq!(drive.held(&alice, id).await, "get update");
    assert_eq!(drive.held(&carol, id).await, "get");
    let shares = drive.shares(&Viewer::operator(), id).await?;
    assert_eq!((shares.parent, shares.inherits), (Some(folder), false));
    assert!(shares.permanent.contains(&share(group("red"), "get")), "it was not named");
    let kinds = [EventKind::Shared, EventKind::Moved, EventKind::Transferred];
    assert_eq!(drive.event_kinds(id).await[4..], kinds);

    let closing = drive.edit_access(&bob, id).visibility(None);
    assert!(saved(&drive, id, closing.clone()).await.changed);
    assert_eq!(drive.held(&viewer("dan"), id).await, NOTHING);
    assert!(!saved(&drive, id, closing).await.changed);
    Ok(())
}

async fn each_part_needs_what_it_needs_alone(app: &App) -> Outcome {
    let declare = |it: ResourceTypeBuilder| it.parent(true).visibility("visibility").public(false);
    let (drive, [alice, bob, carol]) = (app.own_table(KeyKind::Integer, declare).await, cast());
    let (folder, id) = (drive.add(&alice).await, &drive.add(&alice).await);
    let hidden = drive.add(&alice).await;
    drive.give(&folder, user("bob"), "contrib").await;
    drive.give(id, user("carol"), "read").await;
    drive.grant(&alice, id, user("bob"), "manager").until(app.hours_ahead(1).await).await?;
    let before = drive.state(id).await;

    let edit = |viewer| drive.edit_access(viewer, id);
    let (visitor, dan) = (Viewer::anonymous(), || [share(user("dan"), "get")]);
    for (nth, (edit, kind)) in [
        (edit(&bob).set(dan()), Forbidden),
        (edit(&bob).visibility(Visibility::Protected), Forbidden),
        (edit(&bob).parent(folder).keep_access(), Forbidden),
        (edit(&bob).parent(hidden), NotFound),
        (edit(&bob).owner(user_id("bob"), None), Forbidden),
        (edit(&alice).visibility(Visibility::Public), Forbidden),
        (edit(&alice).set([share(group(":all"), "get")]), Forbidden),
        (edit(&alice).set(dan().map(|it| it.until(at(0)))), Invalid),
        (edit(&alice).set([share(user("dan"), "fly")]), Invalid),
        (edit(&alice).set(dan()).remove(user("dan")), Invalid),
        (edit(&alice).set(dan()).parent(id.clone()), Conflict),
        (edit(&alice).inherits(false).if_version("old"), StaleVersion),
        (edit(&carol).set([share(user("carol"), "get")]), Forbidden),
        (edit(&carol).remove(user("bob")), Forbidden),
        (edit(&carol).remove(user("carol")).inherits(false), Forbidden),
        (edit(&carol).remove(user("carol")).visibility(None), Forbidden),
        (edit(&carol).if_version("old"), Forbidden),
        (edit(&visitor), NotFound),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(refused(edit).await, kind, "edit {nth}");
    }
    assert!(!saved(&drive, id, edit(&carol).keep_access()).await.changed);
    assert_eq!(drive.state(id).await, before);

    let posts = app.posts().await;
    let edit = posts.edit_access(&alice, posts.add(&alice).await);
    assert_eq!(refused(edit.clone().visibility(None)).await, Invalid);
    assert_eq!(refused(edit.inherits(false)).await, Invalid);
    Ok(())
}

async fn one_may_leave_and_stop_inheriting_at_once(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    let id = &drive.add_in(&alice, &folder).await;
    drive.give(&folder, user("carol"), "read").await;
    drive.give(id, user("bob"), "manager").await;
    let edit = drive.edit_access(&bob, id).remove(user("bob")).inherits(false);
    assert_eq!(methods(&saved(&drive, id, edit).await.caller.loses), EVERYTHING);
    assert_eq!([drive.held(&bob, id).await, drive.held(&carol, id).await], [NOTHING; 2]);
    Ok(())
}

async fn keeping_access_keeps_what_the_folder_gave_and_no_longer(app: &App) -> Outcome {
    let (drive, alice, end) = (app.drive().await, viewer("alice"), app.hours_ahead(1).await);
    let folder = drive.add(&alice).await;
    drive.grant(&alice, &folder, group("red"), "manager").until(end).await?;
    drive.give(&folder, user("bob"), "read").await;
    let token = drive.create_link(&alice, &folder, "contrib").await?.token;
    let bob = viewer_in("bob", &["red"]).with_link(&token);
    for stops in [true, false] {
        let id = &drive.add_in(&alice, &folder).await;
        let cut = |viewer| match stops {
            true => drive.edit_access(viewer, id).inherits(false),
            false => drive.edit_access(viewer, id).parent(None),
        };
        assert_eq!(cut(&bob).preview().await?.caller.after.actions, []);
        let owners = cut(&alice).keep_access().preview().await?.caller.after.routes;
        assert_eq!(owners.len(), 1, "she loses nothing, and so gets no share");

        let kept = saved(&drive, id, cut(&bob).keep_access()).await.caller.after;
        assert_eq!(
            stages(&kept),
            [("read+contrib+manager".into(), Some(end)), ("read".into(), None)]
        );
        let shares = drive.shares(&alice, id).await?;
        assert_eq!(shares.permanent, [share(user("bob"), "get")]);
        assert!(shares.timed.iter().all(|it| it.expires() == Some(end)), "{shares:?}");
        assert_eq!(drive.held(&viewer("bob"), id).await, EVERYTHING);
        assert_eq!(drive.held(&viewer_in("carol", &["red"]), id).await, NOTHING);
    }
    Ok(())
}

async fn shortened_ends_leave_what_a_member_had_for_longer(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let id = &posts.add(&alice).await;
    let [soon, end, late] =
        [app.hours_ahead(1).await, app.hours_ahead(2).await, app.hours_ahead(3).await];
    posts.grant(&alice, id, user("bob"), ["contrib", "share"]).until(end).await?;
    posts.give(id, user("carol"), "read").await;
    posts.grant(&alice, id, user("dan"), "read").until(late).await?;

    let raised = |id| share(user(id), "get update");
    let entries = [raised("carol"), raised("dan"), raised("erin"), raised("fay").until(soon)];
    let edit = posts.edit_access(&bob, id).set(entries);
    assert_eq!(refused(edit.clone()).await, Forbidden);
    let beyond = edit.clone().set([share(user("gus"), "delete")]);
    assert_eq!(refused(beyond.shorten_ends()).await, Forbidden);
    saved(&posts, id, edit.shorten_ends()).await;
    let shares = posts.shares(&alice, id).await?;
    assert_eq!(shares.permanent, [share(user("carol"), "get")]);
    let timed = [
        raised("carol").until(end),
        share(user("dan"), "update").until(end),
        share(user("dan"), "get").until(late),
        raised("erin").until(end),
        raised("fay").until(soon),
    ];
    assert_eq!(shares.timed[1..], timed);
    Ok(())
}

async fn a_preview_says_what_each_keeps_and_why(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let id = &drive.add_in(&alice, &folder).await;
    app.directory.add_members(&group_id("team"), [user("bob")]).await?;
    app.directory.add_members(&group_id("company"), [group("team")]).await?;
    drive.give(&folder, group("company"), "read").await;
    for member in [user("bob"), user("carol"), group("team")] {
        drive.give(id, member, "contrib").await;
    }
    let edit = drive.edit_access(&alice, id).remove(user("bob")).remove(user("carol"));
    let outcome = edit.preview().await?;
    assert_eq!(effects(&outcome), ["bob: get update > get update", "carol: get update > "]);
    assert!(outcome.members.iter().all(|it| !it.may_keep_more));

    let outcome = edit.clone().remove(group("team")).preview().await?;
    assert_eq!(effects(&outcome)[2], "team: get update > get");
    let bob = &outcome.members[0].effect;
    let route = json!({"via": "group", "groups": ["team", "company"], "inherited": true,
        "from": folder, "expires": null, "actions": [dashed("get")]});
    assert_eq!((json!(bob.after.routes), methods(&bob.loses)), (json!([route]), "update".into()));

    let outcome = edit.clone().set([share(group(":all"), "get delete")]).preview().await?;
    assert_eq!(methods(&outcome.visitor.gains), "delete get");
    assert_eq!(effects(&outcome)[2], "carol: get update > delete get");

    // Only the application knows who is in this group.
    drive.give(id, group("crew"), "read").await;
    let outcome = edit.preview().await?;
    let doubts = Vec::from_iter(outcome.members.iter().map(|it| it.may_keep_more));
    assert_eq!((doubts, outcome.unknown_groups), (vec![false, true], vec![group_id("crew")]));
    Ok(())
}

/// Refuses what is only previewed.
struct NoPreviews;

#[async_trait]
impl ChangeHook for NoPreviews {
    async fn review(&self, change: &Proposal<'_>) -> Result<()> {
        if change.is_preview { Err(Error::new(Conflict, "a preview")) } else { Ok(()) }
    }
}

async fn a_preview_stores_nothing_and_refuses_as_the_edit_does(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let (folder, id) = (drive.add(&alice).await, &drive.add(&alice).await);
    let child = drive.add_in(&alice, id).await;
    drive.give(&folder, group("red"), "read").await;
    let before = (drive.state(id).await, drive.state(&child).await);

    let edit = drive.edit_access(&alice, id).set([share(user("new"), "get")]).parent(folder);
    assert!(edit.owner(user_id("heir"), None).preview().await?.changed);
    assert!(drive.grant(&alice, id, user("new"), "read").preview().await?.changed);
    assert!(!drive.revoke(&alice, id, user("new")).preview().await?.changed);
    let all = drive.transfer_all(&alice, user_id("alice"), user_id("heir"));
    assert_eq!(all.preview().await?, 3);
    assert_eq!(refusal(drive.grant(&alice, id, user("red"), "read").preview().await), Conflict);
    assert_eq!((drive.state(id).await, drive.state(&child).await), before);
    assert_eq!(app.directory.profiles(&[user("new"), user("heir")]).await?, []);
    assert_eq!(drive.held(&viewer_in("new", &["red"]), &child).await, NOTHING);

    let posts = app.managed("post", |kind| kind.hook(NoPreviews)).await;
    let edit = posts.edit_access(&alice, posts.add(&alice).await).set([share(user("bob"), "get")]);
    assert_eq!(refusal(edit.preview().await), Conflict, "the hook is asked");
    assert!(edit.await?.changed);
    Ok(())
}

async fn a_preview_shows_nothing_that_its_viewer_could_not_learn(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let (secret, open) = (drive.add(&alice).await, drive.add(&alice).await);
    let id = &drive.add_in(&alice, &secret).await;
    app.directory.add_members(&group_id("team"), [user("dan")]).await?;
    drive.give(&secret, group("team"), "read").await;
    for (member, role) in [("bob", "manager"), ("carol", "read"), ("dan", "read")] {
        drive.give(id, user(member), role).await;
    }

    let removal = drive.edit_access(&bob, id).remove(user("dan"));
    let route = removal.preview().await?.members.remove(0).effect.after.routes.remove(0).route;
    assert_eq!((route.inherited, route.from), (true, None), "he cannot read the folder");
    let hidden = removal.hide_memberships().preview().await?;
    assert_eq!(effects(&hidden), ["dan: get > "]);
    assert!(hidden.members[0].may_keep_more && hidden.unknown_groups == [group_id("team")]);

    let leaving = drive.edit_access(&carol, id).remove(user("carol")).preview().await?;
    assert_eq!(effects(&leaving), ["carol: get > "]);
    assert!(leaving.version.is_none() && !json!(leaving).to_string().contains("team"));

    // Afterwards he could not see whom the new folder is shared with.
    drive.give(&open, user("bob"), "contrib").await;
    drive.give(&open, user("erin"), "read").await;
    drive.create_link(&alice, &open, "read").await?;
    let moving = drive.edit_access(&bob, id).parent(open);
    let seen = moving.preview().await?;
    assert!(!seen.incomplete && effects(&seen).contains(&"erin:  > get".into()));
    let blind = moving.remove(user("bob")).preview().await?;
    assert!(blind.incomplete && blind.links_gained.is_empty());
    assert!(!json!(blind).to_string().contains("erin"));
    Ok(())
}

async fn a_preview_leaves_the_callers_transaction_as_it_was(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let (folder, id) = (drive.add(&alice).await, &drive.add(&alice).await);
    let mut transaction = app.harness.begin().await;
    {
        let inside = transaction.database().sharing(drive.resource_type().clone());
        inside.grant(&alice, &folder, user("bob"), "read").await?;
        let edit = inside.edit_access(&alice, id).parent(folder.clone());
        let outcome = edit.clone().set([share(user("carol"), "get")]).preview().await?;
        assert_eq!(effects(&outcome)[1..], ["bob:  > get", "carol:  > get"]);
        assert!(!inside.check(&bob, id, "get").await?);
        edit.await?;
    }
    transaction.commit().await;
    assert_eq!([drive.held(&bob, id).await, drive.held(&carol, id).await], ["get", NOTHING]);
    assert_eq!(drive.event_kinds(id).await, [EventKind::Created, EventKind::Moved]);
    Ok(())
}

async fn a_preview_knows_who_is_outside_the_tenant(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { documents, people: [alice, _, _, oscar], .. } = &company;
    let id = &company.document(alice).await;
    let entries = [user("bob"), user("oscar"), group(":authenticated")].map(|it| share(it, "get"));
    let edit = documents.edit_access(alice, id).set(entries).inherits(false);
    let expected = [
        ":authenticated:  > get",
        "alice: delete get share update > delete get share update",
        "bob:  > get",
        "oscar:  > ",
    ];
    assert_eq!(effects(&edit.clone().hide_memberships().preview().await?), expected);
    assert_eq!(effects(&saved(documents, id, edit).await), expected, "carol's access is `always`");

    let foreign = documents.create(oscar, &json!({"org_id": 2})).await?.id;
    assert_eq!(refused(documents.edit_access(alice, id).parent(foreign)).await, NotFound);
    Ok(())
}

async fn a_parents_link_is_shown_as_inherited_and_in_a_preview(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let (folder, end) = (drive.add(&alice).await, app.hours_ahead(1).await);
    let id = &drive.add_in(&alice, &folder).await;
    drive.give(id, user("bob"), "manager").await;
    let token = drive.create_link(&alice, &folder, "read").until(end).await?.token;
    drive.create_link(&alice, id, "contrib").await?;
    app.outlive(async |end| drive.create_link(&alice, &folder, "read").until(end).await).await?;

    let links = drive.shares(&alice, id).await?.inherited_links;
    let link = |from| json!([{"actions": [dashed("get")], "expires": end, "from": from}]);
    assert_eq!(json!(links), link(Some(&folder)));
    assert_eq!(json!(drive.shares(&bob, id).await?.inherited_links), link(None));
    assert_eq!(drive.shares(&carol.with_link(&token), id).await?.inherited_links, []);

    let stopped = saved(&drive, id, drive.edit_access(&alice, id).inherits(false)).await;
    assert_eq!((stopped.links_gained, stopped.links_lost), (vec![], links.clone()));
    assert_eq!(drive.shares(&alice, id).await?.inherited_links, []);
    let resumed = saved(&drive, id, drive.edit_access(&alice, id).inherits(true)).await;
    assert_eq!((resumed.links_gained, resumed.links_lost), (links, vec![]));
    Ok(())
}

async fn a_summary_has_every_route_and_each_end(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (id, soon, late) =
        (&posts.add(&alice).await, app.hours_ahead(1).await, app.hours_ahead(2).await);
    app.directory.add_members(&group_id("team"), [user("bob"), user("carol")]).await?;
    posts.grant(&alice, id, user("bob"), "manager").until(soon).await?;
    posts.grant(&alice, id, group("team"), "read").until(soon).await?;
    posts.grant(&alice, id, group(":authenticated"), "contrib").until(late).await?;
    posts.give(id, user("bob"), "read").await;

    let page = posts.who(&alice, id).expand_groups().with_summaries().await?.items;
    let contrib = ("read+contrib".to_owned(), Some(late));
    let bobs =
        vec![("read+contrib+manager".into(), Some(soon)), contrib.clone(), ("read".into(), None)];
    for (name, expected, routes) in [("bob", bobs, 4), ("carol", vec![contrib], 2)] {
        let subject = app.directory.viewer(name).await?;
        let summary = posts.explain(&alice, &subject, id, "delete").await?.summary;
        assert_eq!((stages(&summary), summary.routes.len()), (expected, routes));
        assert_eq!(summary.actions, posts.actions(&subject, id).await?);
        let entry = page.iter().find(|entry| entry.member == user(name)).unwrap();
        assert_eq!(entry.summary, Some(summary));
    }
    let plain = posts.who(&alice, id).with_summaries().await?.items;
    let bob = plain.iter().find(|entry| entry.member == user("bob")).unwrap();
    assert!(!json!(bob).to_string().contains("team"), "only expanding tells who is in a group");
    Ok(())
}
