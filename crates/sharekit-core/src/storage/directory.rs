use async_trait::async_trait;

use crate::{Bookmark, GroupId, Member, Profile, Result, UserId};

/// One member directly in one group.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Membership {
    /// The group.
    pub group: GroupId,
    /// The user or group that is in it.
    pub member: Member,
}

/// Stores users, groups and who belongs where. Users and groups have one id space, and ids are
/// ordered by their bytes.
#[async_trait]
pub trait DirectoryStore {
    /// The users and groups that have these ids, in any order.
    async fn profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>>;

    /// Up to `limit` users and groups, in id order.
    async fn scan_profiles(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>>;

    /// Adds each profile whose id is free, and gives a member of the same kind the name, if there
    /// is one. The ids are distinct. Returns the members whose id belongs to the other kind; it
    /// writes nothing then. Until the transaction ends, no other one removes these members.
    async fn register(&mut self, profiles: &[Profile]) -> Result<Vec<Member>>;

    /// Makes any transaction that would register this member wait for this one, or fail.
    async fn lock_member(&mut self, member: &Member) -> Result<()>;

    /// Removes a member with its memberships, both ways, its bookmarks and its place in others'.
    /// Returns whether it was registered.
    async fn unregister(&mut self, member: &Member) -> Result<bool>;

    /// Excludes other transactions that nest groups, until this one ends.
    async fn lock_nesting(&mut self) -> Result<()>;

    /// Stores the memberships that are missing, between registered members. Returns how many.
    async fn add_memberships(&mut self, memberships: &[Membership]) -> Result<u64>;

    /// Removes members from a group. Returns how many were in it.
    async fn remove_memberships(&mut self, group: &GroupId, members: &[Member]) -> Result<u64>;

    /// Up to `limit` direct members of a group, in id order.
    async fn members_of(
        &mut self,
        group: &GroupId,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Member>>;

    /// The memberships of these members, of their groups, and so on upward, in one round trip.
    async fn memberships_above(&mut self, members: &[Member]) -> Result<Vec<Membership>>;

    /// The memberships of groups in these groups, and so on downward. No users.
    async fn subgroups_below(&mut self, groups: &[GroupId]) -> Result<Vec<Membership>>;

    /// The first `limit` users, in id order, who are directly in any of these groups, each with
    /// those of the groups that they are in.
    async fn users_in(
        &mut self,
        groups: &[GroupId],
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(UserId, Vec<GroupId>)>>;
}

/// Finds users and groups by name.
#[async_trait]
pub trait SearchStore {
    /// Up to `limit` users and groups that have, for each of `prefixes`, one of their
    /// [`search_words`](super::search_words) start with it. An index answers the first prefix,
    /// which is the longest. It works in a `Read` session.
    async fn search(&mut self, prefixes: &[String], limit: usize) -> Result<Vec<Profile>>;
}

/// Stores users' saved lists of recipients.
#[async_trait]
pub trait BookmarkStore {
    /// A user's bookmarks, in any order.
    async fn bookmarks(&mut self, owner: &UserId) -> Result<Vec<Bookmark>>;

    /// Creates or replaces a bookmark. Its owner and members are registered.
    async fn put_bookmark(&mut self, owner: &UserId, bookmark: &Bookmark) -> Result<()>;

    /// Returns whether the user had this bookmark.
    async fn delete_bookmark(&mut self, owner: &UserId, id: &str) -> Result<bool>;
}
