//! Instants.

use chrono::{DateTime, Datelike};
use sharekit_core::Timestamp;

/// An RFC 3339 time, or one as databases and `date` print it. One with no offset is refused, since
/// it could be in any zone.
pub fn parse_instant(text: &str) -> Result<Timestamp, String> {
    let time = text.parse().ok().or_else(|| loose_instant(text.trim()));
    // With fewer digits, the first number could be a day or a month.
    time.filter(|_| text.trim_start().find('-') >= Some(4))
        // A leap second becomes the next one, since no database has it.
        .and_then(|time| Timestamp::from_timestamp_micros(time.timestamp_micros()))
        .filter(|time| (1..=9999).contains(&time.year()))
        .ok_or_else(|| {
            format!("`{text}` is not a time with an offset, such as `2030-01-31T17:00:00Z`")
        })
}

/// With an offset in whole hours, no seconds, a decimal comma, or `UTC` in place of the offset or
/// after it.
fn loose_instant(text: &str) -> Option<Timestamp> {
    let text = text.to_uppercase().replace(',', ".");
    let text = text.replace("+0000 UTC", "Z").replace("UTC", "Z").replace('T', " ");
    ["%Y-%m-%d %H:%M:%S%.f %#z", "%Y-%m-%d %H:%M %#z"]
        .into_iter()
        .find_map(|format| DateTime::parse_from_str(&text, format).ok())
        .map(|time| time.to_utc())
}

#[cfg(test)]
mod tests {
    use super::parse_instant;

    #[test]
    fn a_time_with_an_offset_is_read_however_it_is_printed() {
        for text in [
            "2026-01-01T10:00:00Z",
            "2026-01-01 10:00:00+00",
            "2026-01-01 12:00:00.000000+02",
            "2026-01-01T05:00:00-05",
            "2026-01-01 15:30:00 +0530",
            "2026-01-01T10:00Z",
            "2026-01-01 05:00-05",
            "2026-01-01T11:00:00,000+01:00",
            "2026-01-01 10:00 UTC",
            "2026-01-01 10:00:00 +0000 UTC",
            " 2026-01-01t10:00:00z ",
        ] {
            let time = parse_instant(text).map(|time| time.to_rfc3339());
            assert_eq!(time.as_deref(), Ok("2026-01-01T10:00:00+00:00"), "{text}");
        }
    }

    #[test]
    fn a_time_that_could_mean_several_instants_is_refused() {
        for text in [
            "2026-01-01",
            "2026-01-01 10:00:00",
            "2026-01-01 10:00:00 CST",
            "2026-01-01 10:00:00 UTC+2",
            "01-02-26 10:00:00+00",
            "01-02-26T10:00:00Z",
            "1767261600",
            "infinity",
        ] {
            assert!(parse_instant(text).is_err(), "{text}");
        }
    }
}
