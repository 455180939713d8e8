use std::collections::HashSet;

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use sharekit_core::{
    GroupId, Member, Profile, Result, limits,
    storage::{DirectoryStore, SearchStore},
};

use super::{member, profile};
use crate::{
    schema::{MEMBERS, MEMBERSHIPS},
    session::MongoSession,
};

fn starting_with(prefix: &str) -> Document {
    doc! { "$gte": prefix, "$lt": format!("{prefix}{}", char::MAX) }
}

#[async_trait]
impl SearchStore for MongoSession<'_> {
    async fn search(&mut self, prefixes: &[String], limit: usize) -> Result<Vec<Profile>> {
        let has_word = |prefix: &String| doc! { "words": { "$elemMatch": starting_with(prefix) } };
        let mut tests: Vec<_> = prefixes.iter().map(has_word).collect();
        // The application's members are found in its own collections.
        tests.extend(self.schema.directory.all().map(|table| match table.is_group {
            true => doc! { "_id": { "$not": starting_with(&table.prefix) } },
            false => doc! { "kind": "group" },
        }));
        let pipeline = vec![doc! { "$match": { "$and": tests } }, Self::limit(limit)];
        let own = self.query(MEMBERS, pipeline).await?;
        let theirs = self.search_tables(prefixes, limit).await?;
        own.iter().map(profile).chain(theirs.into_iter().map(Ok)).collect()
    }

    async fn search_among(
        &mut self,
        users_of: &[GroupId],
        groups: &[GroupId],
        prefixes: &[String],
        _: usize,
    ) -> Result<Vec<Profile>> {
        let tables = &self.schema.directory;
        let own =
            Vec::from_iter(users_of.iter().filter(|it| !tables.has_group(it)).map(GroupId::as_str));
        let mut among: HashSet<_> = groups.iter().map(Member::from).collect();
        for stored in
            self.find(MEMBERSHIPS, doc! { "kind": "user", "group": { "$in": own } }).await?
        {
            among.insert(member(&stored, "member")?);
        }
        among.extend(self.table_memberships_in(users_of).await?.into_iter().map(|it| it.member));
        let mut found = Vec::new();
        for ids in Vec::from_iter(among.iter().map(Member::id)).chunks(limits::MEMBERS) {
            let profiles = self.profiles(ids).await?.into_iter();
            found.extend(
                profiles.filter(|it| among.contains(&it.member) && tables.finds(it, prefixes)),
            );
        }
        Ok(found)
    }
}
