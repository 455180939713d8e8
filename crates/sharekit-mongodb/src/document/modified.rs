//! The time of the last change, in whichever form the application keeps it.

use mongodb::bson::Bson;
use sharekit_core::{Timestamp, storage::time_text};

use super::{date, integer, timestamp};

/// A smaller number counts seconds, and any other milliseconds.
const SECONDS_BELOW: u64 = 100_000_000_000;

pub(crate) fn read(value: &Bson) -> Option<Timestamp> {
    match (integer(value), value) {
        (Some(seconds), _) if seconds.unsigned_abs() < SECONDS_BELOW => {
            Timestamp::from_timestamp(seconds, 0)
        }
        (Some(milliseconds), _) => Timestamp::from_timestamp_millis(milliseconds),
        (None, Bson::Double(number)) if number.is_finite() => {
            let milliseconds = if counts_seconds(*number) { number * 1000.0 } else { *number };
            Timestamp::from_timestamp_millis(milliseconds.round() as i64)
        }
        (None, Bson::String(text)) => time_text::read(text),
        (None, _) => timestamp(value),
    }
}

/// `time` in the form of `stored`, since MongoDB sorts by a value's type first, and text by its
/// bytes. `None` if `stored` is in no form that sharekit can write.
pub(crate) fn like(stored: Option<&Bson>, time: Timestamp) -> Option<Bson> {
    let stored = match stored {
        None | Some(Bson::Null | Bson::Undefined | Bson::DateTime(_)) => {
            return Some(date(time).into());
        }
        Some(stored) => stored,
    };
    read(stored)?;
    let in_seconds = integer(stored).is_some_and(|number| number.unsigned_abs() < SECONDS_BELOW);
    let number = if in_seconds { time.timestamp() } else { time.timestamp_millis() };
    match stored {
        Bson::String(text) => time_text::like(text, time).map(Bson::from),
        Bson::Int32(_) => Some(i32::try_from(number).map_or(number.into(), Bson::Int32)),
        Bson::Int64(_) => Some(number.into()),
        Bson::Double(old) if !in_seconds && counts_seconds(*old) => {
            Some((number as f64 / 1000.0).into())
        }
        Bson::Double(_) => Some((number as f64).into()),
        _ => None,
    }
}

fn counts_seconds(number: f64) -> bool {
    number.abs() < SECONDS_BELOW as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_keep_their_fraction() {
        let (stored, now) = (Bson::Double(1_588_321_815.25), "2026-12-31T23:04:05.678Z");
        assert_eq!(read(&stored), "2020-05-01T08:30:15.250Z".parse().ok());
        assert_eq!(like(Some(&stored), now.parse().unwrap()), Some(1_798_758_245.678.into()));
    }
}
