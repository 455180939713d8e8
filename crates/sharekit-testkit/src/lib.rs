//! Throwaway databases and assertions for tests with sharekit, and its conformance suite.
//!
//! [`TestDatabase`] gives a test an empty database of its own, and [`assert_access`] says who may do
//! what there. An application turns the default feature off, and names only what it uses:
//!
//! ```toml
//! [dev-dependencies]
//! sharekit-testkit = { version = "0.1", default-features = false, features = ["postgres"] }
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | None | SQLite files |
//! | `postgres`, `mongodb` | Databases on a server that you name, or that it starts from local programs |
//! | `docker` | Starting those servers in containers |
//! | `conformance`, the default | All of those, and the suite that a backend must pass |
//!
//! ```
//! # #[tokio::main] async fn main() -> sharekit::Result<()> {
//! use sharekit::{Sharekit, Viewer};
//! use sharekit_testkit::{TestDatabase, assert_access};
//!
//! let database = TestDatabase::sqlite().await;
//! let config = "[resources.post]\nroles.read = { actions = ['get'] }".parse()?;
//! let kit = Sharekit::connect(database.url(), config).await?;
//! kit.migrate().await?;
//!
//! let (posts, alice, bob) = (kit.sharing("post")?, Viewer::user("alice")?, Viewer::user("bob")?);
//! let id = posts.create(&alice, &serde_json::json!({})).await?.id;
//! assert_access(&posts, id, [(&alice, "get update delete share"), (&bob, "")]).await;
//! # Ok(()) }
//! ```

// This is test code: a panic is how it reports a failure.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]
// What the servers have in common is used in part by each.
#![cfg_attr(not(feature = "conformance"), allow(dead_code, unused))]

mod access;
#[cfg(feature = "conformance")]
pub mod conformance;
mod databases;
#[cfg(feature = "conformance")]
#[doc(hidden)]
pub mod fast_path;
#[cfg(feature = "conformance")]
mod model;
#[doc(hidden)]
pub mod paging;

pub use access::assert_access;
#[cfg(feature = "docker")]
pub use databases::follow_docker_context;
pub use databases::{Backend, Server, TestDatabase};
