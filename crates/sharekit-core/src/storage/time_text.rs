//! Times that an application keeps as text. Text sorts by its bytes, so a new time must be spelt
//! like the old ones.

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat};

use crate::Timestamp;

/// How a time of day with no zone may be spelt. The second is entcore's.
const CLOCKS: [&str; 3] = ["%H:%M:%S%.f", "%H:%M.%S%.f", "%H:%M"];

/// The time that this text names. Without a zone, it is in UTC.
pub fn read(text: &str) -> Option<Timestamp> {
    with_zone(text).map(|time| time.to_utc()).or_else(|| without_zone(text))
}

/// `time`, spelt like `model`. `None` if that is in no form that sharekit can write.
pub fn like(model: &str, time: Timestamp) -> Option<String> {
    let old = read(model)?;
    if model.contains('T') && model.ends_with('Z') {
        return Some(time.to_rfc3339_opts(SecondsFormat::Millis, true));
    }
    (respell(model, old) == model).then(|| respell(model, time))
}

/// PostgreSQL spells a zone of whole hours without its minutes.
fn with_zone(text: &str) -> Option<DateTime<FixedOffset>> {
    text.parse().or_else(|_| DateTime::parse_from_str(text, "%Y-%m-%d %H:%M:%S%.f%#z")).ok()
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
    let zoned = with_zone(model);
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
            ("2020-05-01 08:30.15.250", "08:30:15.250", "2026-12-31 23:04.05.678"),
            ("2020-05-01 08:30:15", "08:30:15", "2026-12-31 23:04:05"),
            ("2020-05-01T08:30:15.250000", "08:30:15.250", "2026-12-31T23:04:05.678000"),
            ("2020-05-01 08:30", "08:30:00", "2026-12-31 23:04"),
            ("2020-05-01", "00:00:00", "2026-12-31"),
            ("2020-05-01T10:30:15+02:00", "08:30:15", "2027-01-01T01:04:05+02:00"),
            ("2020-05-01 08:30:15Z", "08:30:15", "2026-12-31 23:04:05Z"),
            ("2020-05-01 08:30:15.25+00", "08:30:15.250", "2026-12-31 23:04:05.67+00"),
        ] {
            assert_eq!(read(stored), format!("2020-05-01T{instant}Z").parse().ok(), "{stored}");
            assert_eq!(like(stored, now).as_deref(), Some(written));
        }
        for unknown in ["last week", "01/05/2020", "2020-5-1 8:30"] {
            assert_eq!(like(unknown, now), None);
        }
    }
}
