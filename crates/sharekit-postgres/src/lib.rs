//! Owners, shares and a fast listing for your own PostgreSQL tables.
//!
//! Start at [`Postgres`]. This crate re-exports `sharekit-core`, so it is the only one to add.

mod dialect;
mod driver;
mod encoding;
mod equality;
mod filter;
mod merge;
mod monitor;
mod order;
mod sharing;
mod table;

pub use filter::{AccessFilter, condition};
pub use sharekit_core::*;
#[doc(hidden)]
pub use sharekit_sql::Grantee;
pub use sharing::{Postgres, PostgresSharing};
/// The driver, in the version that this crate's signatures use.
pub use sqlx;
