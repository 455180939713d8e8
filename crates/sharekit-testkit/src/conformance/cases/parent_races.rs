//! A change to a parent against writes below it.

use futures_util::future::join_all;

use super::locking::{HEAD_START, assert_waits};
use crate::conformance::prelude::*;

cases!(parent_races:
    a_loss_of_access_by_a_parent_waits_for_the_transaction_that_required_it,
    what_is_inserted_while_a_parent_is_revoked_keeps_nothing_of_it,
);

async fn a_loss_of_access_by_a_parent_waits_for_the_transaction_that_required_it(
    app: &App,
) -> Outcome {
    let company = app.company_with_own_documents().await;
    let Company { orgs, projects, documents, people: [alice, bob, ..], .. } = &company;
    let folder = company.document(alice).await;
    let (file, operator) = (company.document_in(alice, &folder).await, Viewer::operator());
    for parents in [orgs, projects] {
        parents.give(&1.into(), user("bob"), "manager").await;
        let revoke = async { drop(parents.revoke(&operator, 1, user("bob")).await.unwrap()) };
        assert_waits(app, documents, bob, &file, revoke).await?;
    }
    projects.give(&1.into(), user("bob"), "contrib").await;
    let trash = async { documents.delete(alice, &folder).await.unwrap() };
    assert_waits(app, documents, bob, &file, trash).await?;

    documents.update(alice, &folder, &json!({"deleted_at": null})).await?;
    let (ids, taken_out) =
        ([folder.as_str()], Data::from_iter([("project_id".into(), json!(null))]));
    assert_waits(app, documents, bob, &file, app.harness.set(documents.table, &ids, &taken_out))
        .await
}

async fn what_is_inserted_while_a_parent_is_revoked_keeps_nothing_of_it(app: &App) -> Outcome {
    let company = app.company_with_own_documents().await;
    let Company { orgs, projects, documents, comments, people: [alice, bob, ..] } = &company;
    let (folder, operator) = (company.document(alice).await, Viewer::operator());
    let row = |n: usize| {
        let parent = [("project_id", "1"), ("parent_id", folder.as_str())][n % 2];
        let more = [("org_id", "1"), parent].map(|(column, key)| (column.into(), json!(key)));
        Row { more: Data::from_iter(more), ..documents.table.row(1000 + n, "alice") }
    };
    // The parents start small, and are large by the last rounds.
    for (round, parents) in [projects, orgs].into_iter().cycle().take(6).enumerate() {
        parents.give(&1.into(), user("bob"), "manager").await;
        let revoke = async { drop(parents.revoke(&operator, 1, user("bob")).await.unwrap()) };
        if round % 4 < 2 {
            let mut transaction = app.harness.begin().await;
            transaction.insert(documents.table, &row(10 * round + round / 4)).await;
            tokio::join!(revoke, async {
                tokio::time::sleep(HEAD_START / 2).await;
                transaction.commit().await;
            });
        } else {
            let rows = Vec::from_iter((0..4).map(|n| [row(10 * round + n)]));
            let inserts = join_all(rows.iter().map(|row| documents.seed(row, &[])));
            tokio::join!(inserts, company.comment(alice, &folder), revoke);
        }
        let all = listed(documents.list(alice)).await;
        assert_eq!(all.len() as u64, documents.list(&operator).count().await?);
        assert!(!documents.check_many(bob, &all, "get").await?.contains(&true), "round {round}");
        assert_eq!(listed(documents.list(bob)).await, [], "round {round}");
        assert_eq!(listed(comments.list(bob)).await, [], "round {round}");
    }
    assert_eq!(app.database.doctor(&[documents.resource_type().clone()]).await?.problems, []);
    Ok(())
}
