use std::collections::BTreeSet;

use crate::{
    Error, ErrorKind, GroupId, Member, Result, UserId, id::validate_text, limits, storage::LinkHash,
};

/// Who is asking: a user or nobody, with their groups.
///
/// The application supplies the groups, or [`Directory`](crate::Directory) resolves them, or both.
/// Every viewer is in `:all`, and every user in `:authenticated`.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Viewer {
    user: Option<UserId>,
    name: Option<String>,
    groups: BTreeSet<GroupId>,
    link: Option<LinkHash>,
    operator: bool,
}

impl Viewer {
    /// A signed-in user.
    pub fn user(id: impl Into<String>) -> Result<Self> {
        let mut viewer = Self { user: Some(UserId::new(id)?), ..Self::anonymous() };
        viewer.groups.insert(GroupId::authenticated());
        Ok(viewer)
    }

    /// Nobody: a visitor who has not signed in.
    pub fn anonymous() -> Self {
        Self {
            user: None,
            name: None,
            groups: [GroupId::all()].into(),
            link: None,
            operator: false,
        }
    }

    /// The application itself, which may do everything to every resource. It is for scripts and
    /// background jobs: never build one from a request.
    pub fn operator() -> Self {
        Self { operator: true, ..Self::anonymous() }
    }

    /// Adds groups.
    pub fn with_groups(
        mut self,
        groups: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        for group in groups {
            let group = GroupId::new(group)?;
            if self.user.is_none() && group == GroupId::authenticated() {
                return Err(Error::invalid("a viewer with no user cannot be in `:authenticated`"));
            }
            self.groups.insert(group);
        }
        let assigned = self.groups.iter().filter(|group| !group.is_system()).count();
        limits::at_most(limits::VIEWER_GROUPS, assigned, "groups on a viewer")?;
        Ok(self)
    }

    /// Sets the display name, which is stored when this user creates a resource.
    pub fn with_name(mut self, name: impl Into<String>) -> Result<Self> {
        let name = name.into();
        validate_text("a name", &name)?;
        self.name = Some(name);
        Ok(self)
    }

    /// Presents a link's token. Only its hash is kept; a token that names no link gives nothing.
    #[must_use]
    pub fn with_link(mut self, token: &str) -> Self {
        self.link = Some(LinkHash::of(token));
        self
    }

    /// The user, if there is one.
    pub fn user_id(&self) -> Option<&UserId> {
        self.user.as_ref()
    }

    /// The display name, if one was given.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Every group, system groups included.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = &GroupId> + Clone {
        self.groups.iter()
    }

    /// Whether this is the [operator](Self::operator).
    pub fn is_operator(&self) -> bool {
        self.operator
    }

    /// Whether `member` is this user or one of their groups.
    pub fn is(&self, member: &Member) -> bool {
        match member {
            Member::User(user) => self.user.as_ref() == Some(user),
            Member::Group(group) => self.groups.contains(group),
        }
    }

    pub(crate) fn link(&self) -> Option<&LinkHash> {
        self.link.as_ref()
    }

    /// The user, or an error that says that `doing` needs one.
    pub(crate) fn signed_in(&self, doing: &str) -> Result<&UserId> {
        self.user.as_ref().ok_or_else(|| {
            Error::new(ErrorKind::Unauthenticated, format!("{doing} needs a signed-in user"))
        })
    }
}
