use async_trait::async_trait;

use super::Record;
use crate::{ResourceId, ResourceType, Result};

/// Reads whole resources, and what else an export asks.
#[async_trait]
pub trait ExportStore: Send {
    /// Up to `limit` resources in key order, with their data and without inherited access.
    async fn scan(
        &mut self,
        kind: &ResourceType,
        after: Option<&ResourceId>,
        limit: usize,
    ) -> Result<Vec<Record>>;

    /// How many of the collection's entries are no resources, for a key of another type.
    async fn count_unkeyed(&mut self, _kind: &ResourceType) -> Result<u64> {
        Ok(0)
    }

    /// Roughly the bytes of each resource that [`scan`](Self::scan) would give for
    /// these arguments, with its access. It sends none of them, so the caller can ask for as many
    /// as it has room for.
    async fn sizes(
        &mut self,
        kind: &ResourceType,
        after: Option<&ResourceId>,
        limit: usize,
    ) -> Result<Vec<usize>>;

    /// Whether any event is stored or, with `undelivered`, any that is still to be delivered.
    async fn has_events(&mut self, undelivered: bool) -> Result<bool>;
}
