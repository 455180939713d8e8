//! Offline replication for PouchDB clients, in which each device gets only what its user may see.
//!
//! A [`SyncDatabase`] keeps documents in any sharekit backend, under a [`Policy`]. [`SyncApi`]
//! serves such databases with the CouchDB replication protocol.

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
