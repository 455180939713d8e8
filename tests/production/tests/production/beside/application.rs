//! An application with its own users, teams and organizations, on any backend. It has no foreign keys.

use serde_json::json;
use sharekit_core::{
    Database, Directory, GroupId, GroupTable, KeyKind, Member, Sharing, UserId, UserTable, Viewer,
    uuid::Uuid,
};
use sharekit_mongodb::{
    MongoDb,
    mongodb::bson::{self, Bson, Document, doc, oid::ObjectId},
};

use crate::{cast::*, mongo::MongoSite, sql::Site};

/// Ada, Zoë and Adam are users 1 to 3. The first two are in organization 1, and Adam in 2. Zoë and
/// Adam are in team 1, which is organization 1's. Post 1 is Ada's.
pub struct Application {
    store: Store,
    keys: KeyKind,
    pub posts: Sharing,
    pub directory: Directory,
}

pub enum Store {
    Sql(Site),
    Mongo(MongoSite),
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Key(u8),
    Text(&'a str),
}

use Value::{Key, Text};

pub fn users() -> UserTable {
    UserTable::new("users").name("full_name")
}

pub fn teams() -> GroupTable {
    GroupTable::new("team:", "teams")
        .members("members", "team_id", "user_id")
        .inside("org_id", "org:")
}

pub fn organizations(user_key: &str) -> GroupTable {
    GroupTable::new("org:", "orgs").members("users", "org_id", user_key)
}

/// sharekit with these of the application's tables, in a process that has just started.
pub async fn declaring(site: &Site, users: UserTable, groups: &[GroupTable]) -> Database {
    let (postgres, sqlite) =
        (sharekit_postgres::Postgres::group_table, sharekit_sqlite::Sqlite::group_table);
    site.start_as(
        |it| {
            groups.iter().cloned().fold(it.table_prefix("sk_").user_table(users.clone()), postgres)
        },
        |it| groups.iter().cloned().fold(it.table_prefix("sk_").user_table(users.clone()), sqlite),
    )
    .await
}

impl Store {
    pub async fn postgres() -> Self {
        Self::Sql(Site::postgres().await)
    }

    pub async fn sqlite() -> Self {
        Self::Sql(Site::sqlite().await)
    }

    pub async fn mongodb() -> Self {
        Self::Mongo(MongoSite::new().await)
    }

    /// sharekit with all the tables.
    pub async fn start(&self) -> Database {
        match self {
            Self::Sql(site) => declaring(site, users(), &[teams(), organizations("id")]).await,
            Self::Mongo(site) => {
                let mongo = MongoDb::new(site.driver.clone()).user_table(users());
                mongo.group_table(teams()).group_table(organizations("_id")).into()
            }
        }
    }

    /// sharekit with none of them.
    pub async fn start_undeclared(&self) -> Database {
        match self {
            Self::Sql(site) => {
                site.start_as(|it| it.table_prefix("sk_"), |it| it.table_prefix("sk_")).await
            }
            Self::Mongo(site) => site.start(),
        }
    }
}

impl Application {
    pub async fn new(store: Store, keys: KeyKind) -> Self {
        if let Store::Sql(site) = &store {
            let key = match keys {
                KeyKind::Integer => "INTEGER",
                KeyKind::Uuid => site.pick("uuid", "BLOB"),
                _ => site.pick("varchar(40) COLLATE \"C\"", "TEXT COLLATE NOCASE"),
            };
            site.run(&format!(
                "CREATE TABLE orgs (id {key} PRIMARY KEY, name TEXT);
                CREATE TABLE users (id {key} PRIMARY KEY, full_name TEXT, org_id {key}, email TEXT UNIQUE);
                CREATE TABLE teams (id {key} PRIMARY KEY, name TEXT, org_id {key});
                CREATE TABLE members (team_id {key}, user_id {key})"
            ))
            .await;
        }
        let database = store.start().await;
        let (posts, directory) =
            (database.sharing(declare("post").build().unwrap()), database.directory());
        let application = Self { store, keys, posts, directory };
        for (org, name) in [(1, "Acme"), (2, "Adventure Works")] {
            application.insert("orgs", &[("id", Key(org)), ("name", Text(name))]).await;
        }
        // Some rows are older than the triggers.
        application.add_user(1, "Ada Lovelace", 1).await;
        application.add_team(1, "Admins", 1).await;
        application.posts.migrate().await.unwrap();
        application.add_user(2, "Zoë Adler", 1).await;
        application.add_user(3, "Adam Smith", 2).await;
        application.join(1, 2).await;
        application.join(1, 3).await;
        let ada = application.viewer(1).await;
        application.posts.create(&ada, &json!({})).id(1).await.unwrap();
        application
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn site(&self) -> &Site {
        let Store::Sql(site) = &self.store else { panic!("this test is for SQL") };
        site
    }

    fn key(&self, number: u8) -> String {
        match self.keys {
            KeyKind::Integer => number.to_string(),
            KeyKind::Uuid => Uuid::from_bytes([0xa0 + number; 16]).to_string(),
            KeyKind::ObjectId => ObjectId::from_bytes([0xa0 + number; 12]).to_hex(),
            _ => format!("key{number}"),
        }
    }

    pub fn user(&self, number: u8) -> UserId {
        user_id(&self.key(number))
    }

    pub fn team(&self, number: u8) -> GroupId {
        group_id(&format!("team:{}", self.key(number)))
    }

    pub fn org(&self, number: u8) -> GroupId {
        group_id(&format!("org:{}", self.key(number)))
    }

    pub async fn viewer(&self, number: u8) -> Viewer {
        self.directory.viewer(self.key(number)).await.unwrap()
    }

    pub async fn share(&self, member: impl Into<Member>) {
        self.posts.grant(&Viewer::operator(), 1, member, "read").await.unwrap();
    }

    /// On PostgreSQL, the SQL function must say the same.
    pub async fn reads(&self, user: u8) -> bool {
        let allowed = self.posts.check(&self.viewer(user).await, 1, "get").await.unwrap();
        if let Store::Sql(site) = &self.store
            && site.pg_pool().is_some()
        {
            let query = format!("SELECT sharekit_post_can(1, 'get', '{}')::text", self.key(user));
            assert_eq!(site.texts(&query).await, [allowed.to_string()]);
        }
        allowed
    }

    /// The names that a search finds, in everyone or in one group.
    pub async fn found(&self, group: Option<GroupId>, text: &str) -> Vec<String> {
        let found = match group {
            Some(group) => self.directory.search_in(&group, text, 50).await,
            None => self.directory.search(text, 50).await,
        };
        found.unwrap().iter().map(|profile| profile.display_name().to_owned()).collect()
    }

    pub async fn add_user(&self, id: u8, name: &str, org: u8) {
        self.insert("users", &[("id", Key(id)), ("full_name", Text(name)), ("org_id", Key(org))])
            .await;
    }

    pub async fn add_team(&self, id: u8, name: &str, org: u8) {
        self.insert("teams", &[("id", Key(id)), ("name", Text(name)), ("org_id", Key(org))]).await;
    }

    pub async fn join(&self, team: u8, user: u8) {
        self.insert("members", &[("team_id", Key(team)), ("user_id", Key(user))]).await;
    }

    async fn insert(&self, table: &str, fields: &[(&str, Value<'_>)]) {
        match &self.store {
            Store::Sql(site) => {
                let (columns, values): (Vec<_>, Vec<_>) =
                    fields.iter().map(|(column, value)| (*column, self.literal(*value))).unzip();
                let (columns, values) = (columns.join(", "), values.join(", "));
                site.run(&format!("INSERT INTO {table} ({columns}) VALUES ({values})")).await;
            }
            Store::Mongo(site) => {
                site.collection(table).insert_one(self.document(fields)).await.unwrap();
            }
        }
    }

    pub async fn set(&self, table: &str, id: u8, column: &str, value: Value<'_>) {
        match &self.store {
            Store::Sql(site) => {
                let (id, value) = (self.literal(Key(id)), self.literal(value));
                site.run(&format!("UPDATE {table} SET {column} = {value} WHERE id = {id}")).await;
            }
            Store::Mongo(site) => {
                let update = doc! { "$set": self.document(&[(column, value)]) };
                site.collection(table)
                    .update_one(self.document(&[("id", Key(id))]), update)
                    .await
                    .unwrap();
            }
        }
    }

    pub async fn delete(&self, table: &str, column: &str, key: u8) {
        match &self.store {
            Store::Sql(site) => {
                site.run(&format!(
                    "DELETE FROM {table} WHERE {column} = {}",
                    self.literal(Key(key))
                ))
                .await;
            }
            Store::Mongo(site) => {
                site.collection(table)
                    .delete_many(self.document(&[(column, Key(key))]))
                    .await
                    .unwrap();
            }
        }
    }

    fn literal(&self, value: Value<'_>) -> String {
        match value {
            Key(number) if self.keys == KeyKind::Uuid && self.site().pg_pool().is_none() => {
                format!("x'{}'", self.key(number).replace('-', ""))
            }
            Key(number) => format!("'{}'", self.key(number)),
            Text(text) => format!("'{}'", text.replace('\'', "''")),
        }
    }

    fn document(&self, fields: &[(&str, Value<'_>)]) -> Document {
        let stored = |value| match (value, self.keys) {
            (Text(text), _) => Bson::from(text),
            (Key(number), KeyKind::Integer) => i32::from(number).into(),
            (Key(number), KeyKind::Uuid) => bson::Uuid::parse_str(self.key(number)).unwrap().into(),
            (Key(number), KeyKind::ObjectId) => {
                ObjectId::parse_str(self.key(number)).unwrap().into()
            }
            (Key(number), _) => self.key(number).into(),
        };
        let name = |column: &str| if column == "id" { "_id".to_owned() } else { column.into() };
        fields.iter().map(|(column, value)| (name(column), stored(*value))).collect()
    }
}
