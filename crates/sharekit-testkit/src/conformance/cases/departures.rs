//! What deleting a user or group does to a sync database.

use std::time::Duration;

use serde_json::Value;

use crate::conformance::{devices::*, prelude::*};

cases!(departures:
    a_deleted_user_leaves_no_document_for_a_reused_id,
    a_deleted_group_leaves_no_document_for_a_reused_id,
    a_deleted_user_leaves_no_tenant_role_or_job_for_a_reused_id,
    a_successor_gets_the_jobs_and_none_of_the_roles,
    a_successor_who_is_deleted_next_passes_the_documents_on,
    a_write_under_way_is_not_missed_by_a_deletion,
    a_write_that_waits_for_a_groups_deletion_cannot_name_it,
);

/// Time for another call to reach a lock. On a slow machine it comes later, with the same outcome.
const HEAD_START: Duration = Duration::from_millis(200);

async fn a_deleted_user_leaves_no_document_for_a_reused_id(app: &App) -> Outcome {
    let (sync, [alice, bob, carol]) = (app.sync_notes().await, cast());
    let many: Vec<_> = (0..230).map(|n| json!({"_id": format!("a{n}")})).collect();
    sync.put_all(&alice, &many).await?;
    save(&sync, &carol, "c", json!({})).await?;
    erase(&sync, &alice, "a0").await?;
    let mut old_device = Device::new(&alice);
    old_device.pull(&sync).await;

    assert!(app.directory.remove_user(&user_id("alice"), Some(&user_id("bob"))).await?);
    assert!(app.directory.remove_user(&user_id("carol"), None).await?);
    assert_eq!(refusal(sync.put(&alice, &json!({"_id": "a0"})).await), Forbidden);
    assert_eq!(old_device.pull(&sync).await, "");
    assert_eq!(Device::new(&carol).pull(&sync).await, "");
    assert_eq!(Device::new(&bob).page(&sync, 1_000).await.len(), 230);
    assert_eq!(sync.get::<Value>(&bob, "a229").await?["~c8oAcl"], "bob");
    assert_eq!(sync.get::<Value>(&Viewer::operator(), "c").await?["~c8oAcl"], ":fallback");
    assert!(!app.directory.remove_user(&user_id("alice"), None).await?);
    Ok(())
}

async fn a_deleted_group_leaves_no_document_for_a_reused_id(app: &App) -> Outcome {
    let (sync, operator) = (app.sync_notes().await, Viewer::operator());
    app.directory.add_members(&group_id("g"), [user("bob")]).await?;
    save(&sync, &operator, "one", json!({"~c8oAcl": null, "c8oGrp": "g"})).await?;
    save(&sync, &operator, "two", json!({"c8oGrp": {"g": true, "h": true}})).await?;
    let mut bob = Device::new(&viewer("bob"));
    assert_eq!(bob.pull(&sync).await, "one two");

    app.directory.remove_group(&group_id("g")).await?;
    app.directory.add_members(&group_id("g"), [user("carol")]).await?;
    assert_eq!(Device::new(&viewer("carol")).pull(&sync).await, "");
    assert_eq!(bob.pull(&sync).await, "!one !two");
    assert_eq!(
        sync.get::<Value>(&viewer_in("dan", &["h"]), "two").await?["c8oGrp"],
        json!({"h": true})
    );
    Ok(())
}

async fn a_deleted_user_leaves_no_tenant_role_or_job_for_a_reused_id(app: &App) -> Outcome {
    let (sync, operator, bob) =
        (app.sync_jobs("job:{login}").await, Viewer::operator(), viewer("bob"));
    sync.put(&operator, &staff("x", "bob", &["job.creating"])).await?;
    sync.put_all(&bob, &[job("old", "x", "bob"), job("done", "x", "bob")]).await?;
    erase(&sync, &operator, "done").await?;
    app.directory.remove_user(&user_id("bob"), None).await?;
    assert_eq!(refusal(sync.put(&bob, &job("new", "x", "bob")).await), Forbidden);
    sync.put(&operator, &staff("x", "bob", &[])).await?;
    sync.put(&operator, &job("new", "x", "bob")).await?;
    assert_eq!(Device::new(&bob).pull(&sync).await, "new");
    Ok(())
}

async fn a_successor_gets_the_jobs_and_none_of_the_roles(app: &App) -> Outcome {
    let (sync, [_, bob, carol]) = (app.sync_jobs("job:{login}").await, cast());
    let badge = json!({"type": "badge", "org": "x", "login": "bob", "roles": ["job.creating"]});
    let documents = [staff("x", "bob", &[]), staff("x", "carol", &[]), badge];
    sync.put_all(&Viewer::operator(), &documents).await?;
    sync.put(&bob, &job("old", "x", "bob")).await?;
    app.directory.remove_user(&user_id("bob"), Some(&user_id("carol"))).await?;
    assert_eq!(Device::new(&carol).pull(&sync).await, "old");
    assert_eq!(refusal(sync.put(&carol, &job("new", "x", "carol")).await), Forbidden);
    Ok(())
}

async fn a_successor_who_is_deleted_next_passes_the_documents_on(app: &App) -> Outcome {
    let (sync, [alice, bob, carol]) = (app.sync_notes().await, cast());
    save(&sync, &alice, "a", json!({})).await?;
    app.directory.remove_user(&user_id("alice"), Some(&user_id("bob"))).await?;
    app.directory.remove_user(&user_id("bob"), Some(&user_id("carol"))).await?;
    assert_eq!(Device::new(&bob).pull(&sync).await, "");
    assert_eq!(Device::new(&carol).pull(&sync).await, "a");
    Ok(())
}

async fn a_write_under_way_is_not_missed_by_a_deletion(app: &App) -> Outcome {
    let (sync, alice, g) = (app.sync_notes().await, viewer_in("alice", &["g"]), group_id("g"));
    sync.migrate().await?;
    let mut transaction = app.harness.begin().await;
    sync.within(transaction.database()).put(&alice, &json!({"_id": "a", "c8oGrp": "g"})).await?;
    let (removed, ()) = tokio::join!(app.directory.remove_group(&g), async {
        tokio::time::sleep(HEAD_START).await;
        transaction.commit().await;
    });
    assert!(removed?);
    assert_eq!(Device::new(&viewer_in("bob", &["g"])).pull(&sync).await, "");
    Ok(())
}

async fn a_write_that_waits_for_a_groups_deletion_cannot_name_it(app: &App) -> Outcome {
    let (sync, alice) = (app.sync_notes().await, viewer("alice"));
    sync.migrate().await?;
    app.directory.add_members(&group_id("g"), [user("alice")]).await?;
    let mut transaction = app.harness.begin().await;
    transaction.database().directory().remove_group(&group_id("g")).await?;
    let tagged = json!({"_id": "a", "c8oGrp": "g"});
    let (written, ()) = tokio::join!(sync.put(&alice, &tagged), async {
        tokio::time::sleep(HEAD_START).await;
        transaction.commit().await;
    });
    assert_eq!(refusal(written), Forbidden);
    Ok(())
}
