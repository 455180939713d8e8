//! Reading what people write: encodings, near misses and times.

mod encoding;
mod suggestion;
mod time;

pub use encoding::{copy_as_utf8, is_utf8, not_utf8};
pub use suggestion::{clarify, nearest};
pub use time::{Expiry, parse_duration, parse_instant};
