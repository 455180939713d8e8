//! How many resources an export reads at a time.

use std::collections::VecDeque;

use sharekit_core::{ResourceId, ResourceType, Result, storage::Session};

/// A page ends at either size, but has at least one resource.
const PAGE_RESOURCES: usize = 1_000;
const PAGE_BYTES: usize = 2 * 1024 * 1024;

/// The sizes of the resources that come next.
#[derive(Default)]
pub struct Pages(VecDeque<usize>);

impl Pages {
    /// The length of the page that follows the last one, which ended with `after`.
    pub async fn next_length(
        &mut self,
        session: &mut dyn Session,
        kind: &ResourceType,
        after: Option<&ResourceId>,
    ) -> Result<usize> {
        if self.0.is_empty() {
            self.0 = session.export_store()?.sizes(kind, after, PAGE_RESOURCES).await?.into();
        }
        let (mut length, mut bytes) = (1, self.0.pop_front().unwrap_or(0));
        while let Some(size) = self.0.pop_front_if(|size| bytes.saturating_add(*size) <= PAGE_BYTES)
        {
            (length, bytes) = (length + 1, bytes + size);
        }
        Ok(length)
    }
}
