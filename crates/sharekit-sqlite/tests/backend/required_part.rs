//! A backend that has only what the storage traits require: SQLite, with the rest hidden.

use async_trait::async_trait;
use serde_json::json;
use sharekit_core::{storage::*, *};
use sharekit_sqlite::Sqlite;
use sharekit_testkit::TestDatabase;

struct Bare<T>(T);

#[async_trait]
impl Backend for Bare<Database> {
    async fn session<'a>(&'a self, mode: Mode) -> Result<Box<dyn Session + 'a>> {
        Ok(Box::new(Bare(self.0.session(mode).await?)))
    }

    fn joins_caller(&self) -> bool {
        false
    }

    async fn migrate(&self, kind: Option<&ResourceType>) -> Result<()> {
        self.0.sharing(kind.unwrap().clone()).migrate().await
    }

    async fn migration_plan(&self, kinds: &[ResourceType]) -> Result<Vec<String>> {
        self.0.migration_plan(kinds).await
    }

    async fn migration_notes(&self, kinds: &[ResourceType]) -> Result<Vec<String>> {
        self.0.migration_notes(kinds).await
    }
}

#[async_trait]
impl Session for Bare<Box<dyn Session + '_>> {
    async fn now(&mut self) -> Result<Timestamp> {
        self.0.now().await
    }

    async fn commit(self: Box<Self>) -> Result<()> {
        self.0.commit().await
    }

    async fn rollback(self: Box<Self>) {
        self.0.rollback().await;
    }
}

macro_rules! pass_on {
    ($($store:ident { $($method:ident($($name:ident: $given:ty),*) -> $output:ty;)* })*) => {$(
        #[async_trait]
        impl $store for Bare<Box<dyn Session + '_>> {$(
            async fn $method(&mut self, $($name: $given),*) -> Result<$output> {
                self.0.$method($($name),*).await
            }
        )*}
    )*};
}

pass_on! {
    DirectoryStore {
        profiles(ids: &[&str]) -> Vec<Profile>;
        scan_profiles(after: Option<&str>, limit: usize) -> Vec<Profile>;
        register(profiles: &[Profile]) -> Vec<Member>;
        lock_member(member: &Member) -> ();
        unregister(member: &Member) -> bool;
    }
    EventStore {
        append_events(kind: &ResourceType, events: &[Event]) -> ();
    }
    ListingStore {
        permits(kind: &ResourceType, ids: &[ResourceId], holders: Holders<'_>) -> Vec<(ResourceId, Permit)>;
        page(kind: &ResourceType, query: &ListQuery) -> Vec<Row>;
        count(kind: &ResourceType, query: &ListQuery) -> u64;
    }
    ResourceStore {
        resource_types() -> Vec<ResourceType>;
        insert(kind: &ResourceType, resource: NewResource<'_>) -> ResourceId;
        update(kind: &ResourceType, id: &ResourceId, change: &DataChange) -> bool;
        delete(kind: &ResourceType, ids: &[ResourceId]) -> ();
    }
    ShareStore {
        load(kind: &ResourceType, ids: &[ResourceId], load: Load) -> Vec<Record>;
        store_access(kind: &ResourceType, changes: &[AccessChange]) -> ();
        select(kind: &ResourceType, selector: Selector<'_>) -> Vec<ResourceId>;
        lock_tree(kind: &ResourceType, lock: TreeLock<'_>) -> ();
        ancestors(kind: &ResourceType, id: &ResourceId) -> Vec<ResourceId>;
        descendants(kind: &ResourceType, id: &ResourceId, limit: usize) -> Vec<(ResourceId, usize)>;
    }
}

#[tokio::test]
async fn it_shares_checks_and_lists_and_names_each_part_that_it_lacks() -> Result<()> {
    let file = TestDatabase::sqlite().await;
    let database = DatabaseIn::new(Bare(Sqlite::open(file.name()).await?.database()));
    let kind = ResourceType::builder("post").class("Post").role("read", ["get"]).build()?;
    let (posts, directory) = (database.sharing(kind), database.directory());
    posts.migrate().await?;

    let (alice, crew) = (Viewer::user("alice")?, GroupId::new("crew")?);
    let bob = directory.resolve(Viewer::user("bob")?.with_groups([&crew])?).await?;
    let id = posts.create(&alice, &json!({})).await?.id;
    assert!(!posts.check(&bob, &id, "get").await?);
    posts.grant(&alice, &id, &crew, "read").await?;
    assert!(posts.check(&bob, &id, "get").await?);
    assert_eq!(posts.list(&bob).items().await?.items[0].id, id);
    posts.revoke(&alice, &id, &crew).await?;
    assert_eq!(posts.list(&bob).count().await?, 0);

    assert_eq!((posts.sweep().await?, posts.invitations(&alice, &id).await?), (0, vec![]));

    for (part, error) in [
        ("`GroupStore`", directory.add_members(&crew, [UserId::new("bob")?]).await.err()),
        ("`SearchStore`", directory.search("ali", 10).await.err()),
        ("`HistoryStore`", posts.history(&alice, &id).await.err()),
        ("`PendingStore`", posts.invite(&alice, &id, "dana@example.org", "read").await.err()),
        ("`DoctorStore`", database.doctor(&[]).await.err()),
    ] {
        let error = error.unwrap();
        assert_eq!(error.kind(), ErrorKind::Configuration);
        assert!(error.to_string().ends_with(part), "{error}");
    }
    Ok(())
}
