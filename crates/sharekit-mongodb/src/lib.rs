//! Owners, shares and a fast listing for your own MongoDB collections.
//!
//! Start at [`MongoDb`]. This crate re-exports `sharekit-core`, so an application needs no other.

// Cargo shows a crate none of the driver's features. Only `bson` 2 has this function, so with
// `bson` 3 the compiler's first error quotes the line.
#[allow(unused_imports)]
use mongodb::bson::to_vec as _; // sharekit-mongodb needs the driver's `bson-3` feature turned off.

mod backend;
mod condition;
mod directory;
mod doctor;
mod document;
mod error;
mod events;
mod export;
mod listing;
mod migration;
mod parents;
mod pending;
mod queue;
mod resources;
mod revisions;
mod routes;
mod schema;
mod session;
mod shares;
mod sharing;
mod silence;

pub use backend::MongoDb;
pub use error::into_driver_error;
pub use listing::condition;
/// The driver, in the version that this crate's signatures use.
pub use mongodb;
pub use sharekit_core::*;
pub use sharing::MongoDbSharing;
