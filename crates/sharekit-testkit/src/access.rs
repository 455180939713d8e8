//! Asserts who may do what.

use std::fmt::Write;

use sharekit_core::{Action, ResourceId, Sharing, Viewer};

/// Asserts that each viewer has exactly these actions on a resource. They are separated by spaces.
///
/// # Panics
///
/// If a viewer has another action, or lacks one. The message says for each why that is. It also
/// panics if the resource is missing, since nobody may do anything to one that is.
///
/// ```
/// use sharekit::{Config, Member, ResourceType, Sharekit, Viewer};
/// use sharekit_testkit::{TestDatabase, assert_access};
///
/// # #[tokio::main] async fn main() -> sharekit::Result<()> {
/// let database = TestDatabase::sqlite().await;
/// let post = ResourceType::builder("post").role("read", ["get"]).build()?;
/// let kit = Sharekit::connect(database.url(), Config::default().resource(post)).await?;
/// kit.migrate().await?;
///
/// let (posts, alice, bob) = (kit.sharing("post")?, Viewer::user("alice")?, Viewer::user("bob")?);
/// let id = posts.create(&alice, &serde_json::json!({})).await?.id;
/// posts.grant(&alice, &id, Member::user("bob")?, "read").await?;
/// let visitor = Viewer::anonymous();
/// assert_access(&posts, &id, [(&alice, "get update delete share"), (&bob, "get"), (&visitor, "")]).await;
/// # Ok(()) }
/// ```
pub async fn assert_access<'a>(
    sharing: &Sharing,
    id: impl Into<ResourceId>,
    expected: impl IntoIterator<Item = (&'a Viewer, &'a str)>,
) {
    let (kind, id) = (sharing.resource_type(), id.into());
    let about = format!("{} `{id}`", kind.name());
    let held = async |viewer| {
        let held = sharing.actions(viewer, &id).await;
        held.unwrap_or_else(|error| panic!("cannot check {about}: {error}"))
    };
    let operator = Viewer::operator();
    assert!(!held(&operator).await.is_empty(), "there is no {about}");
    let mut faults = String::new();
    for (viewer, names) in expected {
        let declared = |name| kind.action(name).unwrap_or_else(|error| panic!("{error}"));
        let (wanted, held) =
            (Vec::from_iter(names.split_whitespace().map(declared)), held(viewer).await);
        for action in kind.actions().iter().filter(|it| wanted.contains(it) != held.contains(it)) {
            faults += &explained(sharing, viewer, &id, action).await;
        }
    }
    assert!(faults.is_empty(), "access to {about} is not as expected:{faults}");
}

async fn explained(sharing: &Sharing, viewer: &Viewer, id: &ResourceId, action: &Action) -> String {
    let why = sharing.explain(&Viewer::operator(), viewer, id, action.as_str()).await;
    let why = why.unwrap_or_else(|error| panic!("cannot explain `{action}`: {error}"));
    let who = match viewer.user_id() {
        Some(user) => format!("`{user}`"),
        None if viewer.is_operator() => "the operator".into(),
        None => "a visitor".into(),
    };
    let (is, ought) = if why.allowed { ("may", "should not") } else { ("may not", "should") };
    let mut text = format!("\n  {who} {is} `{}`, and {ought}:", action.method());
    why.reasons().iter().for_each(|reason| _ = write!(text, "\n    {reason}"));
    text
}

#[cfg(test)]
mod tests {
    use std::panic::AssertUnwindSafe;

    use futures_util::FutureExt;
    use sharekit::{Config, Member, Sharekit};

    use super::*;
    use crate::TestDatabase;

    #[tokio::test]
    async fn a_failure_explains_each_action_that_is_held_or_missing() {
        let database = TestDatabase::sqlite().await;
        let config =
            "[resources.post]\nroles.read.actions = ['get']\nroles.edit.actions = ['update']";
        let kit =
            Sharekit::connect(database.url(), config.parse::<Config>().unwrap()).await.unwrap();
        kit.migrate().await.unwrap();
        let (posts, alice) = (kit.sharing("post").unwrap(), Viewer::user("alice").unwrap());
        let bob = Viewer::user("bob").unwrap().with_groups(["staff"]).unwrap();
        posts.create(&alice, &serde_json::json!({})).id(1).await.unwrap();
        posts.grant(&alice, 1, Member::group("staff").unwrap(), "read").await.unwrap();
        let failure = async |id: i64, actions| {
            let assertion = AssertUnwindSafe(assert_access(&posts, id, [(&bob, actions)]));
            *assertion.catch_unwind().await.unwrap_err().downcast::<String>().unwrap()
        };
        assert_eq!(
            failure(1, "update").await,
            "access to post `1` is not as expected:
  `bob` may `get`, and should not:
    it is shared with group `staff`, which they are in
  `bob` may not `update`, and should:
    roles that give `update`: edit"
        );
        assert_eq!(failure(2, "").await, "there is no post `2`");
        assert!(failure(1, "gte").await.contains("the nearest is `get`"));
    }
}
