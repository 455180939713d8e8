//! The storage that sharekit's PostgreSQL and SQLite backends have in common.
//!
//! Each statement is written once, as a [template](Words) of portable SQL. A backend supplies a
//! [`Driver`], which runs statements, and a [`Dialect`], which has what its SQL does differently.
//! This crate is an inner part of sharekit, with no stable interface.

mod backend;
mod catalog;
mod connection;
mod containers;
mod data;
mod dialect;
mod directory;
mod doctor;
mod events;
mod export;
mod functions;
mod hidden;
mod holder;
mod indexes;
mod listing;
mod malformed;
mod migrate;
mod objects;
mod orm;
mod pending;
mod places;
mod resources;
mod revisions;
mod rules;
mod session;
mod shares;
mod table;
mod template;
mod value;

pub use backend::Store;
pub use connection::{Activity, Driver, Monitor, SqlCondition, Statement, transport_error};
pub use dialect::{Dialect, Load, Phrases};
pub use functions::Grantee;
pub use indexes::IndexedKey;
pub use listing::{
    FilterParts, Merge, SortKey,
    pieces::{FilterPieces, Slot},
};
#[cfg(feature = "diesel")]
pub use orm::DieselFilter;
pub use orm::OrmTransaction;
#[cfg(feature = "sea-orm")]
pub use orm::SeaDriver;
pub use places::Places;
pub use session::SqlSession;
pub use table::{Class, Column, ParentKey, Shape, defined_words, quote};
pub use template::Words;
pub use value::{Param, Row, Value};
