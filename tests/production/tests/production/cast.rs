//! The type, the people and the questions that these tests have in common.

use std::time::Duration;

use serde_json::json;
use sharekit_core::{
    Database, ErrorKind, GroupId, Member, ProblemKind, ResourceType, ResourceTypeBuilder, Sharing,
    UserId, Viewer,
};

pub fn declare(name: &str) -> ResourceTypeBuilder {
    ResourceType::builder(name)
        .class("Forum")
        .role("read", ["get"])
        .role("manager", ["update", "delete", "share"])
        .requires("read")
}

pub fn viewer(id: &str) -> Viewer {
    Viewer::user(id).unwrap()
}

pub fn user_id(id: &str) -> UserId {
    UserId::new(id).unwrap()
}

pub fn group_id(id: &str) -> GroupId {
    GroupId::new(id).unwrap()
}

pub fn user(id: &str) -> Member {
    user_id(id).into()
}

/// A migrated type, whose posts 1 and 2 are Alice's.
pub async fn two_posts(database: Database) -> Sharing {
    let posts = database.sharing(declare("post").build().unwrap());
    posts.migrate().await.unwrap();
    for id in [1, 2] {
        posts.create(&viewer("alice"), &json!({})).id(id).await.unwrap();
    }
    posts
}

/// Every page of a viewer's listing, in its order.
pub async fn listed(sharing: &Sharing, viewer: &Viewer) -> sharekit_core::Result<Vec<i64>> {
    let (mut ids, mut after) = (Vec::new(), None);
    loop {
        let page = sharing.list(viewer).limit(200).after(after).items().await?;
        ids.extend(page.items.iter().map(|item| item.id.as_i64().unwrap()));
        after = page.next;
        if after.is_none() {
            return Ok(ids);
        }
    }
}

pub fn sorted(mut ids: Vec<i64>) -> Vec<i64> {
    ids.sort_unstable();
    ids
}

pub async fn assert_healthy(sharing: &Sharing) {
    let types = [sharing.resource_type().clone()];
    assert_eq!(sharing.database().doctor(&types).await.unwrap().problems, []);
}

/// `doctor` reports a problem whose line has `text`, and does so again, since it changes nothing.
pub async fn assert_reported(
    database: &Database,
    types: &[ResourceType],
    kind: ProblemKind,
    text: &str,
) {
    let diagnosis = database.doctor(types).await.unwrap();
    let mut problems = diagnosis.problems.iter();
    assert!(
        problems.any(|it| it.kind == kind && it.to_string().contains(text)),
        "{text}: {diagnosis:#?}"
    );
    assert_eq!(database.doctor(types).await.unwrap(), diagnosis);
}

/// Waits for something that another task or process brings about.
pub async fn until(has_happened: impl AsyncFn() -> bool) {
    let wait = async {
        while !has_happened().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(120), wait).await.unwrap();
}

/// The first block of code under a heading of the pages for operators.
pub fn documented(heading: &str) -> &'static str {
    let pages = concat!(
        include_str!("../../../../docs/operations/adoption.md"),
        include_str!("../../../../docs/operations/roles.md"),
        include_str!("../../../../docs/operations/schema-changes.md"),
    );
    let (_, section) = pages.split_once(&format!("# {heading}\n")).unwrap();
    section.split("```").nth(1).unwrap().split_once('\n').unwrap().1
}

/// Waits until a running process refuses the type, and returns how.
pub async fn noticed(sharing: &Sharing) -> sharekit_core::Error {
    let check = async || sharing.check(&viewer("alice"), 1, "get").await;
    until(async || check().await.is_err()).await;
    check().await.unwrap_err()
}

#[track_caller]
pub fn assert_error(error: &sharekit_core::Error, kind: ErrorKind, text: &str) {
    assert!(error.kind() == kind && error.to_string().contains(text), "{text}: {error:?}");
}
