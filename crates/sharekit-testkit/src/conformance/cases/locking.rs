//! `require_locked`: a loss of access and the caller's own write never pass each other.

use std::{cell::Cell, time::Duration};

use crate::conformance::prelude::*;

cases!(locking:
    a_loss_of_access_waits_for_the_transaction_that_required_it,
    a_revoke_that_came_first_is_never_missed,
    a_refusal_is_that_of_require_and_leaves_the_transaction_usable,
);

/// Time for another call to reach a lock. On a slow machine it comes later, with the same outcome.
pub(super) const HEAD_START: Duration = Duration::from_millis(200);

/// A folder, a folder in it, and a file in that.
async fn chain(drive: &Resources<'_>) -> [ResourceId; 3] {
    let alice = viewer("alice");
    let top = drive.add(&alice).await;
    let middle = drive.add_in(&alice, &top).await;
    let file = drive.add_in(&alice, &middle).await;
    [top, middle, file]
}

/// Bob's transaction requires `update` on the file, and `take` must not end before it does.
pub(super) async fn assert_waits(
    app: &App,
    drive: &Resources<'_>,
    bob: &Viewer,
    file: &ResourceId,
    take: impl Future<Output = ()>,
) -> Outcome {
    let is_committing = Cell::new(false);
    let mut transaction = app.harness.begin().await;
    let kind = drive.resource_type().clone();
    transaction.database().sharing(kind).require_locked(bob, file, "update").await?;
    let take = async {
        take.await;
        assert!(is_committing.get(), "the change overtook the transaction");
    };
    tokio::join!(take, async {
        tokio::time::sleep(HEAD_START).await;
        is_committing.set(true);
        transaction.commit().await;
    });
    assert!(!drive.check(bob, file, "update").await?);
    Ok(())
}

async fn a_loss_of_access_waits_for_the_transaction_that_required_it(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let ids = chain(&drive).await;
    let [top, middle, file] = &ids;
    for shared in &ids {
        drive.give(shared, user("bob"), "contrib").await;
        let revoke = async { drop(drive.revoke(&alice, shared, user("bob")).await.unwrap()) };
        assert_waits(app, &drive, &viewer("bob"), file, revoke).await?;
    }
    drive.give(top, user("bob"), "contrib").await;
    let bob = user("bob");
    assert_waits(
        app,
        &drive,
        &viewer("bob"),
        file,
        app.harness.unshare(drive.table, top.as_str(), &bob),
    )
    .await?;

    drive.give(top, user("bob"), "contrib").await;
    let move_out = async { drive.move_to_top(&alice, middle).await.unwrap() };
    assert_waits(app, &drive, &viewer("bob"), file, move_out).await
}

async fn a_revoke_that_came_first_is_never_missed(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let ([top, _, file], kind) = (chain(&drive).await, || drive.resource_type().clone());
    drive.give(&top, user("bob"), "contrib").await;
    let (mut revoking, mut writing) = (app.harness.begin().await, app.harness.begin().await);
    revoking.database().sharing(kind()).revoke(&alice, &top, user("bob")).await?;
    let require =
        async { writing.database().sharing(kind()).require_locked(&bob, &file, "update").await };
    let (outcome, ()) = tokio::join!(require, async {
        tokio::time::sleep(HEAD_START).await;
        revoking.commit().await;
    });
    let kind = refusal(outcome);
    assert!([NotFound, ErrorKind::Contention].contains(&kind), "{kind:?}");
    Ok(())
}

async fn a_refusal_is_that_of_require_and_leaves_the_transaction_usable(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let [top, _, file] = chain(&drive).await;
    drive.give(&top, user("bob"), "read").await;
    assert_eq!(refusal(drive.require_locked(&bob, &file, "get").await), Invalid, "on the pool");

    let (before, mut transaction) = (drive.state(&file).await, app.harness.begin().await);
    {
        let inside = transaction.database().sharing(drive.resource_type().clone());
        assert_eq!(refusal(inside.require_locked(&bob, &file, "update").await), Forbidden);
        assert_eq!(refusal(inside.require_locked(&carol, &file, "update").await), NotFound);
        assert_eq!(refusal(inside.require_locked(&alice, 404, "update").await), NotFound);
        assert_eq!(refusal(inside.require_locked(&alice, &file, "retired").await), Invalid);
        inside.require_locked(&bob, &file, "get").await?;
        inside.require_locked(&Viewer::operator(), &file, "delete").await?;
    }
    transaction.commit().await;
    assert_eq!(drive.state(&file).await, before);
    Ok(())
}
