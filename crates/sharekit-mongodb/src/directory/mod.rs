//! Users, groups and who belongs where.
//!
//! - `sharekit_members`: `{_id, kind, name, words}`, where `kind` is `user` or `group`.
//! - `sharekit_memberships`: `{group, member, kind}`, with the member's kind, and `automatic` if a
//!   sign-in made it.

mod bookmarks;
mod groups;
mod members;
mod memberships;
mod search;
mod tables;

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use sharekit_core::{
    GroupId, Member, Profile, Result, UserId,
    storage::{DirectoryStore, DirectoryTables, Membership, MembershipStore, TableStore},
};

use crate::{
    error,
    schema::{BOOKMARKS, GROUPS, MEMBERS, MEMBERSHIPS, PENDING},
    session::MongoSession,
};

#[async_trait]
impl DirectoryStore for MongoSession<'_> {
    async fn profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>> {
        let (tables, registered) = (&self.schema.directory, self.registered(ids).await?);
        if tables.is_empty() {
            return Ok(registered);
        }
        Ok(tables.merge_profiles(&registered, self.table_profiles(ids).await?))
    }

    async fn scan_profiles(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>> {
        let filter = doc! { "_id": { "$gt": after.unwrap_or_default() } };
        self.find_first(MEMBERS, filter, doc! { "_id": 1 }, limit)
            .await?
            .iter()
            .map(profile)
            .collect()
    }

    async fn register(&mut self, profiles: &[Profile]) -> Result<Vec<Member>> {
        self.register_members(profiles).await
    }

    async fn lock_member(&mut self, member: &Member) -> Result<()> {
        self.lock_alone(&Self::member_lock(member.id())).await
    }

    async fn unregister(&mut self, member: &Member) -> Result<bool> {
        let (id, kind) = (member.id(), member.kind());
        if self.delete_many(MEMBERS, doc! { "_id": id, "kind": kind }).await? == 0 {
            return Ok(false);
        }
        self.delete_many(MEMBERSHIPS, doc! { "$or": [{ "member": id }, { "group": id }] }).await?;
        self.delete_many(PENDING, doc! { "user": id }).await?;
        self.delete_many(BOOKMARKS, doc! { "owner": id }).await?;
        let forget = doc! { "$pull": { "members": { "id": id } } };
        self.update_many(BOOKMARKS, doc! { "members.id": id }, forget).await?;
        self.delete_many(GROUPS, doc! { "_id": id }).await?;
        let forget = doc! { "$pull": { "holders": { "id": id } } };
        self.update_many(GROUPS, doc! { "holders.id": id }, forget).await?;
        Ok(true)
    }

    fn directory_tables(&self) -> &DirectoryTables {
        &self.schema.directory
    }

    fn table_store(&mut self) -> Option<&mut dyn TableStore> {
        if self.schema.directory.is_empty() { None } else { Some(self) }
    }
}

#[async_trait]
impl MembershipStore for MongoSession<'_> {
    async fn lock_nesting(&mut self) -> Result<()> {
        self.lock_alone("nesting").await
    }

    async fn add_memberships(&mut self, memberships: &[Membership]) -> Result<u64> {
        self.update_each(MEMBERSHIPS, memberships.iter().map(memberships::insertion).collect())
            .await
    }

    async fn remove_memberships(&mut self, group: &GroupId, members: &[Member]) -> Result<u64> {
        let mut filter = memberships::of_members(members);
        filter.insert("group", group.as_str());
        self.delete_many(MEMBERSHIPS, filter).await
    }

    async fn members_of(
        &mut self,
        group: &GroupId,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<Membership>> {
        let filter =
            doc! { "group": group.as_str(), "member": { "$gt": after.unwrap_or_default() } };
        self.first_memberships(filter, limit).await
    }

    async fn memberships_above(&mut self, members: &[Member]) -> Result<Vec<Membership>> {
        let (members, listed) = self.with_listed_groups(members).await?;
        let first = memberships::of_members(&members);
        Ok([self.follow_memberships(first, "group", "member").await?, listed].concat())
    }

    async fn subgroups_below(&mut self, groups: &[GroupId]) -> Result<Vec<Membership>> {
        let groups: Vec<_> = groups.iter().map(GroupId::as_str).collect();
        let first = doc! { "kind": "group", "group": { "$in": groups } };
        self.follow_memberships(first, "member", "group").await
    }

    async fn users_in(
        &mut self,
        groups: &[GroupId],
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(UserId, Vec<GroupId>)>> {
        let (tables, after) = (&self.schema.directory, after.unwrap_or_default());
        let own = Vec::from_iter(groups.iter().filter(|it| !tables.has_group(it)).cloned());
        let mut users = self.first_users_in(&own, after, limit).await?;
        let listed = self.table_memberships_in(groups).await?.into_iter();
        let listed = listed.filter(|membership| membership.member.id() > after);
        users.extend(listed.map(|it| (UserId::from_stored(it.member.id()), vec![it.group])));
        Ok(DirectoryTables::merge_users(users, limit))
    }
}

/// The member whose id is in `field`, beside its `kind`.
fn member(stored: &Document, field: &str) -> Result<Member> {
    member_of(stored.get_str("kind").ok(), stored.get_str(field).ok())
}

fn member_of(kind: Option<&str>, id: Option<&str>) -> Result<Member> {
    match (kind, id) {
        (Some("user"), Some(id)) => Ok(UserId::from_stored(id).into()),
        (Some("group"), Some(id)) => Ok(GroupId::from_stored(id).into()),
        _ => Err(error::unreadable("user or group")),
    }
}

pub(crate) fn profile(stored: &Document) -> Result<Profile> {
    Ok(Profile::new(member(stored, "_id")?, stored.get_str("name").ok().map(Into::into)))
}
