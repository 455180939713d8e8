use async_trait::async_trait;

use crate::{ResourceId, ResourceType, Result};

/// What an export asks beside the records themselves.
#[async_trait]
pub trait ExportStore {
    /// Roughly the bytes of each resource that [`scan`](super::ResourceStore::scan) would give for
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
