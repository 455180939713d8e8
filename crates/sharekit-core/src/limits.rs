//! The stated limits. Going past one is an [`ErrorKind::LimitExceeded`](crate::ErrorKind) error, unless
//! it says otherwise.

use crate::{Error, ErrorKind, Result};

/// Bytes in an id, an action or a name.
pub const ID_BYTES: usize = 255;
/// Users and groups that one resource is shared with.
pub const MEMBERS: usize = 10_000;
/// Links on one resource.
pub const LINKS: usize = 1_000;
/// Open invitations on one resource.
pub const INVITATIONS: usize = 100;
/// Days for which an invitation can be open.
pub const INVITATION_DAYS: u32 = 90;
/// Open requests for access on one resource. Further requests are dropped.
pub const REQUESTS: usize = 100;
/// Requests that a user makes in one type, kept or dropped, in the [`REQUEST_DAYS`] from their first.
pub const REQUESTS_BY_USER: usize = 100;
/// Users who have asked about one resource within [`REQUEST_DAYS`]. Further requests are dropped.
pub const REQUESTERS: usize = 1_000;
/// Times that a user asks about one resource. Further requests are dropped until their last one ends.
pub const REQUEST_REPEATS: usize = 3;
/// Days after which a request for access ends.
pub const REQUEST_DAYS: u32 = 30;
/// Characters in a request's message.
pub const MESSAGE_CHARS: usize = 1_000;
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
