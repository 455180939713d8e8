//! Adds "Share with…" to your own PostgreSQL tables, MongoDB collections or SQLite file: owners,
//! shares to users and groups, and the listing "owned by me, or shared with me or my groups".
//!
//! ```
//! use sharekit::{Config, Member, ResourceType, Sharekit, Viewer};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> sharekit::Result<()> {
//! # let folder = tempfile::tempdir().unwrap();
//! # let url = &format!("sqlite:{}/blog.db", folder.path().display());
//! let post = ResourceType::builder("post").role("read", ["get"]).build()?;
//! let kit = Sharekit::connect(url, Config::default().resource(post)).await?;
//! kit.migrate().await?;
//!
//! let (posts, alice, bob) = (kit.sharing("post")?, Viewer::user("alice")?, Viewer::user("bob")?);
//! let post = posts.create(&alice, &serde_json::json!({ "title": "Hello" })).await?;
//! posts.grant(&alice, &post.id, Member::user("bob")?, "read").await?;
//! assert!(posts.check(&bob, &post.id, "get").await?);
//! assert_eq!(posts.list(&bob).items().await?.items[0].data["title"], "Hello");
//! # Ok(()) }
//! ```
//!
//! Start at [`Sharekit`], which connects, and go on to [`Sharing`], which shares, checks and lists.
//!
//! | Feature | Adds |
//! |---|---|
//! | `postgres`, `mongodb`, `sqlite` | That database, and a module of that name. Turn on one at least. |
//! | `axum` | Routes, guards and the share dialog |
//! | `sync` | Offline sync |
//!
//! # The examples' blog
//!
//! Most examples start from the same [`kit`](Sharekit). Its type `post`, in `posts`, has the roles
//! `read`, `edit` and `manage`. The viewer `alice` owns post 1, and `bob` has nothing.

// With no database, nothing can be connected to.
#![cfg_attr(
    not(any(feature = "postgres", feature = "mongodb", feature = "sqlite")),
    allow(dead_code, unreachable_code, unused)
)]

mod archive;
mod config;
mod connection;
mod failure;
mod kit;
#[doc(hidden)]
pub mod text;
mod upkeep;

pub use archive::{CheckedImport, Export, Import, Progress, Report, Step};
pub use config::Config;
#[doc(hidden)]
pub use connection::Address;
pub use kit::Sharekit;
#[cfg(feature = "axum")]
pub use sharekit_axum as axum;
pub use sharekit_core::*;
#[cfg(feature = "mongodb")]
pub use sharekit_mongodb as mongodb;
#[cfg(feature = "postgres")]
pub use sharekit_postgres as postgres;
#[cfg(feature = "sqlite")]
pub use sharekit_sqlite as sqlite;
#[cfg(feature = "sync")]
pub use sharekit_sync as sync;
pub use upkeep::Upkeep;
