//! Listing the children of a folder that a link opens.

use crate::conformance::prelude::*;

cases!(browsing:
    a_folders_link_lists_down_and_back_up_but_never_above_it,
    a_link_lists_only_by_the_actions_that_it_gives,
    a_childs_link_adds_nothing_to_its_folders_listing,
    a_link_to_a_parent_of_another_type_lists_the_folders_in_it,
);

async fn a_folders_link_lists_down_and_back_up_but_never_above_it(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let top = drive.add(&alice).await;
    let folder = drive.add_in(&alice, &top).await;
    let (inner, sealed) =
        (drive.add_in(&alice, &folder).await, drive.add_in(&alice, &folder).await);
    drive.set_inherits(&alice, &sealed, false).await?;
    let mut leaves = Vec::new();
    for _ in 0..5 {
        leaves.push(drive.add_in(&alice, &inner).await);
    }
    let made = drive.create_link(&alice, &folder, "read").await?;

    for bearer in [Viewer::anonymous(), viewer("bob")].map(|it| it.with_link(&made.token)) {
        let inside = |id: &ResourceId| drive.list(&bearer).children_of(id);
        assert_eq!(listed(inside(&folder)).await, set([&inner]));
        let items = paged_items(inside(&inner).filter(Filter::All), 2).await;
        assert!(items.iter().all(|it| it.parent.as_ref() == Some(&inner) && !it.data.is_empty()));
        assert_eq!(sorted(items.into_iter().map(|item| item.id)), sorted(leaves.clone()));
        assert_eq!(drive.retrieve(&bearer, &inner).await?.parent.as_ref(), Some(&folder));
        assert_eq!(drive.retrieve(&bearer, &folder).await?.parent, None);
        for closed in [&top, &sealed] {
            assert_eq!(refusal(inside(closed).items().await), NotFound);
        }
        assert_eq!(listed(inside(&folder).filter(Filter::Public)).await, []);
        assert_eq!(listed(drive.list(&bearer).filter(Filter::All)).await, []);
    }

    drive.revoke_link(&alice, &folder, &made.link.id).await?;
    let bearer = Viewer::anonymous().with_link(&made.token);
    assert_eq!(refusal(drive.list(&bearer).children_of(&folder).items().await), NotFound);
    Ok(())
}

async fn a_link_lists_only_by_the_actions_that_it_gives(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    let bearer = Viewer::anonymous();
    let bearer = bearer.with_link(&drive.create_link(&alice, &folder, "contrib").await?.token);
    let by = |action| drive.list(&bearer).children_of(&folder).action(action);
    assert_eq!(listed(by("update").where_eq("title", "hello")).await, [child]);
    assert_eq!(listed(by("delete")).await, []);

    let later = declare("doc").parent(true).guard(Guard::Share, "update");
    let later = app.migrated(drive.table, later).await;
    // The folder is small at first, and then large.
    for _ in 0..2 {
        assert_eq!(listed(later.list(&bearer).children_of(&folder).action("update")).await, []);
        for _ in 0..4 {
            later.add_in(&alice, &folder).await;
        }
        later.give(&folder, user("bob"), "read").await;
    }
    Ok(())
}

async fn a_childs_link_adds_nothing_to_its_folders_listing(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    drive.set_inherits(&alice, &child, false).await?;
    drive.give(&folder, user("bob"), "read").await;
    let bob = viewer("bob").with_link(&drive.create_link(&alice, &child, "read").await?.token);
    assert_eq!(drive.checked(&bob, &child).await, "get");
    assert_eq!(listed(drive.list(&bob).children_of(&folder)).await, []);
    Ok(())
}

async fn a_link_to_a_parent_of_another_type_lists_the_folders_in_it(app: &App) -> Outcome {
    let (projects, alice) = (app.posts().await, viewer("alice"));
    let project = Inherit::from_type(projects.resource_type(), "post_id").gives("get", ["read"]);
    let table = Table { name: "doc", key: KeyKind::Integer };
    let drive = app.migrated(table, declare("doc").parent(true).inherits(project)).await;
    let project = projects.add(&alice).await;
    let folder = drive.create(&alice, &json!({"post_id": key(&project)})).await?.id;
    let mut children = Vec::new();
    // The project is small at first, and then large.
    for _ in 0..4 {
        children.push(drive.add_in(&alice, &folder).await);
        drive.create(&alice, &json!({"post_id": key(&project)})).await?;
        let token = projects.create_link(&alice, &project, "read").await?.token;
        let bearer = Viewer::anonymous().with_link(&token);
        assert_eq!(sorted(listed(drive.list(&bearer).children_of(&folder)).await), children);
    }
    Ok(())
}
