//! Owners, shares and a fast listing for your own PostgreSQL tables.
//!
//! Start at [`Postgres`]. This crate re-exports `sharekit-core`, so it is the only one to add.
//!
//! The features `sea-orm`, `diesel` and `diesel-async` add what those ORMs need.
//!
//! ```
//! # use sharekit_fixture::*; empty(Backend::Postgres, async |url| {
//! use sharekit_postgres::{Member, ResourceType, Postgres, Viewer, sqlx};
//!
//! let pool = sqlx::PgPool::connect(&url).await?;
//! let table = "CREATE TABLE post (id BIGINT PRIMARY KEY, owner TEXT, title TEXT)";
//! sqlx::query(table).execute(&pool).await?;
//! sqlx::query("INSERT INTO post VALUES (1, 'alice', 'Hello')").execute(&pool).await?;
//!
//! let post = ResourceType::builder("post").role("read", ["get"]).build()?;
//! let posts = Postgres::new(pool).table_schema("public").sharing(post);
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
#[cfg(feature = "diesel-async")]
mod diesel_driver;
mod driver;
mod encoding;
mod equality;
mod filter;
mod merge;
mod monitor;
mod order;
mod sharing;
mod table;

#[cfg(feature = "diesel")]
pub use filter::DieselFilter;
pub use filter::{AccessFilter, condition};
pub use sharekit_core::*;
#[doc(hidden)]
pub use sharekit_sql::Grantee;
pub use sharing::{Postgres, PostgresSharing};
/// The driver, in the version that this crate's signatures use.
pub use sqlx;
