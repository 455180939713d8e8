use chrono::{Datelike, NaiveDate, NaiveTime, TimeDelta};

/// The UTC day of an ISO 8601 date, or date and time. A time without an offset is in UTC.
pub(super) fn utc_day(text: &str) -> Option<NaiveDate> {
    let Some((day, time)) = text.split_once(['T', 't']) else { return day_of(text) };
    let (clock, zone) =
        time.split_at_checked(time.find(['Z', 'z', '+', '-']).unwrap_or(time.len()))?;
    let offset = match zone.split_at_checked(1) {
        None | Some(("Z" | "z", "")) => 0,
        Some((sign @ ("+" | "-"), amount)) => {
            let minutes = minutes(amount).filter(|minutes| *minutes < 24 * 60)?;
            if sign == "+" { minutes } else { -minutes }
        }
        Some(_) => return None,
    };
    let since_midnight = TimeDelta::minutes(clock_minutes(clock)? - offset);
    let instant = day_of(day)?.and_time(NaiveTime::MIN).checked_add_signed(since_midnight)?;
    Some(instant.date()).filter(|day| (0..=9999).contains(&day.year()))
}

/// chrono reads more than the standard allows, so a date must also print as it was written.
fn day_of(text: &str) -> Option<NaiveDate> {
    ["%Y-%m-%d", "%Y%m%d", "%G-W%V-%u", "%Y-%j"].into_iter().find_map(|format| {
        let day = NaiveDate::parse_from_str(text, format).ok()?;
        let mut printed = String::new();
        day.format(format).write_to(&mut printed).ok()?;
        (printed == text && (0..=9999).contains(&day.year())).then_some(day)
    })
}

/// Seconds cannot change the day, since offsets are whole minutes.
fn clock_minutes(clock: &str) -> Option<i64> {
    let (whole, fraction) = match clock.split_once(['.', ',']) {
        Some((whole, fraction)) => (whole, Some(fraction)),
        None => (clock, None),
    };
    let (start, seconds) = match whole.len() {
        8 => whole.rsplit_once(':')?,
        6 => whole.split_at_checked(4)?,
        _ if fraction.is_none() => (whole, "00"),
        _ => return None,
    };
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let (minutes, seconds) = (minutes(start)?, two_digits(seconds)?);
    let is_valid = (minutes < 24 * 60 && seconds <= 60) || (minutes, seconds) == (24 * 60, 0);
    (is_valid && fraction.is_none_or(is_number)).then_some(minutes)
}

/// `hh`, `hhmm` or `hh:mm`.
fn minutes(text: &str) -> Option<i64> {
    let (hours, rest) = text.split_at_checked(2)?;
    let minutes = match rest {
        "" => 0,
        _ => two_digits(rest.strip_prefix(':').unwrap_or(rest)).filter(|minutes| *minutes < 60)?,
    };
    Some(two_digits(hours)? * 60 + minutes)
}

fn two_digits(text: &str) -> Option<i64> {
    match *text.as_bytes() {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => {
            Some(i64::from((tens - b'0') * 10 + ones - b'0'))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mutation::mutations;

    #[test]
    fn the_day_is_the_utc_day() {
        for (text, day) in [
            ("2017-08-23T18:43:56.150Z", "2017-08-23"),
            ("2017-08-23T23:30:00-02:00", "2017-08-24"),
            ("2017-01-01T00:30+0100", "2016-12-31"),
            ("2017-08-23T23:59:60", "2017-08-23"),
            ("20170823T003000,5+01", "2017-08-22"),
            ("2017-08-23T24:00:00Z", "2017-08-24"),
            ("2016-02-29", "2016-02-29"),
            ("2017-W34-3", "2017-08-23"),
            ("2017-235", "2017-08-23"),
        ] {
            assert_eq!(utc_day(text), day.parse().ok(), "{text}");
        }
    }

    #[test]
    fn what_is_not_iso_8601_has_no_day() {
        let days = ["", "2017-08", "17-08-23", "2017-02-29", "2017-8-3", "08/23/2017"];
        let times = ["", "25:00", "10:60", "10:00:00.", "10:00+24:00", "10:00Z1", "24:00:01"];
        for text in
            days.map(String::from).into_iter().chain(times.map(|t| format!("2017-08-23T{t}")))
        {
            assert_eq!(utc_day(&text), None, "{text}");
        }
    }

    #[test]
    fn damaged_dates_are_read_as_chrono_reads_them() {
        let mut compared = 0;
        for text in mutations(&["2017-08-23T22:43:56.150-03:30", "2016-03-01T00:10:00+01:00"]) {
            let (ours, theirs) = (utc_day(&text), chrono::DateTime::parse_from_rfc3339(&text));
            if let (Ok(instant), false) = (theirs, text.contains(' ')) {
                assert_eq!(ours, Some(instant.to_utc().date_naive()), "{text}");
                compared += 1;
            }
        }
        assert!(compared > 100);
    }
}
