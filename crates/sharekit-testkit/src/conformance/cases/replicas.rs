//! What a sync database stores, and how it follows its policy.

use serde_json::Value;
use sharekit_core::storage::Mode;
use sharekit_sync::{GroupsPolicy, SyncDatabase};

use crate::conformance::{devices::*, prelude::*};

cases!(replicas:
    any_json_and_any_id_come_back_as_they_went_in,
    records_of_any_size_come_back_as_they_went_in,
    sync_databases_share_nothing,
    of_concurrent_edits_of_one_revision_one_wins,
    a_changed_policy_serves_nothing_until_documents_are_placed_anew,
    a_users_document_takes_effect_within_its_batch,
    a_superseded_revision_is_read_only_by_the_documents_readers,
    no_id_can_be_spelled_to_reach_another_tenant,
);

async fn any_json_and_any_id_come_back_as_they_went_in(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer("alice"));
    let deep = (0..110).fold(json!(1), |inner, _| json!({"a": inner}));
    let value = json!({"$set": {"a.b": "\u{0}", "": [1.5, u64::MAX]}, "deep": deep});
    let ids = ["a", "A", "a ", "$ne", "a.b", "x/y", "é", "e\u{301}", "'\"\\", &"😀".repeat(63)];
    for (n, id) in ids.iter().enumerate() {
        sync.put(&alice, &json!({"_id": id, "n": n, "value": value})).await?;
    }
    for (n, id) in ids.iter().enumerate() {
        let stored: Value = sync.get(&alice, id).await?;
        assert_eq!((&stored["n"], &stored["value"]), (&json!(n), &value));
    }
    assert_eq!(refusal(sync.put(&alice, &json!({"_id": "a".repeat(256)})).await), LimitExceeded);
    assert_eq!(refusal(sync.get::<Value>(&alice, "a\0").await), NotFound);
    Ok(())
}

async fn records_of_any_size_come_back_as_they_went_in(app: &App) -> Outcome {
    app.database.migrate().await?;
    let large: Vec<u8> = (0..=250).cycle().take(limits::BODY_BYTES).collect();
    let values = [vec![], vec![0], large.clone(), vec![0xff, 0], large.clone(), large];
    let keys: Vec<_> = (0..values.len()).map(|n| format!("key{n}")).collect();
    let records = &Vec::from_iter(keys.iter().cloned().zip(values.iter().cloned().map(Some)));
    app.database
        .write(|session| {
            Box::pin(
                async move { session.revision_store()?.write_sync_records("a", records).await },
            )
        })
        .await?;
    let mut found =
        app.database.session(Mode::Read).await?.revision_store()?.sync_records("a", &keys).await?;
    found.sort();
    assert!(found.into_iter().eq(keys.into_iter().zip(values)));
    Ok(())
}

async fn sync_databases_share_nothing(app: &App) -> Outcome {
    let (notes, alice) = (app.sync_notes().await, viewer("alice"));
    let other = SyncDatabase::new(app.database.clone(), "Notes", GroupsPolicy::new())?;
    save(&notes, &alice, "a", json!({})).await?;
    save(&other, &viewer("bob"), "a", json!({})).await?;
    assert_eq!(Device::new(&alice).pull(&notes).await, "a");
    assert_eq!(Device::new(&alice).pull(&other).await, "");
    Ok(())
}

async fn of_concurrent_edits_of_one_revision_one_wins(app: &App) -> Outcome {
    let (here, alice) = (app.sync_notes().await, viewer("alice"));
    let there =
        SyncDatabase::new(app.harness.second_process().await, "notes", GroupsPolicy::new())?;
    let mut rev = None;
    for _ in 0..3 {
        let edits: Vec<_> = (0..6).map(|n| json!({"_id": "a", "_rev": rev, "n": n})).collect();
        let puts =
            edits.iter().zip([&here, &there].repeat(3)).map(|(edit, sync)| sync.put(&alice, edit));
        let (won, lost): (Vec<_>, Vec<_>) =
            futures_util::future::join_all(puts).await.into_iter().partition(Result::is_ok);
        assert_eq!(Vec::from_iter(lost.into_iter().map(refusal)), [Conflict; 5]);
        rev = won.into_iter().flatten().map(|saved| saved.rev).next();
    }
    assert_eq!(here.get::<Value>(&alice, "a").await?["_rev"], json!(rev));
    Ok(())
}

async fn a_changed_policy_serves_nothing_until_documents_are_placed_anew(app: &App) -> Outcome {
    let (by_team, operator) = (app.sync_jobs("team").await, Viewer::operator());
    let documents = [staff("x", "bob", &[]), job("his", "x", "bob"), job("hers", "x", "carol")];
    by_team.put_all(&operator, &documents).await?;
    let mut bob = Device::new(&viewer("bob"));
    assert_eq!(bob.pull(&by_team).await, "hers his");

    let by_user = app.sync_jobs("job:{login}").await;
    assert_eq!(refusal(by_user.get::<Value>(&bob.viewer, "hers").await), NotReady);
    by_user.migrate().await?;
    assert_eq!(bob.pull(&by_user).await, "!hers his");
    assert_eq!(refusal(by_team.get::<Value>(&bob.viewer, "hers").await), NotReady);
    assert_eq!(refusal(by_team.put(&operator, &job("late", "x", "bob")).await), NotReady);
    Ok(())
}

async fn a_users_document_takes_effect_within_its_batch(app: &App) -> Outcome {
    let (sync, bob) = (app.sync_jobs("job:{login}").await, viewer("bob"));
    let rev = sync.put(&Viewer::operator(), &staff("x", "bob", &["user.updating"])).await?.rev;
    let mut promoted = staff("x", "bob", &["job.creating"]);
    promoted["_rev"] = rev.into();
    let batch = [job("early", "x", "bob"), promoted.clone(), job("late", "x", "bob"), promoted];
    let outcomes = sync.put_all(&bob, &batch).await?;
    let kinds: Vec<_> =
        outcomes.iter().map(|outcome| outcome.as_ref().err().map(Error::kind)).collect();
    assert_eq!(kinds, [Some(Forbidden), None, None, Some(Forbidden)]);
    assert_eq!(Device::new(&bob).pull(&sync).await, "late");
    Ok(())
}

async fn a_superseded_revision_is_read_only_by_the_documents_readers(app: &App) -> Outcome {
    let (sync, [alice, bob, _]) = (app.sync_notes().await, cast());
    let first = save(&sync, &alice, "a", json!({"n": 1})).await?;
    save(&sync, &alice, "a", json!({"n": 2})).await?;
    assert_eq!(sync.get_revision::<Value>(&alice, "a", &first).await?["n"], 1);
    assert_eq!(refusal(sync.get_revision::<Value>(&bob, "a", &first).await), NotFound);
    Ok(())
}

async fn no_id_can_be_spelled_to_reach_another_tenant(app: &App) -> Outcome {
    let (sync, operator, eve) =
        (app.sync_jobs("job:{login}").await, Viewer::operator(), viewer("eve"));
    let mut intruder = staff("a", "eve", &["b.job.creating", "b:job.creating", "job.creating"]);
    intruder["channels"] = json!(["b:job:bob", "job:bob", "3:a:b:job:bob", "*", "user:bob"]);
    sync.put(&operator, &job("early", "a:b", "eve")).await?;
    sync.put(&operator, &intruder).await?;
    for org in ["a:b", "a.b"] {
        sync.put(&operator, &job(org, org, "bob")).await?;
        assert_eq!(refusal(sync.put(&eve, &job("new", org, "bob")).await), Forbidden);
    }
    assert_eq!(Device::new(&eve).pull(&sync).await, "");
    assert_eq!(refusal(sync.put(&operator, &job("late", "a:b", "eve")).await), Forbidden);
    let second = json!({"type": "user", "org": "a.b", "login": "eve"});
    assert_eq!(refusal(sync.put(&operator, &second).await), Forbidden);
    Ok(())
}
