//! On PostgreSQL, sharekit neither holds what others need nor waits without bound.

use std::{
    cell::Cell,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use futures_util::future::join_all;
use serde_json::json;
use sharekit_core::{Database, ErrorKind, Sharing, storage::Mode};
use sharekit_postgres::Postgres;
use sqlx::PgTransaction;
use tokio::net::{TcpListener, TcpStream};

use crate::{cast::*, sql::Site};

/// Alice's folders 1 and 2, with file 3 in the first.
async fn drive(database: Database) -> Sharing {
    let (files, alice) =
        (database.sharing(declare("file").parent(true).build().unwrap()), viewer("alice"));
    files.migrate().await.unwrap();
    for _ in 0..2 {
        files.create(&alice, &json!({})).await.unwrap();
    }
    files.create(&alice, &json!({})).parent(1).await.unwrap();
    files
}

/// An open transaction of the application's, with PostgreSQL's default settings.
async fn holding(site: &Site, sql: &'static str) -> PgTransaction<'static> {
    let mut transaction = site.pg_pool().unwrap().begin().await.unwrap();
    sqlx::raw_sql(sql).execute(&mut *transaction).await.unwrap();
    transaction
}

async fn until_one_waits(site: &Site) {
    until(async || site.waiting().await > 0).await;
}

#[tokio::test]
async fn reads_and_unrelated_changes_go_on_beside_a_row_that_the_application_holds() {
    let site = &Site::postgres().await;
    let (files, alice) = (drive(site.start_with(5, |options| options)).await, viewer("alice"));
    let open = holding(site, "SELECT FROM file WHERE id = 3 FOR UPDATE").await;
    let meanwhile = async {
        until_one_waits(site).await;
        let create = async |_| files.create(&alice, &json!({})).parent(2).await.unwrap();
        tokio::join!(join_all((0..9).map(create)), async { listed(&files, &alice).await.unwrap() });
        open.commit().await.unwrap();
    };
    tokio::join!(files.move_to_top(&alice, 3), meanwhile).0.unwrap();
    assert_eq!(listed(&files, &alice).await.unwrap().len(), 12);
}

#[tokio::test]
async fn changes_leave_a_connection_for_reads() {
    let site = &Site::postgres().await;
    let (files, alice) = (drive(site.start_with(3, |options| options)).await, viewer("alice"));
    site.run(
        "CREATE TABLE released (); CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            WHILE NOT EXISTS (SELECT FROM forum.released) LOOP PERFORM pg_sleep(0.05); END LOOP; RETURN NEW; END $$;
        CREATE TRIGGER slow BEFORE INSERT ON file FOR EACH ROW EXECUTE FUNCTION slow()",
    )
    .await;
    let meanwhile = async {
        let sleeping =
            "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
        until(async || site.count(sleeping).await >= 2).await;
        assert!(files.check(&alice, 3, "get").await.unwrap());
        site.run("INSERT INTO released DEFAULT VALUES").await;
    };
    let create = async |_| files.create(&alice, &json!({})).await.unwrap();
    tokio::join!(join_all((0..6).map(create)), meanwhile);
}

#[tokio::test]
async fn a_move_gets_its_turn_in_a_busy_folder() {
    let site = &Site::postgres().await;
    let (files, alice, is_done) =
        (drive(site.start().await).await, viewer("alice"), Cell::new(false));
    let create = async |_| {
        while !is_done.get() {
            files.create(&alice, &json!({})).parent(2).await.unwrap();
        }
    };
    let relocate = async {
        until(async || site.count("file").await > 20).await;
        files.move_to_top(&alice, 3).await.unwrap();
        is_done.set(true);
    };
    tokio::join!(join_all((0..6).map(create)), relocate);
}

#[tokio::test]
async fn an_open_move_holds_up_only_the_folders_that_it_touches() {
    let site = &Site::postgres().await;
    let (files, alice, pool) = (drive(site.start().await).await, viewer("alice"), site.pg_pool());
    let create = async |id: i64, folder: i64| {
        files.create(&alice, &json!({})).id(id).parent(folder).await.unwrap();
    };
    // 1 holds 3 and 4, and 3 holds 5.
    create(4, 1).await;
    create(5, 3).await;
    let joined = Postgres::new(pool.unwrap().clone()).schema("forum");
    let joined = joined.sharing(files.resource_type().clone());
    let mut open = pool.unwrap().begin().await.unwrap();
    joined.within(&mut open).set_inherits(&alice, 3, false).await.unwrap();

    create(6, 2).await;
    files.move_to_top(&alice, 6).await.unwrap();
    files.delete(&alice, 2).recursive().await.unwrap();
    let commit = async {
        until_one_waits(site).await;
        assert_eq!(site.count("file WHERE id = 7").await, 0);
        open.commit().await.unwrap();
    };
    tokio::join!(create(7, 5), commit);
}

#[tokio::test]
async fn two_transactions_move_many_unrelated_files_side_by_side_and_hold_few_locks() {
    let site = &Site::postgres().await;
    let (files, alice, pool) = (drive(site.start().await).await, viewer("alice"), site.pg_pool());
    site.run("INSERT INTO file (id, owner) SELECT generate_series(101, 300), 'alice'").await;
    let joined = Postgres::new(pool.unwrap().clone()).schema("forum");
    let joined = joined.sharing(files.resource_type().clone());
    let [mut one, mut other] = [holding(site, "SELECT").await, holding(site, "SELECT").await];
    for id in 101..=130 {
        joined.within(&mut one).move_into(&alice, id, 1).await.unwrap();
        joined.within(&mut other).move_into(&alice, id + 170, 2).await.unwrap();
    }
    other.commit().await.unwrap();
    for id in 131..=270 {
        joined.within(&mut one).move_into(&alice, id, 1).await.unwrap();
    }
    let held = "pg_locks l JOIN pg_database d ON d.oid = l.database
        WHERE locktype = 'advisory' AND datname = current_database()";
    assert!((100..=130).contains(&site.count(held).await));
    one.commit().await.unwrap();
    assert_healthy(&files).await;
}

#[tokio::test]
async fn an_old_snapshot_cannot_move_past_a_folder_that_has_moved() {
    let site = &Site::postgres().await;
    let (files, alice, pool) = (drive(site.start().await).await, viewer("alice"), site.pg_pool());
    for (id, folder) in [(4, 2), (5, 4)] {
        files.create(&alice, &json!({})).id(id).parent(folder).await.unwrap();
    }
    files.create(&alice, &json!({})).id(6).await.unwrap();
    // So a move of 2 doesn't write 5, nor a move of 1 write 3.
    for id in [3, 4] {
        files.set_inherits(&alice, id, false).await.unwrap();
    }
    let joined = Postgres::new(pool.unwrap().clone()).schema("forum");
    let joined = joined.sharing(files.resource_type().clone());
    let mut stale =
        pool.unwrap().begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    assert!(joined.within(&mut stale).check(&alice, 1, "get").await.unwrap());
    files.move_into(&alice, 2, 3).await.unwrap();
    // The first has a stale path, and the second a stale height.
    for (id, folder) in [(6, 5), (1, 6), (1, 5)] {
        let outcome = joined.within(&mut stale).move_into(&alice, id, folder).await;
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Contention, "{id} into {folder}");
    }
}

#[tokio::test]
async fn the_application_is_not_the_victim_of_a_deadlock() {
    for (first, second) in [
        (
            "UPDATE file SET owner = 'dave' WHERE id = 3",
            "UPDATE file SET modified = now() WHERE id = 1",
        ),
        (
            "DELETE FROM file_shares WHERE resource_id = 1; LOCK users IN SHARE ROW EXCLUSIVE MODE",
            "INSERT INTO file_shares VALUES ('alice', 1, 'Forum|get')",
        ),
    ] {
        let site = &Site::postgres().await;
        let (files, alice) = (drive(site.start().await).await, viewer("alice"));
        let mut open = holding(site, first).await;
        let application = async {
            // A waiter looks for a deadlock once, after a second. The next to wait would find this one.
            until_one_waits(site).await;
            sqlx::raw_sql("SELECT pg_sleep(1.5)").execute(&mut *open).await.unwrap();
            sqlx::raw_sql(second).execute(&mut *open).await.unwrap();
            open.commit().await.unwrap();
        };
        tokio::join!(files.grant(&alice, 1, user("bob"), "read"), application).0.unwrap();
        assert_eq!(sorted(listed(&files, &viewer("bob")).await.unwrap()), [1, 3]);
    }
}

#[tokio::test]
async fn an_abandoned_statement_is_cancelled_and_its_twin_is_not() {
    let site = &Site::postgres().await;
    let (files, alice) = (drive(site.start().await).await, viewer("alice"));
    let open = holding(site, "LOCK sharekit_file_routes").await;
    let abandon = async {
        tokio::select! {
            _ = files.check(&alice, 1, "get") => panic!("the table is locked"),
            () = until(async || site.waiting().await == 2) => {}
        }
        until(async || site.waiting().await == 1).await;
        open.commit().await.unwrap();
    };
    assert!(tokio::join!(files.check(&alice, 1, "get"), abandon).0.unwrap());
}

/// A relay to the server. The connections that it has when `epoch` changes go silent, and stay open.
async fn relay(site: &Site, epoch: Arc<AtomicUsize>) -> u16 {
    let options = site.pg_pool().unwrap().connect_options();
    let server = (options.get_host().to_owned(), options.get_port());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let (mut far, epoch) =
                (TcpStream::connect(server.clone()).await.unwrap(), epoch.clone());
            let born = epoch.load(SeqCst);
            tokio::spawn(async move {
                let silenced = std::future::poll_fn(|_| match epoch.load(SeqCst) == born {
                    true => std::task::Poll::Pending,
                    false => std::task::Poll::Ready(()),
                });
                tokio::select! {
                    biased;
                    () = silenced => {}
                    _ = tokio::io::copy_bidirectional(&mut near, &mut far) => return,
                }
                std::future::pending::<()>().await;
            });
        }
    });
    port
}

#[tokio::test]
async fn connections_that_go_silent_are_replaced_and_a_slow_one_is_not() {
    let (site, epoch) = (&Site::postgres().await, Arc::new(AtomicUsize::new(0)));
    let (direct, alice) = (drive(site.start().await).await, viewer("alice"));
    let port = relay(site, epoch.clone()).await;
    let relayed = site.start_with(2, |options| options.host("127.0.0.1").port(port));
    let files = relayed.sharing(direct.resource_type().clone());
    let (routes, groups) = (
        holding(site, "LOCK sharekit_file_routes").await,
        holding(site, "LOCK sharekit_groups").await,
    );

    let silent = async {
        let abandon = async {
            tokio::select! {
                _ = files.check(&alice, 1, "get") => panic!("the table is locked"),
                () = until(async || site.waiting().await == 3) => {}
            }
            epoch.fetch_add(1, SeqCst);
            routes.commit().await.unwrap();
        };
        let (awaited, ()) = tokio::join!(files.check(&alice, 1, "get"), abandon);
        assert_eq!(awaited.unwrap_err().kind(), ErrorKind::Unavailable);
        let both = tokio::join!(relayed.session(Mode::Snapshot), relayed.session(Mode::Snapshot));
        drop((both.0.unwrap(), both.1.unwrap()));
        assert!(files.check(&alice, 1, "get").await.unwrap());
        tokio::time::sleep(std::time::Duration::from_secs(2)).await;
        groups.commit().await.unwrap();
    };
    // This waits for longer than it took to give the silent connections up.
    let slow = async { direct.database().directory().viewer("alice").await.unwrap() };
    tokio::join!(slow, silent);
}
