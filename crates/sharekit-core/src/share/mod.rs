//! Granting, revoking, replacing and reading shares.

mod decide;
mod entry;
mod many;
mod rights;
mod state;
mod write;

pub(crate) use decide::{Request, require_future, require_sharer};
pub use entry::{ShareEntry, Visibility};
pub use many::{BatchChange, GrantMany, RevokeMany};
pub use rights::Rights;
pub use state::{Grantable, InheritedEntry, InheritedLink, Shares};
pub use write::{Grant, Replace, Revoke, ShareChange};
