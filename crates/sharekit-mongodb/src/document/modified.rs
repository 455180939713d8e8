//! The time of the last change, in whichever form the application keeps it.

use chrono::SecondsFormat;
use mongodb::bson::Bson;
use sharekit_core::Timestamp;

use super::{integer, timestamp};

/// A smaller number counts seconds, and any other milliseconds.
const SECONDS_BELOW: u64 = 100_000_000_000;

pub(crate) fn read(value: &Bson) -> Option<Timestamp> {
    match integer(value) {
        Some(seconds) if seconds.unsigned_abs() < SECONDS_BELOW => {
            Timestamp::from_timestamp(seconds, 0)
        }
        Some(milliseconds) => Timestamp::from_timestamp_millis(milliseconds),
        None => timestamp(value),
    }
}

/// `time` in the form of `stored`, if that is text or a number. A date would sort above all those.
pub(crate) fn like(stored: &Bson, time: Timestamp) -> Option<Bson> {
    read(stored)?;
    let in_seconds = integer(stored).is_some_and(|number| number.unsigned_abs() < SECONDS_BELOW);
    let number = if in_seconds { time.timestamp() } else { time.timestamp_millis() };
    match stored {
        Bson::String(_) => Some(time.to_rfc3339_opts(SecondsFormat::Millis, true).into()),
        Bson::Int32(_) => Some(i32::try_from(number).map_or(number.into(), Bson::Int32)),
        Bson::Int64(_) => Some(number.into()),
        Bson::Double(_) => Some((number as f64).into()),
        _ => None,
    }
}
