//! Groups that depend on how someone signed in.

mod identity;
mod map;
mod resolve;
mod rules;
mod subnet;

pub use identity::{SYSTEM_USERS, SignIn, UserType};
pub use map::{AutomaticAuth, SignOnMap};
pub(crate) use resolve::{apply_sign_on_maps, memberships_from_anywhere, resolve_in};
pub(super) use rules::Rules;
pub use subnet::Subnet;
