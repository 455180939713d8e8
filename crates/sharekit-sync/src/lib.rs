//! Offline replication for PouchDB clients, in which each device gets only what its user may see.
//!
//! A [`SyncDatabase`] keeps documents in any sharekit backend, under a [`Policy`]. [`SyncApi`]
//! serves such databases with the CouchDB replication protocol.

mod archive;
mod checkpoint;
mod config;
mod database;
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

#[doc(hidden)]
pub use archive::{ArchiveCheck, Archived};
pub use config::SyncConfig;
pub use database::{SyncDatabase, SyncDatabaseIn};
pub use document::Body;
pub use feed::{Change, Changes, ChangesQuery};
pub use http::SyncApi;
pub use policy::{Groups, Operation, Placement, Policy, Rules, Write};
pub use write::Saved;
