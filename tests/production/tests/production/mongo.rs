//! A MongoDB database, and another program's connection to it.

use std::{
    io::{BufRead, BufReader, Write},
    process::{Command, Stdio},
};

use futures_util::TryStreamExt;
use sharekit_mongodb::{
    Database, MongoDb,
    mongodb::{
        self, Client, Collection,
        bson::{Bson, Document, doc},
    },
};
use sharekit_testkit::TestDatabase;

/// Gives a script the one thing of `mongosh` that it may use, by asking this process.
const SHELL: &str = r#"
const fs = require("node:fs");
const db = { runCommand(command) {
  fs.writeSync(1, JSON.stringify(command) + "\n");
  let reply = "";
  for (const chunk = Buffer.alloc(65536); !reply.endsWith("\n"); ) {
    const length = fs.readSync(0, chunk);
    if (length === 0) process.exit(1);
    reply += chunk.toString("utf8", 0, length);
  }
  return JSON.parse(reply);
} };
"#;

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

    /// Runs JavaScript that was written for `mongosh`.
    pub async fn run_script(&self, script: &str) {
        let mut node = Command::new("node");
        node.args(["-e", &[SHELL, script].concat()]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut node = node.spawn().unwrap_or_else(|error| panic!("cannot run node: {error}"));
        let mut replies = node.stdin.take().unwrap();
        for line in BufReader::new(node.stdout.take().unwrap()).lines() {
            let reply = self.run(serde_json::from_str(&line.unwrap()).unwrap()).await;
            writeln!(replies, "{}", Bson::from(reply).into_relaxed_extjson()).unwrap();
        }
        assert!(node.wait().unwrap().success(), "{script}");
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
