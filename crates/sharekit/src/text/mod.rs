//! Reading what people write, and wording what they read. The command line uses it too.
#![allow(missing_docs)]

mod encoding;
mod environment;
mod suggestion;
mod time;

pub(crate) use encoding::{copy_as_utf8, is_utf8, not_utf8};
pub use environment::from_environment;
pub use suggestion::{clarify, nearest, unknown_type};
pub use time::parse_instant;

/// What a message has in a password's place.
pub const MASK: &str = "***";

/// "1 group", "2 groups".
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}
