//! Offline replication for PouchDB clients, in which each device gets only what its user may see.
//!
//! A [`SyncDatabase`] keeps documents in any sharekit backend, under a [`Policy`]. [`SyncApi`]
//! serves such databases with the CouchDB replication protocol.
//!
//! ```
//! # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
//! use sharekit_sync::{GroupsPolicy, SyncApi, SyncDatabase};
//!
//! let notes = SyncDatabase::new(database, "notes", GroupsPolicy::new())?;
//! notes.migrate().await?;
//! notes.put(&alice, &json!({ "_id": "plan", "text": "Hello" })).await?;
//!
//! let app = SyncApi::new([notes]).router();
//! let feed = "GET /sync/notes/_changes";
//! assert_eq!(send(&app, &alice, feed).await.json["results"][0]["id"], "plan");
//! assert_eq!(send(&app, &bob, feed).await.json["results"], json!([]));
//! # Ok(()) });
//! ```
//!
//! In the examples, `database` is a migrated [`Database`](sharekit_core::Database), `alice` and `bob`
//! are viewers, and `notes` is as above, but empty. `send` stands for a client and your middleware: it
//! calls the router with that viewer in the request's extensions.

#[doc(hidden)]
pub mod archive;
mod checkpoint;
mod config;
mod database;
mod departure;
mod document;
mod error;
mod feed;
mod http;
mod key;
pub mod limits;
#[cfg(test)]
mod mutation;
mod policy;
mod read;
mod revision;
mod upkeep;
mod write;

pub use config::SyncConfig;
pub use database::{SyncDatabase, SyncDatabaseIn};
pub use document::Body;
pub use feed::{Change, Changes, ChangesQuery};
pub use http::SyncApi;
pub use policy::{GroupsPolicy, Operation, Placement, Policy, Proposal, RulesPolicy};
pub use write::Saved;
