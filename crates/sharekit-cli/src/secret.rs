//! Secrets: read from the environment, and kept out of messages.

use std::env::{self, VarError};

use anyhow::{Result, bail};
use regex::Regex;

pub const MASK: &str = "***";

/// The variable's value, unless it is unset or empty.
pub fn from_environment(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not UTF-8"),
    }
}

/// Masks whatever looks like a password, in a URL or in a `key=value` pair.
pub fn hide(message: &str) -> String {
    let masked = [r"(:/+[^:@/\s]*:).*(@)", r"(?i)(password=)[^&\s]+()"].into_iter().try_fold(
        message.to_owned(),
        |message, pattern| {
            Regex::new(pattern)
                .map(|pattern| pattern.replace_all(&message, format!("${{1}}{MASK}${{2}}")).into())
        },
    );
    masked.unwrap_or_else(|_| MASK.into())
}
