//! The stated limits. Going past one is an [`ErrorKind::LimitExceeded`](crate::ErrorKind) error.

use crate::{Error, ErrorKind, Result};

/// Bytes in an id, an action or a name.
pub const ID_BYTES: usize = 255;
/// Users and groups that one resource is shared with.
pub const MEMBERS: usize = 10_000;
/// Links on one resource.
pub const LINKS: usize = 1_000;
/// Groups on one viewer.
pub const VIEWER_GROUPS: usize = 10_000;
/// A viewer's groups times the tenants among them, in a listing of a type with tenants.
pub const GATED_GROUPS: usize = 100_000;
/// Items in a page or a batch.
pub const BATCH: usize = 1_000;
/// Fields that one listing compares with a value.
pub const CONDITIONS: usize = 16;
/// Levels of groups inside groups, and of folders inside folders.
pub const NESTING: usize = 32;
/// Descendants of a folder that is moved into another, or deleted.
pub const DESCENDANTS: usize = 100_000;
/// Bytes in a request body.
pub const BODY_BYTES: usize = 8 * 1024 * 1024;

pub(crate) fn at_most(limit: usize, count: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(Error::new(
            ErrorKind::LimitExceeded,
            format!("too many {what}: {count}, and the limit is {limit}"),
        ));
    }
    Ok(())
}
