//! Inheritance, from folders and from parents of other types. Nothing is copied to descendants, so
//! a share is one write, and a program that edits or deletes a parent is seen at once. Core's
//! `Ancestry` works out what is passed down, and this reads for it.

mod ancestors;
mod containers;
mod field_tree;
mod lookup;
mod stored_tree;

pub(crate) use ancestors::{Ancestors, Concerns};
pub(crate) use containers::Budget;
pub(crate) use stored_tree::chain_below;

/// Keys in one `$in`, which keeps a command far below its size limit.
const KEYS_PER_QUERY: usize = 20_000;
