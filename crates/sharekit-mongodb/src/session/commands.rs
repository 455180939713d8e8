//! The few commands that everything else is written in.

use mongodb::{
    Collection, SessionCursor,
    bson::{
        Bson, Document, RawDocument, RawDocumentBuf, doc,
        raw::{self, RawArrayBuf},
    },
    options::{Collation, ReturnDocument, UpdateModifications},
};
use sharekit_core::Result;

use super::MongoSession;
use crate::{
    document::malformed::decode,
    error::{self, failed},
};

/// Large, so that a reply is cut only by its size, and most reads are one round trip.
pub(super) const BATCH_DOCUMENTS: u32 = 1_000_000;
const DOCUMENT_BYTES: usize = 16 * 1024 * 1024;
const COMMAND_BYTES: usize = DOCUMENT_BYTES / 2;

/// One write of [`MongoSession::update_each`].
pub(crate) struct Statement {
    pub id: Bson,
    /// Operators, or a whole document.
    pub update: Document,
    pub upsert: bool,
}

impl MongoSession<'_> {
    /// Runs a pipeline that compares strings by their bytes.
    pub async fn query(
        &mut self,
        collection: &str,
        pipeline: Vec<Document>,
    ) -> Result<Vec<Document>> {
        self.query_with(collection, pipeline, decode).await
    }

    /// Like [`query`](Self::query), giving what `read` takes from each document's bytes.
    pub async fn query_with<T>(
        &mut self,
        collection: &str,
        pipeline: Vec<Document>,
        read: impl Fn(&RawDocument) -> raw::Result<T>,
    ) -> Result<Vec<T>> {
        let simple = Collation::builder().locale("simple").build();
        self.aggregate(collection, pipeline, Some(simple), read).await
    }

    /// Runs a pipeline in the collection's own collation, the only one that `_id` has an index
    /// in. It may match more than the exact ids.
    pub async fn query_by_id(
        &mut self,
        collection: &str,
        pipeline: Vec<Document>,
    ) -> Result<Vec<Document>> {
        self.aggregate(collection, pipeline, None, decode).await
    }

    /// A `$limit` stage.
    pub fn limit(limit: usize) -> Document {
        doc! { "$limit": i64::from(u32::try_from(limit.max(1)).unwrap_or(u32::MAX)) }
    }

    pub async fn insert_many(&mut self, collection: &str, documents: &[Document]) -> Result<()> {
        if documents.is_empty() {
            return Ok(());
        }
        let documents = documents.iter().map(Self::encode).collect::<Result<Vec<_>>>()?;
        let collection = self.for_writing(collection).await?.clone_with_type::<RawDocumentBuf>();
        let insert = collection.insert_many(documents).session(&mut *self.client);
        self.watch.reply(insert.into_future()).await.map(drop).map_err(failed)
    }

    /// Returns how many documents changed.
    pub async fn update_many(
        &mut self,
        collection: &str,
        filter: Document,
        update: impl Into<UpdateModifications> + Send,
    ) -> Result<u64> {
        let collection = self.for_writing(collection).await?;
        let update = collection.update_many(filter, update.into()).session(&mut *self.client);
        Ok(self.watch.reply(update.into_future()).await.map_err(failed)?.modified_count)
    }

    /// Updates one document, and returns the projection of what it has become.
    pub async fn update_and_read(
        &mut self,
        collection: &str,
        filter: Document,
        pipeline: Vec<Document>,
        projection: Document,
    ) -> Result<Option<Document>> {
        let collection = self.for_writing(collection).await?.clone_with_type::<RawDocumentBuf>();
        let update = collection.find_one_and_update(filter, pipeline).projection(projection);
        let update = update.return_document(ReturnDocument::After);
        let updated = self
            .watch
            .reply(update.session(&mut *self.client).into_future())
            .await
            .map_err(failed)?;
        let updated = updated.map(|raw| raw.to_document()).transpose();
        updated.map_err(|cause| error::unreadable("document").with_source(cause))
    }

    /// Like [`update_many`](Self::update_many), comparing strings by their bytes.
    pub async fn update_exactly(
        &mut self,
        collection: &str,
        filter: Document,
        pipeline: Vec<Document>,
    ) -> Result<()> {
        let collection = self.for_writing(collection).await?;
        let simple = Collation::builder().locale("simple").build();
        let update = collection.update_many(filter, pipeline).collation(simple);
        self.watch
            .reply(update.session(&mut *self.client).into_future())
            .await
            .map(drop)
            .map_err(failed)
    }

    /// Gives each document its own update, in as few commands as fit, and returns how many it
    /// inserted. The driver's own bulk write needs MongoDB 8. Only for use in a transaction.
    pub async fn update_each(
        &mut self,
        collection: &str,
        statements: Vec<Statement>,
    ) -> Result<u64> {
        let (mut batch, mut inserted) = (RawArrayBuf::new(), 0);
        for Statement { id, update, upsert } in statements {
            let statement = doc! { "q": { "_id": id }, "u": update, "upsert": upsert };
            let statement = Self::encode(&statement)?;
            if batch.as_bytes().len() + statement.as_bytes().len() > COMMAND_BYTES {
                inserted += self.send_updates(collection, std::mem::take(&mut batch)).await?;
            }
            batch.push(statement);
        }
        Ok(inserted + self.send_updates(collection, batch).await?)
    }

    /// Returns how many documents it deleted.
    pub async fn delete_many(&mut self, collection: &str, filter: Document) -> Result<u64> {
        let collection = self.for_writing(collection).await?;
        let delete = collection.delete_many(filter).session(&mut *self.client);
        Ok(self.watch.reply(delete.into_future()).await.map_err(failed)?.deleted_count)
    }

    /// A document's bytes, if the server would take it.
    pub fn encode(document: &Document) -> Result<RawDocumentBuf> {
        let bytes = RawDocumentBuf::from_document(document)
            .map_err(|cause| error::statement_failed(None, &cause.to_string()))?;
        if bytes.as_bytes().len() > DOCUMENT_BYTES { Err(error::too_large()) } else { Ok(bytes) }
    }

    /// Whether a failure from here on must abort the caller's transaction.
    pub fn is_dirty(&self) -> bool {
        self.dirty
    }

    /// After a write that is harmless on its own, such as a lock: restores
    /// [`is_dirty`](Self::is_dirty), so that a refusal leaves the caller's transaction usable.
    pub fn excuse_writes(&mut self, was_dirty: bool) {
        self.dirty = was_dirty;
    }

    async fn aggregate<T>(
        &mut self,
        collection: &str,
        pipeline: Vec<Document>,
        collation: Option<Collation>,
        read: impl Fn(&RawDocument) -> raw::Result<T>,
    ) -> Result<Vec<T>> {
        self.renew_snapshot().await?;
        let collection = self.schema.collection(collection).await?;
        let mut aggregate = collection.aggregate(pipeline).batch_size(BATCH_DOCUMENTS);
        if let Some(collation) = collation {
            aggregate = aggregate.collation(collation);
        }
        let cursor = self
            .watch
            .reply(aggregate.session(&mut *self.client).into_future())
            .await
            .map_err(failed)?;
        self.drain(cursor, read).await
    }

    pub(super) async fn drain<T>(
        &mut self,
        mut cursor: SessionCursor<Document>,
        read: impl Fn(&RawDocument) -> raw::Result<T>,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        while self.watch.reply(cursor.advance(&mut self.client)).await.map_err(failed)? {
            let one = read(cursor.current());
            found.push(one.map_err(|cause| error::unreadable("document").with_source(cause))?);
        }
        Ok(found)
    }

    async fn send_updates(&mut self, collection: &str, updates: RawArrayBuf) -> Result<u64> {
        if updates.is_empty() {
            return Ok(0);
        }
        let mut command = RawDocumentBuf::new();
        command.append("update", self.for_writing(collection).await?.name());
        command.append("updates", updates);
        let command = self.schema.database.run_raw_command(command);
        let reply = self
            .watch
            .reply(command.session(&mut *self.client).into_future())
            .await
            .map_err(failed)?;
        error::require_written(&reply)?;
        Ok(reply.get_array("upserted").map_or(0, |ids| ids.len() as u64))
    }

    async fn for_writing(&mut self, collection: &str) -> Result<Collection<Document>> {
        let collection = self.schema.collection(collection).await?;
        self.dirty = true;
        Ok(collection)
    }
}
