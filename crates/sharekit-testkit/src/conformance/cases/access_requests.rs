//! Requests for access.

use std::time::{Duration, Instant};

use futures_util::future::{join_all, try_join_all};
use sharekit_core::storage::{Load, PendingDetail, StoredPending};

use crate::conformance::prelude::*;

cases!(access_requests:
    those_who_may_share_see_a_request_and_approve_or_decline_it,
    an_approval_is_a_grant_of_what_the_approver_saw,
    approving_a_request_shortens_no_share,
    asking_tells_nothing_about_the_resource,
    a_call_that_stores_nothing_is_not_answered_sooner,
    a_user_asks_about_a_resource_three_times,
    requests_are_bounded_for_each_resource,
    every_request_counts_towards_its_users_bound,
    requests_at_once_dont_pass_a_users_bound,
    a_users_count_ends_and_is_swept,
    a_request_ends_and_is_swept,
    requests_are_made_and_withdrawn_in_the_callers_transaction,
);

async fn posts(app: &App) -> Resources<'_> {
    app.managed("post", |kind| kind.access_requests(true).parent(true)).await
}

/// The open requests, as `USER ROLE`.
async fn open(things: &Resources<'_>, id: &ResourceId) -> Vec<String> {
    let requests = things.access_requests(&Viewer::operator(), id).await.unwrap();
    requests.iter().map(|it| format!("{} {}", it.user_id, it.role)).collect()
}

/// Stores these users' requests as they are given, which is quicker than asking.
async fn seed(
    app: &App,
    things: &Resources<'_>,
    all: &[(ResourceId, String)],
    is_open: bool,
    ends: Timestamp,
) {
    let kind = things.resource_type();
    let detail = &PendingDetail::Request { message: None, asks: limits::REQUEST_REPEATS, is_open };
    let seeding = app.database.write(|session| {
        Box::pin(async move {
            let ids = Vec::from_iter(all.iter().map(|(id, _)| id.clone()));
            session.load(kind, &ids, Load { lock: true, data: false }).await?;
            let users = std::collections::BTreeSet::from_iter(all.iter().map(|(_, id)| user(id)));
            session.register(&Vec::from_iter(users.into_iter().map(Profile::from))).await?;
            for (id, asker) in all {
                let (user, role, detail) = (Some(user_id(asker)), "read".into(), detail.clone());
                let request =
                    StoredPending { id: asker.clone(), user, role, created: at(0), ends, detail };
                session.pending_store()?.put_pending(kind, id, &request).await?;
            }
            Ok(())
        })
    });
    seeding.await.unwrap();
}

async fn those_who_may_share_see_a_request_and_approve_or_decline_it(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (posts(app).await, cast());
    let folder = posts.add(&alice).await;
    let id = posts.add_in(&alice, &folder).await;
    app.directory.add_members(&group_id("leads"), [user("lena")]).await?;
    posts.give(&folder, group("leads"), "manager").await;
    posts.give(&id, user("carol"), "read").await;
    app.notifications().await;

    posts.request_access(&bob, &id, "contrib").message("Für den Bericht 😀\nDanke").await?;
    posts.request_access(&carol, &id, "manager").await?;
    assert_eq!(posts.held(&bob, &id).await, NOTHING);
    assert_eq!(
        app.notifications().await,
        ["access_requested by bob: alice lena", "access_requested by carol: alice lena"]
    );
    let requests = posts.access_requests(&alice, &id).await?;
    assert_eq!(requests[0].message.as_deref(), Some("Für den Bericht 😀\nDanke"));
    assert!(!json!(posts.events(&id).await).to_string().contains("Bericht"));
    let (bobs, carols) = (&user_id("bob"), &user_id("carol"));
    for (other, refused) in [(&bob, NotFound), (&carol, Forbidden)] {
        assert_eq!(refusal(posts.access_requests(other, &id).await), refused);
        assert_eq!(refusal(posts.approve_request(other, &id, bobs).await), refused);
        assert_eq!(refusal(posts.decline_request(other, &id, bobs).await), refused);
    }

    assert_eq!(posts.approve_request(&alice, &id, bobs).await?.new_members, [user("bob")]);
    assert!(posts.decline_request(&alice, &id, carols).await?);
    assert!(!posts.decline_request(&alice, &id, carols).await?);
    for answered in [bobs, carols] {
        assert_eq!(refusal(posts.approve_request(&alice, &id, answered).await), NotFound);
    }
    assert_eq!([posts.held(&bob, &id).await, posts.held(&carol, &id).await], ["get update", "get"]);
    assert_eq!(
        app.notifications().await,
        ["shared by alice: bob", "request_approved by alice: ", "request_declined by alice: carol"]
    );
    assert!(open(&posts, &id).await.is_empty() && !app.harness.dump().await.contains("Bericht"));
    Ok(())
}

async fn an_approval_is_a_grant_of_what_the_approver_saw(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (posts(app).await, cast());
    let (id, end, bobs) = (posts.add(&alice).await, app.hours_ahead(1).await, &user_id("bob"));
    posts.grant(&alice, &id, user("carol"), Rights::actions(["get", "share"])).until(end).await?;
    posts.request_access(&bob, &id, "read").await?;
    posts.request_access(&bob, &id, "manager").await?;
    assert_eq!(refusal(posts.approve_request(&alice, &id, bobs).await), Conflict);

    let approve = |role| posts.approve_request(&carol, &id, bobs).role(role);
    assert_eq!(refusal(approve("manager").until(end).await), Forbidden);
    assert_eq!(refusal(approve("read").await), Forbidden);
    assert_eq!(open(&posts, &id).await, ["bob manager"]);
    assert_eq!(approve("read").until(end).await?.gained, [share(user("bob"), "get").until(end)]);
    Ok(())
}

async fn approving_a_request_shortens_no_share(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (posts(app).await, cast());
    let (id, soon, late) =
        (posts.add(&alice).await, app.hours_ahead(1).await, app.hours_ahead(2).await);
    posts.grant(&alice, &id, user("bob"), "read").until(late).await?;
    posts.request_access(&bob, &id, "contrib").await?;
    posts.approve_request(&alice, &id, &user_id("bob")).until(soon).await?;
    let timed = posts.shares(&alice, &id).await?.timed;
    let ends = sorted(timed.iter().map(|it| (methods(it.actions()), it.expires())));
    assert_eq!(ends, [("get".into(), Some(late)), ("update".into(), Some(soon))]);
    Ok(())
}

async fn asking_tells_nothing_about_the_resource(app: &App) -> Outcome {
    let company = app.company(&|it| it.access_requests(true)).await;
    let Company { documents, projects, people: [alice, bob, _, oscar], .. } = &company;
    let (id, closed) = (company.document(alice).await, company.document(alice).await);
    documents.delete(alice, &closed).await?;
    app.notifications().await;
    let [missing, no_key] = ["999", "\0"].map(ResourceId::from);
    for (asker, id) in [(oscar, &id), (alice, &id), (bob, &closed), (bob, &missing), (bob, &no_key)]
    {
        documents.request_access(asker, id, "read").message("Please").await?;
        assert!(!app.harness.dump().await.contains("Please"), "{id}");
        documents.withdraw_request(asker, id).await?;
    }
    assert!(app.notifications().await.is_empty());

    let (too_long, group) = ("é".repeat(limits::MESSAGE_CHARS + 1), viewer_in("org:1", &["org:1"]));
    for id in [&id, &missing] {
        let ask = |asker, role| documents.request_access(asker, id, role);
        assert_eq!(refusal(ask(bob, "reed").await), Invalid);
        assert_eq!(refusal(ask(bob, "read").message("\u{1b}[2J").await), Invalid);
        assert_eq!(refusal(ask(bob, "read").message(&too_long).await), LimitExceeded);
        assert_eq!(refusal(ask(&group, "read").await), Conflict);
        assert_eq!(
            refusal(documents.request_access(&Viewer::anonymous(), id, "read").await),
            Unauthenticated
        );
        assert_eq!(refusal(projects.request_access(bob, id, "read").await), Forbidden);
    }
    // Nor does whether the asker is in the directory afterwards.
    documents.request_access(&viewer("nina"), &missing, "read").await?;
    assert_eq!(app.directory.profiles(&[user("nina")]).await?.len(), 1);

    // An administrator of the organization has left it.
    app.directory.remove_members(&group_id("org:1"), [user("carol")]).await?;
    documents.request_access(bob, &id, "read").await?;
    assert_eq!(app.notifications().await, ["access_requested by bob: alice"]);
    Ok(())
}

/// Only a least time is asserted, which a slow machine cannot fail.
async fn a_call_that_stores_nothing_is_not_answered_sooner(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (posts(app).await, cast());
    for id in [posts.add(&alice).await, "999".into()] {
        let start = Instant::now();
        posts.request_access(&bob, &id, "read").await?;
        let asked = Instant::now();
        posts.withdraw_request(&bob, &id).await?;
        assert!((asked - start).min(asked.elapsed()) >= Duration::from_millis(250), "{id}");
    }
    Ok(())
}

async fn a_user_asks_about_a_resource_three_times(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (posts(app).await, cast());
    let id = posts.add(&alice).await;
    try_join_all((0..6).map(|_| posts.request_access(&bob, &id, "read").into_future())).await?;
    posts.withdraw_request(&carol, &id).await?;
    assert_eq!(open(&posts, &id).await, ["bob read"]);
    posts.withdraw_request(&bob, &id).await?;
    for _ in 0..3 {
        posts.request_access(&bob, &id, "read").await?;
        posts.decline_request(&alice, &id, &user_id("bob")).await?;
    }
    let [asked, declined] = [EventKind::AccessRequested, EventKind::RequestDeclined];
    let events = [asked, EventKind::RequestWithdrawn, asked, declined, asked, declined];
    assert_eq!(posts.event_kinds(&id).await[1..], events);
    Ok(())
}

async fn requests_are_bounded_for_each_resource(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.access_requests(true)).await;
    let (table, most, end) = (notes.table, limits::REQUESTS, app.hours_ahead(1).await);
    notes.seed(&Vec::from_iter((1..=2).map(|n| table.row(n, "alice"))), &[]).await;
    let ask = async |who: &str, n| notes.request_access(&viewer(who), table.id(n), "read").await;

    let crowd =
        |n, size| Vec::from_iter((1..size).map(|user| (table.id(n), format!("user{user}"))));
    seed(app, &notes, &crowd(1, most), true, end).await;
    try_join_all(["carol", "dave", "erin"].map(|who| ask(who, 1))).await?;
    assert_eq!(open(&notes, &table.id(1)).await.len(), most);
    seed(app, &notes, &crowd(2, limits::REQUESTERS), false, end).await;
    try_join_all(["carol", "dave"].map(|who| ask(who, 2))).await?;
    assert_eq!(open(&notes, &table.id(2)).await.len(), 1);
    Ok(())
}

async fn every_request_counts_towards_its_users_bound(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (posts(app).await, cast());
    let (id, probe, end) =
        (posts.add(&alice).await, posts.add(&alice).await, app.hours_ahead(1).await);
    // Whether their last request was kept or dropped, the next one fares the same.
    for (asker, last) in [(&bob, &id), (&carol, &"999".into())] {
        posts.count_requests(asker.user_id().unwrap(), limits::REQUESTS_BY_USER - 1, end).await;
        posts.request_access(asker, last, "read").await?;
        for next in [&probe, last] {
            let error = posts.request_access(asker, next, "read").await.unwrap_err();
            assert_eq!(error.kind(), LimitExceeded);
            assert!(error.to_string().ends_with("a user can make 100 in 30 days"), "{error}");
        }
    }
    assert_eq!([open(&posts, &id).await, open(&posts, &probe).await].concat(), ["bob read"]);

    // Nothing that becomes of the request, the resource or the user gives one back.
    posts.withdraw_request(&bob, &id).await?;
    assert!(open(&posts, &id).await.is_empty());
    posts.delete(&alice, &id).await?;
    app.directory.remove_user(&user_id("bob"), None).await?;
    posts.sweep().await?;
    assert_eq!(refusal(posts.request_access(&bob, &probe, "read").await), LimitExceeded);

    let pages = app.managed("page", |kind| kind.access_requests(true)).await;
    pages.request_access(&bob, &probe, "read").await?;
    Ok(())
}

async fn requests_at_once_dont_pass_a_users_bound(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (posts(app).await, cast());
    let ids = join_all((0..6).map(|_| posts.add(&alice))).await;
    posts
        .count_requests(&user_id("bob"), limits::REQUESTS_BY_USER - 2, app.hours_ahead(1).await)
        .await;
    let ask = |id| posts.request_access(&bob, id, "read").into_future();
    let answers = join_all(ids.iter().map(ask)).await;
    let refusals = answers.iter().filter_map(|it| it.as_ref().err()).map(Error::kind);
    assert_eq!(Vec::from_iter(refusals), [LimitExceeded; 4]);
    for (id, answer) in ids.iter().zip(answers) {
        assert_eq!(open(&posts, id).await.len(), usize::from(answer.is_ok()));
    }
    Ok(())
}

async fn a_users_count_ends_and_is_swept(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (posts(app).await, cast());
    let (id, most) = (posts.add(&alice).await, limits::REQUESTS_BY_USER);
    for name in ["bob", "long-gone"] {
        posts.count_requests(&user_id(name), most, at(1)).await;
    }
    posts.request_access(&bob, &id, "read").await?;
    assert!(app.harness.dump().await.contains("long-gone"));
    posts.sweep().await?;
    assert!(!app.harness.dump().await.contains("long-gone"));

    // That request was the first of a new count.
    posts.count_requests(&user_id("bob"), most - 2, at(1)).await;
    posts.request_access(&bob, &id, "contrib").await?;
    assert_eq!(refusal(posts.request_access(&bob, &id, "manager").await), LimitExceeded);
    assert_eq!(open(&posts, &id).await, ["bob contrib"]);
    Ok(())
}

async fn a_request_ends_and_is_swept(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (posts(app).await, cast());
    let id = posts.add(&alice).await;
    seed(app, &posts, &[(id.clone(), "bob".into())], true, at(1)).await;
    seed(app, &posts, &[(id.clone(), "carol".into())], false, at(1)).await;
    assert_eq!(
        refusal(posts.approve_request(&alice, &id, &user_id("bob")).role("read").await),
        NotFound
    );
    posts.request_access(&bob, &id, "contrib").await?;
    posts.sweep().await?;
    assert_eq!(open(&posts, &id).await, ["bob contrib"]);
    assert_eq!(posts.event_kinds(&id).await[1..], [EventKind::AccessRequested, EventKind::Expired]);
    let mut session = app.database.session(storage::Mode::Read).await?;
    let left = session.pending_store()?.pending(posts.resource_type(), &id).await?;
    assert_eq!(Vec::from_iter(left.iter().map(|it| (it.ends - it.created).num_days())), [30]);
    Ok(())
}

async fn requests_are_made_and_withdrawn_in_the_callers_transaction(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (posts(app).await, cast());
    let (id, end) = (posts.add(&alice).await, app.hours_ahead(1).await);
    posts.request_access(&carol, &id, "read").await?;
    posts.count_requests(&user_id("bob"), limits::REQUESTS_BY_USER - 1, end).await;
    let mut transaction = app.harness.begin().await;
    {
        let inside = transaction.database().sharing(posts.resource_type().clone());
        inside.request_access(&bob, &id, "read").await?;
        assert_eq!(refusal(inside.request_access(&bob, &id, "manager").await), LimitExceeded);
        inside.withdraw_request(&carol, &id).await?;
    }
    assert_eq!(open(&posts, &id).await, ["carol read"]);
    transaction.commit().await;
    assert_eq!(open(&posts, &id).await, ["bob read"]);
    Ok(())
}
