use std::collections::HashSet;

use async_trait::async_trait;
use sharekit_core::{Directory, GroupId, Member, Profile, Result, Viewer};

/// Whom a user can find and share with. Implement it with `#[async_trait]`.
///
/// The viewer is always a signed-in user or a [service](Viewer::with_service). The policy limits who
/// gains access; anyone who has a share can still be kept or removed.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// use sharekit_axum::{Api, RecipientPolicy};
///
/// struct OwnGroups;
///
/// #[async_trait]
/// impl RecipientPolicy for OwnGroups {
///     async fn search(&self, viewer: &Viewer, text: &str, limit: usize) -> Result<Vec<Profile>> {
///         let found = viewer.groups().filter(|group| group.as_str().starts_with(text));
///         Ok(found.take(limit).map(|group| Profile::new(group, None)).collect())
///     }
///
///     async fn allowed(&self, viewer: &Viewer, members: &[Member]) -> Result<Vec<Member>> {
///         Ok(members.iter().filter(|member| viewer.is(member)).cloned().collect())
///     }
/// }
///
/// let app = Api::new(database).resource(&posts).recipients(OwnGroups).router();
/// let share = r#"PUT /post/share/resource/1 { "users": { "bob": ["post|get"] } }"#;
/// assert_eq!(send(&app, &alice, share).await.json["code"], "recipient_not_allowed");
/// # Ok(()) });
/// ```
#[async_trait]
pub trait RecipientPolicy: Send + Sync + 'static {
    /// Up to `limit` users and groups that match `text`, which is never blank, best first.
    async fn search(&self, viewer: &Viewer, text: &str, limit: usize) -> Result<Vec<Profile>>;

    /// The same within one [tenant](sharekit_core::ResourceTypeBuilder::tenant). Where the directory has
    /// that tenant's members, anyone else is dropped from the answer. Default: [`search`](Self::search).
    async fn search_in(
        &self,
        viewer: &Viewer,
        _tenant: &GroupId,
        text: &str,
        limit: usize,
    ) -> Result<Vec<Profile>> {
        self.search(viewer, text, limit).await
    }

    /// Those of up to 10,000 members that the viewer may share with, system groups among them.
    async fn allowed(&self, viewer: &Viewer, members: &[Member]) -> Result<Vec<Member>>;

    /// The names of up to 10,000 members, for an application that keeps its own users and groups.
    /// The directory names whoever is left out. Default: nobody.
    async fn profiles(&self, _members: &[Member]) -> Result<Vec<Profile>> {
        Ok(Vec::new())
    }

    /// Whether a viewer who may share a resource can invite by e-mail. Whoever gets the token can
    /// accept it, without [`allowed`](Self::allowed) being asked. Default: no.
    fn may_invite(&self, _viewer: &Viewer) -> bool {
        false
    }

    /// Whether a viewer who may share a resource can learn who is in the groups that it is shared
    /// with: by expanding them, or by having another user's access explained. Default: no.
    fn reveals_memberships(&self, _viewer: &Viewer) -> bool {
        false
    }
}

/// The default policy: a user finds everyone in the directory, can share with any id, and sees who is
/// in a group that they have shared with. A resource's tenant narrows that, as it does any policy.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// use sharekit_axum::{DirectoryRecipients, RecipientPolicy};
///
/// let policy = DirectoryRecipients::new(directory).known_only();
/// let wanted = [Member::user("bob")?, Member::user("stranger")?];
/// assert_eq!(policy.allowed(&alice, &wanted).await?, [Member::user("bob")?]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct DirectoryRecipients {
    directory: Directory,
    known_only: bool,
    reveals_memberships: bool,
}

impl DirectoryRecipients {
    /// The policy on this directory.
    pub fn new(directory: Directory) -> Self {
        Self { directory, known_only: false, reveals_memberships: true }
    }

    /// Refuses an id that is not in the directory, unless it is a system group or one of the
    /// viewer's. Sharing with an unknown id reserves it as a user's or a group's. It refuses
    /// invitations too.
    #[must_use]
    pub fn known_only(self) -> Self {
        Self { known_only: true, ..self }
    }

    /// Keeps from those who share who is in a group.
    #[must_use]
    pub fn hide_memberships(self) -> Self {
        Self { reveals_memberships: false, ..self }
    }
}

#[async_trait]
impl RecipientPolicy for DirectoryRecipients {
    async fn search(&self, _: &Viewer, text: &str, limit: usize) -> Result<Vec<Profile>> {
        self.directory.search(text, limit).await
    }

    async fn search_in(
        &self,
        _: &Viewer,
        tenant: &GroupId,
        text: &str,
        limit: usize,
    ) -> Result<Vec<Profile>> {
        self.directory.search_in(tenant, text, limit).await
    }

    async fn allowed(&self, viewer: &Viewer, members: &[Member]) -> Result<Vec<Member>> {
        if !self.known_only {
            return Ok(members.to_vec());
        }
        let profiles = self.directory.profiles(members).await?;
        let known: HashSet<_> = profiles.into_iter().map(|profile| profile.member).collect();
        let is_known = |member: &&Member| {
            known.contains(member)
                || viewer.is(member)
                || member.as_group().is_some_and(|group| group.is_system())
        };
        Ok(members.iter().filter(is_known).cloned().collect())
    }

    fn may_invite(&self, _: &Viewer) -> bool {
        !self.known_only
    }

    fn reveals_memberships(&self, _: &Viewer) -> bool {
        self.reveals_memberships
    }
}
