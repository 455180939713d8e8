use std::collections::BTreeSet;

use crate::{
    Error, ErrorKind, GroupId, Member, Result, SignIn, UserId,
    id::{SYSTEM_GROUPS, validate_text},
    limits,
    resource_type::has_only_signed_in_users,
    storage::LinkHash,
};

/// Who is asking: a user or nobody, with their groups.
///
/// The application supplies the groups, or [`Directory`](crate::Directory) resolves them, or both.
/// System groups follow from the [`SignIn`]. By default a user is in `:all`, `:authenticated`,
/// `:non_system` and `:easydb`, and a visitor in `:all`, `:non_system` and `:anonymous`.
///
/// ```
/// # use sharekit_fixture::*;
/// let editor = Viewer::user("bob")?.with_groups(["editors"])?;
/// assert!(editor.is(&Member::group("editors")?) && editor.is(&GroupId::authenticated().into()));
/// assert!(!Viewer::anonymous().is(&GroupId::authenticated().into()));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Viewer {
    user: Option<UserId>,
    name: Option<String>,
    groups: BTreeSet<GroupId>,
    sign_in: SignIn,
    link: Option<LinkHash>,
    operator: bool,
    service: Option<String>,
}

impl Viewer {
    /// A signed-in user.
    pub fn user(id: impl Into<String>) -> Result<Self> {
        Ok(Self::new(Some(UserId::new(id)?)))
    }

    /// Nobody: a visitor who has not signed in.
    pub fn anonymous() -> Self {
        Self::new(None)
    }

    /// The application itself, which may do everything to every resource and group. It is for
    /// scripts and background jobs: never build one from a request.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, .. }| {
    /// assert!(posts.check(&Viewer::operator(), 1, "delete").await?);
    /// # Ok(()) });
    /// ```
    pub fn operator() -> Self {
        Self::anonymous().into_administrator()
    }

    /// A user who is in every system group and in one other. Their id and that group's are empty.
    pub(crate) fn anyone() -> Self {
        let groups = SYSTEM_GROUPS.into_iter().chain([""]).map(GroupId::from_stored).collect();
        Self { groups, ..Self::new(Some(UserId::from_stored(""))) }
    }

    /// A user who signed in the usual way, or any user in a group, with these further groups.
    pub(crate) fn standing_for(member: &Member, groups: BTreeSet<GroupId>) -> Self {
        let mut viewer = Self::new(member.as_user().cloned());
        if let Member::Group(group) = member {
            let is_signed_in = !group.is_system() || has_only_signed_in_users(group);
            viewer.groups = [group.clone(), GroupId::all()].into();
            viewer.groups.extend(is_signed_in.then(GroupId::authenticated));
        }
        viewer.groups.extend(groups);
        viewer
    }

    /// A user who is not here, so in only those system groups that any sign-in gives.
    pub(crate) fn absent(user: &UserId) -> Self {
        Self {
            groups: [GroupId::all(), GroupId::authenticated()].into(),
            ..Self::new(Some(user.clone()))
        }
    }

    fn new(user: Option<UserId>) -> Self {
        let sign_in = SignIn::new();
        let groups = sign_in.system_groups(user.as_ref()).collect();
        Self { user, name: None, groups, sign_in, link: None, operator: false, service: None }
    }

    /// Gives this viewer all the rights of the [operator](Self::operator). They keep their id, so
    /// events name them.
    #[must_use]
    pub fn into_administrator(self) -> Self {
        Self { operator: true, ..self }
    }

    /// Adds groups. System groups cannot be added: [`with_sign_in`](Self::with_sign_in) decides them.
    pub fn with_groups(
        mut self,
        groups: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        for group in groups {
            let group = GroupId::new(group)?;
            if group.is_system() && !self.groups.contains(&group) {
                return Err(Error::invalid(format!(
                    "the system group `{group}` cannot be assigned: it follows from the sign-in"
                )));
            }
            self.groups.insert(group);
        }
        self.within_limit()
    }

    /// Says how the viewer signed in, which decides their system groups. Call it before
    /// [`Directory::resolve`](crate::DirectoryIn::resolve), which applies subnet filters and
    /// sign-on maps.
    pub fn with_sign_in(mut self, sign_in: SignIn) -> Result<Self> {
        sign_in.validate(self.user.as_ref())?;
        self.groups.retain(|group| !group.is_system());
        self.groups.extend(sign_in.system_groups(self.user.as_ref()));
        Ok(Self { sign_in, ..self })
    }

    fn within_limit(self) -> Result<Self> {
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

    /// Names the program that makes the call for this viewer. It gives no rights. Events have it as
    /// their [`service`](crate::Event::service), beside the user.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.update(&alice.clone().with_service("billing")?, 1, &json!({ "paid": true })).await?;
    /// assert_eq!(posts.history(&alice, 1).await?.items[0].service.as_deref(), Some("billing"));
    /// # Ok(()) });
    /// ```
    pub fn with_service(mut self, service: impl Into<String>) -> Result<Self> {
        let service = service.into();
        validate_text("a service's name", &service)?;
        self.service = Some(service);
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

    /// The [service](Self::with_service), if one makes the call.
    pub fn service(&self) -> Option<&str> {
        self.service.as_deref()
    }

    /// Every group, system groups included.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = &GroupId> + Clone {
        self.groups.iter()
    }

    /// Whether this is the [operator](Self::operator) or an [administrator](Self::into_administrator).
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

    /// A system group is no tenant, whatever a row says.
    pub(crate) fn is_in_tenant(&self, tenant: &GroupId) -> bool {
        !tenant.is_system() && self.groups.contains(tenant)
    }

    /// Replaces every group but the system groups.
    pub(crate) fn with_only_groups(mut self, groups: BTreeSet<GroupId>) -> Result<Self> {
        let before = std::mem::replace(&mut self.groups, groups);
        self.groups.extend(before.into_iter().filter(GroupId::is_system));
        self.within_limit()
    }

    pub(crate) fn sign_in(&self) -> &SignIn {
        &self.sign_in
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
