//! PostgreSQL roles other than the one that migrated: their grants, row-level security, and the
//! application's own triggers under sharekit's.

use std::time::Duration;

use serde_json::json;
use sharekit_core::{
    ErrorKind::{Configuration, NotReady},
    Sharing,
    storage::Mode,
};

use crate::{cast::*, sql::Site};

/// A role is the whole server's, so the tests borrow one that exists and may do nothing here.
const ROLE: &str = "pg_read_all_settings";
const KEPT: [&str; 5] =
    ["post", "post_shares", "sharekit_post_nodes", "sharekit_post_timed", "sharekit_post_links"];

/// Alice's folder 1 holds 2 and 3, and Bob reads it. Post 3 is tenant 2's, with a link and a share.
async fn blog(site: &Site) -> Sharing {
    site.run("CREATE TABLE post (id SERIAL PRIMARY KEY, owner TEXT, tenant INTEGER)").await;
    let posts = site.start().await.sharing(declare("post").parent(true).build().unwrap());
    posts.migrate().await.unwrap();
    let (alice, now) = (viewer("alice"), posts.database().now().await.unwrap());
    posts.create(&alice, &json!({"tenant": 1})).await.unwrap();
    for tenant in [1, 2] {
        posts.create(&alice, &json!({"tenant": tenant})).parent(1).await.unwrap();
    }
    posts.grant(&alice, 1, user("bob"), "read").await.unwrap();
    posts
        .grant(&alice, 3, user("carol"), "read")
        .until(now + Duration::from_secs(3_600))
        .await
        .unwrap();
    posts.create_link(&alice, 3, "read").await.unwrap();
    posts
}

/// The same type for the application's role, once these policies are on `table`.
async fn as_application(site: &Site, posts: &Sharing, table: &str, policies: &str) -> Sharing {
    site.run(&documented("The application's role").replace("forum_app", ROLE)).await;
    site.run(&format!("ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; {policies}")).await;
    site.start_with(4, |options| options.options([("role", ROLE)]))
        .sharing(posts.resource_type().clone())
}

#[tokio::test]
async fn the_documented_grants_are_enough_under_a_policy_that_hides_nothing() {
    let site = &Site::postgres().await;
    let (owners, alice) = (blog(site).await, viewer("alice"));
    let posts =
        as_application(site, &owners, "post", "CREATE POLICY open ON post USING (true)").await;
    posts.migrate().await.unwrap();
    assert_healthy(&posts).await;

    let (kind, mut session) =
        (posts.resource_type(), posts.database().session(Mode::Write).await.unwrap());
    let mut records = session.export_store().unwrap().scan(kind, None, 10).await.unwrap();
    records[1].id = 50.into();
    session.import_store().unwrap().import(kind, &records).await.unwrap();
    session.commit().await.unwrap();
    assert_eq!(posts.create(&alice, &json!({})).parent(1).await.unwrap().id.as_i64(), Some(51));
    assert_eq!(sorted(listed(&posts, &viewer("bob")).await.unwrap()), [1, 2, 3, 50, 51]);

    posts.delete(&alice, 1).recursive().await.unwrap();
    assert!(posts.database().directory().remove_user(&user_id("bob"), None).await.unwrap());
    assert_eq!(site.rows(&KEPT).await, [""; 0]);
    assert_healthy(&owners).await;
}

#[tokio::test]
async fn a_hidden_row_is_never_taken_for_a_deleted_one() {
    let site = &Site::postgres().await;
    let (owners, alice) = (blog(site).await, viewer("alice"));
    let posts =
        as_application(site, &owners, "post", "CREATE POLICY own ON post USING (tenant = 1)").await;
    let (database, types, before) =
        (posts.database(), [posts.resource_type().clone()], site.rows(&KEPT).await);
    for refusal in [
        database.repair(&types).await.map(drop),
        database.doctor(&types).await.map(drop),
        database
            .session(Mode::Snapshot)
            .await
            .unwrap()
            .export_store()
            .unwrap()
            .scan(&types[0], None, 10)
            .await
            .map(drop),
        posts.delete(&alice, 1).recursive().await,
        posts.transfer_all(&alice, user_id("alice"), user_id("bob")).await.map(drop),
        database.directory().remove_user(&user_id("alice"), None).await.map(drop),
        database
            .sharing(declare("post").parent(true).order_by("tenant").build().unwrap())
            .migrate()
            .await,
    ] {
        assert_error(&refusal.unwrap_err(), Configuration, "row-level security");
    }
    assert_eq!(site.rows(&KEPT).await, before);

    // Post 3 would be the first of the page.
    let page = posts.list(&alice).limit(1).items().await.unwrap();
    assert!(page.items[0].id.as_i64() == Some(2) && page.next.is_some(), "{page:?}");
    assert_eq!(posts.list(&alice).count().await.unwrap(), 2);
    posts.revoke(&alice, 1, user("bob")).await.unwrap();
    assert!(!owners.check(&viewer("bob"), 3, "get").await.unwrap());
    assert_healthy(&owners).await;
}

#[tokio::test]
async fn what_a_policy_keeps_from_being_removed_is_not_acknowledged() {
    for (table, policies) in [
        ("post_shares", "CREATE POLICY own ON post_shares USING (member_id = 'alice')"),
        ("post_shares", "CREATE POLICY seen ON post_shares FOR SELECT USING (true)"),
        (
            "post",
            "CREATE POLICY seen ON post FOR SELECT USING (true); CREATE POLICY held ON post FOR UPDATE USING (true)",
        ),
    ] {
        let site = &Site::postgres().await;
        let (owners, alice) = (blog(site).await, viewer("alice"));
        let (posts, before) =
            (as_application(site, &owners, table, policies).await, site.rows(&KEPT).await);
        let outcome = match table {
            "post" => posts.delete(&alice, 3).await,
            _ => posts.revoke(&alice, 1, user("bob")).await.map(drop),
        };
        assert_error(&outcome.unwrap_err(), Configuration, "row-level security");
        assert_eq!(site.rows(&KEPT).await, before);
    }
}

#[tokio::test]
async fn forcing_a_policy_on_the_triggers_owner_fails_no_write() {
    let site = &Site::postgres().await;
    site.run(&format!(
        "GRANT ALL ON SCHEMA forum TO {ROLE}; SET LOCAL ROLE {ROLE};
        CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT)"
    ))
    .await;
    let database = site.start_with(4, |options| options.options([("role", ROLE)]));
    let posts = database.sharing(declare("post").build().unwrap());
    posts.migrate().await.unwrap();
    site.run("ALTER TABLE post ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY").await;
    site.run("INSERT INTO post VALUES (1, 'alice')").await;

    assert_error(&noticed(&posts).await, NotReady, "could not follow a write");
    assert_error(&posts.migrate().await.unwrap_err(), Configuration, "BYPASSRLS");
    site.run("ALTER TABLE post NO FORCE ROW LEVEL SECURITY").await;
    posts.migrate().await.unwrap();
    assert_eq!(listed(&posts, &viewer("alice")).await.unwrap(), [1]);
}

#[tokio::test]
async fn a_role_cannot_borrow_the_rights_of_the_triggers() {
    let site = &Site::postgres().await;
    let (posts, before) = (blog(site).await, site.rows(&KEPT).await);
    let executable = format!(
        "pg_proc WHERE pronamespace = 'forum'::regnamespace AND prosecdef AND has_function_privilege('{ROLE}', oid, 'EXECUTE')"
    );
    assert_eq!(site.count(&executable).await, 0);
    // A restore without privileges does the second.
    for change in [
        "DROP FUNCTION sharekit_on_name CASCADE",
        "GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA forum TO PUBLIC",
    ] {
        site.run(change).await;
        posts.migrate().await.unwrap();
        assert_eq!(site.count(&executable).await, 0);
    }

    // A blanket grant gives the right back, and still the functions serve only their own tables.
    site.run(&format!(
        "GRANT USAGE ON SCHEMA forum TO {ROLE}; GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA forum TO {ROLE};
        SET LOCAL ROLE {ROLE};
        CREATE TEMP TABLE people AS SELECT 'bob' AS id; CREATE TEMP TABLE posts AS SELECT 1 AS id;
        CREATE TRIGGER own AFTER UPDATE ON people FOR EACH ROW EXECUTE FUNCTION sharekit_post_on_member();
        CREATE TRIGGER own AFTER UPDATE ON posts FOR EACH ROW EXECUTE FUNCTION sharekit_post_on_row();
        UPDATE people SET id = 'carol'; UPDATE posts SET id = 9"
    ))
    .await;
    assert_eq!(site.rows(&KEPT).await, before);
}

#[tokio::test]
async fn the_applications_triggers_on_the_shares_find_their_unqualified_names() {
    let site = &Site::postgres().await;
    let posts = blog(site).await;
    posts.grant(&viewer("alice"), 2, user("bob"), "read").await.unwrap();
    site.run(
        "CREATE TABLE audit (what TEXT); CREATE TABLE public.trail (what TEXT);
        ALTER TABLE post_shares DROP CONSTRAINT post_shares_member_id_fkey;
        CREATE FUNCTION audited() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN INSERT INTO audit VALUES (TG_OP); INSERT INTO trail VALUES (TG_OP); RETURN NULL; END $$;
        CREATE TRIGGER audited AFTER UPDATE OR DELETE ON post_shares FOR EACH ROW EXECUTE FUNCTION audited()",
    )
    .await;
    // A temporary table must not be found first, since its triggers would run as sharekit's owner.
    site.run(
        "SET LOCAL search_path = forum, public; CREATE TEMP TABLE audit (what TEXT) ON COMMIT DROP;
        UPDATE post SET id = 7 WHERE id = 2; DELETE FROM post WHERE id = 7; DELETE FROM users WHERE id = 'bob'",
    )
    .await;
    assert_eq!(site.texts("SELECT what FROM audit").await, ["UPDATE", "DELETE", "DELETE"]);
    assert_eq!(site.count("public.trail").await, 3);
    assert_healthy(&posts).await;
}
