//! Unordered `insertMany` of every collection, sharekit's own included, from raw BSON in memory,
//! as `mongorestore` loads a dump. The copy has the same indexes.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use mongodb::{Database, IndexModel, bson::RawDocumentBuf};

use crate::store::BulkLoad;

const BATCH: usize = 5_000;
const WORKERS: usize = 2;

struct Dump {
    name: String,
    documents: Vec<RawDocumentBuf>,
    indexes: Vec<IndexModel>,
}

pub async fn load(database: &Database) -> Result<BulkLoad> {
    let mut dumps = Vec::new();
    for name in database.list_collection_names().await? {
        let collection = database.collection(&name);
        let documents = collection.find(Default::default()).await?.try_collect().await?;
        let indexes = collection.list_indexes().await?.try_collect().await?;
        dumps.push(Dump { name, documents, indexes });
    }
    let target = database.client().database(&format!("{}_b", database.name()));
    Ok(BulkLoad {
        with_indexes: restore(&target, &dumps, true).await?,
        indexes_after: restore(&target, &dumps, false).await?,
    })
}

async fn restore(target: &Database, dumps: &[Dump], indexed: bool) -> Result<Duration> {
    target.drop().await?;
    let (start, mut copied) = (Instant::now(), 0);
    for Dump { name, documents, indexes } in dumps {
        let collection = target.collection::<RawDocumentBuf>(name);
        if indexed {
            collection.create_indexes(indexes.clone()).await?;
        }
        let insert = |batch| collection.insert_many(batch).ordered(false).into_future();
        let mut batches =
            stream::iter(documents.chunks(BATCH)).map(insert).buffer_unordered(WORKERS);
        while let Some(batch) = batches.try_next().await? {
            copied += batch.inserted_ids.len();
        }
        if !indexed {
            collection.create_indexes(indexes.clone()).await?;
        }
    }
    let taken = start.elapsed();
    target.drop().await?;
    ensure!(copied > 0, "the bulk load copied nothing");
    Ok(taken)
}
