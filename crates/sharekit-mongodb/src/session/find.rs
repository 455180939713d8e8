//! `find`, which costs the server less than a pipeline does.

use mongodb::{
    bson::{Document, RawDocument, raw},
    options::{Collation, FindOptions},
};
use sharekit_core::Result;

use super::{MongoSession, commands::BATCH_DOCUMENTS};
use crate::{document::malformed::decode, error::failed};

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
        self.options.limit = Some(u32::try_from(limit.max(1)).unwrap_or(u32::MAX).into());
        self
    }

    pub fn skip(mut self, count: usize) -> Self {
        self.options.skip = Some(count as u64);
        self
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
        self.find_with(collection, find, decode).await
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
        let cursor = self
            .watch
            .reply(find.session(&mut *self.client).into_future())
            .await
            .map_err(failed)?;
        self.drain(cursor, read).await
    }
}
