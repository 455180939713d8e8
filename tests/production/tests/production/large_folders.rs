//! On SQL, what a change to a folder writes doesn't grow with the folder.

use sharekit_core::{ErrorKind, ProblemKind, Sharing, Viewer};
use sharekit_postgres::Postgres;

use crate::{cast::*, sql::Site};

on_sql!(
    sharing_and_moving_a_large_folder_write_few_rows,
    a_folder_that_grows_becomes_large,
    a_wrong_row_of_a_large_folder_is_found_and_derived_anew,
);

const FILES: i64 = 1_200;

/// Alice's folders 1 and 2, and 3 inside the first. The files from 10 on are in 3. They were put
/// there as format 1 has them, with no folder marked as large.
async fn drive(site: &Site) -> Sharing {
    let files = site.start().await.sharing(declare("file").parent(true).build().unwrap());
    files.migrate().await.unwrap();
    site.run(&format!(
        "INSERT INTO file (id, owner)
        WITH RECURSIVE numbers (n) AS (SELECT 10 UNION ALL SELECT n + 1 FROM numbers WHERE n < {FILES} + 9)
        SELECT n, 'alice' FROM numbers UNION ALL VALUES (1, 'alice'), (2, 'alice'), (3, 'alice');
        UPDATE sharekit_file_nodes SET parent = 1 WHERE resource_id = 3;
        UPDATE sharekit_file_nodes SET parent = 3 WHERE resource_id >= 10"
    ))
    .await;
    files.grant(&viewer("alice"), 1, user("bob"), "manager").await.unwrap();
    files
}

async fn count(files: &Sharing, who: &str) -> i64 {
    files.list(&viewer(who)).count().await.unwrap().cast_signed()
}

async fn sharing_and_moving_a_large_folder_write_few_rows(site: &Site) {
    let (files, alice) = (drive(site).await, viewer("alice"));
    site.run("CREATE TABLE written (n INTEGER)").await;
    site.run(site.pick(
        "CREATE FUNCTION counted() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO forum.written VALUES (1); RETURN NULL; END';
        CREATE TRIGGER counted AFTER INSERT OR UPDATE OR DELETE ON sharekit_file_routes FOR EACH ROW EXECUTE FUNCTION counted();
        CREATE TRIGGER counted AFTER UPDATE ON sharekit_file_nodes FOR EACH ROW EXECUTE FUNCTION counted()",
        "CREATE TRIGGER added AFTER INSERT ON sharekit_file_routes BEGIN INSERT INTO written VALUES (1); END;
        CREATE TRIGGER removed AFTER DELETE ON sharekit_file_routes BEGIN INSERT INTO written VALUES (1); END",
    ))
    .await;

    files.grant(&alice, 2, user("carol"), "read").await.unwrap();
    files.grant(&alice, 1, user("dave"), "read").await.unwrap();
    assert_eq!(count(&files, "dave").await, FILES + 2);
    files.revoke(&alice, 1, user("dave")).await.unwrap();
    site.run("INSERT INTO file_shares VALUES ('dave', 3, 'Forum|get')").await;
    files.move_into(&alice, 3, 2).await.unwrap();

    let counts =
        [count(&files, "bob").await, count(&files, "carol").await, count(&files, "dave").await];
    assert_eq!(counts, [1, FILES + 2, FILES + 1]);
    let written = site.count("written").await;
    assert!((1..100).contains(&written), "{written} rows");
    assert_healthy(&files).await;
}

async fn a_folder_that_grows_becomes_large(site: &Site) {
    let (files, alice) = (drive(site).await, viewer("alice"));
    site.run("UPDATE sharekit_file_nodes SET parent = 2 WHERE resource_id BETWEEN 10 AND 505")
        .await;
    let is_large =
        async || site.count("sharekit_file_nodes WHERE resource_id = 2 AND is_large").await == 1;
    for created in 1..=40 {
        files.create(&alice, &serde_json::json!({})).id(5_000 + created).parent(2).await.unwrap();
        assert!(created > 4 || !is_large().await);
    }
    assert!(is_large().await);
    assert_healthy(&files).await;
}

async fn a_wrong_row_of_a_large_folder_is_found_and_derived_anew(site: &Site) {
    let files = drive(site).await;
    let types = [files.resource_type().clone()];
    for damage in [
        "UPDATE sharekit_file_routes SET holder = '>u:mallory' WHERE resource_id = 1 AND holder = '>u:bob'",
        "DELETE FROM sharekit_file_routes WHERE holder = '>c:1'",
        "DELETE FROM sharekit_file_routes WHERE resource_id = 10 AND holder = 'c:3'",
    ] {
        site.run(damage).await;
        assert_reported(files.database(), &types, ProblemKind::Drift, "indexed wrongly").await;
        assert_eq!(files.database().repair(&types).await.unwrap().problems, [], "{damage}");
        assert_eq!((count(&files, "bob").await, count(&files, "mallory").await), (FILES + 2, 0));
    }
}

#[tokio::test]
async fn a_snapshot_from_before_a_revoke_on_a_large_folder_cannot_reshare() {
    let site = &Site::postgres().await;
    let (files, pool, bob) = (drive(site).await, site.pg_pool().unwrap(), viewer("bob"));
    let joined = Postgres::new(pool.clone()).schema("forum").sharing(files.resource_type().clone());
    let mut stale = pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    assert!(joined.within(&mut stale).check(&bob, 10, "share").await.unwrap());
    files.revoke(&Viewer::operator(), 1, user("bob")).await.unwrap();
    let outcome = joined.within(&mut stale).grant(&bob, 10, user("carol"), "read").await;
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Contention);
}
