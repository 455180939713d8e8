//! Owners, shares and a fast listing for your own MongoDB collections.
//!
//! Start at [`MongoDb`]. This crate re-exports `sharekit-core`, so an application needs no other.

mod backend;
mod directory;
mod doctor;
mod document;
mod error;
mod events;
mod export;
mod folders;
mod listing;
mod resources;
mod revisions;
mod schema;
mod session;
mod shares;
mod sharing;

pub use backend::MongoDb;
pub use error::into_driver_error;
pub use listing::condition;
/// The driver, in the version that this crate's signatures use.
pub use mongodb;
pub use sharekit_core::*;
pub use sharing::MongoDbSharing;
