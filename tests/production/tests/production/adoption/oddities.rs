//! What real schemas have. Every test here also has mixed-case names and a table named `shares`.

use serde_json::json;
use sharekit_core::{ErrorKind, Filter, ProblemKind, Viewer};

use super::forum::{self, TABLES, topics};
use crate::{cast::*, sql::Site};

on_sql!(
    an_id_longer_than_its_column_is_never_cut_short,
    a_time_without_a_zone_is_utc,
    null_sort_keys_come_last_and_page_once_each,
    a_required_column_takes_its_default,
    foreign_keys_that_do_not_cascade_stop_no_removal,
    an_owner_need_not_be_a_registered_user,
    shares_of_a_resource_that_is_gone_reach_no_new_one,
    a_generated_key_gets_no_shares_of_an_earlier_row,
    the_applications_triggers_go_on_firing,
    the_visibility_column_opens_a_row_to_everyone,
    emptying_a_table_empties_the_listing,
    tables_that_only_have_the_conventions_names_are_refused,
);

async fn an_id_longer_than_its_column_is_never_cut_short(site: &Site) {
    forum::open(site, 3).await;
    let (sharing, fits) = (forum::adopt(site).await, "x".repeat(36));
    let before = site.rows(&TABLES).await;
    for long in [format!("{fits}y"), format!("{fits} ")] {
        let granted = sharing.grant(&Viewer::operator(), 1, user(&long), "read").await.map(drop);
        let created = sharing.create(&viewer(&long), &json!({"title": "Mine"})).await.map(drop);
        let handed = sharing.transfer(&Viewer::operator(), 2, user_id(&long)).await.map(drop);
        if site.pg_pool().is_some() {
            for outcome in [granted, created, handed] {
                assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Invalid);
            }
            assert_eq!(site.rows(&TABLES).await, before);
        } else {
            // SQLite ignores a column's length.
            assert_eq!(listed(&sharing, &viewer(&long)).await.unwrap().len(), 3);
        }
        assert_eq!(listed(&sharing, &viewer(&fits)).await.unwrap(), [0; 0]);
    }
}

async fn a_time_without_a_zone_is_utc(site: &Site) {
    forum::open(site, 5).await;
    let (sharing, u1) = (forum::adopt(site).await, viewer("u1"));
    let modified = async || sharing.retrieve(&u1, 1).await.unwrap().modified.unwrap();
    assert_eq!(modified().await.to_rfc3339(), "2020-01-01T00:01:00+00:00");

    let before = sharing.database().now().await.unwrap();
    sharing.update(&u1, 1, &json!({"title": "Edited"})).merge().await.unwrap();
    let written = modified().await;
    // SQLite's rows have whole seconds, and the update keeps their form.
    assert!(before.timestamp() <= written.timestamp());
    assert!(written <= sharing.database().now().await.unwrap());
    assert_eq!(listed(&sharing, &u1).await.unwrap(), [1, 5, 4]);
}

async fn null_sort_keys_come_last_and_page_once_each(site: &Site) {
    forum::open(site, 13).await;
    site.run(r#"UPDATE "Topic" SET "lastPost" = NULL WHERE "topicId" IN (13, 9, 4)"#).await;
    let (sharing, u1) = (forum::adopt(site).await, viewer("u1"));
    let (mut ids, mut after) = (Vec::new(), None);
    for _ in 0..7 {
        let page = sharing.list(&u1).limit(1).after(after).items().await.unwrap();
        ids.push(page.items[0].id.as_i64().unwrap());
        after = page.next;
    }
    assert_eq!((ids, after), (vec![10, 7, 5, 1, 13, 9, 4], None));
}

async fn a_required_column_takes_its_default(site: &Site) {
    forum::open(site, 1).await;
    let (sharing, u1) = (forum::adopt(site).await, viewer("u1"));
    let created = sharing.create(&u1, &json!({"title": "Hello"})).await.unwrap();
    assert_eq!(created.data["state"], "open");
    let refusal = sharing.create(&u1, &json!({"state": "closed"})).await.unwrap_err();
    assert_eq!(refusal.to_string(), "table `Topic` needs a value for `title`");
}

async fn foreign_keys_that_do_not_cascade_stop_no_removal(site: &Site) {
    forum::open_strict(site, 12).await;
    site.run("INSERT INTO shares VALUES ('staff', 2, 'Forum|get'), ('staff', 3, 'junk'), ('u2', 3, 'junk')").await;
    let sharing = forum::adopt(site).await;
    let directory = sharing.database().directory();

    sharing.delete(&viewer("u1"), 1).await.unwrap();
    assert!(directory.remove_group(&group_id("staff")).await.unwrap());
    assert!(directory.remove_user(&user_id("u2"), Some(&user_id("u3"))).await.unwrap());
    assert_eq!(site.count("shares WHERE resource_id = 1 OR member_id IN ('staff', 'u2')").await, 0);
    assert_eq!(site.count("members WHERE id IN ('staff', 'u2')").await, 0);
    forum::assert_agrees(site, &sharing).await;
    assert_healthy(&sharing).await;
}

async fn an_owner_need_not_be_a_registered_user(site: &Site) {
    forum::open(site, 2).await;
    site.run(r#"UPDATE "Topic" SET "Author" = CASE "topicId" WHEN 1 THEN 'ghost' END"#).await;
    let (sharing, ghost) = (forum::adopt(site).await, viewer("ghost"));
    assert_healthy(&sharing).await;
    assert_eq!(listed(&sharing, &ghost).await.unwrap(), [1]);
    assert!(sharing.retrieve(&viewer("u2"), 2).await.unwrap().owner.is_none());

    sharing.grant(&ghost, 1, user("newcomer"), "read").await.unwrap();
    assert_eq!(listed(&sharing, &viewer("newcomer")).await.unwrap(), [1]);
    assert_eq!(site.count("members WHERE user_id = 'newcomer'").await, 1);
}

async fn shares_of_a_resource_that_is_gone_reach_no_new_one(site: &Site) {
    forum::open(site, 2).await;
    site.run("INSERT INTO shares VALUES ('steady', 3, 'Forum|get')").await;
    let (sharing, steady) = (forum::adopt(site).await, viewer("steady"));
    assert_eq!(listed(&sharing, &steady).await.unwrap(), [0; 0]);
    assert!(!sharing.check(&steady, 3, "get").await.unwrap());
    assert_reported(
        sharing.database(),
        &[topics()],
        ProblemKind::Orphan,
        "is gone: 1, such as `3`",
    )
    .await;

    sharing.create(&viewer("u1"), &json!({"title": "New"})).id(3).await.unwrap();
    assert!(!sharing.check(&steady, 3, "get").await.unwrap());
    assert_healthy(&sharing).await;
}

async fn a_generated_key_gets_no_shares_of_an_earlier_row(site: &Site) {
    forum::open(site, 2).await;
    site.run("INSERT INTO shares VALUES ('steady', 3, 'Forum|get')").await;
    let identity =
        r#"ALTER TABLE "Topic" ALTER "topicId" ADD GENERATED ALWAYS AS IDENTITY (START 3)"#;
    site.run(site.pick(identity, "SELECT 'an integer key is generated already'")).await;
    let sharing = forum::adopt(site).await;

    let created = sharing.create(&viewer("u1"), &json!({"title": "New"})).await.unwrap();
    assert_eq!(created.id.as_str(), "3");
    assert!(!sharing.check(&viewer("steady"), 3, "get").await.unwrap());
    assert_healthy(&sharing).await;
}

async fn the_applications_triggers_go_on_firing(site: &Site) {
    forum::open(site, 3).await;
    let welcome = r#"INSERT INTO shares VALUES ('steady', NEW."topicId", 'Forum|get');"#;
    site.run(&site.pick(
        format!(
            r#"CREATE FUNCTION welcome() RETURNS trigger LANGUAGE plpgsql SET search_path = forum
                AS $$ BEGIN {welcome} RETURN NULL; END $$;
            CREATE TRIGGER welcome AFTER INSERT ON "Topic" FOR EACH ROW EXECUTE FUNCTION welcome()"#
        ),
        format!(r#"CREATE TRIGGER welcome AFTER INSERT ON "Topic" BEGIN {welcome} END"#),
    ))
    .await;
    let (sharing, u1) = (forum::adopt(site).await, viewer("u1"));

    sharing.grant(&u1, 1, user("u3"), "read").await.unwrap();
    assert_eq!(site.count("audit").await, 0, "a share is no edit");
    sharing.update(&u1, 1, &json!({"title": "Edited"})).merge().await.unwrap();
    assert_eq!(site.count("audit").await, 1);

    site.run(r#"INSERT INTO "Topic" ("topicId", title) VALUES (4, 'Theirs')"#).await;
    sharing.create(&u1, &json!({"title": "Ours"})).await.unwrap();
    sharing.create(&u1, &json!({"title": "Ours too"})).id(9).await.unwrap();
    assert_eq!(sorted(listed(&sharing, &viewer("steady")).await.unwrap()), [4, 5, 9]);
    assert_healthy(&sharing).await;
}

async fn the_visibility_column_opens_a_row_to_everyone(site: &Site) {
    forum::open(site, 3).await;
    site.run(r#"UPDATE "Topic" SET visibility = CASE "topicId" WHEN 1 THEN 'PUBLIC' WHEN 2 THEN 'public' END"#).await;
    let (sharing, visitor) = (forum::adopt(site).await, Viewer::anonymous());
    let open = async || sharing.list(&visitor).filter(Filter::Public).count().await.unwrap();
    assert_eq!(open().await, 1);
    assert!(sharing.check(&visitor, 1, "get").await.unwrap());
    assert!(!sharing.check(&visitor, 1, "update").await.unwrap());

    site.run(r#"UPDATE "Topic" SET visibility = 'OWNER'"#).await;
    assert_eq!(open().await, 0);
}

async fn emptying_a_table_empties_the_listing(site: &Site) {
    forum::open(site, 60).await;
    let (sharing, empty) = (forum::adopt(site).await, site.pick("TRUNCATE", "DELETE FROM"));
    site.run(&format!("{empty} shares")).await;
    forum::assert_agrees(site, &sharing).await;

    sharing.grant(&viewer("u1"), 1, user("steady"), "read").await.unwrap();
    site.run(&format!(r#"{empty} "Topic""#)).await;
    site.run(r#"INSERT INTO "Topic" ("topicId", "Author", title) VALUES (1, 'u2', 'Again')"#).await;
    assert!(!sharing.check(&viewer("steady"), 1, "get").await.unwrap());
    forum::assert_agrees(site, &sharing).await;

    sharing.grant(&viewer("u2"), 1, user("steady"), "read").await.unwrap();
    site.run(site.pick("TRUNCATE users CASCADE", "DELETE FROM users")).await;
    assert_eq!(listed(&sharing, &viewer("steady")).await.unwrap(), [0; 0]);
    assert_healthy(&sharing).await;
}

async fn tables_that_only_have_the_conventions_names_are_refused(site: &Site) {
    let sharing = site.start().await.sharing(declare("post").build().unwrap());
    for (columns, fault) in [
        ("id TEXT, email TEXT", "no column `username`"),
        ("id INTEGER, username TEXT", "needs text"),
    ] {
        site.run(&format!("DROP TABLE IF EXISTS users; CREATE TABLE users ({columns})")).await;
        let before = site.definitions().await;
        let refusal = sharing.migrate().await.unwrap_err();
        assert!(
            refusal.kind() == ErrorKind::Configuration && refusal.to_string().contains(fault),
            "{refusal}"
        );
        assert_eq!(site.definitions().await, before);
    }
}

#[tokio::test]
async fn partitioned_tables_are_adopted() {
    let site = &Site::postgres().await;
    forum::open_partitioned(site, 200).await;
    let (sharing, mut random) = (forum::adopt(site).await, fastrand::Rng::with_seed(3));
    for turn in 0..60 {
        site.run(&forum::write(&mut random, 200, turn)).await;
    }
    sharing.grant(&Viewer::operator(), 150, user("u1"), "manager").await.unwrap();
    forum::assert_agrees(site, &sharing).await;
    assert_healthy(&sharing).await;
}

#[tokio::test]
async fn the_old_program_needs_no_right_on_sharekits_tables() {
    let site = &Site::postgres().await;
    forum::open(site, 100).await;
    let (sharing, mut random) = (forum::adopt(site).await, fastrand::Rng::with_seed(4));
    let writes: Vec<_> = (0..40).map(|turn| forum::write(&mut random, 100, turn)).collect();
    // A role is the whole server's, so this borrows one that exists and may write nothing.
    site.run(&format!(
        r#"GRANT USAGE ON SCHEMA forum TO pg_read_all_settings;
        GRANT ALL ON "{}" TO pg_read_all_settings; SET LOCAL ROLE pg_read_all_settings; {}"#,
        TABLES.join(r#"", ""#),
        writes.join(";\n"),
    ))
    .await;
    forum::assert_agrees(site, &sharing).await;
}
