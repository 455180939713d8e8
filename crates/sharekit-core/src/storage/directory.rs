use async_trait::async_trait;

pub use crate::directory::archive::{
    check_group_import, group_records, import_group_record, unique_values,
};
pub use crate::directory::tables::{DirectoryTables, Inside, MemberTable, MembershipTable};
use crate::{Bookmark, GroupId, Member, Profile, Result, UserId};

/// One member directly in one group.
#[derive(Clone, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub struct Membership {
    /// The group.
    pub group: GroupId,
    /// The user or group that is in it.
    pub member: Member,
    /// If a sign-in made it, which it does only for a user, an [`AutomaticAuth`](crate::AutomaticAuth) as JSON.
    pub automatic: Option<String>,
}

impl Membership {
    /// A membership that someone made.
    pub fn new(group: &GroupId, member: impl Into<Member>) -> Self {
        Self { group: group.clone(), member: member.into(), automatic: None }
    }
}

/// Stores the ids and names of users and groups. They have one id space, and ids are ordered by
/// their bytes.
#[async_trait]
pub trait DirectoryStore {
    /// The users and groups that have these ids, in any order: the registered ones, and those in
    /// the application's tables.
    async fn profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>>;

    /// Up to `limit` registered users and groups, in id order.
    async fn scan_profiles(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>>;

    /// Adds each profile whose id is free, and gives a member of the same kind the name, if there
    /// is one. The ids are distinct. Returns the members whose id belongs to the other kind; it
    /// writes nothing then. Until the transaction ends, no other one removes these members.
    async fn register(&mut self, profiles: &[Profile]) -> Result<Vec<Member>>;

    /// Makes any transaction that would register this member wait for this one, or fail.
    async fn lock_member(&mut self, member: &Member) -> Result<()>;

    /// Removes a member with its memberships, both ways, its bookmarks and its place in others',
    /// its record and its place among any group's holders.
    /// Returns whether it was registered.
    async fn unregister(&mut self, member: &Member) -> Result<bool>;

    /// The application's own tables of users and groups.
    fn directory_tables(&self) -> &DirectoryTables {
        DirectoryTables::NONE
    }

    /// The part that reads those tables, if there are any.
    fn table_store(&mut self) -> Option<&mut dyn TableStore> {
        None
    }
}

/// Reads the application's own users and groups, as they are now.
#[async_trait]
pub trait TableStore: Send {
    /// Those that have these ids, in any order.
    async fn table_profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>>;

    /// Up to `limit` users, in the order of their keys.
    async fn table_users(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>>;

    /// Up to `limit` groups, in id order.
    async fn table_groups(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<GroupId>>;

    /// The groups that are directly [inside](Inside) any of these.
    async fn groups_inside(&mut self, groups: &[GroupId]) -> Result<Vec<GroupId>>;
}

/// Stores who belongs where. It is offered together with [`GroupStore`], whose rules limit it.
///
/// The application's groups have the members that its tables give them, and none that are stored
/// here. Such a membership counts only while its group and its user have their rows.
#[async_trait]
pub trait MembershipStore: Send {
    /// The directory's lock: until this transaction ends, it excludes others that nest groups or
    /// write their records.
    async fn lock_nesting(&mut self) -> Result<()>;

    /// Stores the memberships that are missing, between registered members. Returns how many.
    /// One that is not automatic also clears `automatic` on the stored one.
    async fn add_memberships(&mut self, memberships: &[Membership]) -> Result<u64>;

    /// Removes members from a group. Returns how many were in it.
    async fn remove_memberships(&mut self, group: &GroupId, members: &[Member]) -> Result<u64>;

    /// Up to `limit` stored, direct members of a group, in id order.
    async fn members_of(
        &mut self,
        group: &GroupId,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Membership>>;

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

/// A group, with its record if it has one.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct StoredGroup {
    /// Its id.
    pub id: GroupId,
    /// Its [`Profile::name`].
    pub name: Option<String>,
    /// Its [`StoredRecord::json`].
    pub record: Option<String>,
    /// Its [`StoredRecord::holders`], in any order.
    pub holders: Vec<(Member, String)>,
}

/// A group's record. A backend reads none of its text. It goes when the group does, whichever
/// program deletes that.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct StoredRecord {
    /// Most of the record.
    pub json: String,
    /// The part that [`GroupStore::standing`] returns.
    pub rules: Option<String>,
    /// Distinct keys of up to 1,000 bytes that find the group. An index answers them.
    pub keys: Vec<String>,
    /// Distinct pairs of a registered member and what it holds. Each goes when its member does.
    pub holders: Vec<(Member, String)>,
}

/// Picks groups.
#[derive(Clone, Copy, Debug)]
pub enum GroupSelector<'a> {
    /// Every group, with a record or without.
    All,
    /// With exactly this name, with a record or without.
    Named(&'a str),
    /// With any of these keys.
    Keys(&'a [String]),
    /// With any of these holders.
    HeldBy(&'a [Member]),
}

/// Stores groups' records.
#[async_trait]
pub trait GroupStore: MembershipStore {
    /// The first `limit` selected groups, in id order, each once.
    async fn find_groups(
        &mut self,
        selector: GroupSelector<'_>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<GroupId>>;

    /// The groups that exist among `ids`, in any order, each as of one moment.
    async fn load_groups(&mut self, ids: &[GroupId]) -> Result<Vec<StoredGroup>>;

    /// Creates or replaces a registered group's record.
    async fn put_group_record(&mut self, id: &GroupId, record: &StoredRecord) -> Result<()>;

    /// In one round trip: [`memberships_above`](MembershipStore::memberships_above), and the rules
    /// of each group that is among `members`, is above them, or has one of `keys`.
    async fn standing(
        &mut self,
        members: &[Member],
        keys: &[String],
    ) -> Result<(Vec<Membership>, Vec<(GroupId, String)>)>;
}

/// Finds users and groups by name.
#[async_trait]
pub trait SearchStore: Send {
    /// Up to `limit` users and groups that have, for each of `prefixes`, one of their
    /// [`search_words`](DirectoryTables::search_words) start with it. An index answers the first prefix,
    /// which is the longest. It works in a `Read` session.
    async fn search(&mut self, prefixes: &[String], limit: usize) -> Result<Vec<Profile>>;

    /// The same among `groups`, and the users who are directly in any of `users_of`. It reads
    /// nobody else, and may return more than `limit`.
    async fn search_among(
        &mut self,
        users_of: &[GroupId],
        groups: &[GroupId],
        prefixes: &[String],
        limit: usize,
    ) -> Result<Vec<Profile>>;
}

/// Stores users' saved lists of recipients.
#[async_trait]
pub trait BookmarkStore: Send {
    /// A user's bookmarks, in any order.
    async fn bookmarks(&mut self, owner: &UserId) -> Result<Vec<Bookmark>>;

    /// The first `limit` users who have a bookmark, in id order.
    async fn bookmark_owners(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<UserId>>;

    /// Creates or replaces a bookmark. Its owner and members are registered.
    async fn put_bookmark(&mut self, owner: &UserId, bookmark: &Bookmark) -> Result<()>;

    /// Returns whether the user had this bookmark.
    async fn delete_bookmark(&mut self, owner: &UserId, id: &str) -> Result<bool>;
}
