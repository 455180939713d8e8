//! Sync databases. A value is binary, so no `$`, dot or depth in a document means anything here.

use async_trait::async_trait;
use mongodb::bson::{Binary, Document, doc, spec::BinarySubtype};
use sharekit_core::{
    Result,
    storage::{FeedEntry, RevisionStore, spaces::qualified},
};

use crate::{
    error::unreadable,
    schema::{SYNC_FEED, SYNC_RECORDS},
    session::{MongoSession, Statement},
};

/// Keys in one filter, which must itself fit in a document.
const KEYS: usize = 5_000;
/// The server merges this many index scans in order. Past it, it would read and sort them all.
const MERGED_SCANS: usize = 200;

#[async_trait]
impl RevisionStore for MongoSession<'_> {
    async fn sync_records(
        &mut self,
        space: &str,
        keys: &[String],
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let mut records = Vec::new();
        for some in keys.chunks(KEYS) {
            for stored in
                self.find(SYNC_RECORDS, doc! { "_id": { "$in": names(space, some) } }).await?
            {
                let content =
                    stored.get_binary_generic("content").map_err(|_| unreadable("sync record"))?;
                records.push((key(&stored)?, content.clone()));
            }
        }
        Ok(records)
    }

    async fn sync_keys(
        &mut self,
        space: &str,
        from: &str,
        until: &str,
        limit: usize,
    ) -> Result<Vec<String>> {
        let pipeline = vec![
            doc! { "$match": { "_id": { "$gte": qualified(space, from), "$lt": qualified(space, until) } } },
            doc! { "$sort": { "_id": 1 } },
            Self::limit(limit),
            doc! { "$project": { "_id": 1 } },
        ];
        self.query(SYNC_RECORDS, pipeline).await?.iter().map(key).collect()
    }

    async fn lock_sync_record(&mut self, space: &str, key: &str) -> Result<Vec<u8>> {
        let update = doc! { "$inc": { "turn": 1_i64 }, "$setOnInsert": { "content": binary(&[]) } };
        let lock = Statement { id: qualified(space, key).into(), update, upsert: true };
        self.update_each(SYNC_RECORDS, vec![lock]).await?;
        let stored = self.sync_records(space, &[key.into()]).await?.pop();
        Ok(stored.ok_or_else(|| unreadable("sync record"))?.1)
    }

    async fn write_sync_records(
        &mut self,
        space: &str,
        records: &[(String, Option<Vec<u8>>)],
    ) -> Result<()> {
        let deleted = records.iter().filter(|(_, value)| value.is_none()).map(|(key, _)| key);
        self.delete_ids(SYNC_RECORDS, &names(space, deleted)).await?;
        let replace = |(key, value): &(String, Option<Vec<u8>>)| {
            let update = doc! { "content": binary(value.as_ref()?) };
            Some(Statement { id: qualified(space, key).into(), update, upsert: true })
        };
        self.update_each(SYNC_RECORDS, records.iter().filter_map(replace).collect()).await.map(drop)
    }

    async fn feed(
        &mut self,
        space: &str,
        channels: &[String],
        after: i64,
        limit: usize,
    ) -> Result<Vec<(i64, String)>> {
        let (mut entries, mut until) = (Vec::<(i64, String)>::new(), i64::MAX);
        for some in channels.chunks(MERGED_SCANS) {
            let pipeline = vec![
                doc! { "$match": {
                    "channel": { "$in": names(space, some) },
                    "seq": { "$gt": after, "$lte": until },
                } },
                doc! { "$sort": { "seq": 1 } },
                Self::limit(limit),
                doc! { "$project": { "_id": 0, "seq": 1, "document": 1 } },
            ];
            for stored in self.query(SYNC_FEED, pipeline).await? {
                let entry = stored
                    .get_i64("seq")
                    .and_then(|seq| Ok((seq, stored.get_str("document")?.into())));
                entries.push(entry.map_err(|_| unreadable("sync feed entry"))?);
            }
            entries.sort_unstable();
            entries.truncate(limit);
            if let Some((last, _)) = entries.last().filter(|_| entries.len() == limit) {
                until = *last;
            }
        }
        Ok(entries)
    }

    async fn write_feed(
        &mut self,
        space: &str,
        removed: &[FeedEntry],
        added: &[FeedEntry],
    ) -> Result<()> {
        let id = |entry: &FeedEntry| format!("{}/{}", qualified(space, &entry.channel), entry.seq);
        self.delete_ids(SYNC_FEED, &Vec::from_iter(removed.iter().map(id))).await?;
        let stored = |entry: &FeedEntry| {
            let channel = qualified(space, &entry.channel);
            doc! { "_id": id(entry), "channel": channel, "seq": entry.seq, "document": &entry.document }
        };
        self.insert_many(SYNC_FEED, &Vec::from_iter(added.iter().map(stored))).await
    }
}

impl MongoSession<'_> {
    async fn delete_ids(&mut self, collection: &str, ids: &[String]) -> Result<()> {
        for some in ids.chunks(KEYS) {
            self.delete_many(collection, doc! { "_id": { "$in": some } }).await?;
        }
        Ok(())
    }
}

fn names<'a>(space: &str, keys: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    keys.into_iter().map(|key| qualified(space, key)).collect()
}

fn key(stored: &Document) -> Result<String> {
    let split = stored.get_str("_id").ok().and_then(|id| id.split_once('/'));
    Ok(split.ok_or_else(|| unreadable("sync record"))?.1.into())
}

fn binary(bytes: &[u8]) -> Binary {
    Binary { subtype: BinarySubtype::Generic, bytes: bytes.to_vec() }
}
