//! Lengths of time, and ends.

use std::{str::FromStr, time::Duration};

use anyhow::{Context, Result};
use chrono::TimeDelta;
use sharekit::text::parse_instant;
use sharekit_core::{Database, Timestamp};

const LONGEST: Duration = Duration::from_secs(100 * 365 * 86_400);

/// A length of time with its unit, more than zero and at most a century.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .ok()
        .filter(|length| !length.is_zero() && *length <= LONGEST)
        .ok_or_else(|| format!("`{text}` is not a length of time, such as `30s`, `12h` or `7d`"))
}

/// When something ends: at an instant, or after a length of time.
#[derive(Clone, Copy, Debug)]
pub enum Expiry {
    At(Timestamp),
    After(Duration),
}

impl Expiry {
    /// The instant, counted from the database's clock, which is the one that expiry follows.
    pub async fn resolve(expiry: Option<Self>, database: &Database) -> Result<Option<Timestamp>> {
        Ok(match expiry {
            None => None,
            Some(Self::At(end)) => Some(end),
            Some(Self::After(length)) => {
                let end = database.now().await?.checked_add_signed(TimeDelta::from_std(length)?);
                Some(end.context("that end is too far away")?)
            }
        })
    }
}

impl FromStr for Expiry {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_duration(text).map(Self::After).or_else(|_| {
            parse_instant(text)
                .map(Self::At)
                .map_err(|fault| format!("{fault}, nor a length of time, such as `7d`"))
        })
    }
}
