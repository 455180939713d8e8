//! The time of the last change, in whichever form the application keeps it.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat};
use mongodb::bson::Bson;
use sharekit_core::Timestamp;

use super::{date, integer, timestamp};

/// A smaller number counts seconds, and any other milliseconds.
const SECONDS_BELOW: u64 = 100_000_000_000;

/// How a time of day with no zone may be spelt. The second is entcore's.
const CLOCKS: [&str; 3] = ["%H:%M:%S%.f", "%H:%M.%S%.f", "%H:%M"];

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
        (None, Bson::String(text)) => timestamp(value).or_else(|| without_zone(text)),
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
    let old = read(stored)?;
    let in_seconds = integer(stored).is_some_and(|number| number.unsigned_abs() < SECONDS_BELOW);
    let number = if in_seconds { time.timestamp() } else { time.timestamp_millis() };
    match stored {
        Bson::String(text) if text.contains('T') && text.ends_with('Z') => {
            Some(time.to_rfc3339_opts(SecondsFormat::Millis, true).into())
        }
        Bson::String(text) => (respell(text, old) == *text).then(|| respell(text, time).into()),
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

/// Reads a date, with or without a time of day, as UTC.
fn without_zone(text: &str) -> Option<Timestamp> {
    let (day, rest) = NaiveDate::parse_and_remainder(text, "%Y-%m-%d").ok()?;
    let clock = match rest.strip_prefix([' ', 'T']) {
        Some(clock) => {
            CLOCKS.iter().find_map(|form| NaiveTime::parse_from_str(clock, form).ok())?
        }
        None => rest.is_empty().then_some(NaiveTime::MIN)?,
    };
    Some(NaiveDateTime::new(day, clock).and_utc())
}

/// Puts the digits of `time` in place of those of `model`, whose punctuation and zone stay.
fn respell(model: &str, time: Timestamp) -> String {
    let zoned = model.parse::<DateTime<chrono::FixedOffset>>().ok();
    let local =
        zoned.map_or(time.naive_utc(), |zoned| time.with_timezone(zoned.offset()).naive_local());
    let digits = local.format("%Y%m%d%H%M%S%9f").to_string();
    let (mut digits, mut is_in_zone) = (digits.chars(), false);
    let respelt = |(at, old): (usize, char)| {
        is_in_zone |= at >= "YYYY-MM-DD".len() && matches!(old, '+' | '-');
        if old.is_ascii_digit() && !is_in_zone { digits.next().unwrap_or('0') } else { old }
    };
    model.char_indices().map(respelt).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_is_read_and_written_again() {
        let now: Timestamp = "2026-12-31T23:04:05.678Z".parse().unwrap();
        for (stored, instant, written) in [
            ("2020-05-01 08:30.15.250".into(), "08:30:15.250", "2026-12-31 23:04.05.678".into()),
            ("2020-05-01 08:30:15".into(), "08:30:15", "2026-12-31 23:04:05".into()),
            (
                "2020-05-01T08:30:15.250000".into(),
                "08:30:15.250",
                "2026-12-31T23:04:05.678000".into(),
            ),
            ("2020-05-01 08:30".into(), "08:30:00", "2026-12-31 23:04".into()),
            ("2020-05-01".into(), "00:00:00", "2026-12-31".into()),
            ("2020-05-01T10:30:15+02:00".into(), "08:30:15", "2027-01-01T01:04:05+02:00".into()),
            ("2020-05-01 08:30:15Z".into(), "08:30:15", "2026-12-31 23:04:05Z".into()),
            (Bson::Double(1_588_321_815.25), "08:30:15.250", Bson::Double(1_798_758_245.678)),
        ] {
            assert_eq!(read(&stored), format!("2020-05-01T{instant}Z").parse().ok(), "{stored}");
            assert_eq!(like(Some(&stored), now), Some(written));
        }
        for unknown in ["last week", "01/05/2020", "2020-5-1 8:30"] {
            assert_eq!(like(Some(&unknown.into()), now), None);
        }
    }
}
