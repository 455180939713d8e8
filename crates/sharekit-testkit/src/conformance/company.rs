//! A multi-tenant application: organizations, projects, documents in folders, and comments.

use serde_json::{Value, json};
use sharekit_core::{
    Inherit, KeyKind, Member, OwnerRights, ResourceId, ResourceTypeBuilder, Viewer,
};

use super::{
    Table,
    app::{App, declare},
    people::{group_id, user, user_id},
    resources::Resources,
};

/// Alice, Bob and Carol are in organization 1, which Carol administers. Oscar is in organization 2.
/// Project 1 is Alice's, and project 2 is Oscar's.
pub(super) struct Company<'a> {
    pub orgs: Resources<'a>,
    pub projects: Resources<'a>,
    pub documents: Resources<'a>,
    pub comments: Resources<'a>,
    /// In that order.
    pub people: [Viewer; 4],
}

type Adjust<'a> = &'a dyn Fn(ResourceTypeBuilder) -> ResourceTypeBuilder;

impl App {
    /// On tables that sharekit creates. `adjust` is for the documents.
    pub async fn company(&self, adjust: Adjust<'_>) -> Company<'_> {
        let integer = |name| Table { name, key: KeyKind::Integer };
        let gated = |name| declare(name).tenant("org_id").tenant_prefix("org:");
        let orgs = declare("org").owner_rights(OwnerRights::None);
        let orgs = self.migrated(integer("org"), orgs).await;

        let admins = Inherit::from_type(orgs.resource_type(), "org_id").gives("share", ["manager"]);
        let projects = gated("project").inherits(admins.always().to_add("get"));
        let projects = self.migrated(integer("project"), projects).await;

        let project = Inherit::from_type(projects.resource_type(), "project_id");
        let project = project.gives("get", ["read"]).gives("update", ["contrib"]);
        let documents = gated("document")
            .inherits(project.gives("share", ["manager"]))
            .inherits(Inherit::folder("parent_id"))
            .closed_by("deleted_at")
            .soft_delete(true);
        let documents = self.migrated(integer("document"), adjust(documents)).await;

        let document = Inherit::from_type(documents.resource_type(), "document_id");
        let document = document.gives("get", ["read"]).gives("share", ["manager"]).to_add("get");
        let comments = declare("comment").owner_rights(OwnerRights::None).inherits(document);
        let comments = self.migrated(integer("comment"), comments).await;

        let mut people = Vec::new();
        for (org, names) in [(1, &["alice", "bob", "carol"][..]), (2, &["oscar"])] {
            let members = group_id(&format!("org:{org}"));
            self.directory.add_members(&members, names.iter().map(|it| user(it))).await.unwrap();
            let id = orgs.create(&Viewer::operator(), &json!({})).id(org).await.unwrap().id;
            orgs.give(&id, Member::from(members), "read").await;
            for name in names {
                people.push(self.directory.viewer(user_id(name)).await.unwrap());
            }
            let founder = &people[people.len() - names.len()];
            projects.create(founder, &json!({"org_id": org})).id(org).await.unwrap();
        }
        orgs.give(&1.into(), user("carol"), "manager").await;
        Company { orgs, projects, documents, comments, people: people.try_into().unwrap() }
    }

    /// The same, with the documents in a table of the application's.
    pub async fn company_with_own_documents(&self) -> Company<'_> {
        let columns = ["owner", "org_id", "project_id", "parent_id", "deleted_at"];
        let table = Table { name: "document", key: KeyKind::Integer };
        self.harness.create_table_with(table, &columns).await;
        self.company(&|documents| documents.key(KeyKind::Integer)).await
    }
}

impl Company<'_> {
    /// A document in project 1.
    pub async fn document(&self, author: &Viewer) -> ResourceId {
        let data = json!({"org_id": 1, "project_id": 1});
        self.documents.create(author, &data).await.unwrap().id
    }

    /// A document that is in a folder, and in no project of its own.
    pub async fn document_in(&self, author: &Viewer, folder: &ResourceId) -> ResourceId {
        self.documents.create(author, &json!({"org_id": 1})).parent(folder).await.unwrap().id
    }

    pub async fn comment(&self, author: &Viewer, document: &ResourceId) -> ResourceId {
        self.comments.create(author, &json!({"document_id": key(document)})).await.unwrap().id
    }
}

/// An integer key as a column has it.
pub(super) fn key(id: &ResourceId) -> Value {
    id.as_str().parse::<i64>().unwrap().into()
}
