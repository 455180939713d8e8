//! Plays the application with the driver alone.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures_util::{TryStreamExt, future::LocalBoxFuture};
use mongodb::{
    Client, ClientSession, Collection,
    bson::{Binary, Bson, DateTime, Document, doc, oid::ObjectId, spec::BinarySubtype},
    event::{EventHandler, command::CommandEvent},
    options::{ClientOptions, Collation},
};
use sharekit_mongodb::{
    Condition, Data, Database, DatabaseIn, GroupTable, KeyKind, Member, MongoDb, ResourceType,
    Result, UserTable, Viewer,
};
use sharekit_testkit::{
    TestDatabase,
    conformance::{Entry, Harness, Row, Table, Transaction},
};

pub struct Mongo {
    pub backend: MongoDb,
    /// The database, through the backend's own client.
    pub driver: mongodb::Database,
    commands: Arc<Mutex<Vec<Document>>>,
    server: TestDatabase,
}

impl Mongo {
    pub fn collection(&self, name: &str) -> Collection<Document> {
        self.driver.collection(name)
    }

    /// The commands that the client sends during `work`. It leaves out those that end earlier reads,
    /// which nothing waits for, and the reads of the catalog, which depend on the clock.
    pub async fn commands(&self, work: impl Future<Output = ()>) -> Vec<Document> {
        let mut commands = self.all_commands(work).await;
        let is_end =
            |it: &Document| it.contains_key("abortTransaction") || it.contains_key("killSessions");
        commands.retain(|command| !is_end(command) && !is_timed(command));
        commands
    }

    pub async fn all_commands(&self, work: impl Future<Output = ()>) -> Vec<Document> {
        self.commands.lock().unwrap().clear();
        work.await;
        std::mem::take(&mut *self.commands.lock().unwrap())
    }

    pub async fn options(&self) -> ClientOptions {
        ClientOptions::parse(self.server.url()).await.unwrap()
    }

    pub async fn ids(&self, collection: &str, filter: Document) -> Vec<String> {
        let collection = self.collection(collection);
        let simple = Collation::builder().locale("simple").build();
        let found = collection.find(filter).collation(simple).await.unwrap();
        found.map_ok(|found| text(found.get("_id").unwrap())).try_collect().await.unwrap()
    }

    pub async fn another_client(&self) -> mongodb::Database {
        Client::with_uri_str(self.server.url()).await.unwrap().default_database().unwrap()
    }
}

#[async_trait(?Send)]
impl Harness for Mongo {
    async fn start() -> Self {
        let server = TestDatabase::mongodb().await;
        let commands = Arc::new(Mutex::new(Vec::new()));
        let log = commands.clone();
        let mut options = ClientOptions::parse(server.url()).await.unwrap();
        options.command_event_handler = Some(EventHandler::callback(move |event| {
            if let CommandEvent::Started(started) = event {
                log.lock().unwrap().push(started.command);
            }
        }));
        let driver = Client::with_options(options).unwrap().default_database().unwrap();
        Self { backend: MongoDb::new(driver.clone()), driver, commands, server }
    }

    async fn another_with(&self, users: UserTable, groups: GroupTable) -> Box<dyn Harness> {
        let other = Self::start().await;
        Box::new(Self { backend: other.backend.user_table(users).group_table(groups), ..other })
    }

    fn has_triggers(&self) -> bool {
        false
    }

    fn database(&self) -> Database {
        self.backend.database()
    }

    async fn second_process(&self) -> Database {
        MongoDb::new(self.another_client().await).into()
    }

    async fn disconnected(&self) -> Database {
        let database = self.another_client().await;
        database.client().clone().shutdown().immediate(true).await;
        MongoDb::new(database).into()
    }

    async fn begin(&self) -> Box<dyn Transaction> {
        let mut session = self.driver.client().start_session().await.unwrap();
        session.start_transaction().await.unwrap();
        Box::new(Open { backend: self.backend.clone(), driver: self.driver.clone(), session })
    }

    async fn create_table(&self, table: Table) {
        self.driver.create_collection(table.name).await.unwrap();
    }

    async fn insert(&self, table: Table, rows: &[Row]) {
        let documents = rows.iter().map(|row| document(table, row));
        self.collection(table.name).insert_many(documents).await.unwrap();
    }

    async fn update(&self, table: Table, row: &Row) {
        let update = doc! { "$set": columns(row) };
        self.collection(table.name).update_one(by_id(table, &row.id), update).await.unwrap();
    }

    async fn set(&self, table: Table, ids: &[&str], fields: &Data) {
        let keys = Vec::from_iter(ids.iter().map(|id| key(table, id)));
        let (filter, set) =
            (doc! { "_id": { "$in": keys } }, doc! { "$set": typed(table, fields) });
        self.collection(table.name).update_many(filter, set).await.unwrap();
    }

    async fn delete(&self, table: Table, id: &str) {
        self.collection(table.name).delete_one(by_id(table, id)).await.unwrap();
    }

    async fn share(&self, table: Table, entries: &[Entry]) {
        let statement = |entry: &Entry| {
            let mut stored = naming(&entry.member);
            stored.extend(entry.flags.iter().map(|(action, flag)| (action.clone(), flag.into())));
            let shared = doc! { "$concatArrays": [{ "$ifNull": ["$shared", []] }, { "$literal": [stored] }] };
            doc! { "q": by_id(table, &entry.id), "u": [{ "$set": { "shared": shared } }] }
        };
        for entries in entries.chunks(10_000) {
            let updates: Vec<_> = entries.iter().map(statement).collect();
            let command = doc! { "update": table.name, "updates": updates };
            let reply = self.driver.run_command(command).await.unwrap();
            assert!(!reply.contains_key("writeErrors"), "{reply}");
        }
    }

    async fn unshare(&self, table: Table, id: &str, member: &Member) {
        let mut filter = by_id(table, id);
        filter.insert("shared", doc! { "$type": "array" });
        let update = doc! { "$pull": { "shared": naming(member) } };
        self.collection(table.name).update_one(filter, update).await.unwrap();
    }

    async fn stored_shares(&self, table: Table, id: &str) -> Vec<(Member, String)> {
        let stored = self.collection(table.name).find_one(by_id(table, id)).await.unwrap();
        let entries = stored.iter().filter_map(|stored| stored.get_array("shared").ok()).flatten();
        let mut shares = Vec::new();
        for entry in entries.map(|entry| entry.as_document().unwrap()) {
            let member = match entry.get_str("userId") {
                Ok(user) => Member::user(user).unwrap(),
                Err(_) => Member::group(entry.get_str("groupId").unwrap()).unwrap(),
            };
            let granted = entry.iter().filter(|(_, flag)| flag.as_bool() == Some(true));
            shares.extend(granted.map(|(action, _)| (member.clone(), action.clone())));
        }
        shares
    }

    async fn convention_listing(&self, table: Table, user: &str, groups: &[&str]) -> Vec<String> {
        let members = groups.iter().map(|group| doc! { "groupId": group });
        let members: Vec<_> = members.chain([doc! { "userId": user }]).collect();
        let shared = doc! { "shared": { "$elemMatch": { "$or": members } } };
        self.ids(table.name, doc! { "$or": [{ "owner.userId": user }, shared] }).await
    }

    async fn filtered(
        &self,
        kind: &ResourceType,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Vec<String>> {
        let filter = self.backend.sharing(kind.clone()).resolve_filter(viewer, action).await?;
        Ok(self.ids(kind.name(), filter).await)
    }

    fn rank_below_or_titled(&self, below: i64, title: &str) -> Condition {
        sharekit_mongodb::condition(
            doc! { "$or": [{ "rank": { "$lt": below } }, { "title": title }] },
        )
    }

    async fn count_statements(&self, work: LocalBoxFuture<'_, ()>) -> usize {
        self.commands(work).await.len()
    }

    /// The worst is a retried page of rows with no sort key, for hundreds of groups and folders.
    /// `round_trips` has the counts of the usual ones.
    fn most_statements_for_a_page(&self) -> usize {
        50
    }

    async fn pretend_newer_schema(&self) {
        let (version, newer) = (doc! { "_id": ":version" }, doc! { "$inc": { "version": 100 } });
        self.collection("sharekit_types").update_one(version, newer).await.unwrap();
    }

    async fn dump(&self) -> String {
        let mut dump = String::new();
        for name in self.driver.list_collection_names().await.unwrap() {
            let found = self.collection(&name).find(doc! {}).await.unwrap();
            dump += &found.map_ok(|found| found.to_string()).try_collect::<String>().await.unwrap();
        }
        dump
    }
}

struct Open {
    backend: MongoDb,
    driver: mongodb::Database,
    session: ClientSession,
}

#[async_trait(?Send)]
impl Transaction for Open {
    fn database(&mut self) -> DatabaseIn<'_> {
        self.backend.within(&mut self.session)
    }

    async fn insert(&mut self, table: Table, row: &Row) {
        let collection = self.driver.collection(table.name);
        collection.insert_one(document(table, row)).session(&mut self.session).await.unwrap();
    }

    async fn commit(mut self: Box<Self>) {
        self.session.commit_transaction().await.unwrap();
    }

    async fn rollback(mut self: Box<Self>) {
        self.session.abort_transaction().await.unwrap();
    }
}

/// Whether sharekit sends this command because time has passed, and not for a call's answer.
fn is_timed(command: &Document) -> bool {
    command.get_str("comment").is_ok_and(|comment| comment.starts_with("sharekit: "))
}

fn by_id(table: Table, id: &str) -> Document {
    doc! { "_id": key(table, id) }
}

fn key(table: Table, id: &str) -> Bson {
    match table.key {
        KeyKind::Integer => Bson::Int64(id.parse().unwrap()),
        KeyKind::ObjectId => ObjectId::parse_str(id).unwrap().into(),
        KeyKind::Uuid => {
            let bytes = uuid::Uuid::parse_str(id).unwrap().as_bytes().into();
            Binary { subtype: BinarySubtype::Uuid, bytes }.into()
        }
        _ => id.into(),
    }
}

/// Fields in the types that their names stand for.
fn typed(table: Table, fields: &Data) -> Document {
    let typed = |name: &str, value: &serde_json::Value| match value.as_str() {
        Some(owner) if name == "owner" => doc! { "userId": owner }.into(),
        Some(id) if name.ends_with("_id") => key(table, id),
        Some(time) if name == "modified" || name.ends_with("_at") => {
            DateTime::parse_rfc3339_str(time).unwrap().into()
        }
        _ => value.as_i64().map_or_else(|| mongodb::bson::to_bson(value).unwrap(), Bson::Int64),
    };
    fields.iter().map(|(name, value)| (name.clone(), typed(name, value))).collect()
}

fn text(key: &Bson) -> String {
    match key {
        Bson::String(id) => id.clone(),
        Bson::ObjectId(id) => id.to_hex(),
        Bson::Binary(id) => uuid::Uuid::from_slice(&id.bytes).unwrap().to_string(),
        number => number.to_string(),
    }
}

fn columns(row: &Row) -> Document {
    doc! {
        "owner": row.owner.as_ref().map(|owner| doc! { "userId": owner }),
        "modified": row.modified.map(|at| DateTime::from_millis(at.timestamp_millis())),
        "title": &row.title,
        "rank": row.rank,
        "visibility": &row.visibility,
    }
}

/// Every other document has nulls, and the rest leave those fields out.
fn document(table: Table, row: &Row) -> Document {
    let has_nulls = row.id.bytes().last().is_some_and(|last| last % 2 == 0);
    let fields = columns(row).into_iter().chain(typed(table, &row.more));
    let fields = fields.chain([("shared".into(), Bson::Null)]);
    let mut document = by_id(table, &row.id);
    document.extend(fields.filter(|(_, value)| has_nulls || *value != Bson::Null));
    document
}

fn naming(member: &Member) -> Document {
    match member {
        Member::User(user) => doc! { "userId": user.as_str() },
        Member::Group(group) => doc! { "groupId": group.as_str() },
    }
}
