//! The hidden set-up of the examples in rustdoc. An example takes what it needs from a scene:
//!
//! ```text
//! # use sharekit_fixture::*; blog(async |Blog { posts, bob, .. }| {
//! assert!(!posts.check(&bob, 1, "get").await?);
//! # Ok(()) });
//! ```

// This is test code: a panic is how it reports a failure.
#![allow(clippy::expect_used)]

mod request;
mod scene;
mod sync;

pub use request::{Answer, send};
pub use scene::{Blog, blog, empty, mongodb_blog, own_directory, postgres_blog};
pub use serde_json::{Value, json};
pub use sharekit::{Config, Sharekit, sqlite as sharekit_sqlite};
pub use sharekit_core::*;
pub use sharekit_testkit::Backend;
pub use sync::{placed_by, reviewed_by, with_notes};
