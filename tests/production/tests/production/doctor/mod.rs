//! Breaks each thing that `doctor` looks at.

mod documents;
mod tables;

use std::time::Duration;

use serde_json::json;
use sharekit_core::{Database, Filter, ProblemKind, Sharing, Viewer};

use crate::cast::*;

/// Files with every kind of route: 1 holds 2, which holds 3 and 4; 4 doesn't inherit; 5 is apart.
async fn drive(database: Database) -> Sharing {
    let kind = declare("file").parent(true).visibility("visibility").public(true).build().unwrap();
    let (files, alice) = (database.sharing(kind), viewer("alice"));
    files.migrate().await.unwrap();
    let directory = database.directory();
    directory.put_user(&user_id("bob"), "Robert").await.unwrap();
    directory.put_group(&group_id("staff"), "Staff").await.unwrap();
    directory.add_members(&group_id("staff"), [user("carol")]).await.unwrap();
    for (id, parent) in [(1, None), (2, Some(1)), (3, Some(2)), (4, Some(2)), (5, None)] {
        let create = files.create(&alice, &json!({})).id(id);
        match parent {
            Some(parent) => create.parent(parent).await.unwrap(),
            None => create.await.unwrap(),
        };
    }
    let later = database.now().await.unwrap() + Duration::from_secs(3_600);
    files.set_inherits(&alice, 4, false).await.unwrap();
    files.grant(&alice, 1, user("bob"), "read").await.unwrap();
    files.grant(&alice, 2, group_id("staff"), "manager").await.unwrap();
    files.grant(&alice, 2, user("dave"), "read").until(later).await.unwrap();
    files.create_link(&alice, 2, "read").await.unwrap();
    assert_eq!(directory.search("rob", 5).await.unwrap().len(), 1);
    assert_healthy(&files).await;
    files
}

/// What everyone's listing has, in order.
async fn answers(files: &Sharing) -> Vec<Vec<i64>> {
    let mut answers = Vec::new();
    for name in ["alice", "bob", "carol", "dave", "mallory"] {
        let viewer = files.database().directory().viewer(name).await.unwrap();
        answers.push(listed(files, &viewer).await.unwrap());
    }
    let open = files.list(&Viewer::anonymous()).filter(Filter::Public).count().await.unwrap();
    answers.push(vec![open.cast_signed()]);
    answers
}

/// `doctor` finds the problem, and after `repair` there is none.
async fn assert_mended(files: &Sharing, kind: ProblemKind, text: &str) {
    let types = [files.resource_type().clone()];
    assert_reported(files.database(), &types, kind, text).await;
    let diagnosis = files.database().repair(&types).await.unwrap();
    assert_eq!(diagnosis.problems, [], "{text}");
    assert!(
        diagnosis.repaired.iter().any(|problem| problem.to_string().contains(text)),
        "{diagnosis:#?}"
    );
}

/// Changes of access during an examination are no problems, and a repair undoes none of them.
async fn assert_healthy_while_written(files: &Sharing) {
    let (is_done, alice) = (std::cell::Cell::new(false), viewer("alice"));
    let write = async {
        while !is_done.get() {
            files.move_into(&alice, 2, 5).await.unwrap();
            files.grant(&alice, 5, user("mallory"), "read").await.unwrap();
            files.update(&alice, 3, &json!({"n": fastrand::u32(..)})).await.unwrap();
            files.revoke(&alice, 5, user("mallory")).await.unwrap();
            files.move_into(&alice, 2, 1).await.unwrap();
        }
    };
    let examine = async {
        for _ in 0..5 {
            assert_healthy(files).await;
            let diagnosis =
                files.database().repair(&[files.resource_type().clone()]).await.unwrap();
            assert_eq!(diagnosis, sharekit_core::Diagnosis::default());
        }
        is_done.set(true);
    };
    tokio::join!(write, examine);
}
