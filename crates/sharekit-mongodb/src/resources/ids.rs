//! Keys for new resources.

use mongodb::{
    bson::{Bson, doc, oid::ObjectId},
    options::{ReturnDocument, WriteConcern},
};
use sharekit_core::{Error, ErrorKind, ResourceId, Result};

use crate::{
    document::{Key, Table, integer},
    error::failed,
    schema::COUNTERS,
    session::MongoSession,
};

impl MongoSession<'_> {
    /// The key for a chosen id. Asking first spares the caller's transaction, which a duplicate
    /// key would abort.
    pub(super) async fn free_key(&mut self, table: Table<'_>, id: &ResourceId) -> Result<Bson> {
        let key = table.key.require(table.kind, id)?;
        if self.end_id(table.kind, doc! { "_id": &key }, 1).await?.is_some() {
            let message = format!("{} `{id}` already exists", table.kind.name());
            return Err(Error::new(ErrorKind::Conflict, message));
        }
        Ok(key)
    }

    pub(super) async fn new_key(&mut self, table: Table<'_>) -> Result<Bson> {
        match table.key {
            Key::ObjectId => Ok(ObjectId::new().into()),
            Key::Text | Key::Uuid => table.key.require(table.kind, &uuid::Uuid::now_v7().into()),
            Key::Integer => {
                // Other programs insert integers without asking the counter.
                let integers = doc! { "_id": { "$type": table.key.bson_types() } };
                let highest = self.end_id(table.kind, integers, -1).await?;
                let highest = highest.as_ref().and_then(integer).unwrap_or(0);
                if highest == i64::MAX {
                    return Err(run_out(table));
                }
                self.advance_counter(table, highest, 1).await.map(Bson::Int64)
            }
        }
    }

    /// Raises the counter to `at_least`, adds `step`, and returns it.
    ///
    /// Like a SQL sequence it is outside the transaction, so that inserts don't conflict. It needs
    /// no majority: a failover that undoes it also undoes every later insert.
    pub(super) async fn advance_counter(
        &mut self,
        table: Table<'_>,
        at_least: i64,
        step: i64,
    ) -> Result<i64> {
        let next = doc! { "$add": [{ "$max": ["$last", at_least, 0_i64] }, step] };
        let counters = self.schema.collection(COUNTERS).await?;
        let counter = counters
            .find_one_and_update(
                doc! { "_id": table.name() },
                vec![doc! { "$set": { "last": next } }],
            )
            .upsert(true)
            .return_document(ReturnDocument::After)
            .write_concern(WriteConcern::nodes(1));
        let counter = self.schema.watch().reply(counter.into_future()).await.map_err(failed)?;
        counter.and_then(|counter| counter.get_i64("last").ok()).ok_or_else(|| run_out(table))
    }
}

fn run_out(table: Table<'_>) -> Error {
    let message = format!("type `{}` has run out of integer ids", table.kind.name());
    Error::new(ErrorKind::LimitExceeded, message)
}
