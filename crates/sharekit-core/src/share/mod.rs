//! Granting, revoking, replacing and reading one resource's shares.

mod decide;
mod entry;
mod rights;
mod state;
mod write;

pub(crate) use decide::{Request, require_future, require_sharer};
pub use entry::{ShareEntry, Visibility};
pub use rights::Rights;
pub use state::{Grantable, InheritedEntry, InheritedLink, Shares};
pub use write::{Grant, Replace, Revoke, ShareChange};
