//! Import and export.
//!
//! A kind of record is a variant of [`line::Line`] and a file with its check, its write and its
//! export. An import reads its input once to check it, and then once for each [`line::Stage`], so
//! it needs no order and keeps only ids in memory.

mod bookmark;
mod directory;
mod export;
mod field;
mod format;
mod group;
mod import;
mod line;
mod memory;
mod nesting;
mod plan;
mod report;
mod resource;
mod roster;
mod sheet;
mod source;
#[cfg_attr(not(feature = "sync"), path = "without_sync.rs")]
mod sync;
mod unambiguous;

pub use export::Export;
pub use import::{CheckedImport, Import};
pub use report::{Progress, Report, Step};

use crate::failure::unless_unmigrated as stored;

/// Rows asked for, or registered, in one round trip.
const PAGE: usize = 2_000;
/// How many of one kind are shown.
const WARNINGS: usize = 20;
