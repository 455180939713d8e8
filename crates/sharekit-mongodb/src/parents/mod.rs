//! Inheritance in a type with rules, where a parent can be of another type or be named by a field
//! of the application's. Core's `Ancestry` works out what is passed down, and this reads for it.

mod ancestors;
mod containers;
mod tree;

pub(crate) use ancestors::{Ancestors, Concerns};
pub(crate) use containers::Budget;

/// Keys in one `$in`, which keeps a command far below its size limit.
const KEYS_PER_QUERY: usize = 20_000;
