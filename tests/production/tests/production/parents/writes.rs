//! Whatever the application writes, the index has what core derives from the rows.

use std::collections::BTreeSet;

use sharekit_core::{Filter, Member, ProblemKind, ResourceId};

use super::*;

on_sql!(
    the_index_follows_statements_on_many_rows,
    a_cycle_or_too_deep_a_chain_passes_nothing_until_it_is_mended,
    sharing_an_organization_or_a_large_project_writes_few_rows,
    a_reused_key_gets_no_orphans,
    a_generated_key_passes_over_one_that_orphans_name,
    closing_a_row_through_a_generated_column_needs_the_same_right,
    a_user_who_has_left_the_tenant_hands_nothing_on,
);

/// A statement of the application's on one row or on several.
fn statement(random: &mut fastrand::Rng) -> String {
    let mut or_null = |most: u32| match random.u32(0..=most) {
        0 => "NULL".to_owned(),
        number => number.to_string(),
    };
    let (folder, org) = (or_null(12), or_null(2));
    let org = if random.u32(0..3) > 0 { "1" } else { &org };
    let (id, other) = (random.u32(1..=12), random.u32(1..=12));
    let [one, two] = [(); 2].map(|()| project(random.u32(1..=3)));
    let rows = if random.bool() { format!("id = {id}") } else { format!("id % 4 = {}", id % 4) };
    let name = random.choice(["alice", "bob", "carol"]).unwrap();
    let unless_there = "ON CONFLICT DO NOTHING";
    match random.u32(0..18) {
        0..=3 => format!(
            "INSERT INTO document (id, owner, org_id, project_id, parent_id)
            VALUES ({id}, '{name}', {org}, '{one}', {folder}), ({other}, 'bob', 1, NULL, {id}) {unless_there}"
        ),
        4 => format!("INSERT INTO project (id, owner, org_id) VALUES ('{one}', '{name}', {org}) {unless_there}"),
        5 => format!("INSERT INTO comment VALUES ('c{other}', {id}, {org}) {unless_there}"),
        6 | 7 => format!("UPDATE document SET parent_id = {folder} WHERE {rows}"),
        8 => format!("UPDATE document SET project_id = '{one}', org_id = {org} WHERE {rows}"),
        9 => format!("UPDATE document SET trashed = {} WHERE id = {id}", random.bool()),
        10 => format!("UPDATE document SET project_id = NULL, owner = '{name}' WHERE {rows}"),
        11 => format!("UPDATE project SET org_id = {org}, seen = 'PROTECTED' WHERE id = '{one}'"),
        12 => format!("UPDATE project SET owner = '{name}', seen = 'PUBLIC' WHERE id = '{one}'"),
        13 => format!("DELETE FROM document WHERE id = {id}"),
        14 => format!("DELETE FROM project WHERE id = '{one}'"),
        15 => format!("UPDATE document SET id = {other} WHERE id = {id} AND {other} NOT IN (SELECT id FROM document)"),
        16 => format!("UPDATE project SET id = '{two}' WHERE id = '{one}' AND '{two}' NOT IN (SELECT id FROM project)"),
        _ => format!("UPDATE comment SET document_id = {folder} WHERE id < 'c{id}'"),
    }
}

async fn the_index_follows_statements_on_many_rows(site: &Site) {
    let (app, random) = (App::start(site, 8).await, &mut fastrand::Rng::with_seed(16));
    let operator = Viewer::operator();
    site.run("INSERT INTO org VALUES (1), (2)").await;
    for n in 1..=9 {
        let project = project(n % 3 + 1);
        site.run(&format!(
            "INSERT INTO project (id, owner, org_id) VALUES ('{project}', 'alice', 1) ON CONFLICT DO NOTHING;
            INSERT INTO document (id, org_id, project_id, parent_id) VALUES ({n}, 1, '{project}', nullif({n} / 3, 0));
            INSERT INTO comment VALUES ('c{n}', {n} / 2, NULL)"
        ))
        .await;
    }
    let both = viewer("carol").with_groups(["org:1", "org:2"]).unwrap();
    let (viewers, mut allowed) = ([member("alice"), viewer("bob"), both], 0);
    for round in 0..30 {
        let script = Vec::from_iter((0..4).map(|_| statement(random))).join(";\n");
        site.run(&script).await;
        let (sharing, id): (_, ResourceId) = match random.u32(0..4) {
            0 => (&app.orgs, random.u32(1..=2).into()),
            1 => (&app.projects, project(random.u32(1..=3)).into()),
            _ => (&app.documents, random.u32(1..=12).into()),
        };
        let everyone = Member::group(":authenticated").unwrap();
        let with = random.choice([user("alice"), user("bob"), user("carol"), everyone]).unwrap();
        let outcome = match random.u32(0..5) {
            0 => sharing.revoke(&operator, id, with).await.map(drop),
            1 => app.documents.set_inherits(&operator, random.u32(1..=12), random.bool()).await,
            n => sharing
                .grant(&operator, id, with, ["read", "manager"][n as usize % 2])
                .await
                .map(drop),
        };
        assert!(
            outcome.as_ref().err().is_none_or(|it| it.kind() == sharekit_core::ErrorKind::NotFound),
            "{outcome:?}"
        );
        app.assert_indexed(&format!("round {round}: {script}")).await;
        let asking = &viewers[round % viewers.len()];
        for sharing in [&app.documents, &app.comments] {
            let action = ["get", "update"][round % 2];
            allowed += assert_listed_as_checked(site, sharing, asking, action).await;
        }
    }
    assert!(
        allowed > 40 && site.count("sharekit_document_nodes WHERE is_large").await > 0,
        "{allowed}"
    );
}

/// Returns how many open rows the viewer has the action on.
async fn assert_listed_as_checked(
    site: &Site,
    sharing: &Sharing,
    viewer: &Viewer,
    action: &str,
) -> usize {
    let ids = async |listing: sharekit_core::Listing<'_>| {
        let page = listing.filter(Filter::All).action(action).items().await.unwrap();
        BTreeSet::from_iter(page.items.into_iter().map(|item| item.id))
    };
    let mut checked = BTreeSet::new();
    for id in ids(sharing.list(&Viewer::operator())).await {
        checked.extend(sharing.check(viewer, &id, action).await.unwrap().then_some(id));
    }
    assert_eq!(ids(sharing.list(viewer)).await, checked, "{viewer:?} {action}");
    if action == "get" {
        assert_eq!(
            site.filtered(sharing.resource_type(), viewer).await.unwrap(),
            checked.len() as i64
        );
    }
    checked.len()
}

async fn a_cycle_or_too_deep_a_chain_passes_nothing_until_it_is_mended(site: &Site) {
    let app = App::with_one_project(site).await;
    site.run(
        "INSERT INTO document (id, org_id, parent_id)
        WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < 80)
        SELECT n, 1, n - 1 FROM numbers",
    )
    .await;
    let count = async || app.documents.list(&member("bob")).count().await.unwrap();
    assert_eq!(count().await, 33);
    assert_reported(&app.database, &types(), ProblemKind::Orphan, "more than 32 folders: 47").await;
    site.run("UPDATE document SET parent_id = 3 WHERE id = 1").await;
    assert_eq!(count().await, 1);
    app.assert_indexed("a cycle").await;
    site.run("UPDATE document SET parent_id = NULL WHERE id = 1; UPDATE document SET parent_id = 1 WHERE id IN (30, 60)").await;
    assert_eq!(count().await, 80);
    assert_eq!(app.database.doctor(&types()).await.unwrap().problems, []);
}

async fn sharing_an_organization_or_a_large_project_writes_few_rows(site: &Site) {
    let (app, operator) = (App::with_one_project(site).await, Viewer::operator());
    app.orgs.grant(&operator, 1, user("carol"), "read").await.unwrap();
    site.run(&format!(
        "INSERT INTO document (id, org_id, project_id)
        WITH RECURSIVE numbers (n) AS (SELECT 2 UNION ALL SELECT n + 1 FROM numbers WHERE n < 600)
        SELECT n, 1, '{}' FROM numbers;
        INSERT INTO comment SELECT 'c' || id, id, NULL FROM document",
        project(1)
    ))
    .await;
    // The first change finds that the project has grown.
    app.projects.grant(&operator, project(1), user("carol"), "read").await.unwrap();
    site.run("CREATE TABLE written (n INTEGER)").await;
    site.run(site.pick(
        "CREATE FUNCTION counted() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO forum.written VALUES (1); RETURN NULL; END';
        CREATE TRIGGER counted AFTER INSERT OR DELETE ON sharekit_document_routes FOR EACH ROW EXECUTE FUNCTION counted()",
        "CREATE TRIGGER added AFTER INSERT ON sharekit_document_routes BEGIN INSERT INTO written VALUES (1); END",
    ))
    .await;
    app.orgs.grant(&operator, 1, user("dave"), "manager").await.unwrap();
    app.projects.grant(&operator, project(1), user("erin"), "read").await.unwrap();
    app.projects.revoke(&operator, project(1), user("bob")).await.unwrap();
    app.projects.transfer(&operator, project(1), user_id("carol")).await.unwrap();
    for (name, rows) in [("dave", 600), ("erin", 600), ("bob", 0)] {
        assert_eq!(app.comments.list(&member(name)).count().await.unwrap(), rows, "{name}");
    }
    assert_eq!(site.count("written").await, 0);
    site.run("UPDATE document SET trashed = TRUE WHERE id = 1").await;
    assert!(site.count("written").await > 0);
    app.assert_indexed("large").await;
}

async fn a_reused_key_gets_no_orphans(site: &Site) {
    let app = App::with_one_project(site).await;
    site.run("DELETE FROM project").await;
    assert!(!app.documents.check(&member("bob"), 1, "get").await.unwrap());
    assert_reported(&app.database, &types(), ProblemKind::Orphan, "names a missing project").await;
    let (mallory, data) = (member("mallory"), serde_json::json!({ "org_id": 1 }));
    app.orgs.grant(&Viewer::operator(), 1, user("mallory"), "manager").await.unwrap();
    let refusal = app.projects.create(&mallory, &data).id(project(1)).await.unwrap_err();
    assert_error(&refusal, sharekit_core::ErrorKind::Conflict, "still name");
    app.projects.create(&mallory, &data).id(project(2)).await.unwrap();
}

async fn a_generated_key_passes_over_one_that_orphans_name(site: &Site) {
    let key = site.pick("SERIAL", "INTEGER");
    site.run(&format!("CREATE TABLE page (id {key} PRIMARY KEY, owner TEXT, up INTEGER)")).await;
    site.run("CREATE TABLE leaf (id BIGINT PRIMARY KEY, owner TEXT, up INTEGER)").await;
    for name in ["page", "leaf"] {
        let pages = site
            .start()
            .await
            .sharing(declare(name).inherits(Inherit::folder("up")).build().unwrap());
        pages.migrate().await.unwrap();
        site.run(&format!("INSERT INTO {name} VALUES (-1, 'bob', 1), (0, 'bob', 2)")).await;
        let created = pages.create(&viewer("alice"), &serde_json::json!({})).await.unwrap();
        assert_eq!(listed(&pages, &viewer("alice")).await.unwrap(), [3], "{created:?}");
    }
}

async fn closing_a_row_through_a_generated_column_needs_the_same_right(site: &Site) {
    site.run(
        "CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, status TEXT,
            is_draft BOOLEAN GENERATED ALWAYS AS (status = 'draft') STORED);
        INSERT INTO post VALUES (1, 'alice', 'published')",
    )
    .await;
    let kind = declare("post").role("edit", ["get", "update"]).closed_by("is_draft");
    let posts = site.start().await.sharing(kind.build().unwrap());
    posts.migrate().await.unwrap();
    let (alice, bob, draft) =
        (viewer("alice"), viewer("bob"), serde_json::json!({ "status": "draft" }));
    posts.grant(&alice, 1, user("bob"), "edit").await.unwrap();
    assert_error(
        &posts.update(&bob, 1, &draft).await.unwrap_err(),
        sharekit_core::ErrorKind::Forbidden,
        "`delete`",
    );
    assert!(posts.check(&bob, 1, "get").await.unwrap());
    posts.update(&alice, 1, &draft).await.unwrap();
    assert!(!posts.check(&bob, 1, "get").await.unwrap());
}

async fn a_user_who_has_left_the_tenant_hands_nothing_on(site: &Site) {
    let app = App::with_one_project(site).await;
    site.run(&format!(
        "INSERT INTO project (id, owner, org_id) VALUES ('{}', 'alice', 2)",
        project(2)
    ))
    .await;
    let (directory, alice) = (app.database.directory(), member("alice"));
    directory.groups(&alice).remove_user(&user_id("alice"), Some(&user_id("bob"))).await.unwrap();
    assert_eq!(site.texts("SELECT owner FROM project ORDER BY id").await, ["bob", ":fallback"]);
}
