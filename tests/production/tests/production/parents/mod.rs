//! On SQL, parents, tenants and closed rows in tables that the application made and writes.

mod changes;
mod concurrency;
mod writes;

use sharekit_core::{Database, Inherit, OwnerRights, ResourceType, Sharing, Viewer};

use crate::{cast::*, sql::Site};

/// The projects have UUIDs, and the comments text, so that no key's type suits another table.
const TABLES: &str = "CREATE TABLE org (id INTEGER PRIMARY KEY);
    CREATE TABLE project (id UUID PRIMARY KEY, owner TEXT, org_id INTEGER, seen TEXT, modified BIGINT);
    CREATE TABLE document (id BIGINT PRIMARY KEY, owner TEXT, org_id INTEGER, project_id UUID,
        parent_id BIGINT, trashed BOOLEAN, modified BIGINT);
    CREATE TABLE comment (id TEXT PRIMARY KEY, document_id BIGINT, org_id INTEGER)";

struct App {
    database: Database,
    orgs: Sharing,
    projects: Sharing,
    documents: Sharing,
    comments: Sharing,
}

fn types() -> [ResourceType; 4] {
    let org = declare("org").owner_rights(OwnerRights::None).build().unwrap();
    let from_org = || Inherit::from_type(&org, "org_id").gives("share", ["manager"]).always();
    let in_tenant = |name| declare(name).tenant("org_id").tenant_prefix("org:");
    let project = in_tenant("project").public(true).visibility("seen").inherits(from_org());
    let project = project.build().unwrap();
    let from_project = Inherit::from_type(&project, "project_id").gives("get", ["read"]);
    let document = in_tenant("document")
        .owner_rights(OwnerRights::Top)
        .closed_by("trashed")
        .inherits(from_project.gives("update", ["manager"]))
        .inherits(Inherit::folder("parent_id"))
        .build()
        .unwrap();
    let comment = declare("comment")
        .owner_rights(OwnerRights::None)
        .inherits(Inherit::from_type(&document, "document_id").gives("get", ["read"]))
        .inherits(from_org());
    [org.clone(), project, document, comment.build().unwrap()]
}

impl App {
    async fn start(site: &Site, large_above: usize) -> Self {
        site.run(TABLES).await;
        let database =
            site.start_as(|it| it.large_above(large_above), |it| it.large_above(large_above)).await;
        let [orgs, projects, documents, comments] = types().map(|kind| database.sharing(kind));
        comments.migrate().await.unwrap();
        Self { database, orgs, projects, documents, comments }
    }

    /// Organization 1 with project 1, which Bob may read, and document 1 in that.
    async fn with_one_project(site: &Site) -> Self {
        let app = Self::start(site, 2_000).await;
        site.run(&format!(
            "INSERT INTO org VALUES (1);
            INSERT INTO project (id, owner, org_id) VALUES ('{0}', 'alice', 1);
            INSERT INTO document (id, org_id, project_id) VALUES (1, 1, '{0}')",
            project(1)
        ))
        .await;
        app.projects.grant(&member("alice"), project(1), user("bob"), "read").await.unwrap();
        app
    }

    /// What `doctor` finds that is not the application's to mend.
    async fn assert_indexed(&self, about: &str) {
        let mut problems = self.database.doctor(&types()).await.unwrap().problems;
        problems.retain(|problem| problem.repairable);
        assert_eq!(problems, [], "{about}");
    }
}

fn project(number: u32) -> String {
    format!("00000000-0000-0000-0000-{number:012}")
}

/// Someone in organization 1.
fn member(name: &str) -> Viewer {
    viewer(name).with_groups(["org:1"]).unwrap()
}
