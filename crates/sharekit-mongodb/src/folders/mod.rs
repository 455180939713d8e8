//! Folders. Nothing is copied to descendants: each read works out what they inherit, so a share is
//! one write, and a program that edits or deletes a folder is seen at once.

mod lineage;
mod reach;
mod tree;

pub(crate) use lineage::Lineage;
pub(crate) use reach::topmost_of;
pub(crate) use tree::chain_below;
