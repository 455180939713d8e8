//! Concurrent changes end as they would have in some order.

use std::cell::Cell;

use futures_util::future::{join_all, try_join_all};
use tokio::join;

use crate::conformance::prelude::*;

cases!(races:
    fifty_concurrent_grants_leave_fifty_shares,
    of_concurrent_replaces_from_one_version_one_wins,
    no_read_is_refused_while_a_share_grows,
    a_revoke_and_a_reshare_happen_in_one_order_or_the_other,
    an_edit_racing_with_a_share_leaves_the_listing_in_order,
    a_user_and_a_group_cannot_both_win_one_id,
    a_share_racing_with_its_groups_removal_leaves_nothing_half_done,
    concurrent_moves_cannot_close_a_cycle,
    concurrent_nestings_cannot_close_a_cycle,
    a_child_added_during_a_revoke_does_not_keep_the_access,
    a_child_added_during_a_delete_is_never_orphaned,
);

const ROUNDS: usize = 8;

async fn fifty_concurrent_grants_leave_fifty_shares(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let other = app.harness.second_process().await.sharing(posts.resource_type().clone());
    let id = posts.add(&alice).await;
    let grant = |n: usize| {
        let process = [&posts.sharing, &other][n % 2];
        process.grant(&alice, &id, user(&format!("user{n}")), "read").into_future()
    };
    try_join_all((0..50).map(grant)).await?;
    assert_eq!(posts.shares(&alice, &id).await?.permanent.len(), 50);
    assert_eq!(posts.events(&id).await.len(), 51);
    Ok(())
}

async fn of_concurrent_replaces_from_one_version_one_wins(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let version = posts.shares(&alice, &id).await?.version;
    let replace = |n| {
        let entry = share(user(&format!("user{n}")), "get");
        posts.replace(&alice, &id, [entry]).if_version(version.clone()).into_future()
    };
    let (won, lost): (Vec<_>, Vec<_>) =
        join_all((0..8).map(replace)).await.into_iter().partition(Result::is_ok);
    assert_eq!(lost.into_iter().map(refusal).collect::<Vec<_>>(), [StaleVersion; 7]);
    assert_eq!(posts.shares(&alice, &id).await?.permanent, won[0].as_ref().unwrap().gained);
    Ok(())
}

async fn no_read_is_refused_while_a_share_grows(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (id, done) = (posts.add(&alice).await, Cell::new(false));
    posts.give(&id, user("bob"), "read").await;
    let writer = async {
        for methods in ["get update", "get"].repeat(ROUNDS) {
            posts.replace(&alice, &id, [share(user("bob"), methods)]).await.unwrap();
        }
        done.set(true);
    };
    let reader = async {
        while !done.get() {
            assert!(posts.check(&bob, &id, "get").await.unwrap());
            assert_eq!(posts.list(&bob).items().await.unwrap().items.len(), 1);
            posts.retrieve(&bob, &id).await.unwrap();
        }
    };
    join!(writer, reader);
    Ok(())
}

async fn a_revoke_and_a_reshare_happen_in_one_order_or_the_other(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (app.posts().await, cast());
    for _ in 0..ROUNDS {
        let id = posts.add(&alice).await;
        posts.give(&id, user("bob"), "manager").await;
        let (revoke, grant) = join!(
            posts.revoke(&alice, &id, user("bob")),
            posts.grant(&bob, &id, user("carol"), "read")
        );
        revoke?;
        assert_eq!(posts.check(&carol, &id, "get").await?, grant.is_ok());
        assert!(!posts.check(&bob, &id, "get").await?);
        let actors: Vec<_> = posts.events(&id).await.into_iter().map(|event| event.actor).collect();
        if grant.is_ok() {
            assert_eq!(actors[2..], [Some(user_id("bob")), Some(user_id("alice"))]);
        } else {
            assert_eq!((refusal(grant), actors.len()), (NotFound, 3));
        }
    }
    Ok(())
}

async fn an_edit_racing_with_a_share_leaves_the_listing_in_order(app: &App) -> Outcome {
    let (notes, [alice, bob, _]) = (app.notes().await, cast());
    let (table, numbers) = (notes.table, 1..=2 * ROUNDS);
    notes.seed(&numbers.clone().map(|n| table.row(n, "alice")).collect::<Vec<_>>(), &[]).await;
    for n in numbers.clone() {
        let row = Row { modified: Some(at(1000 - n)), ..table.row(n, "alice") };
        let (edit, entry) = (app.harness.update(table, &row), [table.entry(n, user("bob"), "get")]);
        if n.is_multiple_of(2) {
            join!(edit, notes.grant(&alice, table.id(n), user("bob"), "read")).1?;
        } else {
            join!(edit, app.harness.share(table, &entry));
        }
    }
    assert_eq!(paged(notes.list(&bob), 3).await, table.ids(numbers));
    Ok(())
}

async fn a_user_and_a_group_cannot_both_win_one_id(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (first, second) = (posts.add(&alice).await, posts.add(&alice).await);
    for name in (0..ROUNDS).map(|n| format!("name{n}")) {
        let (as_user, as_group) = join!(
            posts.grant(&alice, &first, user(&name), "read"),
            posts.grant(&alice, &second, group(&name), "read")
        );
        assert_ne!(as_user.is_ok(), as_group.is_ok(), "{as_user:?} and {as_group:?}");
        assert_eq!(refusal(as_user.and(as_group)), Conflict);
    }
    Ok(())
}

async fn a_share_racing_with_its_groups_removal_leaves_nothing_half_done(app: &App) -> Outcome {
    let (posts, alice, red) = (app.posts().await, viewer("alice"), group_id("red"));
    for end in [None, Some(app.hours_ahead(1).await)].repeat(ROUNDS / 2) {
        let id = posts.add(&alice).await;
        app.directory.put_group(&red, "Red").await?;
        let (grant, removal) = join!(
            posts.grant(&alice, &id, &red, "read").until(end),
            app.directory.remove_group(&red)
        );
        grant.and(removal)?;
        // A grant that comes second makes the group anew.
        let exists = !app.directory.profiles(&[group("red")]).await?.is_empty();
        assert_eq!(posts.check(&viewer_in("bob", &["red"]), &id, "get").await?, exists);
    }
    Ok(())
}

async fn concurrent_moves_cannot_close_a_cycle(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    for _ in 0..ROUNDS {
        // The two moves touch four different resources, so locking those is not enough.
        let (left, right) = (drive.add(&alice).await, drive.add(&alice).await);
        let in_left = drive.add_in(&alice, &left).await;
        let in_right = drive.add_in(&alice, &right).await;
        let (one, other) = join!(
            drive.move_into(&alice, &left, &in_right),
            drive.move_into(&alice, &right, &in_left)
        );
        assert_ne!(one.is_ok(), other.is_ok(), "{one:?} and {other:?}");
        assert_eq!(refusal(one.and(other)), Conflict);
    }
    Ok(())
}

async fn concurrent_nestings_cannot_close_a_cycle(app: &App) -> Outcome {
    app.database.migrate().await?;
    for round in 0..ROUNDS {
        let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| group_id(&format!("{name}{round}")));
        app.directory.add_members(&a, [&b]).await?;
        app.directory.add_members(&c, [&d]).await?;
        let (one, other) =
            join!(app.directory.add_members(&b, [&c]), app.directory.add_members(&d, [&a]));
        assert_ne!(one.is_ok(), other.is_ok(), "{one:?} and {other:?}");
        assert_eq!(refusal(one.and(other)), Conflict);
    }
    Ok(())
}

async fn a_child_added_during_a_revoke_does_not_keep_the_access(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let top = drive.add(&alice).await;
    let middle = drive.add_in(&alice, &top).await;
    for [leaving, joining] in [[&bob, &carol], [&carol, &bob]].repeat(ROUNDS / 2) {
        let loose = drive.add(&alice).await;
        let entry = share(joining.user_id().unwrap().into(), "get");
        let (_, replaced, moved) = join!(
            drive.add_in(&alice, &middle),
            drive.replace(&alice, &top, [entry]),
            drive.move_into(&alice, &loose, &middle)
        );
        replaced.and(moved)?;
        assert_eq!(listed(drive.list(leaving)).await, []);
        assert_eq!(listed(drive.list(joining)).await, listed(drive.list(&alice)).await);
    }
    Ok(())
}

async fn a_child_added_during_a_delete_is_never_orphaned(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    for _ in 0..ROUNDS {
        let folder = drive.add(&alice).await;
        let (child, deleted) =
            join!(drive.create(&alice, &json!({})).parent(&folder), drive.delete(&alice, &folder));
        assert_ne!(child.is_ok(), deleted.is_ok(), "{child:?} and {deleted:?}");
        drive.delete(&alice, &folder).recursive().await.ok();

        let top = drive.add(&alice).await;
        let middle = drive.add_in(&alice, &top).await;
        let late = drive.create(&alice, &json!({})).parent(&middle);
        join!(late, drive.delete(&alice, &top).recursive()).1?;
        assert_eq!(listed(drive.list(&alice)).await, []);
    }
    Ok(())
}
