//! Owners, shares and a fast listing for your own SQLite tables.
//!
//! Start at [`Sqlite`]. This crate re-exports `sharekit-core`, so it is the only one to add.
//!
//! The features `sea-orm` and `diesel` add what those ORMs need.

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
