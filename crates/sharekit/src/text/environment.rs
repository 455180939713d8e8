use std::env::{self, VarError};

use anyhow::{Result, bail};

/// The variable's value, unless it is unset or empty. No message shows it.
pub fn from_environment(name: &str) -> Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not UTF-8"),
    }
}
