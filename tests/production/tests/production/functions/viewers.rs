//! Whom the functions answer for, and the arguments that they refuse.

use serde_json::json;
use sharekit_core::{GroupDraft, Member, SignIn, SignOnMap, Viewer};
use sqlx::{AssertSqlSafe, Connection, Row};

use super::{answer, assert_refused};
use crate::{cast::*, sql::Site};

#[tokio::test]
async fn a_group_that_depends_on_a_subnet_or_a_sign_in_counts_only_when_it_is_passed() {
    let (site, operator) = (&Site::postgres().await, Viewer::operator());
    let posts = site.start().await.sharing(declare("post").build().unwrap());
    posts.migrate().await.unwrap();
    let directory = posts.database().directory();
    let draft = |id| GroupDraft::with_id(group_id(id), id);
    for group in [
        draft("team").members([user("bob")]),
        draft("office").members([user("bob")]).subnets(["10.0.0.0/8".parse().unwrap()]),
        draft("above_office").members([group_id("office")]),
        draft("vault").members([group_id("team")]).subnets(["10.0.0.0/8".parse().unwrap()]),
        draft("linked").sign_on_maps([("sso", SignOnMap::Eq("staff".into()))]),
    ] {
        directory.groups(&operator).save(group).await.unwrap();
    }
    let by_sso = viewer("bob").with_sign_in(SignIn::new().method("sso").provider_groups(["staff"]));
    assert!(directory.resolve(by_sso.unwrap()).await.unwrap().is(&group_id("linked").into()));
    let groups = [
        "team",
        "office",
        "above_office",
        "vault",
        "linked",
        ":sso",
        ":authenticated",
        ":easydb",
        ":email",
        ":anonymous",
    ];
    for group in groups {
        let id = posts.create(&viewer("alice"), &json!({ "for": group })).await.unwrap().id;
        posts.grant(&operator, id, Member::group(group).unwrap(), "read").await.unwrap();
    }

    for (viewer, reached) in [
        ("'bob'", "team :authenticated :easydb"),
        ("'bob', '{office}'", "team office above_office :authenticated :easydb"),
        ("'bob', '{linked, :sso}'", "team linked :sso :authenticated :easydb"),
        ("'bob', '{:email}'", "team :authenticated :email"),
        ("'bob', '{:anonymous}'", "team :anonymous"),
        ("'bob', '{:all, office}'", "office"),
        ("'root'", ":authenticated"),
        ("'team'", ":authenticated :easydb"),
        ("NULL, '{}'", ":anonymous"),
        ("NULL, '{alice}'", ":anonymous"),
    ] {
        let titles =
            |test: String| format!("SELECT data ->> 'for' FROM post WHERE {test} ORDER BY id");
        for script in [
            titles(format!("sharekit_post_can(id, 'get', {viewer})")),
            titles(format!("id IN (SELECT sharekit_post_ids('get', {viewer}))")),
            format!(
                "SELECT sharekit_act_as({viewer}); {}",
                titles("id IN (SELECT id FROM sharekit_post_page('get'))".into())
            ),
        ] {
            assert_eq!(answer(site, &script).await.unwrap(), reached, "{script}");
        }
    }
}

#[tokio::test]
async fn a_viewer_ends_with_the_transaction_and_arguments_come_before_it() {
    let site = &Site::postgres().await;
    two_posts(site.start().await).await;
    let mut conn = site.pg_pool().unwrap().acquire().await.unwrap().detach();
    let alice = "SELECT sharekit_act_as('alice')";
    for (before, viewer, allowed) in [
        (String::new(), "", false),
        (format!("BEGIN; {alice}"), "", true),
        (String::new(), ", 'bob'", false),
        (String::new(), ", NULL, '{}'", false),
        (String::new(), "", true),
        ("COMMIT".into(), "", false),
        (format!("BEGIN; {alice}; ROLLBACK"), "", false),
        (alice.into(), "", false),
        (format!("BEGIN; {alice}; SELECT sharekit_act_as(NULL)"), "", false),
    ] {
        sqlx::raw_sql(AssertSqlSafe(before.as_str())).execute(&mut conn).await.unwrap();
        let question = AssertSqlSafe(format!("SELECT sharekit_post_can(1, 'get'{viewer})"));
        let row = sqlx::query(question).fetch_one(&mut conn).await.unwrap();
        assert_eq!(row.get::<bool, _>(0), allowed, "after {before:?}, with {viewer:?}");
    }
    conn.close().await.unwrap();
}

#[tokio::test]
async fn bad_arguments_are_refused_and_ids_compare_exactly() {
    let site = &Site::postgres().await;
    two_posts(site.start().await).await;
    let many = "ARRAY(SELECT 'g' || generate_series(1, 10001))";
    for (call, cause) in [
        ("post_can(1, 'gte', 'alice')", "type `post` has no action `gte`"),
        ("post_can(1, NULL, 'alice')", "has no action"),
        ("post_ids('*', 'alice')", "has no action"),
        ("post_page('Other|get')", "has no action"),
        ("post_page('get', 0)", "from 1 to 1000"),
        ("post_page('get', 1001)", "from 1 to 1000"),
        ("post_page('get', NULL)", "from 1 to 1000"),
        ("post_page('get', 5, '')", "the cursor"),
        ("post_page('get', 5, 'zz')", "the cursor"),
        ("post_page('get', 5, encode('{note,2026-01-01,1}', 'hex'))", "the cursor"),
        ("post_page('get', 5, encode('{post,2026-01-01,x}', 'hex'))", "the cursor"),
        ("post_page('get', 5, encode('{post,2026-01-01}', 'hex'))", "the cursor"),
        ("act_as('')", "is empty"),
        ("act_as(':fallback')", "starts with `:`"),
        ("act_as(E'bob\\no:alice')", "control character"),
        ("act_as('bob', ARRAY[E'x\\no:alice', ':all'])", "control character"),
        ("act_as('bob', ARRAY[''])", "empty or null"),
        ("act_as('bob', ARRAY['x', NULL])", "empty or null"),
        ("act_as('bob', '{:anonymus}')", "no system group `:anonymus`"),
        ("act_as(NULL, '{:authenticated}')", "no user"),
        (&format!("act_as('bob', {many})"), "the limit is 10000"),
    ] {
        assert_refused(answer(site, &format!("SELECT sharekit_{call}")).await, cause);
    }

    site.run("CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false)").await;
    for (call, given) in [
        ("can(1, 'Forum|get', 'alice')", "t"),
        ("can(9, 'get', 'alice')", "f"),
        ("can(NULL, 'get', 'alice')", "f"),
        ("can(1, 'get', 'alice' COLLATE caseless)", "t"),
        ("can(1, 'get', 'ALICE' COLLATE caseless)", "f"),
        ("ids('get', 'ALICE' COLLATE caseless)", ""),
        ("page('get', 5, NULL, 'ALICE' COLLATE caseless)", ""),
    ] {
        assert_eq!(
            answer(site, &format!("SELECT sharekit_post_{call}")).await.unwrap(),
            given,
            "{call}"
        );
    }
}

#[tokio::test]
async fn pages_are_the_librarys_for_few_groups_and_many_whatever_the_sessions_settings() {
    let site = &Site::postgres().await;
    let posts =
        site.start().await.sharing(declare("post").indexed_actions(["share"]).build().unwrap());
    posts.migrate().await.unwrap();
    site.run(
        "INSERT INTO groups (id) SELECT 'g' || generate_series(0, 59);
        INSERT INTO post (id, owner, modified) SELECT n, CASE n % 7 WHEN 0 THEN 'bob' ELSE 'alice' END,
            timestamptz '2026-01-02' + n * 37 % 50 * interval '1.000001 seconds' FROM generate_series(1, 200) n;
        INSERT INTO post_shares SELECT 'g' || n % 60, n, CASE n % 4 WHEN 0 THEN 'Forum|share' ELSE 'Forum|get' END
        FROM generate_series(1, 200) n",
    )
    .await;
    // One pass, two passes, and the nearest rows first.
    for (groups, size, action) in
        [(2, 5, "get"), (40, 12, "get"), (300, 4, "get"), (40, 12, "share")]
    {
        let groups = Vec::from_iter((0..groups).map(|n| format!("g{n}")));
        let bob = viewer("bob").with_groups(&groups).unwrap();
        let listed = posts.list(&bob).action(action).limit(200).items().await.unwrap().items;
        let (mut paged, mut after) = (Vec::new(), "NULL".to_owned());
        for style in ["'SQL, DMY'", "'Postgres, MDY'"].iter().cycle() {
            let script = format!(
                "SET LOCAL DateStyle = {style}; SET LOCAL TimeZone = 'Asia/Kolkata';
                SELECT id || ':' || cursor FROM sharekit_post_page('{action}', {size}, {after}, 'bob', '{{{}}}')",
                groups.join(",")
            );
            let page = answer(site, &script).await.unwrap();
            for (id, cursor) in page.split(' ').filter_map(|row| row.split_once(':')) {
                paged.push(id.to_owned());
                after = format!("'{cursor}'");
            }
            if page.split(' ').count() < size || paged.len() > 200 {
                break;
            }
        }
        assert_eq!(paged, Vec::from_iter(listed.iter().map(|item| item.id.to_string())));
    }
}
