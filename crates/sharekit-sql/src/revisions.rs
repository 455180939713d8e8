use async_trait::async_trait;
use sharekit_core::{
    Result,
    storage::{FeedEntry, RevisionStore, spaces::qualified},
};

use crate::{Param, Row, SqlSession, Value, value::unreadable};

/// A statement stops taking records once it has this many bytes of them.
const STATEMENT_BYTES: usize = 8 * 1024 * 1024;

#[async_trait]
impl RevisionStore for SqlSession<'_> {
    async fn sync_records(
        &mut self,
        space: &str,
        keys: &[String],
    ) -> Result<Vec<(String, Vec<u8>)>> {
        let sql = "SELECT name, content FROM {schema}.sharekit_sync_records WHERE name {in $1}";
        let rows = self.fetch(sql, [names(space, keys)]).await?;
        rows.into_iter().map(|mut row| Ok((key(&mut row)?, bytes(&mut row)?))).collect()
    }

    async fn sync_keys(
        &mut self,
        space: &str,
        from: &str,
        until: &str,
        limit: usize,
    ) -> Result<Vec<String>> {
        let sql = "SELECT name FROM {schema}.sharekit_sync_records
            WHERE name >= $1 AND name < $2 ORDER BY name LIMIT $3";
        let params = [qualified(space, from).into(), qualified(space, until).into(), limit.into()];
        self.fetch(sql, params).await?.iter_mut().map(key).collect()
    }

    async fn lock_sync_record(&mut self, space: &str, key: &str) -> Result<Vec<u8>> {
        let sql = "INSERT INTO {schema}.sharekit_sync_records AS r (name, content) VALUES ($1, $2)
            ON CONFLICT (name) DO UPDATE SET content = r.content RETURNING content";
        bytes(
            &mut self
                .fetch_one(sql, [qualified(space, key).into(), Param::Bytes(Vec::new())])
                .await?,
        )
    }

    async fn write_sync_records(
        &mut self,
        space: &str,
        records: &[(String, Option<Vec<u8>>)],
    ) -> Result<()> {
        let deleted: Vec<_> = records.iter().filter(|(_, value)| value.is_none()).collect();
        if !deleted.is_empty() {
            let sql = "DELETE FROM {schema}.sharekit_sync_records WHERE name {in $1}";
            self.execute(sql, [names(space, deleted.into_iter().map(|(key, _)| key))]).await?;
        }
        // JSON cannot carry bytes, so the values travel end to end, and each row names its slice.
        let sql = "INSERT INTO {schema}.sharekit_sync_records (name, content)
            SELECT name, substr($2, CAST(start AS INTEGER), CAST(size AS INTEGER))
            FROM {rows $1 name, start int, size int} AS new WHERE TRUE
            ON CONFLICT (name) DO UPDATE SET content = excluded.content";
        let mut written = records.iter().filter_map(|(key, value)| Some((key, value.as_ref()?)));
        loop {
            // A slice of no bytes at all is null in SQLite, so one byte comes first.
            let (mut slices, mut joined) = (Vec::new(), vec![0]);
            while joined.len() < STATEMENT_BYTES
                && let Some((key, value)) = written.next()
            {
                slices.push((qualified(space, key), joined.len() + 1, value.len()));
                joined.extend(value);
            }
            if slices.is_empty() {
                return Ok(());
            }
            self.execute(sql, [Param::rows(slices)?, Param::Bytes(joined)]).await?;
        }
    }

    async fn feed(
        &mut self,
        space: &str,
        channels: &[String],
        after: i64,
        limit: usize,
    ) -> Result<Vec<(i64, String)>> {
        let sql = self.store.dialect.phrases().read_feed;
        let rows = self.fetch(sql, [names(space, channels), after.into(), limit.into()]).await?;
        rows.into_iter().map(|mut row| Ok((row.int()?, row.text()?))).collect()
    }

    async fn write_feed(
        &mut self,
        space: &str,
        removed: &[FeedEntry],
        added: &[FeedEntry],
    ) -> Result<()> {
        let remove = "DELETE FROM {schema}.sharekit_sync_feed
            WHERE (channel, seq) IN (SELECT channel, seq FROM {rows $1 channel, seq int} AS gone)";
        let add = "INSERT INTO {schema}.sharekit_sync_feed (channel, seq, document)
            SELECT channel, seq, document FROM {rows $1 channel, seq int, document} AS new";
        for (sql, entries) in [(remove, removed), (add, added)] {
            for some in entries.chunks(10_000) {
                let rows = some.iter().map(|e| (qualified(space, &e.channel), e.seq, &e.document));
                self.execute(sql, [Param::rows(rows)?]).await?;
            }
        }
        Ok(())
    }
}

fn names<'a>(space: &str, keys: impl IntoIterator<Item = &'a String>) -> Param {
    Param::List(keys.into_iter().map(|key| qualified(space, key)).collect())
}

fn key(row: &mut Row) -> Result<String> {
    Ok(row.text()?.split_once('/').ok_or_else(|| unreadable("a key"))?.1.into())
}

fn bytes(row: &mut Row) -> Result<Vec<u8>> {
    match row.value()? {
        Value::Bytes(bytes) => Ok(bytes),
        _ => Err(unreadable("bytes")),
    }
}
