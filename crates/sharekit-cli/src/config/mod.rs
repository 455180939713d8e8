//! The sections of `sharekit.toml` that only the server reads.

pub mod jwt;
pub mod network;
pub mod server;

use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;

const DEFAULT_FILE: &str = "sharekit.toml";

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Config {
    /// All the other sections. Reading it refuses any that is unknown.
    #[serde(skip)]
    pub kit: sharekit::Config,
    pub server: server::ServerConfig,
    pub network: network::NetworkConfig,
}

impl Config {
    /// Reads the named file, or else `sharekit.toml` if it is there.
    pub fn load(named: Option<&Path>) -> Result<Self> {
        let default = Some(Path::new(DEFAULT_FILE)).filter(|default| default.exists());
        let Some(path) = named.or(default) else { return Ok(Self::default()) };
        let (kit, config) = sharekit::Config::read_with::<Self>(path)?;
        config.server.jwt.validate().with_context(|| path.display().to_string())?;
        Ok(Self { kit, ..config })
    }
}
