//! The application that each case runs in.

use std::time::Duration;

use chrono::TimeDelta;
use sharekit_core::{
    Database, Directory, ErrorKind, KeyKind, Member, ResourceId, ResourceType, ResourceTypeBuilder,
    Result, Timestamp, storage::Record,
};

use super::{
    Entry, Harness, Row, Table,
    people::{CLASS, dashed},
    resources::Resources,
};

pub(super) const KEY_KINDS: [KeyKind; 4] =
    [KeyKind::Integer, KeyKind::Uuid, KeyKind::Text, KeyKind::ObjectId];

pub(super) struct App {
    pub database: Database,
    pub directory: Directory,
    /// Last, since dropping it drops the database.
    pub harness: Box<dyn Harness>,
}

impl App {
    pub fn new(harness: Box<dyn Harness>) -> Self {
        let database = harness.database();
        Self { directory: database.directory(), database, harness }
    }

    /// A type whose table sharekit creates.
    pub async fn posts(&self) -> Resources<'_> {
        self.managed("post", |kind| kind).await
    }

    /// Like [`posts`](Self::posts), with folders.
    pub async fn drive(&self) -> Resources<'_> {
        self.managed("doc", |kind| kind.parent(true)).await
    }

    /// A type on the application's own table, with an integer key.
    pub async fn notes(&self) -> Resources<'_> {
        self.own_table(KeyKind::Integer, |kind| kind).await
    }

    pub async fn managed(
        &self,
        name: &'static str,
        adjust: fn(ResourceTypeBuilder) -> ResourceTypeBuilder,
    ) -> Resources<'_> {
        self.migrated(Table { name, key: KeyKind::Integer }, adjust(declare(name))).await
    }

    /// A type on the application's own table. There is one such table for each kind of key.
    pub async fn own_table(
        &self,
        key: KeyKind,
        adjust: fn(ResourceTypeBuilder) -> ResourceTypeBuilder,
    ) -> Resources<'_> {
        let table = own_table(key);
        self.harness.create_table(table).await;
        self.migrated(table, adjust(declare(table.name).key(key))).await
    }

    pub async fn migrated(&self, table: Table, kind: ResourceTypeBuilder) -> Resources<'_> {
        let sharing = self.database.sharing(kind.build().unwrap());
        sharing.migrate().await.unwrap();
        Resources { sharing, table, harness: &*self.harness }
    }

    /// An instant that no case lives to see.
    pub async fn hours_ahead(&self, hours: i64) -> Timestamp {
        self.database.now().await.unwrap() + TimeDelta::hours(hours)
    }

    /// Makes something that ends in a moment, and returns once the database's clock is past that
    /// end. The moment grows until `make` is in time, so a slow machine cannot fail a case.
    pub async fn outlive<T>(&self, make: impl AsyncFn(Timestamp) -> Result<T>) -> Result<T> {
        let mut moment = TimeDelta::milliseconds(25);
        loop {
            let end = self.database.now().await? + moment;
            match make(end).await {
                Err(error)
                    if error.kind() == ErrorKind::Invalid
                        && self.database.now().await? >= end
                        && moment.num_seconds() < 30 =>
                {
                    moment = moment * 2;
                }
                Err(error) => return Err(error),
                Ok(made) => {
                    while self.database.now().await? < end {
                        tokio::time::sleep(Duration::from_millis(10)).await;
                    }
                    return Ok(made);
                }
            }
        }
    }

    /// The statements that `work` sends, the second time: the first may fill a cache of metadata.
    pub async fn statements<T>(&self, work: impl AsyncFn() -> Result<T>) -> usize {
        work().await.unwrap();
        self.harness.count_statements(Box::pin(async { drop(work().await.unwrap()) })).await
    }

    /// Stores resources as they are given, in one transaction.
    pub(crate) async fn import(
        &self,
        kind: &ResourceType,
        records: &[Record],
    ) -> sharekit_core::Result<()> {
        self.database
            .write(|session| {
                Box::pin(async move { session.import_store()?.import(kind, records).await })
            })
            .await
    }
}

/// The roles that nearly every case uses.
pub(super) fn declare(name: &str) -> ResourceTypeBuilder {
    let kind = ResourceType::builder(name).class(CLASS).role("read", ["get"]);
    let kind = kind.role("contrib", ["update"]).requires("read");
    kind.role("manager", ["delete", "share"]).requires("contrib")
}

pub(super) fn own_table(key: KeyKind) -> Table {
    let name = match key {
        KeyKind::Integer => "note",
        KeyKind::Uuid => "uuid_note",
        KeyKind::ObjectId => "object_note",
        _ => "text_note",
    };
    Table { name, key }
}

/// The index rows above which a folder is large. A few, so that the cases meet both kinds of folder.
pub fn large_above() -> usize {
    std::env::var("SHAREKIT_TEST_LARGE_ABOVE")
        .map_or(6, |rows| rows.parse().expect("a number of rows"))
}

/// A size that is quick to test, or with `SHAREKIT_TEST_LARGE` set, the size that is promised.
pub(super) fn size(quick: usize, promised: usize) -> usize {
    if crate::databases::is_large_run() { promised } else { quick }
}

/// A time in the past, to sort by.
pub(super) fn at(millisecond: usize) -> Timestamp {
    Timestamp::from_timestamp_millis(1_600_000_000_000 + millisecond as i64).unwrap()
}

impl Table {
    /// The table's `n`th key. Text keys sort differently by bytes and by a language's rules.
    pub(super) fn id(self, n: usize) -> ResourceId {
        ResourceId::from(match self.key {
            KeyKind::Integer => n.to_string(),
            KeyKind::Uuid => {
                let scattered = (n as u128).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
                uuid::Uuid::from_u128(scattered).to_string()
            }
            KeyKind::ObjectId => format!("{:08x}{n:016x}", (n as u32).wrapping_mul(0x9e37_79b9)),
            _ => format!("{}{}", ["a", "A", "é", "_b ", "Z'"][n % 5], n / 5),
        })
    }

    /// The `n`th row, which is newer than those before it.
    pub(super) fn row(self, n: usize, owner: &str) -> Row {
        let id = self.id(n).to_string();
        Row { id, owner: Some(owner.into()), modified: Some(at(n)), ..Row::default() }
    }

    /// An entry on the `n`th row, with methods that are separated by spaces.
    pub(super) fn entry(self, n: usize, member: Member, methods: &str) -> Entry {
        let flags = methods.split_whitespace().map(|method| (dashed(method), true)).collect();
        Entry { id: self.id(n).to_string(), member, flags }
    }

    pub(super) fn ids(self, numbers: impl IntoIterator<Item = usize>) -> Vec<ResourceId> {
        numbers.into_iter().map(|n| self.id(n)).collect()
    }
}
