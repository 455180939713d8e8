//! Owners, shares and a fast listing for your own MongoDB collections.
//!
//! Start at [`MongoDb`]. This crate re-exports `sharekit-core`, so an application needs no other.
//!
//! ```
//! # use sharekit_fixture::*; empty(Backend::MongoDb, async |url| {
//! use sharekit_mongodb::{Member, MongoDb, ResourceType, Viewer, mongodb::{Client, bson::doc}};
//!
//! let client = Client::with_uri_str(&url).await?;
//! let db = client.default_database().ok_or("the URL names no database")?;
//! let post = doc! { "_id": 1, "owner": { "userId": "alice" }, "title": "Hello" };
//! db.collection("post").insert_one(post).await?;
//!
//! let kind = ResourceType::builder("post").role("read", ["get"]).build()?;
//! let posts = MongoDb::new(db).sharing(kind);
//! posts.migrate().await?;
//!
//! let (alice, bob) = (Viewer::user("alice")?, Viewer::user("bob")?);
//! posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
//! assert_eq!(posts.list(&bob).items().await?.items[0].data["title"], "Hello");
//! client.shutdown().await;
//! # Ok(()) });
//! ```
//!
//! The other examples start where `alice` owns post 1 of `posts`, and `bob` has nothing.

// Cargo shows a crate none of the driver's features. Only `bson` 2 has this function, so with
// `bson` 3 the compiler's first error quotes the line. The modules take it from here.
use mongodb::bson::to_vec; // sharekit-mongodb needs the driver's `bson-3` feature turned off.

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
