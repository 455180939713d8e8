//! The first import into a file, which sets indexes and triggers aside.

use sharekit_sqlite::{
    Data, Member, Profile, ShareEntry, Sqlite, Timestamp, Viewer,
    storage::{Access, Mode, Record},
};
use sharekit_testkit::{TestDatabase, fast_path::resource_type};

async fn schema(sqlite: &Sqlite) -> Vec<String> {
    let sql = "SELECT sql FROM sqlite_schema WHERE sql NOT NULL
        UNION ALL SELECT sql FROM sqlite_temp_schema ORDER BY 1";
    sqlx::query_scalar(sql).fetch_all(sqlite.pool()).await.unwrap()
}

/// A folder that is shared with bob, and a note in it.
fn records() -> [Record; 2] {
    let mut records = [1, 2].map(|id| {
        let (data, access) = (Data::new(), Access::new(None, Timestamp::default()));
        Record {
            id: id.into(),
            owner_name: None,
            created: None,
            modified: None,
            data,
            access,
            left_out: Vec::new(),
        }
    });
    let get = "Note|get".parse().unwrap();
    records[0].access.add(&ShareEntry::new(Member::user("bob").unwrap(), [get]));
    records[1].access.parent = Some(1.into());
    records
}

#[tokio::test]
async fn a_load_is_whole_or_nothing_and_leaves_the_schema_as_it_was() {
    let file = TestDatabase::sqlite().await;
    let pool = sqlx::sqlite::SqlitePoolOptions::new().max_connections(1).connect(file.url());
    let sqlite = Sqlite::new(pool.await.unwrap());
    let (notes, database) = (sqlite.sharing(resource_type()), sqlite.database());
    notes.migrate().await.unwrap();
    let (kinds, bob) = ([resource_type()], [Profile::from(Member::user("bob").unwrap())]);
    database.write(|session| session.register(&bob)).await.unwrap();
    let (before, bob) = (schema(&sqlite).await, Viewer::user("bob").unwrap());

    for (commits, listed) in [(false, 0), (true, 2)] {
        let mut session = database.session(Mode::Write).await.unwrap();
        assert!(session.import_store().unwrap().begin_load(&kinds).await.unwrap());
        for batch in records().chunks(1) {
            session.import_store().unwrap().import(&kinds[0], batch).await.unwrap();
        }
        if commits {
            session.commit().await.unwrap()
        } else {
            drop(session)
        }
        assert_eq!(schema(&sqlite).await, before);
        assert_eq!(notes.list(&bob).count().await.unwrap(), listed);
        assert!(database.doctor(&kinds).await.unwrap().problems.is_empty());
    }
    let mut session = database.session(Mode::Write).await.unwrap();
    assert!(
        !session.import_store().unwrap().begin_load(&kinds).await.unwrap(),
        "a file in use would be held up"
    );
}
