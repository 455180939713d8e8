use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{GroupId, Result, UserId};

/// Someone that a resource is shared with, or that belongs to a group.
///
/// In JSON: `{"userId": ID}` or `{"groupId": ID}`.
///
/// ```
/// # use sharekit_fixture::*;
/// assert_eq!(json!(Member::group("editors")?), json!({ "groupId": "editors" }));
/// assert_ne!(Member::user("editors")?, Member::group("editors")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(try_from = "Named")]
pub enum Member {
    /// One user.
    #[serde(rename = "userId")]
    User(UserId),
    /// Everyone in a group.
    #[serde(rename = "groupId")]
    Group(GroupId),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a `userId` or a `groupId`", rename_all = "camelCase")]
struct Named {
    user_id: Option<UserId>,
    group_id: Option<GroupId>,
}

impl TryFrom<Named> for Member {
    type Error = &'static str;

    fn try_from(named: Named) -> Result<Self, Self::Error> {
        match (named.user_id, named.group_id) {
            (Some(user), None) => Ok(Self::User(user)),
            (None, Some(group)) => Ok(Self::Group(group)),
            _ => Err("a member has exactly one of `userId` and `groupId`"),
        }
    }
}

impl Member {
    /// The user with this id.
    pub fn user(id: impl Into<String>) -> Result<Self> {
        UserId::new(id).map(Self::User)
    }

    /// The group with this id.
    pub fn group(id: impl Into<String>) -> Result<Self> {
        GroupId::new(id).map(Self::Group)
    }

    /// The id, without saying which kind it is.
    pub fn id(&self) -> &str {
        match self {
            Self::User(id) => id.as_str(),
            Self::Group(id) => id.as_str(),
        }
    }

    /// `"user"` or `"group"`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::User(_) => "user",
            Self::Group(_) => "group",
        }
    }

    /// The user, if this is one.
    pub fn as_user(&self) -> Option<&UserId> {
        match self {
            Self::User(id) => Some(id),
            Self::Group(_) => None,
        }
    }

    /// The group, if this is one.
    pub fn as_group(&self) -> Option<&GroupId> {
        match self {
            Self::User(_) => None,
            Self::Group(id) => Some(id),
        }
    }
}

impl From<UserId> for Member {
    fn from(id: UserId) -> Self {
        Self::User(id)
    }
}

impl From<&UserId> for Member {
    fn from(id: &UserId) -> Self {
        Self::User(id.clone())
    }
}

impl From<GroupId> for Member {
    fn from(id: GroupId) -> Self {
        Self::Group(id)
    }
}

impl From<&GroupId> for Member {
    fn from(id: &GroupId) -> Self {
        Self::Group(id.clone())
    }
}

impl From<&Member> for Member {
    fn from(member: &Member) -> Self {
        member.clone()
    }
}

impl fmt::Display for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} `{}`", self.kind(), self.id())
    }
}
