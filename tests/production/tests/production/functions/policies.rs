//! The printed policies, for the application's statements and for sharekit's own calls.

use serde_json::json;
use sharekit_core::{GroupDraft, Inherit, Member, OwnerRights, Sharing, Viewer};

use super::{ROLE, SQL_ONLY, answer, as_user, assert_refused, backend, secure};
use crate::{cast::*, sql::Site};

const POLICY: &str = "violates row-level security policy";

/// Alice, Bob and Carol are in organization 1, and Bob in 2 as well. Alice owns project 1 and its
/// documents 1 to 3, of which 2 is public and 3 closed. Bob edits the project, and Carol reads it.
async fn company(site: &Site) -> Sharing {
    site.run(
        "CREATE TABLE project (id SERIAL PRIMARY KEY, owner TEXT, org_id INT);
        CREATE TABLE doc (id SERIAL PRIMARY KEY, owner TEXT, org_id INT, project_id INT, parent_id INT,
            visibility TEXT, deleted_at TIMESTAMPTZ, title TEXT);
        INSERT INTO project (owner, org_id) VALUES ('alice', 1);
        INSERT INTO doc (owner, org_id, project_id, visibility, deleted_at)
        VALUES ('alice', 1, 1, NULL, NULL), ('alice', 1, 1, 'PUBLIC', NULL), ('alice', 1, 1, NULL, now())",
    )
    .await;
    let gated = |name| {
        declare(name)
            .role("edit", ["update"])
            .requires("read")
            .tenant("org_id")
            .tenant_prefix("org:")
    };
    let project = gated("project").build().unwrap();
    let doc = gated("doc")
        .inherits(
            Inherit::from_type(&project, "project_id")
                .gives("get", ["read"])
                .gives("update", ["edit"]),
        )
        .inherits(Inherit::folder("parent_id"))
        .closed_by("deleted_at")
        .visibility("visibility")
        .public(true);
    let (database, operator) = (site.start().await, Viewer::operator());
    let docs = database.sharing(doc.build().unwrap());
    docs.migrate().await.unwrap();
    for (org, members) in [("org:1", &["alice", "bob", "carol"][..]), ("org:2", &["bob"])] {
        let group =
            GroupDraft::with_id(group_id(org), org).members(members.iter().map(|id| user(id)));
        database.directory().groups(&operator).save(group).await.unwrap();
    }
    for (member, role) in [("bob", "edit"), ("carol", "read")] {
        database.sharing(project.clone()).grant(&operator, 1, user(member), role).await.unwrap();
    }
    secure(site, &docs.resource_type().with_ancestors()).await;
    docs
}

#[tokio::test]
async fn each_command_needs_its_own_action_also_on_a_public_row() {
    let site = &Site::postgres().await;
    let docs = company(site).await;
    let commands = [
        "SELECT id FROM doc",
        "UPDATE doc SET title = 'new' RETURNING id",
        "DELETE FROM doc RETURNING id",
    ];
    for (user, reached) in [
        ("dave", ["2", "", ""]),
        ("carol", ["1 2", "", ""]),
        ("bob", ["1 2", "1 2", ""]),
        ("alice", ["1 2 3"; 3]),
    ] {
        for (command, ids) in commands.into_iter().zip(reached) {
            let script = format!("WITH done AS ({command}) SELECT id FROM done ORDER BY id");
            assert_eq!(as_user(site, user, &script).await.unwrap(), ids, "{user}: {command}");
        }
    }
    assert_healthy(&docs).await;
}

#[tokio::test]
async fn a_scan_past_many_hidden_rows_reads_the_same_ones_as_a_set() {
    let site = &Site::postgres().await;
    company(site).await;
    site.run(
        "INSERT INTO doc (id, owner, org_id) SELECT -n, 'bob', 2 FROM generate_series(1, 600) n",
    )
    .await;
    let by_index = "SET LOCAL enable_sort = off;";
    let (scan, by_key) = ("SELECT id FROM doc ORDER BY id", "SELECT id FROM doc WHERE id = 1");
    for (user, ids) in [("alice", "1 2 3"), ("carol", "1 2"), ("dave", "2")] {
        assert_eq!(as_user(site, user, &format!("{by_index} {scan}")).await.unwrap(), ids);
    }
    // The next statement of the same script starts afresh.
    for (statement, reads_set) in [(scan, true), (by_key, false)] {
        let plan =
            as_user(site, "alice", &format!("{scan}; EXPLAIN ANALYZE {statement}")).await.unwrap();
        let (_, set) = plan.split_once("sharekit_doc_shown").unwrap();
        assert_eq!(!set.contains("never executed"), reads_set, "{plan}");
    }
    let copy = "INSERT INTO doc (id, owner, org_id) SELECT id + 10, owner, org_id FROM doc ORDER BY id RETURNING id";
    assert_eq!(as_user(site, "alice", &format!("{by_index} {copy}")).await.unwrap(), "11 12 13");
}

#[tokio::test]
async fn an_insert_is_judged_as_a_create_and_returns_its_rows() {
    let site = &Site::postgres().await;
    let docs = company(site).await;
    let insert = |rows: &str| {
        format!(
            "INSERT INTO doc (id, owner, org_id, project_id, parent_id) VALUES {rows} RETURNING id"
        )
    };
    site.run(
        "INSERT INTO doc (id, owner, org_id, project_id, parent_id) VALUES (4, 'alice', 1, 77, 88)",
    )
    .await;
    for (user, script) in [
        ("bob", insert("(10, 'alice', 1, NULL, NULL)")),
        ("bob", insert("(10, NULL, 1, NULL, NULL)")),
        ("bob", insert("(10, 'bob', NULL, NULL, NULL)")),
        ("bob", insert("(10, 'bob', 2, 1, NULL)")),
        ("bob", insert("(10, 'bob', 1, 9, NULL)")),
        ("carol", insert("(10, 'carol', 2, NULL, NULL)")),
        ("carol", insert("(10, 'carol', 1, 1, NULL)")),
        ("carol", insert("(10, 'carol', 1, NULL, 2)")),
        // Document 4 still names these keys.
        ("carol", insert("(88, 'carol', 1, NULL, NULL)")),
        ("carol", "INSERT INTO project VALUES (77, 'carol', 1)".into()),
        ("bob", format!("SELECT sharekit_act_as(NULL, '{{org:1}}'); {}", insert("(10, NULL, 1, NULL, NULL)"))),
        ("carol", "INSERT INTO doc (id, owner, org_id) VALUES (1, 'carol', 1) ON CONFLICT (id) DO UPDATE SET title = 'x'".into()),
    ] {
        assert_refused(as_user(site, user, &script).await, POLICY);
    }
    let rows = insert("(10, 'bob', 1, 1, 1), (11, 'bob', 2, NULL, NULL)");
    assert_eq!(as_user(site, "bob", &rows).await.unwrap(), "10 11");
    let upsert = "INSERT INTO project VALUES (1, 'alice', 1), (5, 'alice', 1) ON CONFLICT (id) DO UPDATE SET org_id = 1 RETURNING id";
    assert_eq!(as_user(site, "alice", upsert).await.unwrap(), "1 5");
    assert_eq!(as_user(site, "carol", "SELECT id FROM doc ORDER BY id").await.unwrap(), "1 2 10");
    assert!(docs.check(&viewer("bob").with_groups(["org:2"]).unwrap(), 11, "share").await.unwrap());
}

#[tokio::test]
async fn a_creator_with_no_owners_rights_cannot_open_the_row() {
    let site = &Site::postgres().await;
    let kind = declare("post")
        .inherits(Inherit::folder("up"))
        .owner_rights(OwnerRights::Top)
        .visibility("visibility");
    let posts = site.start().await.sharing(kind.build().unwrap());
    posts.migrate().await.unwrap();
    secure(site, &[posts.resource_type().clone()]).await;
    let insert = |row: &str| {
        format!("INSERT INTO post (id, owner, up, visibility) VALUES ({row}) RETURNING id")
    };
    assert_eq!(as_user(site, "bob", &insert("1, 'bob', NULL, 'PUBLIC'")).await.unwrap(), "1");
    assert_refused(as_user(site, "bob", &insert("2, 'bob', 1, 'PUBLIC'")).await, POLICY);
    assert_eq!(as_user(site, "bob", &insert("2, 'bob', 1, NULL")).await.unwrap(), "2");
}

#[tokio::test]
async fn an_update_changes_nothing_that_decides_access_but_to_close_the_row() {
    let site = &Site::postgres().await;
    company(site).await;
    let before = site.rows(&["doc"]).await;
    for change in [
        "owner = 'bob'",
        "org_id = 2",
        "project_id = NULL",
        "parent_id = 2",
        "visibility = 'PUBLIC'",
        "id = 9",
        "deleted_at = now()",
    ] {
        assert_refused(
            as_user(site, "bob", &format!("UPDATE doc SET {change} WHERE id = 1")).await,
            POLICY,
        );
    }
    assert_refused(
        as_user(site, "alice", "UPDATE doc SET deleted_at = NULL WHERE id = 3").await,
        POLICY,
    );
    assert_eq!(site.rows(&["doc"]).await, before);
    let unchanged =
        "UPDATE doc SET owner = 'alice', org_id = 1, title = 'new' WHERE id = 1 RETURNING title";
    assert_eq!(as_user(site, "bob", unchanged).await.unwrap(), "new");

    // An update that waits for a transfer cannot put the old owner back.
    let mut transfer = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql("UPDATE doc SET owner = 'carol' WHERE id = 1")
        .execute(&mut *transfer)
        .await
        .unwrap();
    let commit = async {
        until(async || site.waiting().await > 0).await;
        transfer.commit().await.unwrap();
    };
    assert_refused(tokio::join!(as_user(site, "alice", unchanged), commit).0, POLICY);

    let close = "UPDATE doc SET deleted_at = now() WHERE id = 2 RETURNING id";
    assert_eq!(as_user(site, "alice", close).await.unwrap(), "2");
    assert_eq!(as_user(site, "bob", "SELECT id FROM doc").await.unwrap(), "1");
}

#[tokio::test]
async fn sharekits_own_calls_work_for_a_role_that_the_policies_bind() {
    let site = &Site::postgres().await;
    let owners = company(site).await;
    let kind = owners.resource_type();
    let database = site.start_with(4, |options| options.options([("role", ROLE)]));
    let (docs, alice) =
        (database.sharing(kind.clone()), database.directory().viewer("alice").await.unwrap());
    docs.migrate().await.unwrap();
    let id = docs.create(&alice, &json!({"org_id": 1})).parent(1).await.unwrap().id;
    docs.grant(&alice, &id, Member::group(":authenticated").unwrap(), "edit").await.unwrap();
    docs.update(&alice, 3, &json!({"deleted_at": null})).merge().await.unwrap();
    docs.move_into(&alice, 3, 1).await.unwrap();
    assert_eq!(listed(&docs, &alice).await.unwrap(), [4, 3, 2, 1]);
    docs.transfer(&alice, 2, user_id("bob")).await.unwrap();
    assert!(database.directory().remove_user(&user_id("bob"), None).await.unwrap());
    assert_healthy(&docs).await;

    // In the application's transaction, its own statements stay bound.
    let mut transaction = site.pg_pool().unwrap().begin().await.unwrap();
    let enter = sqlx::AssertSqlSafe(format!("SET LOCAL ROLE {ROLE}"));
    sqlx::raw_sql(enter).execute(&mut *transaction).await.unwrap();
    let within = backend(site).sharing(kind.clone());
    within.within(&mut transaction).grant(&alice, 1, user("carol"), "edit").await.unwrap();
    let seen =
        sqlx::query_scalar::<_, i32>("SELECT id FROM doc").fetch_all(&mut *transaction).await;
    assert_eq!(seen.unwrap(), [2]);
    transaction.commit().await.unwrap();
    docs.delete(&alice, 1).recursive().await.unwrap();
    assert_eq!(site.count("doc").await, 1);

    let labelled =
        |role| format!("/* sharekit */ SET LOCAL ROLE {role}; SELECT count(*) FROM project");
    assert_eq!(answer(site, &labelled(ROLE)).await.unwrap(), "1");
    assert_eq!(answer(site, &labelled(SQL_ONLY)).await.unwrap(), "0");
    assert_refused(
        as_user(site, "alice", "SELECT count(*) FROM doc_shares").await,
        "permission denied",
    );
}

#[tokio::test]
async fn they_are_not_added_to_a_policy_that_would_undo_them() {
    let site = &Site::postgres().await;
    let policies = backend(site).policies(company(site).await.resource_type()).unwrap();
    site.run("CREATE POLICY tenant ON doc USING (org_id = 1)").await;
    assert_refused(answer(site, &policies).await, "policy tenant of type `doc` is permissive");
    site.run(
        "DROP POLICY tenant ON doc; CREATE POLICY tenant ON doc AS RESTRICTIVE USING (id > 1)",
    )
    .await;
    site.run(&policies).await;
    assert_eq!(as_user(site, "carol", "SELECT id FROM doc").await.unwrap(), "2");
}
