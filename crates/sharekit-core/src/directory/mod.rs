//! Users, groups and who belongs where.

mod bookmark;
mod graph;
mod group;
mod listing;
mod membership;
mod removal;
mod search;
mod sign_in;
pub(crate) mod tables;
mod tenants;
mod words;

use std::collections::BTreeMap;

pub use bookmark::Bookmark;
pub(crate) use graph::Graph;
pub(crate) use group::archive;
pub use group::{
    AclEntry, Group, GroupDraft, GroupListing, GroupOwner, GroupRecord, GroupRight, GroupType,
    Groups,
};
pub use listing::{MemberListing, UserListing};
use serde::Serialize;
pub use sign_in::{AutomaticAuth, SYSTEM_USERS, SignIn, SignOnMap, Subnet, UserType};
pub(crate) use sign_in::{apply_sign_on_maps, memberships_from_anywhere, resolve_in};
pub use tables::{GroupTable, UserTable};
pub use tenants::KnownTenants;
pub use words::search_words;

use crate::{
    Cursor, DatabaseIn, Error, GroupId, Member, Result, UserId, Viewer,
    id::validate_text,
    limits,
    storage::{Mode, Session},
};

/// Users, groups and who belongs where. Cheap to clone.
///
/// An application that has its own declares their tables, with [`UserTable`] and [`GroupTable`], or
/// puts a user's groups on the [`Viewer`](crate::Viewer). These calls are the application's own: they check nobody's rights.
/// [`groups`](DirectoryIn::groups) has the calls that a user makes.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, posts, alice, .. }| {
/// let editors = GroupId::new("editors")?;
/// directory.add_members(&editors, [Member::user("bob")?]).await?;
/// posts.grant(&alice, 1, editors, "edit").await?;
/// assert!(posts.check(&directory.viewer("bob").await?, 1, "update").await?);
/// # Ok(()) });
/// ```
pub type Directory = DirectoryIn<'static>;

/// A [`Directory`] whose calls run on a pool, or in a transaction that is borrowed for `'c`.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { backend: sqlite, directory, .. }| {
/// let mut transaction = sqlite.pool().begin_with("BEGIN IMMEDIATE").await?;
/// sqlite.within(&mut transaction).directory().put_user(&"carol".parse()?, "Carol").await?;
/// transaction.commit().await?;
/// assert_eq!(directory.search("carol", 10).await?.len(), 1);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct DirectoryIn<'c> {
    database: DatabaseIn<'c>,
}

/// A user or group, with its name.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
/// let profiles = directory.profiles(&[Member::user("bob")?]).await?;
/// assert_eq!(profiles[0].display_name(), "Bob Dean");
/// assert_eq!(Profile::from(Member::user("carol")?).display_name(), "carol");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// The user or group.
    #[serde(flatten)]
    pub member: Member,
    /// Its name. One that has only been shared with has none.
    pub name: Option<String>,
    /// A line that tells it from others of that name, such as an e-mail address. It comes from the
    /// [application's table](UserTable::detail), and is never stored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detail: Option<String>,
}

impl Profile {
    /// A member with a name, or without.
    pub fn new(member: impl Into<Member>, name: Option<String>) -> Self {
        Self { member: member.into(), name, detail: None }
    }

    /// The same with a [`detail`](Self::detail), or without.
    #[must_use]
    pub fn with_detail(self, detail: Option<String>) -> Self {
        Self { detail, ..self }
    }

    /// The name, or else the id.
    pub fn display_name(&self) -> &str {
        self.name.as_deref().unwrap_or(self.member.id())
    }
}

impl From<Member> for Profile {
    fn from(member: Member) -> Self {
        Self::new(member, None)
    }
}

impl<'c> DirectoryIn<'c> {
    pub(crate) fn new(database: DatabaseIn<'c>) -> Self {
        Self { database }
    }

    /// Creates or renames a user. An id that a group has is a `Conflict`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// directory.put_user(&UserId::new("bob")?, "Robert Dean").await?;
    /// assert_eq!(directory.search("robert", 10).await?[0].member.id(), "bob");
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn put_user(&self, id: &UserId, name: &str) -> Result<()> {
        validate_text("a name", name)?;
        let profile = &Profile::new(UserId::new(id)?, Some(name.into()));
        self.database
            .write(|session| {
                Box::pin(async move {
                    session.directory_tables().require_own(id)?;
                    register(session, vec![profile.clone()]).await
                })
            })
            .await
    }

    /// Stores the [name](Viewer::with_name) that a user has signed in with, so that a search finds them
    /// by it. It replaces no name, and leaves the application's own table of users alone.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn put_viewer(&self, viewer: &Viewer) -> Result<()> {
        let Some((id, name)) = viewer.user_id().zip(viewer.name()) else { return Ok(()) };
        let mut session = self.read_session().await?;
        if session.directory_tables().users().is_some()
            || session.profiles(&[id.as_str()]).await?.iter().any(|it| it.name.is_some())
        {
            return Ok(());
        }
        drop(session);
        self.put_user(id, name).await
    }

    /// Creates or renames a group that mirrors one of the application's own. An id that a user has
    /// is a `Conflict`, and so is a repeated name if either group has a [record](GroupRecord).
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// directory.put_group(&GroupId::new("g7")?, "Editors").await?;
    /// assert_eq!(directory.search("edit", 10).await?[0].member, Member::group("g7")?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn put_group(&self, id: &GroupId, name: &str) -> Result<()> {
        require_regular(id, "renamed")?;
        self.database.write(|session| Box::pin(group::put_name(session, id, name))).await
    }

    /// Those of up to 10,000 members that the directory has, with their names, in any order.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn profiles(&self, members: &[Member]) -> Result<Vec<Profile>> {
        limits::at_most(limits::MEMBERS, members.len(), "members")?;
        let wanted: std::collections::HashSet<_> = members.iter().collect();
        let mut found = self
            .read_session()
            .await?
            .profiles(&members.iter().map(Member::id).collect::<Vec<_>>())
            .await?;
        found.retain(|profile| wanted.contains(&profile.member));
        Ok(found)
    }

    async fn read_session(&self) -> Result<Box<dyn Session + '_>> {
        self.database.session(Mode::Read).await
    }
}

/// Makes sure that each member is in the directory, and refuses an id that the other kind has.
pub(crate) async fn register(session: &mut dyn Session, profiles: Vec<Profile>) -> Result<()> {
    let taken = |member: &Member| {
        Error::conflict(format!(
            "{member} cannot exist: users and groups share one id space, and the other kind has that id"
        ))
    };
    let mut by_id: BTreeMap<String, Profile> = BTreeMap::new();
    for profile in profiles {
        if let Member::User(user) = &profile.member {
            UserId::new(user)?;
        }
        match by_id.get(profile.member.id()) {
            Some(other) if other.member != profile.member => return Err(taken(&profile.member)),
            Some(_) if profile.name.is_none() => {}
            _ => drop(by_id.insert(profile.member.id().into(), profile)),
        }
    }
    if by_id.is_empty() {
        return Ok(());
    }
    session
        .register(&Vec::from_iter(by_id.into_values()))
        .await?
        .first()
        .map_or(Ok(()), |member| Err(taken(member)))
}

/// The id in a cursor. It may be any that another program stored, but none holds a NUL.
fn place(cursor: &Cursor, listing: &str) -> Result<String> {
    Ok(cursor.decode::<String>(listing)?.replace('\0', ""))
}

fn require_regular(group: &GroupId, done: &str) -> Result<()> {
    if group.is_system() {
        return Err(Error::invalid(format!("the system group `{group}` cannot be {done}")));
    }
    Ok(())
}
