mod baselines;
mod bulk;

use std::{net::SocketAddr, path::Path};

use anyhow::{Context, Result, anyhow};
use async_trait::async_trait;
use futures_util::TryStreamExt;
use mongodb::{
    Client, Collection,
    bson::{Bson, DateTime, Document, doc},
    options::{ClientOptions, WriteConcern},
};
use sharekit_core::{Database, Timestamp};
use sharekit_mongodb::MongoDb;
use sharekit_testkit::Server;

use super::{Baseline, BulkLoad, Host, POOL, Sizes, Store, plain_action};
use crate::data::{Person, Post};

/// A server whose data fits in memory.
const SETTINGS: [&str; 2] = ["--wiredTigerCacheSizeGB=6", "--oplogSize=4096"];
/// The collection that has the convention's fields and nothing of sharekit's.
const COPY: &str = "convention";

pub struct MongoHost {
    url: String,
    client: Client,
    _server: Option<Server>,
}

struct MongoStore {
    database: mongodb::Database,
    sharekit: MongoDb,
}

pub async fn host(folder: &Path, url: Option<String>) -> Result<MongoHost> {
    let (url, server) = match url {
        Some(url) => (url, None),
        None => {
            let server = Server::kept_mongodb(folder, &SETTINGS).await;
            let server = server.map_err(|cause| anyhow!(cause))?;
            (server.url().into(), Some(server))
        }
    };
    MongoHost::connect(url, server).await
}

impl MongoHost {
    async fn connect(url: String, server: Option<Server>) -> Result<Self> {
        let mut options = ClientOptions::parse(&url).await?;
        options.max_pool_size = Some(POOL);
        // What sharekit asks for, and the server's own default.
        options.write_concern = Some(WriteConcern::majority());
        Ok(Self { url, client: Client::with_options(options)?, _server: server })
    }

    /// The URL before its database, and its options.
    fn parts(&self) -> (&str, &str) {
        let (address, options) = self.url.split_once('?').unwrap_or((&self.url, ""));
        let third_slash = address.match_indices('/').nth(2);
        (third_slash.map_or(address, |(at, _)| address.split_at(at).0), options)
    }
}

#[async_trait(?Send)]
impl Host for MongoHost {
    fn address(&self) -> String {
        self.parts().0.rsplit(['@', '/']).next().unwrap_or_default().into()
    }

    async fn version(&self) -> Result<String> {
        let build = self.client.database("admin").run_command(doc! { "buildInfo": 1 }).await?;
        Ok(build.get_str("version")?.into())
    }

    async fn create(&self, name: &str) -> Result<()> {
        Ok(self.client.database(name).create_collection("post").await?)
    }

    async fn remove(&self, name: &str) -> Result<()> {
        Ok(self.client.database(name).drop().await?)
    }

    fn url(&self, name: &str) -> Result<String> {
        let (server, options) = self.parts();
        Ok(format!("{server}/{name}?{options}").trim_end_matches('?').into())
    }

    async fn open(&self, name: &str) -> Result<Box<dyn Store>> {
        let database = self.client.database(name);
        Ok(Box::new(MongoStore { sharekit: MongoDb::new(database.clone()), database }))
    }

    async fn through(&self, relay: SocketAddr) -> Result<Box<dyn Host>> {
        let (server, options) = self.parts();
        let server = server.replacen(&self.address(), &relay.to_string(), 1);
        // Otherwise the driver would learn the member's own address, and go there.
        let url = format!("{server}/?directConnection=true&{options}");
        Ok(Box::new(Self::connect(url.trim_end_matches('&').into(), None).await?))
    }
}

impl MongoStore {
    fn copy(&self) -> Collection<Document> {
        self.database.collection(COPY)
    }

    /// The number that a pipeline on sharekit's collection gives as `bytes`.
    async fn bytes(&self, pipeline: impl IntoIterator<Item = Document>) -> Result<f64> {
        let pipeline =
            pipeline.into_iter().chain([doc! { "$set": { "bytes": { "$toDouble": "$bytes" } } }]);
        let mut found = self.database.collection::<Document>("post").aggregate(pipeline).await?;
        Ok(found.try_next().await?.context("the collection is empty")?.get_f64("bytes")?)
    }

    async fn statistic(&self, name: &str) -> Result<f64> {
        let project = doc! { "$project": { "bytes": format!("$storageStats.{name}") } };
        self.bytes([doc! { "$collStats": { "storageStats": {} } }, project]).await
    }
}

#[async_trait(?Send)]
impl Store for MongoStore {
    fn database(&self) -> Database {
        self.sharekit.database()
    }

    /// Sharekit ends a read's transaction in the background. A round trip lets that go first.
    async fn settle(&self) {
        tokio::task::yield_now().await;
        // If the server is gone, the next call says so.
        self.database.run_command(doc! { "ping": 1 }).await.ok();
    }

    async fn tidy(&self) -> Result<()> {
        self.database.client().database("admin").run_command(doc! { "fsync": 1 }).await?;
        Ok(())
    }

    async fn bulk_load(&self) -> Result<BulkLoad> {
        bulk::load(&self.database).await
    }

    async fn sizes(&self) -> Result<Sizes> {
        // An index's size is that of its file.
        self.tidy().await?;
        let own =
            doc! { "$group": { "_id": null, "bytes": { "$sum": { "$bsonSize": "$_sharekit" } } } };
        let (own, keys) = (self.bytes([own]).await?, self.statistic("indexSizes._id_").await?);
        Ok(Sizes {
            convention: self.statistic("size").await? - own + keys,
            derived: self.statistic("totalIndexSize").await? - keys + own,
        })
    }

    async fn touch(&self, id: i64, modified: Timestamp) -> Result<()> {
        let update =
            doc! { "$set": { "modified": DateTime::from_millis(modified.timestamp_millis()) } };
        self.database.collection::<Document>("post").update_one(doc! { "_id": id }, update).await?;
        Ok(())
    }

    async fn prepare_baselines(&self) -> Result<()> {
        baselines::prepare(&self.database).await
    }

    async fn baselines<'a>(&'a self, person: &'a Person) -> Result<Vec<Baseline<'a>>> {
        Ok(baselines::all(&self.database, person))
    }

    async fn newest(&self) -> Result<Vec<Post>> {
        baselines::page(&self.database, Document::new(), true).await
    }

    async fn row(&self, id: i64) -> Result<Post> {
        baselines::row(&self.database, id).await
    }

    async fn reset_plain(&self, id: i64) -> Result<()> {
        let empty =
            doc! { "owner": Bson::Null, "modified": DateTime::from_millis(0), "shared": [] };
        self.copy().replace_one(doc! { "_id": id }, empty).upsert(true).await?;
        Ok(())
    }

    async fn replace_plainly(&self, id: i64, users: &[String]) -> Result<()> {
        let entries = users.iter().map(|user| doc! { "userId": user, plain_action(): true });
        let delete = doc! { "$set": { "shared": [] } };
        let insert = doc! { "$push": { "shared": { "$each": Vec::from_iter(entries) } } };
        let mut session = self.database.client().start_session().await?;
        session.start_transaction().await?;
        for update in [delete, insert] {
            self.copy().update_one(doc! { "_id": id }, update).session(&mut session).await?;
        }
        Ok(session.commit_transaction().await?)
    }
}
