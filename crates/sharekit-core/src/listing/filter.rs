use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{
    Action, Error, GroupId, Member, ResourceType, Result, Viewer,
    access::{Holder, holders_for},
    error::suggestion,
};

/// Which of the resources that a viewer can reach a listing shows. A link puts nothing in any, but
/// for the [children](crate::Listing::children_of) of a folder that it opens.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, GroupId::all(), "read").await?;
/// assert_eq!(posts.list(&bob).filter(Filter::Shared).count().await?, 0);
/// assert_eq!(posts.list(&bob).filter(Filter::Public).count().await?, 1);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Default, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Filter {
    /// What the viewer owns.
    Owner,
    /// What others own and have shared with the viewer or their groups, directly or through a
    /// folder. Shares to `:all` and `:authenticated` don't count. An owner with no rights is no owner here.
    Shared,
    /// Both of those.
    #[default]
    OwnerAndShared,
    /// What is open to `:authenticated`.
    Protected,
    /// What is open to `:all`.
    Public,
    /// Everything that passes the check, except what only a link opens.
    All,
    /// What the viewer owns that has a share to someone else, or a link, which has not ended. What
    /// only inherits one is left out.
    SharedByMe,
}

impl Filter {
    const EVERY: [Self; 7] = [
        Self::Owner,
        Self::Shared,
        Self::OwnerAndShared,
        Self::Protected,
        Self::Public,
        Self::All,
        Self::SharedByMe,
    ];

    /// The filter's name, such as `owner_and_shared`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Owner => "owner",
            Self::Shared => "shared",
            Self::OwnerAndShared => "owner_and_shared",
            Self::Protected => "protected",
            Self::Public => "public",
            Self::All => "all",
            Self::SharedByMe => "shared_by_me",
        }
    }

    /// The holders whose resources it shows, or `None` for every resource.
    pub(crate) fn holders(
        self,
        kind: &ResourceType,
        viewer: &Viewer,
        actions: &[Action],
    ) -> Option<Vec<Holder>> {
        match self {
            Self::OwnerAndShared | Self::All if viewer.is_operator() => None,
            Self::Protected if viewer.is_operator() => {
                let mut open = vec![Holder::Member(GroupId::authenticated().into())];
                open.extend(
                    actions
                        .contains(kind.guard(crate::Guard::Get))
                        .then_some(Holder::Visibility(crate::Visibility::Protected)),
                );
                open.retain(|holder| holder.is_admitted_by(kind));
                Some(open)
            }
            _ => Some(
                holders_for(kind, viewer, actions)
                    .into_iter()
                    .filter(|holder| self.shows(holder))
                    .collect(),
            ),
        }
    }

    /// Whether it shows the children of a folder that a link opens, which are as good as shared.
    pub(super) fn browses_links(self) -> bool {
        matches!(self, Self::Shared | Self::OwnerAndShared | Self::All)
    }

    fn shows(self, holder: &Holder) -> bool {
        let narrowest = match holder {
            Holder::Link(_) => return false,
            Holder::Owner(_) if self == Self::SharedByMe => return true,
            Holder::Owner(_) => Self::Owner,
            Holder::Visibility(crate::Visibility::Public) => Self::Public,
            Holder::Visibility(crate::Visibility::Protected) => Self::Protected,
            Holder::Member(Member::Group(group)) if group.as_str() == ":all" => Self::Public,
            Holder::Member(Member::Group(group)) if group.as_str() == ":authenticated" => {
                Self::Protected
            }
            Holder::Member(_) | Holder::FolderOwner(_) => Self::Shared,
        };
        self == narrowest
            || self == Self::All
            || (self == Self::OwnerAndShared && matches!(narrowest, Self::Owner | Self::Shared))
    }
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::EVERY.into_iter().find(|filter| filter.as_str() == name).ok_or_else(|| {
            Error::invalid(format!(
                "there is no filter `{name}`{}",
                suggestion(name, Self::EVERY.map(Self::as_str))
            ))
        })
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
