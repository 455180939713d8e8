//! The application's own collections of users and groups, which are read in place.
//!
//! A key may be stored as any type that spells the id, and a membership's fields may be arrays.
//! Queries use the collection's own collation, which its indexes have, and are made exact here.

use std::collections::{BTreeSet, HashSet};

use async_trait::async_trait;
use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    GroupId, Member, Profile, ResourceId, Result, UserId, limits,
    storage::{MemberTable, Membership, MembershipTable, TableStore},
};

use crate::{
    document::Key,
    schema::Schema,
    session::{Find, MongoSession},
};

fn id_field(table: &MemberTable) -> &str {
    table.id.as_deref().unwrap_or("_id")
}

/// The values at a dotted path, through any arrays.
fn values_at<'d>(document: &'d Document, path: &str) -> Vec<&'d Bson> {
    let (field, rest) = path.split_once('.').map_or((path, None), |(it, rest)| (it, Some(rest)));
    let values = match document.get(field) {
        Some(Bson::Array(values)) => values.iter().collect(),
        value => Vec::from_iter(value),
    };
    let Some(rest) = rest else { return values };
    values.into_iter().filter_map(Bson::as_document).flat_map(|it| values_at(it, rest)).collect()
}

/// The ids that the keys at a path stand for.
fn ids_at(document: &Document, path: &str, prefix: &str) -> Vec<String> {
    let keys = values_at(document, path).into_iter().filter_map(|it| Key::of(it)?.decode(it));
    keys.map(|key| format!("{prefix}{key}")).collect()
}

fn profile(table: &MemberTable, document: &Document) -> Option<Profile> {
    let id = ids_at(document, id_field(table), &table.prefix).into_iter().next()?;
    let text = |path: &String| {
        values_at(document, path).into_iter().find_map(Bson::as_str).map(Into::into)
    };
    let profile = Profile::new(table.member(id), text(&table.name));
    Some(profile.with_detail(table.detail.as_ref().and_then(text)))
}

fn profile_fields(table: &MemberTable) -> Document {
    let mut fields = doc! { id_field(table): 1, &table.name: 1 };
    fields.extend(table.detail.iter().map(|path| (path.clone(), Bson::Int32(1))));
    fields
}

/// Matches every name that has a word with this start, perhaps across punctuation. Outside ASCII
/// only core can tell.
fn may_have_word(table: &MemberTable, prefix: &str) -> Document {
    let letters = Vec::from_iter(prefix.chars().map(String::from)).join("[^a-z0-9 ]*");
    let word = if prefix.is_ascii() { format!("(^|[^a-z0-9]){letters}|") } else { String::new() };
    doc! { &table.name: { "$regex": format!(r"{word}[^\x01-\x7f]"), "$options": "i" } }
}

impl Schema {
    /// A line for each declared collection that is not there, as with a mistyped name.
    pub async fn missing_member_collections(&self) -> Result<Vec<String>> {
        self.directory.validate(false)?;
        let tables = self.directory.all();
        let names = tables.flat_map(|it| it.members.iter().map(|it| &it.table).chain([&it.table]));
        let mut lines = Vec::new();
        for name in BTreeSet::from_iter(names) {
            if self.indexes_of(name).await?.is_none() {
                lines.push(format!("the directory's collection `{name}` is missing"));
            }
        }
        Ok(lines)
    }
}

impl MongoSession<'_> {
    /// The documents that may have one of these ids at `path`, where keys lack `prefix`.
    async fn find_by_key(
        &mut self,
        collection: &str,
        (path, prefix): (&str, &str),
        ids: &HashSet<&str>,
        fields: Document,
    ) -> Result<Vec<Document>> {
        let keys = Vec::from_iter(
            ids.iter().filter_map(|id| ResourceId::new(id.strip_prefix(prefix)?).ok()),
        );
        let mut found = Vec::new();
        for keys in keys.chunks(limits::MEMBERS) {
            let forms = [Key::Integer, Key::Text, Key::ObjectId, Key::Uuid];
            let values = forms.map(|form| form.encode_all(keys)).concat();
            let find = Find::by_id(doc! { path: { "$in": values } }).only(fields.clone());
            found.extend(self.find_whole(collection, find).await?);
        }
        Ok(found)
    }

    async fn profiles_in(
        &mut self,
        table: &MemberTable,
        ids: &HashSet<&str>,
    ) -> Result<Vec<Profile>> {
        let key = (id_field(table), table.prefix.as_str());
        let found = self.find_by_key(&table.table, key, ids, profile_fields(table)).await?;
        let profiles = found.iter().filter_map(|document| profile(table, document));
        Ok(profiles.filter(|profile| ids.contains(profile.member.id())).collect())
    }

    /// The memberships of the users among `members` in the application's groups.
    pub(super) async fn table_memberships_of(
        &mut self,
        members: &[Member],
    ) -> Result<Vec<Membership>> {
        let users = members.iter().filter_map(Member::as_user).map(UserId::as_str).collect();
        self.table_memberships(&users, false).await
    }

    /// The memberships in the application's groups among these.
    pub(super) async fn table_memberships_in(
        &mut self,
        groups: &[GroupId],
    ) -> Result<Vec<Membership>> {
        self.table_memberships(&groups.iter().map(GroupId::as_str).collect(), true).await
    }

    async fn table_memberships(
        &mut self,
        ids: &HashSet<&str>,
        by_group: bool,
    ) -> Result<Vec<Membership>> {
        let (tables, mut all) = (&self.schema.directory, Vec::new());
        for table in tables.groups() {
            let Some(MembershipTable { table: collection, group, user }) = &table.members else {
                continue;
            };
            let key = if by_group {
                (group.as_str(), table.prefix.as_str())
            } else {
                (user.as_str(), "")
            };
            let mut found = Vec::new();
            for document in
                self.find_by_key(collection, key, ids, doc! { group: 1, user: 1 }).await?
            {
                let mut groups = ids_at(&document, group, &table.prefix);
                let mut users = ids_at(&document, user, "");
                if by_group { &mut groups } else { &mut users }
                    .retain(|id| ids.contains(id.as_str()));
                for group in groups.into_iter().map(GroupId::from_stored) {
                    found.extend(
                        users.iter().map(|user| Membership::new(&group, UserId::from_stored(user))),
                    );
                }
            }
            if (collection, group.as_str()) != (&table.table, id_field(table)) {
                self.keep_existing(table, &mut found, |it| it.group.as_str()).await?;
            }
            all.extend(found);
        }
        if let Some(users) = tables.users() {
            self.keep_existing(users, &mut all, |it| it.member.id()).await?;
        }
        all.sort();
        all.dedup();
        Ok(all)
    }

    /// Drops the memberships whose user or group the table lacks, since no delete cascades here.
    async fn keep_existing(
        &mut self,
        table: &MemberTable,
        memberships: &mut Vec<Membership>,
        id: fn(&Membership) -> &str,
    ) -> Result<()> {
        let ids = memberships.iter().map(id).collect();
        let found = self.profiles_in(table, &ids).await?;
        let found: HashSet<_> = found.iter().map(|profile| profile.member.id()).collect();
        memberships.retain(|membership| found.contains(id(membership)));
        Ok(())
    }

    /// Up to `limit` matches from each collection. No index can serve this.
    pub(super) async fn search_tables(
        &mut self,
        prefixes: &[String],
        limit: usize,
    ) -> Result<Vec<Profile>> {
        let (tables, mut all) = (&self.schema.directory, Vec::new());
        for table in tables.all() {
            let words = Vec::from_iter(prefixes.iter().map(|prefix| may_have_word(table, prefix)));
            let mut most = limit.saturating_mul(4);
            loop {
                let find = Find::by_id(doc! { "$and": &words }).first(Document::new(), most);
                let candidates =
                    self.find_whole(&table.table, find.only(profile_fields(table))).await?;
                let profiles = candidates.iter().filter_map(|document| profile(table, document));
                let found =
                    Vec::from_iter(profiles.filter(|it| tables.finds(it, prefixes)).take(limit));
                if found.len() == limit || candidates.len() < most {
                    all.extend(found);
                    break;
                }
                most = most.saturating_mul(8);
            }
        }
        Ok(all)
    }
}

#[async_trait]
impl TableStore for MongoSession<'_> {
    async fn table_profiles(&mut self, ids: &[&str]) -> Result<Vec<Profile>> {
        let (ids, mut profiles) = (ids.iter().copied().collect(), Vec::new());
        for table in Vec::from_iter(self.schema.directory.all()) {
            profiles.extend(self.profiles_in(table, &ids).await?);
        }
        Ok(profiles)
    }

    async fn table_users(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<Profile>> {
        let Some(table) = self.schema.directory.users() else { return Ok(Vec::new()) };
        let field = id_field(table);
        let page = |start, limit| {
            Find::by_id(doc! { field: start })
                .first(doc! { field: 1 }, limit)
                .only(profile_fields(table))
        };
        let mut start = doc! { "$ne": null };
        if let Some(after) = after {
            // The first key shows which type they have.
            let first = self.find_whole(&table.table, page(start, 1)).await?;
            let form = first.iter().flat_map(|it| values_at(it, field)).find_map(Key::of);
            let last = form.and_then(|form| form.encode(&ResourceId::new(after).ok()?));
            let Some(last) = last else { return Ok(Vec::new()) };
            start = doc! { "$gt": last };
        }
        let found = self.find_whole(&table.table, page(start, limit)).await?;
        Ok(found.iter().filter_map(|document| profile(table, document)).collect())
    }

    async fn table_groups(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<GroupId>> {
        let mut ids = BTreeSet::new();
        for table in Vec::from_iter(self.schema.directory.groups()) {
            let find = Find::by_id(doc! {}).only(doc! { id_field(table): 1 });
            for document in self.find_whole(&table.table, find).await? {
                ids.extend(ids_at(&document, id_field(table), &table.prefix));
            }
        }
        let rest = ids.into_iter().filter(|id| Some(id.as_str()) > after);
        Ok(rest.take(limit).map(GroupId::from_stored).collect())
    }

    async fn groups_inside(&mut self, groups: &[GroupId]) -> Result<Vec<GroupId>> {
        let (outer, mut inner): (HashSet<_>, _) =
            (groups.iter().map(GroupId::as_str).collect(), Vec::new());
        for table in Vec::from_iter(self.schema.directory.groups()) {
            let Some(inside) = &table.inside else { continue };
            let (path, prefix) = (inside.column.as_str(), inside.prefix.as_str());
            let fields = doc! { id_field(table): 1, path: 1 };
            for document in self.find_by_key(&table.table, (path, prefix), &outer, fields).await? {
                if ids_at(&document, path, prefix).iter().any(|id| outer.contains(id.as_str())) {
                    inner.extend(ids_at(&document, id_field(table), &table.prefix));
                }
            }
        }
        Ok(inner.into_iter().map(GroupId::from_stored).collect())
    }
}
