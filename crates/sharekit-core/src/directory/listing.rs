//! Pages of the users, and of a group's members.

use super::{DirectoryIn, Groups, Profile, place};
use crate::{
    Cursor, GroupId, Member, Page, Result, limits,
    page::{DEFAULT_LIMIT, paging, validate_limit},
    sharing::awaitable,
};

impl DirectoryIn<'_> {
    /// Lists the users, in order of id, 50 to a page. The application's own come in order of key.
    pub fn users(&self) -> UserListing<'_> {
        UserListing { directory: self, limit: DEFAULT_LIMIT, after: None }
    }

    /// Lists a group's direct members, in order of id, 50 to a page.
    pub fn members(&self, group: &GroupId) -> MemberListing<'_> {
        let group = group.clone();
        MemberListing { directory: self, reader: None, group, limit: DEFAULT_LIMIT, after: None }
    }
}

/// A page of the users. Await it to get it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
/// let page = directory.users().await?;
/// assert!(page.items.iter().map(Profile::display_name).eq(["Alice Adams", "Bob Dean"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a listing does nothing until it is awaited"]
pub struct UserListing<'a> {
    directory: &'a DirectoryIn<'a>,
    limit: usize,
    after: Option<Cursor>,
}

impl UserListing<'_> {
    paging!();

    async fn run(self) -> Result<Page<Profile>> {
        validate_limit(self.limit)?;
        let mut last = self.after.as_ref().map(|cursor| place(cursor, "users")).transpose()?;
        let cursor = |last: &Profile| Cursor::encode("users", &last.member.id());
        let page = |users| Page::cut(users, self.limit, cursor);
        let (mut session, mut users) = (self.directory.read_session().await?, Vec::new());
        if session.directory_tables().users().is_some()
            && let Some(tables) = session.table_store()
        {
            return Ok(page(tables.table_users(last.as_deref(), self.limit + 1).await?));
        }
        while users.len() <= self.limit {
            let profiles = session.scan_profiles(last.as_deref(), limits::BATCH).await?;
            let Some(end) = profiles.last() else { break };
            last = Some(end.member.id().into());
            users.extend(profiles.into_iter().filter(|profile| profile.member.as_user().is_some()));
        }
        Ok(page(users))
    }
}

awaitable!(UserListing -> Page<Profile>, "users");

/// A page of a group's direct members. Await it to get it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
/// let editors = GroupId::new("editors")?;
/// directory.add_members(&editors, [Member::user("bob")?, Member::user("alice")?]).await?;
/// assert_eq!(directory.members(&editors).limit(1).await?.items, [Member::user("alice")?]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a listing does nothing until it is awaited"]
pub struct MemberListing<'a> {
    directory: &'a DirectoryIn<'a>,
    reader: Option<Groups<'a>>,
    group: GroupId,
    limit: usize,
    after: Option<Cursor>,
}

impl<'a> MemberListing<'a> {
    /// Refuses the page unless this viewer may read the group.
    pub(super) fn read_by(self, groups: Groups<'a>) -> Self {
        Self { reader: Some(groups), ..self }
    }

    paging!();

    async fn run(self) -> Result<Page<Member>> {
        if let Some(reader) = self.reader {
            reader.get(&self.group).await?;
        }
        validate_limit(self.limit)?;
        let after = self.after.as_ref().map(|cursor| place(cursor, "members")).transpose()?;
        let mut session = self.directory.read_session().await?;
        let (group, after, limit) = (&self.group, after.as_deref(), self.limit + 1);
        let members: Vec<Member> = if session.directory_tables().has_group(group) {
            let users =
                session.group_store()?.users_in(std::slice::from_ref(group), after, limit).await?;
            users.into_iter().map(|(user, _)| user.into()).collect()
        } else {
            let memberships = session.group_store()?.members_of(group, after, limit).await?;
            memberships.into_iter().map(|membership| membership.member).collect()
        };
        Ok(Page::cut(members, self.limit, |last| Cursor::encode("members", &last.id())))
    }
}

awaitable!(MemberListing -> Page<Member>, "members");
