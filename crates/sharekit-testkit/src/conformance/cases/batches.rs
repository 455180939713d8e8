//! Sharing and unsharing many resources at once.

use futures_util::future::try_join_all;

use crate::conformance::prelude::*;

cases!(batches:
    a_batch_changes_what_differs_and_its_events_name_it,
    one_refusal_leaves_the_whole_batch_unchanged,
    a_batch_with_a_folder_and_its_child_is_judged_by_the_access_before_it,
    dropping_ones_own_shares_tells_nothing_about_what_exists,
    a_batch_of_the_greatest_size_takes_no_more_statements_than_one_of_three,
    concurrent_batches_in_opposite_orders_all_succeed,
);

async fn a_batch_changes_what_differs_and_its_events_name_it(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (a, b, c) = (&posts.add(&alice).await, &posts.add(&alice).await, &posts.add(&alice).await);
    posts.give(b, user("bob"), "contrib").await;

    let done = posts.grant_many(&alice, [c, b, a, c], user("bob"), "contrib").await?;
    assert_eq!(done.changed, [c.clone(), a.clone()]);
    for id in [a, c] {
        assert_eq!(posts.held(&bob, id).await, "get update");
        let event = posts.events(id).await.pop().unwrap();
        assert_eq!(event.gained, [share(user("bob"), "get update")]);
        assert_eq!(event.batch.map(|it| (it.id, it.size)), done.batch.clone().zip(Some(2)));
    }
    assert!(posts.events(b).await.iter().all(|event| event.batch.is_none()));
    for ids in [&[a, b, c][..], &[]] {
        let repeat = posts.grant_many(&alice, ids.iter().copied(), user("bob"), "contrib");
        assert_eq!(repeat.await?, BatchChange::default());
    }

    let lowered = posts.revoke_many(&alice, [a, b], user("bob")).only("contrib").await?;
    assert!(lowered.batch.is_some() && lowered.batch != done.batch);
    assert_eq!(posts.held(&bob, b).await, "get");
    let timed =
        async |end| posts.grant_many(&alice, [a, b], user("bob"), "manager").until(end).await;
    app.outlive(timed).await?;
    assert_eq!(posts.held(&bob, a).await, "get");
    timed(app.hours_ahead(1).await).await?;
    assert_eq!(posts.held(&bob, a).await, EVERYTHING);
    posts.revoke_many(&alice, [a, c], user("bob")).await?;
    assert_eq!(listed(posts.list(&bob)).await, set([b]));
    Ok(())
}

async fn one_refusal_leaves_the_whole_batch_unchanged(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let own = &posts.add(&bob).await;
    posts.give(own, user("carol"), "read").await;
    let [hidden, readable, limited] =
        &[posts.add(&alice).await, posts.add(&alice).await, posts.add(&alice).await];
    posts.give(readable, user("bob"), "contrib").await;
    posts.give(limited, user("bob"), "get share").await;
    let before = posts.state(own).await;

    let [missing, malformed] = &[ResourceId::from(999), ResourceId::from("\0")];
    for (id, kind) in [hidden, missing, malformed]
        .map(|id| (id, NotFound))
        .into_iter()
        .chain([(readable, Forbidden), (limited, Forbidden)])
    {
        let error = posts.grant_many(&bob, [own, id], user("carol"), "contrib").await.unwrap_err();
        assert_eq!(error.kind(), kind, "{id}");
        assert!(error.to_string().contains(&format!("`{id}`")), "{error}");
        if id != limited {
            assert_eq!(refusal(posts.revoke_many(&bob, [own, id], user("carol")).await), kind);
        }
    }
    let too_many = posts.grant_many(&bob, 1..=1_001, user("carol"), "read");
    assert_eq!(refusal(too_many.await), LimitExceeded);
    assert_eq!(refusal(posts.grant_many(&bob, [own], user("carol"), "nothing").await), Invalid);
    assert_eq!(posts.state(own).await, before);
    Ok(())
}

async fn a_batch_with_a_folder_and_its_child_is_judged_by_the_access_before_it(
    app: &App,
) -> Outcome {
    let (drive, [alice, _, carol]) = (app.drive().await, cast());
    let bob = viewer_in("bob", &["staff"]);
    let folder = &drive.add(&alice).await;
    let inner = &drive.add_in(&alice, folder).await;
    let leaf = &drive.add_in(&alice, inner).await;
    drive.grant_many(&alice, [leaf, folder], group("staff"), "manager").await?;

    drive.grant_many(&bob, [folder, leaf], user("carol"), "read").await?;
    assert_eq!(listed(drive.list(&carol)).await.len(), 3);
    drive.revoke(&bob, folder, user("carol")).await?;
    assert_eq!(listed(drive.list(&carol)).await, set([leaf]), "the child has a share of its own");

    // Bob manages `inner` only through the folder, whose share goes first.
    let done = drive.revoke_many(&bob, [folder, inner, leaf], group("staff")).await?;
    assert_eq!(done.changed, [folder.clone(), leaf.clone()]);
    for id in [folder, inner, leaf] {
        assert_eq!(drive.held(&bob, id).await, NOTHING);
    }
    assert_eq!(app.database.doctor(&[drive.resource_type().clone()]).await?.problems, []);
    Ok(())
}

async fn dropping_ones_own_shares_tells_nothing_about_what_exists(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (given, hidden) = (posts.add(&alice).await, posts.add(&alice).await);
    posts.give(&given, user("bob"), "read").await;
    let done = posts.revoke_many(&bob, [&hidden, &999.into(), &given], user("bob")).await?;
    assert_eq!(done.changed, set([&given]));
    assert_eq!(posts.held(&bob, &given).await, NOTHING);
    Ok(())
}

async fn a_batch_of_the_greatest_size_takes_no_more_statements_than_one_of_three(
    app: &App,
) -> Outcome {
    let drive = app.own_table(KeyKind::Integer, |it| it.parent(true)).await;
    let (alice, table) = (viewer("alice"), drive.table);
    let rows = Vec::from_iter((1..=limits::BATCH).map(|n| table.row(n, "alice")));
    drive.seed(&rows, &[]).await;
    drive.move_into(&alice, 2, 1).await?;
    drive.give(&table.id(1), user("bob"), "contrib").await;

    let mut counts = Vec::new();
    for size in [3, limits::BATCH] {
        let both = async {
            let ids = table.ids(1..=size);
            drive.grant_many(&alice, &ids, user("bob"), "manager").await.unwrap();
            let done = drive.revoke_many(&alice, &ids, user("bob")).await.unwrap();
            assert_eq!(done.changed, ids);
        };
        counts.push(app.harness.count_statements(Box::pin(both)).await);
    }
    assert!(counts[1] <= counts[0] && counts[0] < 40, "{counts:?}");
    Ok(())
}

async fn concurrent_batches_in_opposite_orders_all_succeed(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let (a, b) = (&drive.add(&alice).await, &drive.add(&alice).await);
    let (in_a, in_b) = (&drive.add_in(&alice, a).await, &drive.add_in(&alice, b).await);
    let batches = [[a, in_b], [b, in_a], [a, b], [b, a], [in_a, in_b], [in_b, in_a]];
    let grant = |(n, ids): (usize, [&ResourceId; 2])| {
        drive.grant_many(&alice, ids, user(&format!("user{n}")), "read").into_future()
    };
    try_join_all(batches.into_iter().enumerate().map(grant)).await?;
    for (n, rows) in [3, 3, 4, 4, 2, 2].into_iter().enumerate() {
        assert_eq!(listed(drive.list(&viewer(&format!("user{n}")))).await.len(), rows);
    }
    Ok(())
}
