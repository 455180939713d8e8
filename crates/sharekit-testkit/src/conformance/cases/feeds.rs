//! The changes feed of a sync database.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use sharekit_sync::{ChangesQuery, GroupsPolicy, SyncDatabase};

use crate::conformance::{devices::*, prelude::*};

cases!(feeds:
    a_deletion_reaches_those_who_could_see_the_document_and_nobody_else,
    leaving_a_group_revokes_only_what_it_alone_gave,
    joining_a_group_brings_its_older_documents_even_if_interrupted,
    groups_follow_the_sign_in_as_they_do_for_resources,
    a_write_that_commits_late_is_not_skipped,
    a_rolled_back_write_leaves_nothing_in_the_feed,
    a_revocation_tells_nothing_of_what_happened_afterwards,
    a_forged_or_borrowed_sequence_reads_from_the_start,
    a_viewer_in_many_groups_gets_every_document_in_full_pages,
    a_poll_costs_the_same_however_much_others_write,
    every_device_ends_with_exactly_what_its_user_may_read,
);

async fn a_deletion_reaches_those_who_could_see_the_document_and_nobody_else(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer_in("alice", &["g"]));
    let (mut bob, mut carol) =
        (Device::new(&viewer_in("bob", &["g"])), Device::new(&viewer("carol")));
    save(&sync, &alice, "r", json!({"c8oGrp": "g", "text": "confidential"})).await?;
    assert_eq!((bob.pull(&sync).await, carol.pull(&sync).await), ("r".into(), String::new()));
    erase(&sync, &alice, "r").await?;
    assert_eq!((bob.pull(&sync).await, carol.pull(&sync).await), ("-r".into(), String::new()));
    assert_eq!(sync.get::<Value>(&bob.viewer, "r").await.unwrap_err().to_string(), "deleted");
    assert_eq!(sync.get::<Value>(&carol.viewer, "r").await.unwrap_err().to_string(), "missing");
    Ok(())
}

async fn leaving_a_group_revokes_only_what_it_alone_gave(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer_in("alice", &["g", "h"]));
    app.directory.add_members(&group_id("g"), [user("bob")]).await?;
    let mut bob = Device::new(&viewer_in("bob", &["h"]));
    save(&sync, &alice, "only", json!({"c8oGrp": "g"})).await?;
    save(&sync, &alice, "both", json!({"c8oGrp": {"g": true, "h": "true"}})).await?;
    save(&sync, &alice, "off", json!({"c8oGrp": {"g": false, "h": 1}})).await?;
    save(&sync, &bob.viewer, "own", json!({"c8oGrp": "g"})).await?;
    assert_eq!(bob.pull(&sync).await, "both only own");

    app.directory.remove_members(&group_id("g"), [user("bob")]).await?;
    let unasked = sync.changes(&bob.viewer, &ChangesQuery::since(&bob.since)).await?;
    assert!(unasked.results.is_empty());
    assert_eq!(bob.pull(&sync).await, "!only");
    assert_eq!(bob.pull(&sync).await, "");
    app.directory.add_members(&group_id("g"), [user("bob")]).await?;
    assert_eq!(bob.pull(&sync).await, "both only own");
    Ok(())
}

async fn joining_a_group_brings_its_older_documents_even_if_interrupted(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer_in("alice", &["g"]));
    let old: Vec<_> = (0..7).map(|n| json!({"_id": format!("old{n}"), "c8oGrp": "g"})).collect();
    sync.put_all(&alice, &old).await?;
    let mut bob = Device::new(&viewer("bob"));
    save(&sync, &bob.viewer, "own", json!({})).await?;
    assert_eq!(bob.pull(&sync).await, "own");

    app.directory.add_members(&group_id("g"), [user("bob")]).await?;
    let rows = bob.clone().page(&sync, 100).await;
    let elsewhere =
        SyncDatabase::new(app.harness.second_process().await, "notes", GroupsPolicy::new())?;
    for (done, row) in (1..).zip(&rows) {
        bob.since.clone_from(&row.seq);
        let rest: Vec<_> = (done..7).map(|n| format!("old{n}")).collect();
        assert_eq!(bob.pull(&elsewhere).await, rest.join(" "));
    }
    assert_eq!(rows.len(), 7);
    Ok(())
}

async fn groups_follow_the_sign_in_as_they_do_for_resources(app: &App) -> Outcome {
    let (sync, operator) = (app.sync_notes().await, Viewer::operator());
    let office = app.set_up(team("office", "bob").subnets(["10.0.0.0/8".parse()?])).await;
    let mapped = [("sso", SignOnMap::Eq("sales".into()))];
    let sales = app.set_up(team("sales", "alice").sign_on_maps(mapped)).await;
    save(&sync, &operator, "office", json!({"c8oGrp": office})).await?;
    save(&sync, &operator, "sales", json!({"c8oGrp": sales})).await?;
    let mut bob = Device::new(&viewer("bob"));
    for (address, provided, news) in [
        ("10.0.0.1", "other", "office"),
        ("192.0.2.1", "sales", "!office sales"),
        ("192.0.2.1", "other", "!sales"),
    ] {
        let sign_in = SignIn::new().address(address.parse().unwrap(), &[]).method("sso");
        bob.viewer = viewer("bob").with_sign_in(sign_in.provider_groups([provided]))?;
        assert_eq!(bob.pull(&sync).await, news);
    }
    Ok(())
}

async fn a_write_that_commits_late_is_not_skipped(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer("alice"));
    let elsewhere =
        SyncDatabase::new(app.harness.second_process().await, "notes", GroupsPolicy::new())?;
    let mut device = Device::new(&alice);
    device.pull(&sync).await;

    let mut transaction = app.harness.begin().await;
    sync.within(transaction.database()).put(&alice, &json!({"_id": "first"})).await?;
    let second = json!({"_id": "second"});
    let (written, ()) = tokio::join!(elsewhere.put(&alice, &second), async {
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        device.pull(&sync).await;
        assert!(!device.held.contains_key("first"));
        transaction.commit().await;
    });
    written?;
    device.pull(&sync).await;
    assert_eq!(Vec::from_iter(device.held.keys()), ["first", "second"]);
    Ok(())
}

async fn a_rolled_back_write_leaves_nothing_in_the_feed(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer("alice"));
    let mut transaction = app.harness.begin().await;
    sync.within(transaction.database()).put(&alice, &json!({"_id": "undone"})).await?;
    sync.within(transaction.database()).get::<Value>(&alice, "undone").await?;
    transaction.rollback().await;
    save(&sync, &alice, "done", json!({})).await?;
    assert_eq!(Device::new(&alice).pull(&sync).await, "done");
    Ok(())
}

async fn a_revocation_tells_nothing_of_what_happened_afterwards(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer_in("alice", &["g"]));
    save(&sync, &alice, "before", json!({"c8oGrp": "g"})).await?;
    save(&sync, &alice, "before", json!({"c8oGrp": {}})).await?;
    let seen = save(&sync, &alice, "seen", json!({"c8oGrp": "g"})).await?;
    let mut bob = Device::new(&viewer_in("bob", &["g"]));
    assert_eq!(bob.pull(&sync).await, "seen");
    let sent = save(&sync, &bob.viewer, "seen", json!({"by": "bob"})).await?;

    bob.viewer = viewer("bob");
    save(&sync, &alice, "after", json!({"c8oGrp": "g"})).await?;
    erase(&sync, &alice, "seen").await?;
    let rows = bob.page(&sync, 10).await;
    let told: Vec<_> =
        rows.iter().map(|row| (&*row.id, row.revoked, row.deleted, &row.revs)).collect();
    assert_eq!(told, [("seen", true, false, &vec![sent, seen])]);
    Ok(())
}

async fn a_forged_or_borrowed_sequence_reads_from_the_start(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer_in("alice", &["g"]));
    let (mut bob, mut carol) =
        (Device::new(&viewer_in("bob", &["g"])), Device::new(&viewer_in("carol", &["g"])));
    save(&sync, &bob.viewer, "own", json!({})).await?;
    bob.pull(&sync).await;
    bob.viewer = viewer("bob");
    save(&sync, &alice, "secret", json!({"c8oGrp": "g"})).await?;
    carol.pull(&sync).await;

    let forged = bob.since.replacen("1-1-1-", "1-2-1-", 1);
    assert_ne!(forged, bob.since);
    for since in [forged, carol.since, "2".into()] {
        assert_eq!(Device { since, ..bob.clone() }.pull(&sync).await, "own");
    }
    assert_eq!(refusal(sync.changes(&bob.viewer, &ChangesQuery::since("1-x")).await), Invalid);
    assert_eq!(
        refusal(sync.changes(&Viewer::anonymous(), &ChangesQuery::since("0")).await),
        Unauthenticated
    );
    Ok(())
}

async fn a_viewer_in_many_groups_gets_every_document_in_full_pages(app: &App) -> Outcome {
    let sync = app.sync_notes().await;
    let name = |n: usize| format!("g{}", n * 7 % 450);
    let tags = |n: usize| json!({name(n): true, name(n + 1): true, name(n + 225): true});
    let documents: Vec<_> =
        (0..250).map(|n| json!({"_id": format!("{n:03}"), "c8oGrp": tags(n)})).collect();
    sync.put_all(&Viewer::operator(), &documents).await?;
    let mut bob = Device::new(&viewer("bob").with_groups((0..450).map(name))?);
    for page in [0..100, 100..200, 200..250, 0..0] {
        let ids: Vec<_> = bob.page(&sync, 100).await.into_iter().map(|row| row.id).collect();
        assert_eq!(ids, Vec::from_iter(page.map(|n| format!("{n:03}"))));
    }
    Ok(())
}

async fn a_poll_costs_the_same_however_much_others_write(app: &App) -> Outcome {
    let (sync, bob) = (app.sync_notes().await, viewer("bob"));
    save(&sync, &bob, "own", json!({})).await?;
    let mut device = Device::new(&bob);
    device.pull(&sync).await;
    let mut costs = BTreeSet::new();
    for others in [1, 1_200] {
        sync.put_all(&viewer("alice"), &vec![json!({}); others]).await?;
        let poll = async |since: &str| sync.changes(&bob, &ChangesQuery::since(since)).await;
        let idle = app.statements(async || poll(&device.since).await).await;
        costs.insert((idle, app.statements(async || poll("0").await).await));
    }
    assert_eq!(costs.len(), 1, "{costs:?}");
    Ok(())
}

/// Documents move between groups and users' tokens change, while devices read a row or two at a time.
async fn every_device_ends_with_exactly_what_its_user_may_read(app: &App) -> Outcome {
    const GROUPS: [&str; 3] = ["f", "g", "h"];
    let (sync, alice) = (app.sync_notes().await, viewer_in("alice", &GROUPS));
    let mut random = fastrand::Rng::with_seed(6);
    let mut tags: BTreeMap<String, (Vec<&str>, String)> = BTreeMap::new();
    let mut devices = [(); 2].map(|()| Device::new(&viewer("bob")));
    for step in 0..size(300, 5_000) {
        let groups: Vec<_> = GROUPS.into_iter().filter(|_| random.u8(..3) == 0).collect();
        let (id, device) = (format!("d{}", random.u8(..8)), &mut devices[random.usize(..2)]);
        match random.u8(..20) {
            0..=4 => {
                let flags = BTreeMap::from_iter(groups.iter().map(|group| (*group, true)));
                let rev = save(&sync, &alice, &id, json!({"c8oGrp": flags, "step": step})).await?;
                tags.insert(id, (groups, rev));
            }
            5 if tags.remove(&id).is_some() => erase(&sync, &alice, &id).await?,
            6..=9 => device.viewer = viewer_in("bob", &groups),
            10..=17 => drop(device.page(&sync, random.usize(1..3)).await),
            _ => {
                device.pull(&sync).await;
                let readable = (tags.iter())
                    .filter(|(_, (groups, _))| groups.iter().any(|id| device.viewer.is(&group(id))))
                    .map(|(id, (_, rev))| (id.clone(), rev.clone()));
                assert_eq!(device.held, readable.collect(), "step {step}");
            }
        }
    }
    Ok(())
}
