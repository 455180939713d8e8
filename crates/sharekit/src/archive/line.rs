//! One line of an archive.

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    bookmark::BookmarkLine,
    directory::{MembershipDocument, UserLine},
    group::GroupLine,
    resource::ResourceLine,
    sheet::Row,
    sync::Archived,
};
use crate::text::clarify;

/// A line's number, from 1.
pub type LineNumber = u32;

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Line {
    User(UserLine),
    Group(Box<GroupLine>),
    Resource(Box<ResourceLine>),
    Bookmark(BookmarkLine),
    Sync(Archived),
    /// A FullSync document, which has no key around it.
    #[serde(skip)]
    Membership(MembershipDocument),
    #[serde(skip)]
    Row(Row),
}

/// When a line is written.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub enum Stage {
    /// A blank line, or one whose content the check has kept.
    Never,
    Memberships,
    /// Resources with this many types, and then this many folders, above them.
    Resources {
        tier: u8,
        depth: u8,
    },
    Bookmarks,
    Sync,
}

impl Line {
    /// What it is counted as. A sheet's row counts its own parts.
    pub fn noun(&self) -> Option<&'static str> {
        Some(match self {
            Self::User(_) => "user",
            Self::Group(_) => "group",
            Self::Resource(_) => "resource",
            Self::Bookmark(_) => "bookmark",
            Self::Sync(_) => "sync document",
            Self::Membership(_) => "membership",
            Self::Row(_) => return None,
        })
    }

    pub fn parse(text: &str) -> Result<Self> {
        serde_json::from_str(text).or_else(|error| match serde_json::from_str(text) {
            Ok(Value::Object(document))
                if document.get("type").is_some_and(|kind| kind == "c8oGrp") =>
            {
                serde_json::from_value(document.into())
                    .map(Self::Membership)
                    .map_err(|error| reason(&error))
            }
            Ok(Value::Object(keys)) if keys.contains_key("_rev") || keys.contains_key("total_rows") => {
                Err(anyhow!("this is CouchDB's output; replicate that database to a sync database"))
            }
            Ok(Value::Object(keys)) if keys.contains_key("_id") => Err(anyhow!(
                "this is mongoexport's output; load it with mongoimport, and run `sharekit migrate` \
                 on that database"
            )),
            Ok(Value::Object(keys)) if keys.len() == 1 => Err(with_key(text, reason(&error))),
            Ok(_) => Err(anyhow!(
                "a line is one object with one key, such as `user`, `group` or `resource`"
            )),
            Err(error) if error.is_eof() => Err(anyhow!(
                "the JSON is cut short; each record must be whole, and on a line of its own"
            )),
            Err(error) => Err(anyhow!("bad JSON at column {}: {}", error.column(), reason(&error))),
        })
    }
}

/// A message about a value's type doesn't say whose value that is.
fn with_key(text: &str, reason: anyhow::Error) -> anyhow::Error {
    let parser = &mut serde_json::Deserializer::from_str(text);
    match serde_path_to_error::deserialize::<_, Line>(parser) {
        Err(fault) if reason.to_string().starts_with("invalid type") => {
            anyhow!("{reason}, at `{}`", fault.path())
        }
        _ => reason,
    }
}

/// The parser counts lines within its one line, so its position is left out.
fn reason(error: &serde_json::Error) -> anyhow::Error {
    let message = error.to_string();
    let position = format!(" at line {} column {}", error.line(), error.column());
    anyhow!(clarify(message.strip_suffix(&position).unwrap_or(&message)))
}
