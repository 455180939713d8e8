//! History, retention and the outbox.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use async_trait::async_trait;
use sharekit_core::storage::Mode;
use tokio::time::{sleep, timeout};

use crate::conformance::prelude::*;

cases!(events:
    history_tells_who_changed_what_and_when_newest_first,
    history_tells_a_service_from_the_user_that_it_acts_for,
    old_events_can_be_pruned,
    each_committed_event_is_delivered_and_none_that_was_rolled_back,
    no_event_is_skipped_when_transactions_commit_out_of_order,
    a_failing_event_backs_off_and_blocks_no_other,
    several_workers_deliver_each_event_once,
    another_worker_takes_over_from_one_that_died,
    recipients_are_a_groups_users_without_the_actor,
    nobody_outside_the_tenant_is_a_recipient,
);

const HOUR: Duration = Duration::from_secs(3600);

/// Keeps what it is given, and fails on the events of one resource.
#[derive(Clone, Default)]
struct Inbox {
    failing: Option<ResourceId>,
    tries: Arc<Mutex<Vec<Try>>>,
}

#[derive(Clone, Debug)]
struct Try {
    event: Event,
    attempt: u32,
    recipients: Vec<UserId>,
}

#[async_trait]
impl Notifier for Inbox {
    async fn notify(&self, notification: &Notification) -> Result<(), NotifyError> {
        let (event, attempt) = (notification.event().clone(), notification.attempt());
        let fails = self.failing.as_ref() == Some(&event.resource_id);
        let recipients = notification.recipients().await?;
        self.tries.lock().unwrap().push(Try { event, attempt, recipients });
        if fails { Err("the mail server is down".into()) } else { Ok(()) }
    }
}

impl Inbox {
    fn outbox(&self, database: &Database) -> Outbox {
        Outbox::new(database.clone(), self.clone())
    }

    fn tries(&self) -> Vec<Try> {
        self.tries.lock().unwrap().clone()
    }

    fn resources(&self) -> Vec<ResourceId> {
        sorted(self.tries().into_iter().map(|tried| tried.event.resource_id))
    }
}

async fn history_tells_who_changed_what_and_when_newest_first(app: &App) -> Outcome {
    let (posts, drive, [alice, bob, _]) = (app.posts().await, app.drive().await, cast());
    let start = app.database.now().await?;
    let id = posts.add(&alice).await;
    drive.create(&alice, &json!({})).id(&id).await?;
    posts.grant(&alice, &id, user("bob"), "manager").await?;
    posts.update(&bob, &id, &json!({"title": "edited"})).await?;
    posts.revoke(&bob, &id, user("bob")).only("manager").await?;

    let first = posts.history(&alice, &id).limit(3).await?;
    let second = posts.history(&alice, &id).limit(3).after(first.next).await?;
    assert_eq!((first.items.len(), &second.next), (3, &None));
    let events = [first.items, second.items].concat();
    let story = events.iter().map(|event| (event.kind, event.actor.as_ref().unwrap().as_str()));
    let expected = [
        (EventKind::Shared, "bob"),
        (EventKind::Updated, "bob"),
        (EventKind::Shared, "alice"),
        (EventKind::Created, "alice"),
    ];
    assert_eq!(story.collect::<Vec<_>>(), expected);
    assert_eq!(events[0].lost, [share(user("bob"), "delete share")]);
    assert_eq!(events[2].gained, [share(user("bob"), EVERYTHING)]);
    let span = start..=app.database.now().await?;
    assert!(events.iter().all(|event| span.contains(&event.at) && event.resource_type == "post"));

    posts.delete(&alice, &id).await?;
    let last = posts.events(&id).await.pop().unwrap();
    assert_eq!(
        (last.kind, last.lost),
        (EventKind::Deleted, vec![share(user("bob"), "get update")])
    );
    Ok(())
}

async fn history_tells_a_service_from_the_user_that_it_acts_for(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let for_alice = app.directory.resolve(alice.clone().with_service("billing")?).await?;
    let id = posts.add(&for_alice).await;
    posts.grant(&alice, &id, user("carol"), "read").await?;
    assert_eq!(refusal(posts.delete(&bob.with_service("billing")?, &id).await), NotFound);
    posts.delete(&Viewer::operator().with_service("cleaner")?, &id).await?;
    let events = posts.events(&id).await;
    assert_eq!(
        json!(Vec::from_iter(events.iter().map(|event| (&event.actor, &event.service)))),
        json!([["alice", "billing"], ["alice", null], [null, "cleaner"]])
    );
    Ok(())
}

async fn old_events_can_be_pruned(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (delivered, stuck) = (posts.add(&alice).await, posts.add(&alice).await);
    let inbox = Inbox { failing: Some(stuck.clone()), ..Inbox::default() };
    inbox.outbox(&app.database).retention(HOUR).run_once().await?;
    assert_eq!(app.database.prune_events(HOUR).await?, 0);
    assert_eq!(posts.events(&delivered).await.len(), 1);

    app.outlive(async |_| Ok(())).await?;
    inbox.outbox(&app.database).retention(Duration::ZERO).run_once().await?;
    assert_eq!(posts.events(&delivered).await, []);
    assert_eq!(posts.events(&stuck).await.len(), 1, "retention spares what is undelivered");
    assert_eq!(app.database.prune_events(Duration::ZERO).await?, 1);
    assert_eq!(posts.events(&stuck).await, []);
    Ok(())
}

async fn each_committed_event_is_delivered_and_none_that_was_rolled_back(app: &App) -> Outcome {
    let (posts, alice, inbox) = (app.posts().await, viewer("alice"), Inbox::default());
    let id = posts.add(&alice).await;
    let mut transaction = app.harness.begin().await;
    let kind = posts.resource_type().clone();
    transaction.database().sharing(kind).grant(&alice, &id, user("bob"), "read").await?;
    transaction.rollback().await;
    posts.delete(&alice, &id).await?;

    let outbox = inbox.outbox(&app.database).poll_interval(Duration::from_millis(10));
    let both_arrive = async {
        while inbox.tries().len() < 2 {
            sleep(Duration::from_millis(10)).await;
        }
    };
    outbox.run(both_arrive).await;
    assert_eq!(outbox.run_once().await?, 0);
    let mut events: Vec<_> = inbox.tries().into_iter().map(|tried| tried.event).collect();
    events.sort_by_key(|event| event.kind == EventKind::Deleted);
    assert_eq!(events, posts.events(&id).await);
    Ok(())
}

async fn no_event_is_skipped_when_transactions_commit_out_of_order(app: &App) -> Outcome {
    let (posts, [alice, bob, _], inbox) = (app.posts().await, cast(), Inbox::default());
    let (slow, quick) = (posts.add(&alice).await, posts.add(&bob).await);
    Inbox::default().outbox(&app.database).run_once().await?;
    let mut transaction = app.harness.begin().await;
    let kind = posts.resource_type().clone();
    transaction.database().sharing(kind).grant(&alice, &slow, user("carol"), "read").await?;

    let outbox = inbox.outbox(&app.database);
    let mut overtake = Box::pin(async {
        posts.grant(&bob, &quick, user("dan"), "read").await?;
        outbox.run_once().await
    });
    // A database with one writer at a time makes the second wait for the first.
    let early = timeout(Duration::from_secs(1), &mut overtake).await;
    transaction.commit().await;
    match early {
        Ok(delivered) => assert_eq!(delivered?, 1),
        Err(_) => drop(overtake.await?),
    }
    outbox.run_once().await?;
    assert_eq!(inbox.resources(), set([&slow, &quick]));
    Ok(())
}

async fn a_failing_event_backs_off_and_blocks_no_other(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let (bad, good) = (posts.add(&alice).await, posts.add(&alice).await);
    let inbox = Inbox { failing: Some(bad.clone()), ..Inbox::default() };
    let eager = inbox.outbox(&app.database).backoff(Duration::ZERO, Duration::ZERO);
    assert_eq!(eager.run_once().await?, 1);
    assert!(inbox.resources().contains(&good));

    app.outlive(async |_| Ok(())).await?;
    let patient = inbox.outbox(&app.database).backoff(HOUR, HOUR);
    assert_eq!(patient.run_once().await?, 0);
    let tries = inbox.tries().into_iter().filter(|tried| tried.event.resource_id == bad);
    let attempts: Vec<_> = tries.map(|tried| tried.attempt).collect();
    assert!(attempts == [1, 2] || attempts == [1, 2, 3], "{attempts:?}");

    let (later, mended) = (posts.add(&alice).await, Inbox::default());
    mended.outbox(&app.database).run_once().await?;
    assert_eq!(mended.resources(), [later], "the failed event waits for its hour");
    Ok(())
}

async fn several_workers_deliver_each_event_once(app: &App) -> Outcome {
    let (notes, alice, inbox) = (app.notes().await, viewer("alice"), Inbox::default());
    let table = notes.table;
    notes.seed(&(1..=150).map(|n| table.row(n, "alice")).collect::<Vec<_>>(), &[]).await;
    notes.transfer_all(&alice, user_id("alice"), user_id("bob")).await?;

    let other = app.harness.second_process().await;
    let workers = [&app.database, &other, &app.database, &other].map(|db| inbox.outbox(db));
    let counts = futures_util::future::try_join_all(workers.iter().map(Outbox::run_once)).await?;
    assert_eq!(counts.into_iter().sum::<u64>(), 150);
    assert_eq!(inbox.resources(), sorted(table.ids(1..=150)));
    Ok(())
}

async fn another_worker_takes_over_from_one_that_died(app: &App) -> Outcome {
    let (posts, alice, inbox) = (app.posts().await, viewer("alice"), Inbox::default());
    let die_holding = async |lease| -> Outcome<usize> {
        Ok(app
            .database
            .session(Mode::Read)
            .await?
            .history_store()?
            .claim_events(1, lease)
            .await?
            .len())
    };
    posts.add(&alice).await;
    assert_eq!(die_holding(HOUR).await?, 1);
    let abandoned = posts.add(&alice).await;
    assert_eq!(die_holding(Duration::from_millis(1)).await?, 1);

    app.outlive(async |_| Ok(())).await?;
    inbox.outbox(&app.database).run_once().await?;
    assert_eq!((inbox.resources(), inbox.tries()[0].attempt), (vec![abandoned], 2));
    Ok(())
}

async fn recipients_are_a_groups_users_without_the_actor(app: &App) -> Outcome {
    let (posts, alice, inbox) = (app.posts().await, viewer("alice"), Inbox::default());
    let id = posts.add(&alice).await;
    app.directory.add_members(&group_id("inner"), [user("bob"), user("alice")]).await?;
    app.directory.add_members(&group_id("outer"), [group("inner"), user("carol")]).await?;
    let entries = [share(group("outer"), "get"), share(user("bob"), "get")];
    posts.replace(&alice, &id, entries).await?;

    inbox.outbox(&app.database).run_once().await?;
    let recipients = sorted(inbox.tries().into_iter().map(|tried| tried.recipients));
    assert_eq!(recipients, [vec![], vec![user_id("bob"), user_id("carol")]]);
    Ok(())
}

async fn nobody_outside_the_tenant_is_a_recipient(app: &App) -> Outcome {
    let kind = ResourceType::builder("memo").role("read", ["get"]).tenant("firm").build()?;
    let (memos, inbox) = (app.database.sharing(kind), Inbox::default());
    memos.migrate().await?;
    app.directory.add_members(&group_id("acme"), [user("alice"), user("bob")]).await?;
    app.directory.add_members(&group_id("staff"), [user("bob"), user("oscar")]).await?;
    let alice = viewer("alice").with_groups(["acme"])?;
    let id = memos.create(&alice, &serde_json::json!({ "firm": "acme" })).await?.id;
    memos.grant(&alice, &id, group("staff"), "read").await?;

    inbox.outbox(&app.database).run_once().await?;
    let recipients = sorted(inbox.tries().into_iter().map(|tried| tried.recipients));
    assert_eq!(recipients, [vec![], vec![user_id("bob")]]);
    Ok(())
}
