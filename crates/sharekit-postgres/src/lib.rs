//! Owners, shares and a fast listing for your own PostgreSQL tables.
//!
//! Start at [`Postgres`]. This crate re-exports `sharekit-core`, so it is the only one to add.
//!
//! The features `sea-orm`, `diesel` and `diesel-async` add what those ORMs need.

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
