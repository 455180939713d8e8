//! The stated limits: each can be reached, and one more is refused.

use sharekit_core::storage::{Mode, StoredLink};

use super::folders::fill_folder;
use crate::conformance::prelude::*;

cases!(bounds:
    an_id_has_up_to_255_bytes,
    a_page_or_a_batch_has_up_to_a_thousand_items,
    a_viewer_has_up_to_ten_thousand_groups,
    a_resource_has_up_to_ten_thousand_members,
    a_check_finds_each_kind_of_route_among_hundreds,
    a_resource_has_up_to_a_thousand_links,
    a_folder_past_100_000_descendants_is_neither_moved_nor_deleted,
    folders_nest_32_deep,
    groups_nest_32_deep,
);

async fn an_id_has_up_to_255_bytes(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Text, |kind| kind).await;
    let long = |first: char| format!("{first}{}", "é".repeat(127));
    let (owner, team) = (viewer(&long('u')).with_name(long('n'))?, long('g'));
    let id = notes.create(&owner, &json!({})).id(long('r')).await?.id;
    notes.grant(&owner, &id, group(&team), "read").await?;
    assert_eq!(notes.held(&viewer_in("bob", &[&team]), &id).await, "get");

    assert_eq!(refusal(Viewer::user(long('é'))), LimitExceeded);
    assert_eq!(refusal(Member::group(long('é'))), LimitExceeded);
    assert_eq!(refusal(notes.create(&owner, &json!({})).id(long('é')).await), LimitExceeded);
    assert!(!notes.check(&owner, long('r') + "x", "get").await?);
    Ok(())
}

async fn a_page_or_a_batch_has_up_to_a_thousand_items(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    assert_eq!(posts.check_many(&alice, vec![&id; 1000], "get").await?, [true; 1000]);
    let kinds = [
        refusal(posts.check_many(&alice, vec![&id; 1001], "get").await),
        refusal(posts.list(&alice).limit(1001).items().await),
        refusal(posts.who(&alice, &id).limit(1001).await),
        refusal(posts.history(&alice, &id).limit(usize::MAX).await),
        refusal(app.directory.search("a", 1001).await),
    ];
    assert_eq!(kinds, [LimitExceeded; 5]);
    assert_eq!(refusal(posts.list(&alice).limit(0).items().await), Invalid);
    Ok(())
}

async fn a_viewer_has_up_to_ten_thousand_groups(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    drive.give(&folder, group("team9999"), "read").await;

    let bob = viewer("bob").with_groups((0..10_000).map(|n| format!("team{n}")))?;
    let bob = app.directory.resolve(bob).await?;
    assert!(drive.explain(&bob, &bob, &child, "get").await?.allowed);
    assert!(drive.check(&bob, &child, "get").await?);
    assert_eq!(listed(drive.list(&bob).topmost()).await, [folder]);
    assert_eq!(refusal(bob.with_groups(["one-more"])), LimitExceeded);
    Ok(())
}

async fn a_resource_has_up_to_ten_thousand_members(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let entries = |count| (0..count).map(|n| share(user(&format!("user{n}")), "get"));
    assert_eq!(refusal(posts.replace(&alice, &id, entries(10_001)).await), LimitExceeded);
    posts.replace(&alice, &id, entries(10_000)).await?;

    let one_more = posts.grant(&alice, &id, user("bob"), "read").until(app.hours_ahead(1).await);
    assert_eq!(refusal(one_more.await), LimitExceeded);
    for (name, is_member) in [("user0", true), ("user9999", true), ("bob", false)] {
        let check = async || posts.check(&viewer(name), &id, "get").await;
        assert_eq!((check().await?, app.statements(check).await), (is_member, 1), "{name}");
    }
    Ok(())
}

async fn a_check_finds_each_kind_of_route_among_hundreds(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let folder = drive.add(&alice).await;
    drive.give(&folder, user("bob"), "contrib").await;
    let id = drive.add_in(&bob, &folder).await;
    let odd = r#"zed "\é"#;
    let groups = (0..200).map(|n| format!("team{n}")).chain([odd.into()]);
    drive.replace(&bob, &id, groups.map(|name| share(group(&name), "get"))).await?;
    drive.grant(&bob, &id, user("carol"), "contrib").until(app.hours_ahead(1).await).await?;
    let link = drive.create_link(&bob, &id, "read").await?;

    for (viewer, actions) in [
        (alice, EVERYTHING),
        (bob, EVERYTHING),
        (carol, "get update"),
        (viewer_in("dan", &[odd]), "get"),
        (Viewer::anonymous().with_link(&link.token), "get"),
        (viewer("team199"), NOTHING),
    ] {
        assert_eq!(methods(&drive.actions(&viewer, &id).await?), actions, "{viewer:?}");
    }
    Ok(())
}

async fn a_resource_has_up_to_a_thousand_links(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (kind, id) = (posts.resource_type(), posts.add(&alice).await);
    posts.create_link(&alice, &id, "read").await?;
    let mut records =
        app.database.session(Mode::Read).await?.export_store()?.scan(kind, None, 1).await?;
    let links = &mut records[0].access.links;
    for n in 2..limits::LINKS {
        let (id, hash) = (format!("link{n}"), format!("{n:064x}").try_into()?);
        links.push(StoredLink { id, hash, ..links[0].clone() });
    }
    app.import(kind, &records).await?;

    let last = posts.create_link(&alice, &id, "read").await?;
    assert_eq!(refusal(posts.create_link(&alice, &id, "read").await), LimitExceeded);
    assert_eq!(posts.links(&alice, &id).await?.len(), 1000);
    assert!(posts.check(&Viewer::anonymous().with_link(&last.token), &id, "get").await?);
    Ok(())
}

async fn a_folder_past_100_000_descendants_is_neither_moved_nor_deleted(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let (top, other) = (drive.add(&alice).await, drive.add(&alice).await);
    fill_folder(app, &drive, &top, None, 100_001).await?;

    let error = drive.move_into(&alice, &top, &other).await.unwrap_err();
    assert_eq!(error.kind(), LimitExceeded);
    assert!(error.to_string().contains("more than 100000 descendants"), "{error}");
    assert_eq!(refusal(drive.delete(&alice, &top).recursive().await), LimitExceeded);
    assert_eq!(drive.retrieve(&alice, &top).await?.parent, None);
    assert_eq!(methods(&drive.actions(&alice, drive.table.id(100_100)).await?), EVERYTHING);
    Ok(())
}

async fn folders_nest_32_deep(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let mut chain = vec![drive.add(&alice).await];
    for level in 0..32 {
        chain.push(drive.add_in(&alice, &chain[level]).await);
    }
    drive.give(&chain[0], user("bob"), "read").await;
    assert_eq!(drive.held(&bob, &chain[32]).await, "get");

    assert_eq!(refusal(drive.create(&alice, &json!({})).parent(&chain[32]).await), LimitExceeded);
    let above = drive.add(&alice).await;
    assert_eq!(refusal(drive.move_into(&alice, &chain[0], &above).await), LimitExceeded);
    drive.move_into(&alice, &chain[1], &above).await?;
    assert_eq!(drive.held(&bob, &chain[32]).await, NOTHING);
    Ok(())
}

async fn groups_nest_32_deep(app: &App) -> Outcome {
    app.database.migrate().await?;
    let level = |n: usize| group_id(&format!("level{n}"));
    for n in 1..=32 {
        app.directory.add_members(&level(n), [level(n + 1)]).await?;
    }
    app.directory.add_members(&level(33), [user("bob")]).await?;
    assert!(app.directory.viewer("bob").await?.is(&level(1).into()));
    assert_eq!(refusal(app.directory.add_members(&level(33), [level(34)]).await), LimitExceeded);
    assert_eq!(refusal(app.directory.add_members(&level(0), [level(1)]).await), LimitExceeded);
    Ok(())
}
