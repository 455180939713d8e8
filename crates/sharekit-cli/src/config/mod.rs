//! `sharekit.toml`. A section is a field of [`Config`], whose type denies unknown fields.

mod directory;
pub mod jwt;
pub mod network;
mod resource;
pub mod server;
mod sync;

use std::{fs::File, num::NonZeroU32, ops::Range, path::Path};

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Deserializer, de};
use sharekit_core::{
    ResourceType,
    storage::{validate_identifier, validate_table_prefix},
};

use crate::text::{clarify, copy_as_utf8};

const DEFAULT_FILE: &str = "sharekit.toml";
const DEFAULT_POOL_SIZE: NonZeroU32 = NonZeroU32::MIN.saturating_add(9);

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    #[serde(deserialize_with = "schema")]
    pub schema: String,
    #[serde(deserialize_with = "table_schema")]
    pub table_schema: Option<String>,
    #[serde(deserialize_with = "table_prefix")]
    pub table_prefix: String,
    pub pool_size: NonZeroU32,
    pub directory: directory::DirectoryConfig,
    #[serde(rename = "resources")]
    declared: resource::Declarations,
    #[serde(skip)]
    pub resources: Vec<ResourceType>,
    pub server: server::ServerConfig,
    pub network: network::NetworkConfig,
    pub sync: sync::SyncSections,
    #[serde(skip)]
    pub is_from_file: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            schema: "sharekit".into(),
            table_schema: None,
            table_prefix: String::new(),
            pool_size: DEFAULT_POOL_SIZE,
            directory: directory::DirectoryConfig::default(),
            declared: resource::Declarations::default(),
            resources: Vec::new(),
            server: server::ServerConfig::default(),
            network: network::NetworkConfig::default(),
            sync: sync::SyncSections::default(),
            is_from_file: false,
        }
    }
}

impl Config {
    /// Reads the named file, or else `sharekit.toml` if it is there.
    pub fn load(named: Option<&Path>) -> Result<Self> {
        match named.or(Some(Path::new(DEFAULT_FILE)).filter(|default| default.exists())) {
            Some(path) => Self::read(path).with_context(|| path.display().to_string()),
            None => Ok(Self::default()),
        }
    }

    fn read(path: &Path) -> Result<Self> {
        let mut text = Vec::new();
        copy_as_utf8(File::open(path)?, &mut text)?;
        let text = String::from_utf8(text)?.replace("\r\n", "\n").replace('\r', "\n");
        // The parser's own report quotes the whole line, which may hold a secret.
        let mut config: Self = toml::from_str(&text).map_err(|error| {
            anyhow!("{}{}", place(&text, error.span()), clarify(error.message()))
        })?;
        config.server.jwt.validate()?;
        let resources = std::mem::take(&mut config.declared).build();
        let resources = resources
            .map_err(|fault| anyhow!("{}{}", place(&text, Some(fault.span())), fault.get_ref()))?;
        Ok(Self { resources, is_from_file: true, ..config })
    }
}

fn place(text: &str, span: Option<Range<usize>>) -> String {
    let Some(before) = span.and_then(|span| text.get(..span.start)) else { return String::new() };
    let index = before.matches('\n').count();
    let is_pasted = text.lines().nth(index).is_some_and(|line| line.contains('\u{a0}'));
    format!("line {}{}: ", index + 1, if is_pasted { ", which has a no-break space" } else { "" })
}

fn schema<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let name = String::deserialize(deserializer)?;
    validate_identifier("the schema", &name).map_err(de::Error::custom)?;
    Ok(name)
}

fn table_schema<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    schema(deserializer).map(Some)
}

fn table_prefix<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let prefix = String::deserialize(deserializer)?;
    validate_table_prefix(&prefix).map_err(de::Error::custom)?;
    Ok(prefix)
}
