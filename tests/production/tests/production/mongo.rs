//! A MongoDB database, and another program's connection to it.

use futures_util::TryStreamExt;
use sharekit_mongodb::{
    Database, MongoDb,
    mongodb::{
        self, Client, Collection,
        bson::{Document, doc},
    },
};
use sharekit_testkit::TestDatabase;

pub struct MongoSite {
    pub driver: mongodb::Database,
    _home: TestDatabase,
}

impl MongoSite {
    pub async fn new() -> Self {
        let home = TestDatabase::mongodb().await;
        let driver = Client::with_uri_str(home.url()).await.unwrap().database(home.name());
        Self { driver, _home: home }
    }

    /// sharekit, in a process that has just started.
    pub fn start(&self) -> Database {
        MongoDb::new(self.driver.clone()).into()
    }

    pub fn collection(&self, name: &str) -> Collection<Document> {
        self.driver.collection(name)
    }

    pub async fn run(&self, command: Document) -> Document {
        let reply = self.driver.run_command(command.clone()).await;
        let reply = reply.unwrap_or_else(|error| panic!("{error}\nin {command}"));
        assert!(!reply.contains_key("writeErrors"), "{reply}");
        reply
    }

    pub async fn documents(&self, collection: &str) -> Vec<Document> {
        let found = self.collection(collection).find(doc! {}).sort(doc! { "_id": 1 }).await;
        found.unwrap().try_collect().await.unwrap()
    }

    /// Every collection's name with those of its indexes, sorted.
    pub async fn definitions(&self) -> Vec<String> {
        let mut names = Vec::new();
        for collection in self.driver.list_collection_names().await.unwrap() {
            let indexes = self.collection(&collection).list_index_names().await.unwrap();
            names.extend(indexes.iter().map(|index| format!("{collection} {index}")));
        }
        names.sort();
        names
    }
}
