//! `find`, which costs the server less than a pipeline does.

use mongodb::{
    bson::{Document, RawDocument, raw},
    options::{Collation, FindOptions, Hint},
};
use sharekit_core::Result;

use super::{MongoSession, commands::BATCH_DOCUMENTS};
use crate::error::failed;

pub(crate) struct Find {
    filter: Document,
    options: FindOptions,
}

impl Find {
    /// Compares strings by their bytes.
    pub fn matching(filter: Document) -> Self {
        let mut find = Self::by_id(filter);
        find.options.collation = Some(Collation::builder().locale("simple").build());
        find
    }

    /// Compares in the collection's own collation, the only one that `_id` has an index in. It may
    /// match more than the exact ids.
    pub fn by_id(filter: Document) -> Self {
        Self { filter, options: FindOptions::builder().batch_size(BATCH_DOCUMENTS).build() }
    }

    pub fn first(mut self, sort: Document, limit: usize) -> Self {
        self.options.sort = Some(sort);
        self.at_most(limit)
    }

    pub fn at_most(mut self, limit: usize) -> Self {
        self.options.limit = Some(u32::try_from(limit.max(1)).unwrap_or(u32::MAX).into());
        self
    }

    /// Reads one index in its order, from the key `start` to just before `end`.
    pub fn along(mut self, index: &Document, start: &Document, end: &Document) -> Self {
        self.options.hint = Some(Hint::Keys(index.clone()));
        self.options.sort = Some(index.clone());
        (self.options.min, self.options.max) = (Some(start.clone()), Some(end.clone()));
        self
    }

    /// Gives only the index key that follows so many others, and so reads no document.
    pub fn key_after(mut self, skipped: usize) -> Self {
        (self.options.skip, self.options.return_key) = (Some(skipped as u64), Some(true));
        self.at_most(1)
    }

    pub fn only(mut self, projection: Document) -> Self {
        self.options.projection = Some(projection);
        self
    }
}

impl MongoSession<'_> {
    /// Every document that matches.
    pub async fn find(&mut self, collection: &str, filter: Document) -> Result<Vec<Document>> {
        self.find_whole(collection, Find::matching(filter)).await
    }

    /// The first `limit` documents that match.
    pub async fn find_first(
        &mut self,
        collection: &str,
        filter: Document,
        sort: Document,
        limit: usize,
    ) -> Result<Vec<Document>> {
        self.find_whole(collection, Find::matching(filter).first(sort, limit)).await
    }

    pub async fn find_whole(&mut self, collection: &str, find: Find) -> Result<Vec<Document>> {
        self.find_with(collection, find, |raw| Document::try_from(raw)).await
    }

    /// What `read` takes from each document's bytes.
    pub async fn find_with<T>(
        &mut self,
        collection: &str,
        find: Find,
        read: impl Fn(&RawDocument) -> raw::Result<T>,
    ) -> Result<Vec<T>> {
        self.renew_snapshot().await?;
        let collection = self.schema.collection(collection).await?;
        let find = collection.find(find.filter).with_options(find.options);
        let cursor = find.session(&mut *self.client).await.map_err(failed)?;
        self.drain(cursor, read).await
    }
}
