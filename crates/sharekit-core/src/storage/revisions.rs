use async_trait::async_trait;

use crate::Result;

/// A document's place in one channel of a sync database's feed.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct FeedEntry {
    /// Up to 1,300 bytes of text.
    pub channel: String,
    /// With the channel, the entry's key. All entries with one number name the same document.
    pub seq: i64,
    /// The document's id.
    pub document: String,
}

/// Stores what `sharekit-sync` replicates: records that a backend never looks into, and a feed.
///
/// Each sync database has a `space` of its own. A key is up to 1,000 bytes of text with no NUL, and
/// keys are compared by their bytes. A value is up to 8 MiB. A call may carry any number of items.
#[async_trait]
pub trait RevisionStore: Send {
    /// The records that have these keys, in any order.
    async fn sync_records(
        &mut self,
        space: &str,
        keys: &[String],
    ) -> Result<Vec<(String, Vec<u8>)>>;

    /// The first `limit` keys from `from` up to, but without, `until`.
    async fn sync_keys(
        &mut self,
        space: &str,
        from: &str,
        until: &str,
        limit: usize,
    ) -> Result<Vec<String>>;

    /// Makes any other transaction that locks this record wait for this one, or fail. Returns the
    /// latest value; a record that was missing is created empty. Reads that follow see all that the
    /// previous holder wrote.
    async fn lock_sync_record(&mut self, space: &str, key: &str) -> Result<Vec<u8>>;

    /// Creates or replaces each record that has a value, and deletes the others. Keys are distinct.
    async fn write_sync_records(
        &mut self,
        space: &str,
        records: &[(String, Option<Vec<u8>>)],
    ) -> Result<()>;

    /// The numbers and documents of the first `limit` entries past `after` in these channels, in
    /// order, and fewer only if there are no more. Entries that share a number may be given as one.
    /// It reads no more than `limit` entries of each channel, and none of any other.
    async fn feed(
        &mut self,
        space: &str,
        channels: &[String],
        after: i64,
        limit: usize,
    ) -> Result<Vec<(i64, String)>>;

    /// Removes entries, and adds others that are not there.
    async fn write_feed(
        &mut self,
        space: &str,
        removed: &[FeedEntry],
        added: &[FeedEntry],
    ) -> Result<()>;
}
