use async_trait::async_trait;

/// Stores the documents that `sharekit-sync` replicates.
#[async_trait]
pub trait RevisionStore {}
