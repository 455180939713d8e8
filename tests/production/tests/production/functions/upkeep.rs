//! How `migrate` keeps the functions current, and what they leave the application free to do.

use sharekit_core::{GroupDraft, GroupTable, Member, ProblemKind, UserTable, Viewer};

use super::{ROLE, answer, as_user, assert_refused, backend, secure};
use crate::{cast::*, sql::Site};

const CALLS: [&str; 3] = [
    "post_can(1, 'get', 'alice')",
    "post_ids('get', 'alice')",
    "post_page('get', user_id => 'alice')",
];

#[tokio::test]
async fn they_are_closed_to_other_roles_and_mended_with_their_grants_kept() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    let (database, kinds) = (posts.database(), [posts.resource_type().clone()]);
    site.run(&format!("GRANT USAGE ON SCHEMA forum TO {ROLE}")).await;
    for call in CALLS.into_iter().chain(["act_as('alice')"]) {
        let script = format!("SET LOCAL ROLE {ROLE}; SELECT sharekit_{call}");
        assert_refused(answer(site, &script).await, "permission denied for function");
    }
    secure(site, &kinds).await;
    for (damage, fault) in [
        ("DROP FUNCTION sharekit_viewer", "`sharekit_viewer` is missing"),
        ("GRANT EXECUTE ON FUNCTION sharekit_post_ids TO PUBLIC", "`sharekit_post_ids` may be executed by every role"),
        (
            "CREATE OR REPLACE FUNCTION sharekit_post_can(id bigint, action text, user_id text = NULL, groups text[] = NULL)
            RETURNS boolean LANGUAGE sql AS 'SELECT true'",
            "`sharekit_post_can` has been altered",
        ),
    ] {
        site.run(damage).await;
        assert_reported(database, &kinds, ProblemKind::Schema, fault).await;
        database.repair(&kinds).await.unwrap();
        assert_healthy(&posts).await;
    }
    assert_eq!(database.migration_plan(&kinds).await.unwrap(), [""; 0]);
    for (user, count) in [("alice", "2"), ("bob", "0")] {
        assert_eq!(as_user(site, user, "SELECT count(*) FROM post").await.unwrap(), count);
    }
}

#[tokio::test]
async fn they_follow_the_declaration() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    posts.grant(&Viewer::operator(), 1, Member::group(":all").unwrap(), "read").await.unwrap();
    let question = "SELECT sharekit_post_can(1, 'get') UNION ALL SELECT sharekit_post_can(1, $a$it's$$$a$, 'alice')";
    assert_refused(answer(site, question).await, "has no action");
    assert_eq!(answer(site, "SELECT sharekit_post_can(1, 'get')").await.unwrap(), "t");
    let changed = declare("post").role("odd", ["it's$$"]).public(false).build().unwrap();
    posts.database().sharing(changed).migrate().await.unwrap();
    assert_eq!(answer(site, question).await.unwrap(), "f t");
}

#[tokio::test]
async fn they_follow_the_directory_and_refuse_while_its_triggers_are_off() {
    let (site, operator) = (&Site::postgres().await, Viewer::operator());
    let posts = two_posts(site.start().await).await;
    let team = GroupDraft::with_id(group_id("team:1"), "Team").members([user("bob")]);
    posts.database().directory().groups(&operator).save(team).await.unwrap();
    posts.grant(&operator, 1, group_id("team:1"), "read").await.unwrap();
    let readers = "SELECT name FROM unnest('{bob, carol}'::text[]) name WHERE sharekit_post_can(1, 'get', name)";
    assert_eq!(answer(site, readers).await.unwrap(), "bob");

    site.run(
        "CREATE TABLE teams AS SELECT 1 AS id, text 'Team' AS name; ALTER TABLE teams ADD PRIMARY KEY (id);
        CREATE TABLE players AS SELECT 1 AS team_id, text 'carol' AS user_id",
    )
    .await;
    let teams = GroupTable::new("team:", "teams").members("players", "team_id", "user_id");
    let database = backend(site).group_table(teams).database();
    database.migrate().await.unwrap();
    assert_eq!(answer(site, readers).await.unwrap(), "carol");

    site.run("ALTER TABLE teams DISABLE TRIGGER USER").await;
    assert_refused(answer(site, readers).await, "the directory is not ready");
    database.migrate().await.unwrap();
    assert_eq!(answer(site, readers).await.unwrap(), "carol");
}

#[tokio::test]
async fn they_hold_up_no_change_of_the_table_and_refuse_until_it_is_migrated() {
    let site = &Site::postgres().await;
    site.run("CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, modified INTEGER); INSERT INTO post VALUES (1, 'alice', 1)").await;
    let kind = declare("post").build().unwrap();
    site.start().await.sharing(kind.clone()).migrate().await.unwrap();
    for (change, first) in
        [("Rebuild a table", "1"), ("Change a column's type on PostgreSQL", "'1'::text")]
    {
        site.run("ALTER TABLE post ADD IF NOT EXISTS slug TEXT").await;
        site.run(documented(change)).await;
        for call in CALLS {
            assert_refused(answer(site, &format!("SELECT sharekit_{call}")).await, "is not ready");
        }
        site.start().await.sharing(kind.clone()).migrate().await.unwrap();
        let script = format!(
            "SELECT id FROM sharekit_post_page('get', user_id => 'alice') WHERE id = {first} AND sharekit_post_can(id, 'get', 'alice')"
        );
        assert_eq!(answer(site, &script).await.unwrap(), "1");
    }
}

#[tokio::test]
async fn a_table_that_was_set_aside_with_its_policies_shows_no_row_as_new() {
    let site = &Site::postgres().await;
    let posts = two_posts(site.start().await).await;
    secure(site, &[posts.resource_type().clone()]).await;
    site.run("ALTER TABLE post RENAME TO aside; CREATE TABLE post (LIKE aside INCLUDING ALL); INSERT INTO post SELECT * FROM aside WHERE id = 1").await;
    posts.migrate().await.unwrap();
    assert_eq!(as_user(site, "bob", "SELECT count(*) FROM aside").await.unwrap(), "0");
}

#[tokio::test]
async fn the_printed_grants_open_only_the_declared_columns_of_the_directory() {
    let site = &Site::postgres().await;
    site.run("CREATE TABLE people (id INT PRIMARY KEY, name TEXT, password TEXT)").await;
    let backend = backend(site).user_table(UserTable::new("people"));
    let kind = declare("doc").build().unwrap();
    backend.sharing(kind.clone()).migrate().await.unwrap();
    let grantee = sharekit_postgres::Grantee { role: ROLE, is_sql_only: false };
    site.run(&backend.grants(grantee, &[kind]).unwrap()).await;
    let read = async |columns: &str| {
        answer(site, &format!("SET LOCAL ROLE {}; SELECT {columns} FROM people", ROLE)).await
    };
    assert_eq!(read("name, id").await, Ok(String::new()));
    assert_refused(read("password").await, "permission denied");
}
