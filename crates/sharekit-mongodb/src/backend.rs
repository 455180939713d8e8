use std::{fmt, sync::Arc};

use async_trait::async_trait;
use mongodb::{
    ClientSession,
    options::{DatabaseOptions, ReadConcern, ReadPreference, WriteConcern},
};
use sharekit_core::{
    Database, DatabaseIn, Directory, GroupTable, ResourceType, Result, UserTable,
    storage::{Backend, DirectoryTables, DoctorStore, Findings, Mode, Session},
};
use tokio::sync::{Mutex, MutexGuard};

use crate::{doctor::Doctor, schema::Schema, session::MongoSession};

/// sharekit on one database of a MongoDB replica set or sharded cluster. Cheap to clone.
///
/// Whatever the client's own settings, it reads from the primary and writes to a majority.
///
/// A read of several steps ends its transaction in the background. Await the client's
/// `shutdown` before the program exits, or the last one stays open until the server times it out.
///
/// ```
/// # use sharekit_fixture::*; mongodb_blog(async |Blog { driver: db, .. }| {
/// let mongo = sharekit_mongodb::MongoDb::new(db);
/// assert_eq!(mongo.directory().search("alice", 10).await?[0].display_name(), "Alice Adams");
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct MongoDb {
    pub(crate) schema: Arc<Schema>,
}

impl MongoDb {
    /// Uses the application's own client. It sends nothing until the first call.
    pub fn new(database: mongodb::Database) -> Self {
        // A `majority` read would still allow what a `w: 1` write has just revoked.
        let options = DatabaseOptions::builder()
            .selection_criteria(Some(ReadPreference::Primary.into()))
            .read_concern(ReadConcern::local())
            .write_concern(WriteConcern::majority())
            .build();
        let database = database.client().database_with_options(database.name(), options);
        Self { schema: Arc::new(Schema::new(database)) }
    }

    /// Takes the users from the application's own collection.
    #[must_use]
    pub fn user_table(self, users: UserTable) -> Self {
        self.with(|tables| tables.set_users(users))
    }

    /// Adds the groups in one of the application's own collections.
    #[must_use]
    pub fn group_table(self, groups: GroupTable) -> Self {
        self.with(|tables| tables.add_groups(groups))
    }

    fn with(self, change: impl FnOnce(&mut DirectoryTables)) -> Self {
        let mut schema = Schema::new(self.schema.database.clone());
        schema.directory.clone_from(&self.schema.directory);
        change(&mut schema.directory);
        Self { schema: Arc::new(schema) }
    }

    /// Users, groups and who belongs where.
    pub fn directory(&self) -> Directory {
        self.database().directory()
    }

    /// The database, in the type that all backends share.
    pub fn database(&self) -> Database {
        Database::new(Connection { schema: self.schema.clone(), caller: None })
    }

    /// The database inside the caller's session, which must come from the same client.
    ///
    /// Calls join the session's transaction. If it has none, each change is one of its own.
    ///
    /// ```
    /// # use sharekit_fixture::*; mongodb_blog(async |Blog { driver: db, backend: mongo, .. }| {
    /// let mut session = db.client().start_session().await?;
    /// session.start_transaction().await?;
    /// mongo.within(&mut session).directory().put_user(&"carol".parse()?, "Carol").await?;
    /// session.abort_transaction().await?;
    /// assert!(mongo.directory().search("carol", 10).await?.is_empty());
    /// # Ok(()) });
    /// ```
    pub fn within<'c>(&self, session: &'c mut ClientSession) -> DatabaseIn<'c> {
        let caller = Some(Mutex::new(session));
        DatabaseIn::new(Connection { schema: self.schema.clone(), caller })
    }
}

impl From<MongoDb> for Database {
    fn from(mongo: MongoDb) -> Self {
        mongo.database()
    }
}

impl From<&MongoDb> for Database {
    fn from(mongo: &MongoDb) -> Self {
        mongo.database()
    }
}

impl fmt::Debug for MongoDb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MongoDb").field("database", &self.schema.database.name()).finish()
    }
}

struct Connection<'c> {
    schema: Arc<Schema>,
    caller: Option<Mutex<&'c mut ClientSession>>,
}

#[async_trait]
impl Backend for Connection<'_> {
    async fn session<'a>(&'a self, mode: Mode) -> Result<Box<dyn Session + 'a>> {
        self.schema.directory.validate(false)?;
        let caller = match &self.caller {
            Some(caller) => Some(MutexGuard::map(caller.lock().await, |session| &mut **session)),
            None => None,
        };
        Ok(Box::new(MongoSession::open(&self.schema, caller, mode).await?))
    }

    fn joins_caller(&self) -> bool {
        self.caller.is_some()
    }

    async fn migrate(&self, resource_type: Option<&ResourceType>) -> Result<()> {
        if self.joins_caller() {
            // Building an index would wait for the caller's transaction, which waits for this.
            return Err(sharekit_core::Error::new(
                sharekit_core::ErrorKind::Invalid,
                "MongoDB cannot migrate inside a caller's session",
            ));
        }
        self.schema.directory.validate(false)?;
        self.schema.migrate(resource_type).await
    }

    async fn migration_plan(&self, resource_types: &[ResourceType]) -> Result<Vec<String>> {
        self.schema.plan_as_text(resource_types).await
    }

    async fn migration_notes(&self, resource_types: &[ResourceType]) -> Result<Vec<String>> {
        let mut notes = self.schema.missing_member_collections().await?;
        notes.extend(self.schema.notes(resource_types).await?);
        Ok(notes)
    }

    fn doctor_store(&self) -> Result<&dyn DoctorStore> {
        Ok(self)
    }
}

#[async_trait]
impl DoctorStore for Connection<'_> {
    async fn examine(
        &self,
        kinds: &[ResourceType],
        repair: bool,
        found: &mut Findings,
    ) -> Result<()> {
        Doctor { schema: &self.schema, repair, found }.examine(kinds).await
    }
}
