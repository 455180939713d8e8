//! Groups that depend on how someone signed in.

mod identity;
mod subnet;

pub use identity::{SignIn, UserType};
pub use subnet::Subnet;
