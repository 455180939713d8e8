//! Owners, shares and a fast listing for your own SQLite tables.
//!
//! Start at [`Sqlite`]. This crate re-exports `sharekit-core`, so it is the only one to add.
//!
//! The features `sea-orm` and `diesel` add what those ORMs need.
//!
//! ```
//! # use sharekit_fixture::*; empty(Backend::Sqlite, async |url| {
//! use sharekit_sqlite::{Member, ResourceType, Sqlite, Viewer, sqlx};
//!
//! let pool = sqlx::SqlitePool::connect(&url).await?;
//! let table = "CREATE TABLE post (id INTEGER PRIMARY KEY, owner TEXT, title TEXT)";
//! sqlx::query(table).execute(&pool).await?;
//! sqlx::query("INSERT INTO post VALUES (1, 'alice', 'Hello')").execute(&pool).await?;
//!
//! let kind = ResourceType::builder("post").role("read", ["get"]).build()?;
//! let posts = Sqlite::new(pool).sharing(kind);
//! posts.migrate().await?;
//!
//! let (alice, bob) = (Viewer::user("alice")?, Viewer::user("bob")?);
//! posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
//! assert_eq!(posts.list(&bob).items().await?.items[0].data["title"], "Hello");
//! # Ok(()) });
//! ```
//!
//! The other examples start where `alice` owns post 1 of `posts`, and `bob` has nothing.

mod dialect;
mod driver;
mod equality;
mod filter;
mod load;
mod merge;
mod sharing;
mod table;

#[cfg(feature = "diesel")]
pub use filter::DieselFilter;
pub use filter::{AccessFilter, condition};
pub use sharekit_core::*;
pub use sharing::{Sqlite, SqliteSharing};
/// The driver, in the version that this crate's signatures use.
pub use sqlx;
