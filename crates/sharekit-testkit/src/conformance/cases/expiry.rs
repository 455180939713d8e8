//! Shares that end.

use crate::conformance::prelude::*;

cases!(expiry:
    at_its_end_a_share_is_gone_from_every_answer_with_no_job_running,
    a_sweep_removes_what_has_ended_and_records_it_once,
    permanent_and_timed_actions_are_held_side_by_side,
    a_conventional_replace_neither_erases_nor_perpetuates_other_access,
    an_end_is_an_instant_in_the_future,
);

async fn at_its_end_a_share_is_gone_from_every_answer_with_no_job_running(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) = (app.drive().await, cast());
    let older = drive.add(&bob).await;
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    let grant = |end| drive.grant(&alice, &folder, user("bob"), "manager").until(end);
    grant(app.hours_ahead(1).await).await?;
    assert_eq!(drive.held(&bob, &child).await, EVERYTHING);

    app.outlive(async |end| grant(end).await).await?;
    for id in [&folder, &child] {
        assert_eq!(drive.held(&bob, id).await, NOTHING);
        assert_eq!(drive.holders(id).await, [format!("alice: {EVERYTHING}")]);
        assert_eq!(refusal(drive.grant(&bob, id, user("carol"), "read").await), NotFound);
        let shares = drive.shares(&alice, id).await?;
        assert!(shares.timed.is_empty() && shares.inherited.iter().all(|entry| entry.owner));
    }
    assert_eq!(paged(drive.list(&bob), 1).await, [older]);

    grant(app.hours_ahead(1).await).await?;
    assert_eq!(drive.held(&bob, &child).await, EVERYTHING, "an ended share can be made again");
    Ok(())
}

async fn a_sweep_removes_what_has_ended_and_records_it_once(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (id, linked) = (posts.add(&alice).await, posts.add(&alice).await);
    posts.grant(&alice, &id, user("carol"), "read").until(app.hours_ahead(1).await).await?;
    assert_eq!(posts.sweep().await?, 0);
    let grant = async |end| posts.grant(&alice, &id, user("bob"), "read").until(end).await;
    let granted = app.outlive(grant).await?;
    let link = async |end| posts.create_link(&alice, &linked, "read").until(end).await;
    let link = app.outlive(link).await?.link;

    let (one, other) = tokio::try_join!(posts.sweep(), posts.sweep())?;
    assert_eq!((one + other, posts.sweep().await?), (2, 0));
    let last = posts.events(&id).await.pop().unwrap();
    assert_eq!((last.kind, last.actor, last.lost), (EventKind::Expired, None, granted.gained));
    assert_eq!(posts.events(&linked).await.pop().unwrap().links, [link.id]);
    assert_eq!(posts.held(&viewer("carol"), &id).await, "get");
    Ok(())
}

async fn permanent_and_timed_actions_are_held_side_by_side(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, user("bob"), "read").await;
    posts.grant(&alice, &id, user("bob"), "delete").until(app.hours_ahead(2).await).await?;
    let grant = |end| posts.grant(&alice, &id, user("bob"), "contrib").until(end);
    let end = app.hours_ahead(1).await;
    grant(end).await?;
    assert!(grant(end).await?.is_empty());
    assert_eq!(posts.held(&bob, &id).await, "delete get update");
    let entry = posts.who(&alice, &id).await?.items.remove(1);
    let ending: Vec<_> = entry.ends.iter().map(|(it, at)| (it.method(), *at == end)).collect();
    assert_eq!((entry.expires, ending), (None, vec![("delete", false), ("update", true)]));

    app.outlive(async |end| grant(end).await).await?;
    assert_eq!(posts.held(&bob, &id).await, "delete get");
    posts.sweep().await?;
    assert_eq!(posts.held(&bob, &id).await, "delete get");
    Ok(())
}

async fn a_conventional_replace_neither_erases_nor_perpetuates_other_access(app: &App) -> Outcome {
    let (drive, [alice, bob, carol]) = (app.drive().await, cast());
    let (folder, end) = (drive.add(&alice).await, app.hours_ahead(1).await);
    let id = drive.add_in(&alice, &folder).await;
    drive.give(&folder, user("carol"), "read").await;
    drive.grant(&alice, &id, user("bob"), "read").until(end).await?;

    let as_read = drive.retrieve(&alice, &id).await?.shared;
    assert!(drive.replace(&alice, &id, as_read).await?.is_empty());
    drive.replace(&alice, &id, [share(user("dan"), "get")]).await?;
    let shares = drive.shares(&alice, &id).await?;
    assert_eq!(shares.permanent, [share(user("dan"), "get")]);
    assert_eq!(shares.timed, [share(user("bob"), "get").until(end)]);
    assert_eq!(drive.held(&carol, &id).await, "get");
    assert_eq!(refusal(drive.replace(&alice, &id, shares.timed).await), Invalid);

    drive.replace(&alice, &id, []).including_timed().await?;
    assert_eq!(drive.held(&bob, &id).await, NOTHING);
    Ok(())
}

async fn an_end_is_an_instant_in_the_future(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (id, past) = (posts.add(&alice).await, app.database.now().await?);
    let grant = |end| posts.grant(&alice, &id, user("bob"), "read").until(end);
    assert_eq!(refusal(grant(past).await), Invalid);
    assert_eq!(refusal(posts.create_link(&alice, &id, "read").until(past).await), Invalid);

    let end: Timestamp = "9999-12-31T18:29:59.999-05:30".parse()?;
    grant(end).await?;
    assert_eq!(posts.shares(&alice, &id).await?.timed, [share(user("bob"), "get").until(end)]);
    assert_eq!(posts.held(&bob, &id).await, "get");
    Ok(())
}
