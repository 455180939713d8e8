//! Migrating, and leaving again, while the forum stays in use.

use std::cell::Cell;

use sharekit_core::{ErrorKind, ProblemKind};

use super::forum::{self, TABLES, topics};
use crate::{cast::*, sql::Site};

on_sql!(
    a_migration_only_adds,
    the_old_program_writes_throughout_and_answers_are_right_or_not_ready,
    an_interrupted_build_resumes_where_it_stopped,
    two_processes_can_adopt_at_once,
    the_printed_plan_is_a_whole_migration,
    the_documented_removal_leaves_the_schema_as_it_was,
    an_index_that_the_application_has_is_not_made_twice,
);

async fn a_migration_only_adds(site: &Site) {
    forum::open(site, 100).await;
    let (definitions, rows) = (site.definitions().await, site.rows(&TABLES).await);
    let sharing = forum::adopt(site).await;

    let (ours, theirs): (Vec<_>, Vec<_>) = site
        .definitions()
        .await
        .into_iter()
        .partition(|definition| definition.contains("sharekit_"));
    assert!(!ours.is_empty());
    assert_eq!(theirs, definitions);
    assert_eq!(site.rows(&TABLES).await, rows);
    forum::assert_agrees(site, &sharing).await;
    assert_healthy(&sharing).await;
    assert_eq!(
        sharing.database().directory().search("zoe", 5).await.unwrap()[0].member,
        user("u0")
    );
}

async fn the_old_program_writes_throughout_and_answers_are_right_or_not_ready(site: &Site) {
    const TOPICS: usize = 4_500;
    forum::open(site, TOPICS).await;
    let (is_done, reader) = (Cell::new(false), site.start().await.sharing(topics()));
    let migrate = async {
        forum::adopt(site).await;
        is_done.set(true);
    };
    let write = async {
        let (mut random, mut turn) = (fastrand::Rng::with_seed(1), 0);
        while !is_done.get() {
            site.run(&forum::write(&mut random, TOPICS, turn)).await;
            turn += 1;
            tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        }
        turn
    };
    let refusals = Cell::new(0);
    let read = until(async || {
        match listed(&reader, &viewer("steady")).await {
            Ok(ids) => assert_eq!(ids.len(), TOPICS / 50),
            Err(error) => {
                assert_eq!(error.kind(), ErrorKind::NotReady, "{error:?}");
                refusals.set(refusals.get() + 1);
            }
        }
        is_done.get()
    });
    let ((), writes, ()) = tokio::join!(migrate, write, read);

    println!("{writes} writes and {} refusals during the migration", refusals.get());
    assert!(writes > 1 && refusals.get() > 0);
    forum::assert_agrees(site, &reader).await;
    assert_healthy(&reader).await;
}

async fn an_interrupted_build_resumes_where_it_stopped(site: &Site) {
    forum::open(site, 4_500).await;
    let sharing = site.start().await.sharing(topics());
    sharing.database().migrate().await.unwrap();
    tokio::select! {
        _ = sharing.migrate() => panic!("it took no more than one batch"),
        () = until(async || site.count("sharekit_types WHERE built_to IS NOT NULL").await > 0) => {}
    }

    let steady = viewer("steady");
    assert_eq!(listed(&sharing, &steady).await.unwrap_err().kind(), ErrorKind::NotReady);
    assert_eq!(sharing.check(&steady, 50, "get").await.unwrap_err().kind(), ErrorKind::NotReady);
    let refusal = site.filtered(&topics(), &steady).await.unwrap_err().to_string();
    assert!(refusal.contains("type `topic` is not ready"), "{refusal}");
    assert_reported(sharing.database(), &[topics()], ProblemKind::NotReady, "still being indexed")
        .await;

    // A row that is still to come takes a key that has been passed, and another goes.
    site.run(r#"UPDATE "Topic" SET "topicId" = 0 WHERE "topicId" = 4450; DELETE FROM "Topic" WHERE "topicId" = 4400"#).await;
    site.run("UPDATE sharekit_topic_routes SET expires = expires - 1 WHERE resource_id = 7").await;
    let sharing = forum::adopt(site).await;

    assert!(
        site.count("sharekit_topic_routes WHERE expires < 9223372036854775807").await > 0,
        "it began again"
    );
    site.run("UPDATE sharekit_topic_routes SET expires = expires + 1 WHERE resource_id = 7").await;
    assert_eq!(site.filtered(&topics(), &steady).await.unwrap(), 89);
    forum::assert_agrees(site, &sharing).await;
    assert_healthy(&sharing).await;
}

async fn two_processes_can_adopt_at_once(site: &Site) {
    forum::open(site, 2_100).await;
    let (sharing, _) = tokio::join!(forum::adopt(site), forum::adopt(site));
    forum::assert_agrees(site, &sharing).await;
    assert_healthy(&sharing).await;
}

async fn the_printed_plan_is_a_whole_migration(site: &Site) {
    forum::open(site, 1_100).await;
    let (database, before) = (site.start().await, site.definitions().await);
    let types = [topics(), declare("poll").parent(true).build().unwrap()];
    let plan = database.migration_plan(&types).await.unwrap();
    assert_eq!(site.definitions().await, before);

    for script in plan {
        site.run(&script).await;
    }
    assert_eq!(database.migration_plan(&types).await.unwrap(), [""; 0]);
    assert_eq!(database.doctor(&types).await.unwrap().problems, []);
    forum::assert_agrees(site, &database.sharing(topics())).await;
}

async fn the_documented_removal_leaves_the_schema_as_it_was(site: &Site) {
    forum::open(site, 100).await;
    let definitions = site.definitions().await;
    let sharing = forum::adopt(site).await;
    sharing.grant(&viewer("u1"), 1, user("steady"), "read").await.unwrap();
    let rows = site.rows(&TABLES).await;

    match site.pg_pool() {
        Some(_) => site.run(documented("From PostgreSQL")).await,
        None => site.run(&site.texts(documented("From SQLite")).await.join("\n")).await,
    }
    assert_eq!(site.definitions().await, definitions);
    assert_eq!(site.rows(&TABLES).await, rows);
    let mut random = fastrand::Rng::with_seed(2);
    for turn in 0..40 {
        site.run(&forum::write(&mut random, 100, turn)).await;
    }
    forum::assert_agrees(site, &forum::adopt(site).await).await;
}

async fn an_index_that_the_application_has_is_not_made_twice(site: &Site) {
    forum::open(site, 10).await;
    site.run("CREATE INDEX by_topic ON shares (resource_id, action)").await;
    let sharing = forum::adopt(site).await;
    assert!(site.definitions().await.iter().all(|it| !it.contains("sharekit_topic_shares_key")));
    assert_healthy(&sharing).await;

    site.run("DROP INDEX by_topic").await;
    assert_reported(sharing.database(), &[topics()], ProblemKind::Schema, "on `shares` is missing")
        .await;
}
