//! Adopting tables that have rows, and changing what a type declares.

use serde_json::json;
use sharekit_core::ErrorKind;

use super::*;

on_sql!(
    a_stored_tree_is_adopted_with_its_large_parents,
    a_type_gains_changes_and_loses_its_parents,
    a_column_that_cannot_name_its_parent_is_refused,
);

async fn a_stored_tree_is_adopted_with_its_large_parents(site: &Site) {
    site.run(&format!(
        "{TABLES}; INSERT INTO org VALUES (1);
        INSERT INTO project (id, owner, org_id) VALUES ('{0}', 'alice', 1);
        INSERT INTO document (id, org_id, project_id, parent_id)
        WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 1100)
        SELECT n, 1, project.id, CASE WHEN n < 10 THEN 1100 WHEN n < 1100 THEN 1 END
        FROM numbers, project",
        project(1)
    ))
    .await;
    let database = site.start().await;
    let [.., documents, comments] = types().map(|kind| database.sharing(kind));
    assert!(
        database
            .migration_plan(&types()[3..])
            .await
            .unwrap()
            .concat()
            .contains("sharekit_org_nodes")
    );
    comments.migrate().await.unwrap();
    assert_eq!(documents.list(&member("alice")).count().await.unwrap(), 1_100);
    assert_eq!(documents.list(&viewer("alice")).count().await.unwrap(), 0);
    for kind in ["org", "project", "document"] {
        assert!(site.count(&format!("sharekit_{kind}_nodes WHERE is_large")).await > 0, "{kind}");
    }
    assert_eq!(database.doctor(&types()).await.unwrap().problems, []);
    assert_eq!(database.migration_plan(&types()).await.unwrap(), [""; 0]);
}

async fn a_type_gains_changes_and_loses_its_parents(site: &Site) {
    let (alice, bob, blog) = (viewer("alice"), viewer("bob"), declare("blog").build().unwrap());
    let migrated = async |kind: sharekit_core::ResourceTypeBuilder| {
        let sharing = site.start().await.sharing(kind.orders(["title"]).build().unwrap());
        assert!(sharing.check(&alice, 1, "get").await.is_err());
        sharing.migrate().await.unwrap();
        assert_healthy(&sharing).await;
        sharing
    };
    let blogs = site.start().await.sharing(blog.clone());
    blogs.migrate().await.unwrap();
    blogs.create(&bob, &json!({})).id(7).await.unwrap();
    let flat = migrated(declare("post")).await;
    flat.create(&alice, &json!({ "blog_id": 7, "title": "Hello" })).id(7).await.unwrap();
    flat.create(&alice, &json!({ "up": 7, "blog_id": "" })).id(8).await.unwrap();

    let from_blog = |role| Inherit::from_type(&blog, "blog_id").gives("get", [role]);
    let reading = migrated(declare("post").inherits(from_blog("read"))).await;
    assert_eq!(reading.retrieve(&bob, 7).await.unwrap().data["blog_id"], 7);
    assert!(!reading.check(&bob, 7, "update").await.unwrap());
    assert_eq!(noticed(&flat).await.kind(), ErrorKind::NotReady);

    let in_folders = declare("post").inherits(Inherit::folder("up")).inherits(from_blog("manager"));
    let managing = migrated(in_folders.closed_by("draft")).await;
    assert!(managing.check(&bob, 8, "update").await.unwrap());
    site.run("UPDATE post SET blog_id = NULL").await;
    assert_eq!(listed(&managing, &bob).await.unwrap(), [0; 0]);
    site.run("UPDATE post SET blog_id = 7").await;

    let flat = migrated(declare("post")).await;
    blogs.grant(&bob, 7, user("carol"), "read").await.unwrap();
    assert_eq!(listed(&flat, &bob).await.unwrap(), [0; 0]);
    assert!(site.definitions().await.iter().all(|it| !it.contains("sharekit_post_from_")));
}

async fn a_column_that_cannot_name_its_parent_is_refused(site: &Site) {
    site.run("CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, title TEXT)").await;
    let database = site.start().await;
    for (kind, fault) in [
        (declare("post").inherits(Inherit::folder("title")), "cannot name a parent whose key"),
        (declare("post").inherits(Inherit::folder("up")), "no column `up`, which `inherits` names"),
        (declare("post").tenant("org"), "no column `org`, which `tenant` names"),
        (declare("post").closed_by("gone"), "no column `gone`, which `closed_by` names"),
    ] {
        let refusal = database.sharing(kind.build().unwrap()).migrate().await.unwrap_err();
        assert_error(&refusal, ErrorKind::Configuration, fault);
    }
}
