use sharekit_core::ProblemKind::{Drift, Malformed, NotReady, Orphan, Schema};

use super::{answers, assert_healthy_while_written, assert_mended, drive};
use crate::{cast::*, sql::Site};

on_sql!(
    a_wrong_index_row_is_found_and_derived_anew,
    a_repair_marks_what_an_older_release_left_unmarked_as_private,
    every_dropped_index_and_trigger_is_found_and_made_again,
    writes_that_the_triggers_missed_are_caught_up_with,
    an_altered_trigger_is_no_judge_of_its_own_work,
    what_a_deleted_row_left_is_removed_unless_it_is_the_applications,
    a_lost_table_is_made_again_only_if_it_is_derived,
    what_is_not_migrated_is_a_problem,
    concurrent_changes_are_no_problems,
);

const THEIRS: [&str; 5] = ["users", "groups", "members", "file", "file_shares"];

/// Runs statements as a restore or a replica does: with no trigger or foreign key of that table.
async fn unnoticed(site: &Site, table: &str, statements: &str) {
    if site.pg_pool().is_some() {
        return site
            .run(&format!("SET LOCAL session_replication_role = replica; {statements}"))
            .await;
    }
    let triggers = format!("FROM sqlite_master WHERE type = 'trigger' AND tbl_name = '{table}'");
    let drop =
        site.texts(&format!("SELECT 'DROP TRIGGER ' || name || ';' {triggers}")).await.concat();
    let create = site.texts(&format!("SELECT sql || ';' {triggers}")).await.concat();
    site.run(&format!("{drop} {statements}; {create}")).await;
}

async fn a_wrong_index_row_is_found_and_derived_anew(site: &Site) {
    let files = drive(site.start().await).await;
    let before = (answers(&files).await, site.rows(&THEIRS).await);
    let bobs = "WHERE resource_id = 3 AND holder = 'u:bob'";
    for damage in [
        format!("DELETE FROM sharekit_file_routes {bobs}"),
        format!("UPDATE sharekit_file_routes SET holder = 'u:mallory' {bobs}"),
        format!("UPDATE sharekit_file_routes SET holder = 'g:bob' {bobs}"),
        format!("UPDATE sharekit_file_routes SET actions = '*' {bobs}"),
        format!("UPDATE sharekit_file_routes SET actions = ' Forum|get Forum|delete ' {bobs}"),
        format!("UPDATE sharekit_file_routes SET actions = 'Forum|get' {bobs}"),
        format!("UPDATE sharekit_file_routes SET source = 2 {bobs}"),
        format!("UPDATE sharekit_file_routes SET sort_key = '2001-01-01' {bobs}"),
        "UPDATE sharekit_file_routes SET expires = expires + 1 WHERE resource_id = 3 AND holder = 'u:dave'".into(),
        "DELETE FROM sharekit_file_routes WHERE resource_id = 3 AND holder LIKE 'l:%'".into(),
        "UPDATE sharekit_file_nodes SET visibility = 'PUBLIC' WHERE resource_id = 3".into(),
    ] {
        site.run(&damage).await;
        assert_mended(&files, Drift, "indexed wrongly: 1, such as `3`").await;
        assert_eq!((answers(&files).await, site.rows(&THEIRS).await), before, "{damage}");
    }
    site.run("UPDATE sharekit_file_routes SET is_private = TRUE WHERE resource_id = 1 AND holder LIKE 'o:%'").await;
    assert_mended(&files, Drift, "indexed wrongly: 1, such as `1`").await;
    assert_eq!((answers(&files).await, site.rows(&THEIRS).await), before);
}

async fn a_repair_marks_what_an_older_release_left_unmarked_as_private(site: &Site) {
    let files = drive(site.start().await).await;
    files.create(&viewer("alice"), &serde_json::json!({})).await.unwrap();
    let (types, private) =
        ([files.resource_type().clone()], "sharekit_file_routes WHERE is_private");
    let before = site.count(private).await;
    site.run("UPDATE sharekit_file_routes SET is_private = FALSE").await;
    assert_eq!(files.database().repair(&types).await.unwrap().problems, []);
    assert!(before > 0 && site.count(private).await == before);
}

async fn every_dropped_index_and_trigger_is_found_and_made_again(site: &Site) {
    let files = drive(site.start().await).await;
    let (types, before) = ([files.resource_type().clone()], site.definitions().await);
    let drops = site.pick(
        "SELECT format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass) FROM pg_trigger WHERE tgname LIKE 'sharekit%'
        UNION ALL SELECT 'DROP INDEX ' || indexname FROM pg_indexes WHERE indexname LIKE 'sharekit%' AND indexname NOT IN (SELECT conname FROM pg_constraint) AND indexdef NOT LIKE '%UNIQUE%'
        UNION ALL SELECT 'DROP FUNCTION ' || oid::regprocedure FROM pg_proc WHERE proname LIKE 'sharekit%'",
        "SELECT 'DROP ' || type || ' ' || name FROM sqlite_master WHERE name LIKE 'sharekit%' AND type <> 'table'
        ORDER BY type = 'view'",
    );
    let drops = site.texts(drops).await;
    site.run(&drops.join(";")).await;

    let problems = files.database().doctor(&types).await.unwrap().problems;
    assert!(drops.len() > 40, "{drops:#?}");
    assert_eq!(problems.len(), drops.len(), "{problems:#?}");
    assert_mended(&files, Schema, "trigger `sharekit_file_").await;
    assert_eq!(site.definitions().await, before);
}

async fn writes_that_the_triggers_missed_are_caught_up_with(site: &Site) {
    let (files, bob) = (drive(site.start().await).await, viewer("bob"));
    unnoticed(site, "file_shares", "DELETE FROM file_shares WHERE member_id = 'bob'").await;
    assert_mended(&files, Drift, "3, such as `1`, `2`, `3`").await;
    assert_eq!(listed(&files, &bob).await.unwrap(), [0; 0]);

    let writes = "INSERT INTO file (id, owner, modified) VALUES (6, 'bob', '2001-01-01');
        UPDATE file SET owner = 'bob', modified = '2002-01-01' WHERE id = 5";
    unnoticed(site, "file", writes).await;
    assert_mended(&files, Drift, "2, such as `5`, `6`").await;
    assert_eq!(listed(&files, &bob).await.unwrap(), [5, 6]);

    // Row 3 is in a shared folder, and with another owner it may be another row.
    unnoticed(site, "file", "UPDATE file SET owner = 'mallory' WHERE id = 3").await;
    let left = files.database().repair(&[files.resource_type().clone()]).await.unwrap().problems;
    assert!(left.len() == 1 && left[0].message.contains("may be others"), "{left:#?}");
    assert_eq!(listed(&files, &viewer("mallory")).await.unwrap(), [3]);
    site.run("UPDATE sharekit_file_nodes SET doubted = FALSE").await;

    unnoticed(site, "users", "UPDATE users SET username = 'Bobby' WHERE id = 'bob'").await;
    assert_mended(&files, Drift, "a search for their name misses: 1, such as `bob`").await;
    assert_eq!(files.database().directory().search("bobby", 5).await.unwrap().len(), 1);
}

async fn an_altered_trigger_is_no_judge_of_its_own_work(site: &Site) {
    let files = drive(site.start().await).await;
    site.run(site.pick(
        "CREATE OR REPLACE FUNCTION sharekit_file_refresh(ids bigint[], holders text[]) RETURNS void LANGUAGE plpgsql AS 'BEGIN END'",
        "DROP TRIGGER sharekit_file_on_refresh;
        CREATE TRIGGER sharekit_file_on_refresh INSTEAD OF INSERT ON sharekit_file_refresh BEGIN SELECT 1; END",
    ))
    .await;
    site.run("DELETE FROM file_shares WHERE member_id = 'bob'").await;
    assert_reported(
        files.database(),
        &[files.resource_type().clone()],
        Drift,
        "indexed wrongly: 3",
    )
    .await;
    assert_mended(&files, Schema, "has been altered").await;
    assert_eq!(listed(&files, &viewer("bob")).await.unwrap(), [0; 0]);
}

#[tokio::test]
async fn a_disabled_trigger_is_switched_on() {
    let site = &Site::postgres().await;
    let files = drive(site.start().await).await;
    for how in ["DISABLE", "ENABLE REPLICA"] {
        site.run(&format!("ALTER TABLE file_shares {how} TRIGGER sharekit_file_delete")).await;
        assert_mended(
            &files,
            Schema,
            "trigger `sharekit_file_delete` on `file_shares` is disabled",
        )
        .await;
    }
    site.run("DELETE FROM file_shares").await;
    assert_eq!(listed(&files, &viewer("bob")).await.unwrap(), [0; 0]);
}

async fn what_a_deleted_row_left_is_removed_unless_it_is_the_applications(site: &Site) {
    let files = drive(site.start().await).await;
    let (database, types) = (files.database(), [files.resource_type().clone()]);
    unnoticed(site, "file", "DELETE FROM file WHERE id = 2").await;
    unnoticed(site, "members", "DELETE FROM members WHERE id IN ('bob', 'carol')").await;
    let nobody = "INSERT INTO members (id) VALUES ('nobody')";
    site.run(&site.pick(
        format!("ALTER TABLE members DROP CONSTRAINT members_check; {nobody}"),
        format!("PRAGMA ignore_check_constraints = ON; {nobody}"),
    ))
    .await;
    for table in ["file_timed", "file_links", "file_routes", "file_nodes", "memberships"] {
        assert_reported(database, &types, Orphan, &format!("rows of `sharekit_{table}`")).await;
    }
    assert_reported(database, &types, Malformed, "such as `nobody`").await;

    let theirs = site.rows(&THEIRS).await;
    let left = database.repair(&types).await.unwrap().problems;
    assert_eq!(site.rows(&THEIRS).await, theirs);
    assert!(left.len() == 3 && left.iter().all(|problem| !problem.repairable), "{left:#?}");
    assert_eq!(sorted(listed(&files, &viewer("alice")).await.unwrap()), [1, 3, 4, 5]);

    site.run("DELETE FROM file_shares; DELETE FROM members WHERE id = 'nobody'").await;
    site.run("INSERT INTO file (id, owner) VALUES (2, 'mallory')").await;
    assert_healthy(&files).await;
    assert_eq!(listed(&files, &viewer("mallory")).await.unwrap(), [2]);
    assert_eq!(listed(&files, &viewer("dave")).await.unwrap(), [0; 0]);
    assert!(files.history(&viewer("mallory"), 2).await.unwrap().items.is_empty());
}

async fn a_lost_table_is_made_again_only_if_it_is_derived(site: &Site) {
    let files = drive(site.start().await).await;
    let (types, before) = ([files.resource_type().clone()], answers(&files).await);
    site.run("DROP TABLE sharekit_file_routes").await;
    assert_mended(&files, Schema, "table `sharekit_file_routes` is missing").await;
    assert_eq!(answers(&files).await, before);

    for table in ["sharekit_file_timed", "file_shares", "file"] {
        site.run(&format!("DROP TABLE {table}")).await;
        files.database().repair(&types).await.unwrap();
        assert_reported(files.database(), &types, Schema, &format!("table `{table}` is missing"))
            .await;
    }
}

async fn what_is_not_migrated_is_a_problem(site: &Site) {
    let (database, types) = (site.start().await, [declare("file").build().unwrap()]);
    assert_reported(&database, &types, NotReady, "run `migrate`").await;
    database.migrate().await.unwrap();
    assert_reported(&database, &types, NotReady, "type `file` is not in this database").await;
}

async fn concurrent_changes_are_no_problems(site: &Site) {
    assert_healthy_while_written(&drive(site.start().await).await).await;
}
