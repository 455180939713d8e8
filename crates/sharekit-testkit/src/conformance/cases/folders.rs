//! Inheritance, moves and folder listings.

use sharekit_core::storage::{Access, Record};

use crate::conformance::prelude::*;

cases!(folders:
    a_folders_shares_and_owner_reach_every_descendant,
    a_resource_that_stops_inheriting_shields_its_descendants,
    a_move_swaps_what_a_whole_subtree_inherits,
    moving_or_creating_in_a_folder_needs_update_on_it,
    a_cycle_of_folders_is_refused_and_named,
    children_and_topmost_resources_can_be_listed,
    an_unreadable_folder_is_never_named,
    deleting_a_folder_with_children_must_be_recursive,
    a_large_subtree_changes_all_at_once,
    a_type_without_folders_refuses_them,
);

async fn a_folders_shares_and_owner_reach_every_descendant(app: &App) -> Outcome {
    let ([alice, bob, _], carol) = (cast(), viewer_in("carol", &["red"]));
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind.parent(true)).await;
        let top = notes.add(&alice).await;
        notes.give(&top, user("bob"), "contrib").await;
        let middle = notes.add_in(&bob, &top).await;
        let leaf = notes.add_in(&bob, &middle).await;
        notes.give(&top, group("red"), "read").await;
        notes.give(&middle, user("carol"), "update").await;

        assert_eq!(notes.held(&carol, &leaf).await, "get update", "{key:?}");
        assert_eq!(notes.checked(&carol, &top).await, "get");
        assert_eq!(notes.held(&alice, &leaf).await, EVERYTHING);
        assert_eq!(listed(notes.list(&alice).filter(Filter::Owner)).await, set([&top]));
        let shared = listed(notes.list(&alice).filter(Filter::Shared)).await;
        assert_eq!(sorted(shared), set([&middle, &leaf]));
        notes.revoke(&alice, &top, group("red")).await?;
        assert_eq!(notes.held(&carol, &leaf).await, "update");
    }
    Ok(())
}

async fn a_resource_that_stops_inheriting_shields_its_descendants(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let top = drive.add(&alice).await;
    drive.give(&top, user("bob"), "contrib").await;
    let middle = drive.add_in(&bob, &top).await;
    let leaf = drive.add_in(&bob, &middle).await;
    drive.set_inherits(&bob, &middle, false).await?;
    drive.give(&top, user("carol"), "contrib").await;
    drive.give(&middle, user("carol"), "read").await;

    assert_eq!(drive.held(&alice, &leaf).await, NOTHING);
    assert_eq!(drive.held(&carol, &leaf).await, "get");
    drive.set_inherits(&bob, &middle, true).await?;
    assert_eq!(drive.held(&alice, &leaf).await, EVERYTHING);
    assert_eq!(drive.held(&carol, &leaf).await, "get update");
    Ok(())
}

async fn a_move_swaps_what_a_whole_subtree_inherits(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let (old, new) = (drive.add(&alice).await, drive.add(&alice).await);
    drive.give(&old, user("bob"), "read").await;
    drive.give(&new, user("carol"), "contrib").await;
    let moving = drive.add_in(&alice, &old).await;
    let leaf = drive.add_in(&alice, &moving).await;

    drive.move_into(&alice, &moving, &new).await?;
    drive.move_into(&alice, &moving, &new).await?;
    assert_eq!(drive.held(&bob, &leaf).await, NOTHING);
    assert_eq!(drive.held(&carol, &leaf).await, "get update");
    let [_, event] = &drive.events(&moving).await[..] else { panic!("one move is one event") };
    let step = event.parent.as_ref().unwrap();
    assert_eq!((&step.from, &step.to), (&Some(old), &Some(new)));
    assert_eq!(event.gained, [share(user("carol"), "get update")]);
    assert_eq!(event.lost, [share(user("bob"), "get")]);

    drive.move_to_top(&alice, &moving).await?;
    assert_eq!(drive.held(&carol, &leaf).await, NOTHING);
    Ok(())
}

async fn moving_or_creating_in_a_folder_needs_update_on_it(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let (folder, id) = (drive.add(&alice).await, drive.add(&bob).await);
    drive.give(&folder, user("bob"), "read").await;
    assert_eq!(refusal(drive.move_into(&bob, &id, &folder).await), Forbidden);
    assert_eq!(refusal(drive.create(&bob, &json!({})).parent(&folder).await), Forbidden);
    drive.give(&folder, user("bob"), "update").await;
    drive.move_into(&bob, &id, &folder).await?;
    assert_eq!(drive.retrieve(&alice, &id).await?.parent, Some(folder));
    Ok(())
}

async fn a_cycle_of_folders_is_refused_and_named(app: &App) -> Outcome {
    let drive = app.own_table(KeyKind::Text, |kind| kind.parent(true)).await;
    let alice = viewer("alice");
    drive.create(&alice, &json!({})).id("north").await?;
    drive.create(&alice, &json!({})).id("east").parent("north").await?;
    drive.create(&alice, &json!({})).id("south").parent("east").await?;
    drive.set_inherits(&alice, "east", false).await?;

    assert_eq!(refusal(drive.move_into(&alice, "north", "north").await), Conflict);
    let error = drive.move_into(&alice, "north", "south").await.unwrap_err();
    assert_eq!(error.kind(), Conflict);
    assert!(error.to_string().ends_with("north in south in east in north"), "{error}");
    assert_eq!(drive.retrieve(&alice, "north").await?.parent, None);
    Ok(())
}

async fn children_and_topmost_resources_can_be_listed(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let (shared, private) = (drive.add(&alice).await, drive.add(&alice).await);
    let [plain, twice, sealed] = [
        drive.add_in(&alice, &shared).await,
        drive.add_in(&alice, &shared).await,
        drive.add_in(&alice, &shared).await,
    ];
    let (deep, alone) = (drive.add_in(&alice, &sealed).await, drive.add_in(&alice, &private).await);
    drive.add_in(&alice, &plain).await;
    drive.set_inherits(&alice, &sealed, false).await?;
    for id in [&shared, &twice, &deep, &alone] {
        drive.give(id, user("bob"), "read").await;
    }

    let children = async |viewer| sorted(paged(drive.list(viewer).children_of(&shared), 1).await);
    assert_eq!(children(&alice).await, set([&plain, &twice, &sealed]));
    assert_eq!(children(&bob).await, set([&plain, &twice]));
    let topmost = async |viewer| sorted(paged(drive.list(viewer).topmost(), 1).await);
    assert_eq!(topmost(&bob).await, set([&shared, &deep, &alone]));
    assert_eq!(topmost(&alice).await, set([&shared, &private]));
    Ok(())
}

async fn an_unreadable_folder_is_never_named(app: &App) -> Outcome {
    let drive = app.own_table(KeyKind::Text, |kind| kind.parent(true)).await;
    let [alice, bob, carol] = cast();
    let folder = drive.create(&alice, &json!({})).id("layoffs").await?.id;
    let id = drive.add_in(&alice, &folder).await;
    drive.give(&folder, user("carol"), "read").await;
    drive.give(&id, user("bob"), "manager").await;

    let seen_by = async |viewer| -> Outcome<[bool; 5]> {
        let answers = [
            json!(drive.retrieve(viewer, &id).await?),
            json!(drive.list(viewer).items().await?),
            json!(drive.shares(viewer, &id).await?),
            json!(drive.history(viewer, &id).await?),
            json!(drive.explain(viewer, &carol, &id, "get").await?),
        ];
        Ok(answers.map(|answer| answer.to_string().contains("layoffs")))
    };
    assert_eq!(seen_by(&alice).await?, [true; 5]);
    assert_eq!(seen_by(&bob).await?, [false; 5]);
    Ok(())
}

async fn deleting_a_folder_with_children_must_be_recursive(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let (top, other) = (drive.add(&alice).await, drive.add(&alice).await);
    let middle = drive.add_in(&alice, &top).await;
    let sealed = drive.add_in(&alice, &middle).await;
    drive.set_inherits(&alice, &sealed, false).await?;
    drive.give(&top, user("bob"), "manager").await;

    assert_eq!(refusal(drive.delete(&alice, &top).await), Conflict);
    assert_eq!(refusal(drive.delete(&bob, &top).recursive().await), Forbidden);
    assert_eq!(drive.list(&alice).count().await?, 4);
    drive.delete(&alice, &top).recursive().await?;
    assert_eq!(listed(drive.list(&Viewer::operator())).await, [other]);
    assert_eq!(drive.event_kinds(&sealed).await.last(), Some(&EventKind::Deleted));
    Ok(())
}

/// Imports ten folders into `top`, and the other descendants into those. Their ids start at 100.
pub(super) async fn fill_folder(
    app: &App,
    drive: &Resources<'_>,
    top: &ResourceId,
    owner: Option<&str>,
    descendants: usize,
) -> Outcome {
    let record = |n: usize| {
        let mut access = Access::new(owner.map(user_id), at(0));
        access.parent = Some(if n < 10 { top.clone() } else { drive.table.id(100 + n % 10) });
        let (id, data) = (drive.table.id(100 + n), Data::new());
        Record {
            id,
            owner_name: None,
            created: None,
            modified: Some(at(n)),
            data,
            access,
            left_out: Vec::new(),
        }
    };
    for batch in (0..descendants).map(record).collect::<Vec<_>>().chunks(limits::BATCH) {
        app.import(drive.resource_type(), batch).await?;
    }
    Ok(())
}

async fn a_large_subtree_changes_all_at_once(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let (shared, top) = (drive.add(&alice).await, drive.add(&alice).await);
    let descendants = size(600, limits::DESCENDANTS);
    fill_folder(app, &drive, &top, Some("alice"), descendants).await?;

    let (none, all) = (0, descendants as u64 + 1);
    let seen = async || drive.list(&bob).count().await.unwrap();
    let watch = async |change: &mut (dyn Future<Output = Result<()>> + Unpin), from, to| {
        let arrive = async {
            while let count = seen().await
                && count != to
            {
                assert_eq!(count, from, "a change shows in part");
                // A count of them all keeps a core busy, which the change needs.
                let pause = std::time::Duration::from_micros(descendants as u64 * 20);
                tokio::time::sleep(pause).await;
            }
        };
        let (mut change, mut arrive) = (change, std::pin::pin!(arrive));
        tokio::select! {
            done = &mut change => done.unwrap(),
            () = &mut arrive => change.await.unwrap(),
        }
        assert_eq!(seen().await, to);
    };
    let grant = async { drive.grant(&alice, &top, user("bob"), "read").await.map(drop) };
    watch(&mut Box::pin(grant), none, all).await;
    let revoke = async { drive.revoke(&alice, &top, user("bob")).await.map(drop) };
    watch(&mut Box::pin(revoke), all, none).await;
    drive.give(&shared, user("bob"), "read").await;
    watch(&mut Box::pin(drive.move_into(&alice, &top, &shared)), 1, all + 1).await;
    let page = app.statements(async || drive.list(&bob).items().await).await;
    let check = app.statements(async || drive.check(&bob, 200, "get").await).await;
    assert!(page <= app.harness.most_statements_for_a_page(), "{page} statements");
    assert_eq!(check, 1);
    watch(&mut drive.delete(&alice, &top).recursive().into_future(), all + 1, 1).await;
    Ok(())
}

async fn a_type_without_folders_refuses_them(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (one, other) = (posts.add(&alice).await, posts.add(&alice).await);
    assert_eq!(refusal(posts.move_into(&alice, &one, &other).await), Invalid);
    assert_eq!(refusal(posts.create(&alice, &json!({})).parent(&one).await), Invalid);
    assert_eq!(refusal(posts.list(&alice).children_of(&one).items().await), Invalid);
    Ok(())
}
