//! `sharekit.toml`. A section is a field of [`File`], whose type denies unknown fields.

mod directory;
mod resource;
mod sync;

use std::{fmt, fs, num::NonZeroU32, ops::Range, path::Path, str::FromStr};

use anyhow::{Context, anyhow};
use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeOwned, IgnoredAny},
};
use sharekit_core::{
    ChangeHook, Error, ErrorKind, ResourceType, Result,
    storage::{validate_identifier, validate_table_prefix},
};

use crate::{
    failure::OrKind,
    text::{clarify, copy_as_utf8, unknown_type},
};

const DEFAULT_SCHEMA: &str = "sharekit";
const DEFAULT_POOL_SIZE: NonZeroU32 = NonZeroU32::MIN.saturating_add(9);

/// The types of resource, and where they and the users are kept. It comes from `sharekit.toml`, from
/// code, or from both.
///
/// ```
/// use sharekit::{Config, ResourceType};
///
/// let from_text: Config = "[resources.post]\nroles.read = { actions = ['get'] }".parse()?;
/// let config = from_text.resource(ResourceType::builder("note").role("read", ["get"]).build()?);
/// assert_eq!(config.resource_types().len(), 2);
/// # Ok::<(), sharekit::Error>(())
/// ```
#[derive(Clone)]
#[cfg_attr(not(all(feature = "axum", feature = "postgres", feature = "sync")), allow(dead_code))]
pub struct Config {
    pub(crate) schema: String,
    pub(crate) table_schema: Option<String>,
    pub(crate) table_prefix: String,
    pool_size: NonZeroU32,
    pub(crate) directory: directory::DirectoryConfig,
    resources: Vec<ResourceType>,
    pub(crate) sync: sync::SyncSections,
    pub(crate) recipients: RecipientSettings,
    is_declared: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    #[serde(deserialize_with = "schema")]
    schema: Option<String>,
    #[serde(deserialize_with = "schema")]
    table_schema: Option<String>,
    #[serde(deserialize_with = "table_prefix")]
    table_prefix: String,
    pool_size: Option<NonZeroU32>,
    directory: directory::DirectoryConfig,
    resources: resource::Declarations,
    server: RecipientSettings,
    /// This is for `sharekit serve`, which reads it itself.
    #[serde(rename = "network")]
    _network: IgnoredAny,
    sync: sync::SyncSections,
}

/// The keys of `[server]` that protect users wherever the routes are served. The rest is for `sharekit serve`.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, expecting = "a `[server]` table")]
#[cfg_attr(not(feature = "axum"), allow(dead_code))]
pub(crate) struct RecipientSettings {
    pub known_recipients_only: bool,
    pub hide_memberships: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self::new(File::default(), None)
    }
}

impl Config {
    fn new(file: File, resources: Option<Vec<ResourceType>>) -> Self {
        let File { schema, table_schema, table_prefix, pool_size, directory, sync, server, .. } =
            file;
        Self {
            schema: schema.unwrap_or_else(|| DEFAULT_SCHEMA.into()),
            pool_size: pool_size.unwrap_or(DEFAULT_POOL_SIZE),
            table_schema,
            table_prefix,
            directory,
            is_declared: resources.is_some(),
            resources: resources.unwrap_or_default(),
            sync,
            recipients: server,
        }
    }

    /// Reads a `sharekit.toml`. An error names the file and the line. It skips `[network]`, and all of
    /// `[server]` but `known_recipients_only` and `hide_memberships`, which are for the routes.
    ///
    /// ```
    /// # use sharekit_fixture::*;
    /// let folder = tempfile::tempdir()?;
    /// let path = folder.path().join("sharekit.toml");
    /// std::fs::write(&path, "[resources.post]\nroles.read = { actions = ['get'] }")?;
    /// assert_eq!(Config::read(&path)?.resource_type("post")?.roles()[0].name(), "read");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with::<IgnoredAny>(path.as_ref()).map(|(config, _)| config)
    }

    /// For the command line: also reads the file as a `T`, for the server's sections.
    #[doc(hidden)]
    pub fn read_with<T: DeserializeOwned>(path: &Path) -> Result<(Self, T)> {
        let read = || {
            let mut text = Vec::new();
            copy_as_utf8(fs::File::open(path)?, &mut text)?;
            Self::parse(&String::from_utf8(text)?)
        };
        read().with_context(|| path.display().to_string()).or_kind(ErrorKind::Configuration)
    }

    fn parse<T: DeserializeOwned>(text: &str) -> anyhow::Result<(Self, T)> {
        let text = &text.replace("\r\n", "\n").replace('\r', "\n");
        // The parser's own report quotes the whole line, which may hold a secret.
        let restate = |error: toml::de::Error| {
            anyhow!("{}{}", place(text, error.span()), clarify(error.message()))
        };
        let mut file: File = toml::from_str(text).map_err(restate)?;
        let rest = toml::from_str(text).map_err(restate)?;
        let resources = (std::mem::take(&mut file.resources).build())
            .map_err(|fault| anyhow!("{}{}", place(text, Some(fault.span())), fault.get_ref()))?;
        Ok((Self::new(file, Some(resources)), rest))
    }

    /// Declares a type and those that it inherits from. It replaces a type of the same name.
    #[must_use]
    pub fn resource(mut self, resource_type: ResourceType) -> Self {
        for kind in resource_type.with_ancestors() {
            match self.resources.iter_mut().find(|known| known.name() == kind.name()) {
                Some(known) if kind.name() == resource_type.name() => *known = kind,
                Some(_) => {}
                None => self.resources.push(kind),
            }
        }
        Self { is_declared: true, ..self }
    }

    /// Gives the declared type of this name a hook, which sees each change and can refuse it.
    pub fn hook(self, name: &str, hook: impl ChangeHook + 'static) -> Result<Self> {
        let kind = self.resource_type(name)?.with_hook(hook);
        Ok(self.resource(kind))
    }

    /// The declared type of this name.
    pub fn resource_type(&self, name: &str) -> Result<ResourceType> {
        let kind = self.resources.iter().find(|kind| kind.name() == name).cloned();
        kind.ok_or_else(|| Error::new(ErrorKind::Invalid, unknown_type(name, &self.resources)))
    }

    /// The declared types, each after those that it inherits from.
    pub fn resource_types(&self) -> &[ResourceType] {
        &self.resources
    }

    /// For the command line.
    #[doc(hidden)]
    pub fn pool_size(&self) -> u32 {
        self.pool_size.get()
    }

    /// For the command line.
    #[doc(hidden)]
    pub fn sync_names(&self) -> impl Iterator<Item = &str> {
        self.sync.names()
    }

    /// For the command line: whether it says which types there are, even if none.
    #[doc(hidden)]
    pub fn is_declared(&self) -> bool {
        self.is_declared
    }

    pub(crate) fn require_schemas(&self, has_schemas: bool) -> Result<()> {
        if self.table_schema.is_some() && !has_schemas {
            let message = "`table_schema` is set, but only PostgreSQL has schemas";
            return Err(Error::new(ErrorKind::Configuration, message));
        }
        Ok(())
    }
}

/// The text of a `sharekit.toml`.
impl FromStr for Config {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse::<IgnoredAny>(text).map(|(config, _)| config).or_kind(ErrorKind::Configuration)
    }
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let types = Vec::from_iter(self.resources.iter().map(ResourceType::name));
        f.debug_struct("Config").field("resources", &types).finish_non_exhaustive()
    }
}

fn place(text: &str, span: Option<Range<usize>>) -> String {
    let Some(before) = span.and_then(|span| text.get(..span.start)) else { return String::new() };
    let index = before.matches('\n').count();
    let is_pasted = text.lines().nth(index).is_some_and(|line| line.contains('\u{a0}'));
    format!("line {}{}: ", index + 1, if is_pasted { ", which has a no-break space" } else { "" })
}

fn schema<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    let name = String::deserialize(deserializer)?;
    validate_identifier("the schema", &name).map_err(de::Error::custom)?;
    Ok(Some(name))
}

fn table_prefix<'de, D: Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    let prefix = String::deserialize(deserializer)?;
    validate_table_prefix(&prefix).map_err(de::Error::custom)?;
    Ok(prefix)
}
