//! The application's hook sees each change, and can refuse it.

use std::sync::{Arc, Mutex};

use crate::conformance::prelude::*;

cases!(hooks:
    a_hook_can_refuse_every_kind_of_change,
    a_hook_sees_the_resource_and_what_is_to_become_of_it,
);

/// Keeps what it sees, and refuses any change to a resource whose title is `frozen`.
#[derive(Clone, Default)]
struct Witness(Arc<Mutex<Vec<serde_json::Value>>>);

impl Witness {
    fn take(&self) -> Vec<serde_json::Value> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[async_trait]
impl ChangeHook for Witness {
    async fn review(&self, change: &Proposal<'_>) -> Result<()> {
        let members = |entries: &[ShareEntry]| {
            Vec::from_iter(entries.iter().map(|entry| entry.member().id().to_owned()))
        };
        self.0.lock().unwrap().push(json!({
            "kind": change.kind, "actor": change.actor.user_id(), "id": change.id,
            "title": change.data.get("title"), "new": change.new_data, "owner": change.owner,
            "parent": change.parent, "tenant": change.tenant,
            "gained": members(&change.gained), "lost": members(&change.lost),
        }));
        match change.data.get("title").is_some_and(|title| title == "frozen") {
            true => Err(Error::new(Conflict, "it is frozen")),
            false => Ok(()),
        }
    }
}

async fn a_hook_can_refuse_every_kind_of_change(app: &App) -> Outcome {
    let company = app.company(&|it| it.links(true).hook(Witness::default())).await;
    let Company { documents, people: [alice, bob, ..], .. } = &company;
    let (folder, other) = (company.document(alice).await, company.document(alice).await);
    let id = &company.document_in(alice, &folder).await;
    documents.give(id, user("bob"), "get update delete").await;
    let link = documents.create_link(alice, id, "read").await?.link;
    documents.update(alice, id, &json!({"title": "frozen"})).await?;
    let before = (documents.state(id).await, documents.state(&folder).await);

    let update = async |data| documents.update(alice, id, &data).await.map(drop);
    let outcomes = [
        documents.create(alice, &json!({"org_id": 1, "title": "frozen"})).await.map(drop),
        update(json!({"title": "thawed"})).await,
        update(json!({"project_id": 1})).await,
        update(json!({"deleted_at": at(0)})).await,
        documents.delete(alice, id).await,
        documents.delete(alice, id).permanently().await,
        documents.delete(alice, &folder).permanently().recursive().await,
        documents.grant(alice, id, user("carol"), "read").await.map(drop),
        documents.revoke(alice, id, user("bob")).await.map(drop),
        documents.grant_many(alice, [&folder, id], user("carol"), "read").await.map(drop),
        documents.revoke_many(alice, [&folder, id], user("bob")).await.map(drop),
        documents.revoke(bob, id, user("bob")).await.map(drop),
        documents.replace(alice, id, [share(user("carol"), "get")]).await.map(drop),
        documents.create_link(alice, id, "read").await.map(drop),
        documents.revoke_link(alice, id, &link.id).await.map(drop),
        documents.move_into(alice, id, &other).await,
        documents.move_to_top(&Viewer::operator(), id).await,
        documents.set_inherits(alice, id, false).await,
        documents.transfer(alice, id, user_id("bob")).await,
        documents.transfer_all(alice, user_id("alice"), user_id("bob")).await.map(drop),
        documents.extend_role("manager", ["share"]).await.map(drop),
    ];
    for (nth, outcome) in outcomes.into_iter().enumerate() {
        let refusal = outcome.map_err(|error| (error.kind(), error.to_string()));
        assert_eq!(refusal, Err((Conflict, "it is frozen".into())), "change {nth}");
    }
    assert_eq!((documents.state(id).await, documents.state(&folder).await), before);
    assert_eq!(documents.list(alice).count().await?, 3);

    app.directory.remove_user(&user_id("bob"), None).await?;
    assert_eq!(documents.held(bob, id).await, NOTHING, "it cannot keep a deleted user's share");
    Ok(())
}

async fn a_hook_sees_the_resource_and_what_is_to_become_of_it(app: &App) -> Outcome {
    let witness = Witness::default();
    let company = app.company(&|it| it.hidden(["title"]).hook(witness.clone())).await;
    let Company { documents, people: [alice, bob, ..], .. } = &company;
    let folder = company.document(alice).await;
    let id =
        documents.create(alice, &json!({"org_id": 1, "title": "plan"})).parent(&folder).await?.id;
    let mut expected = json!({
        "kind": "created", "actor": "alice", "id": null, "title": "plan", "new": null,
        "owner": "alice", "parent": folder, "tenant": "org:1", "gained": ["carol"], "lost": [],
    });
    assert_eq!(witness.take().pop().unwrap(), expected);

    assert_eq!(refusal(documents.grant(bob, &id, user("bob"), "read").await), NotFound);
    documents.grant(alice, &id, user("bob"), "read").await?;
    documents.grant(alice, &id, user("bob"), "read").await?;
    (expected["kind"], expected["id"], expected["gained"]) =
        (json!("shared"), json!(id), json!(["bob"]));
    assert_eq!(witness.take(), [expected.clone()], "neither a refusal nor a repeat is a change");

    documents.update(alice, &id, &json!({"rank": 1})).merge().await?;
    (expected["kind"], expected["new"], expected["gained"]) =
        (json!("updated"), json!({"rank": 1}), json!([]));
    assert_eq!(witness.take(), [expected]);
    Ok(())
}
