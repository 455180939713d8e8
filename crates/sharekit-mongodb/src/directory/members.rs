//! Registering users and groups, and naming owners.

use std::collections::{BTreeSet, HashMap};

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Member, Profile, Result, UserId,
    storage::{DirectoryStore, Record, Row, TableStore, search_words},
};

use crate::{
    schema::MEMBERS,
    session::{MongoSession, Statement},
};

impl MongoSession<'_> {
    /// The profiles that sharekit stores for these ids.
    pub async fn registered(&mut self, ids: &[&str]) -> Result<Vec<Profile>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        self.find(MEMBERS, doc! { "_id": { "$in": ids } })
            .await?
            .iter()
            .map(super::profile)
            .collect()
    }

    pub(super) async fn register_members(&mut self, profiles: &[Profile]) -> Result<Vec<Member>> {
        let ids: Vec<_> = profiles.iter().map(|profile| profile.member.id()).collect();
        self.lock_shared(ids.iter().copied().map(Self::member_lock).collect()).await?;
        let stored = self.registered(&ids).await?;
        let stored: HashMap<_, _> =
            stored.iter().map(|profile| (profile.member.id(), profile)).collect();

        let tables = &self.schema.directory;
        let missing =
            Vec::from_iter(profiles.iter().filter(|it| !stored.contains_key(it.member.id())));
        let groups = missing.iter().filter_map(|profile| profile.member.as_group());
        let groups =
            Vec::from_iter(groups.filter(|it| !tables.has_group(it)).map(|it| it.as_str()));
        let rows = self.table_profiles(&groups).await?;

        let (mut new, mut renamed, mut taken) =
            (Vec::new(), Vec::new(), tables.taken(missing, &rows));
        for profile in profiles {
            let profile = &tables.to_register(profile);
            let id = profile.member.id();
            match stored.get(id) {
                None => {
                    let mut fields = doc! { "_id": id, "kind": profile.member.kind() };
                    fields.extend(naming(profile));
                    new.push(fields);
                }
                Some(stored) if stored.member != profile.member => {
                    taken.push(profile.member.clone())
                }
                Some(stored) if profile.name.is_some() && stored.name != profile.name => {
                    let update = doc! { "$set": naming(profile) };
                    renamed.push(Statement { id: id.into(), update, upsert: false });
                }
                Some(_) => {}
            }
        }
        if taken.is_empty() {
            // A member who is known but has nothing is no half-made change.
            let was_dirty = self.is_dirty();
            self.insert_many(MEMBERS, &new).await?;
            self.update_each(MEMBERS, renamed).await?;
            self.excuse_writes(was_dirty);
        }
        Ok(taken)
    }

    /// The names that the directory has for these users. No users take no query.
    pub async fn names_of(&mut self, users: BTreeSet<UserId>) -> Result<HashMap<UserId, String>> {
        let ids: Vec<_> = users.iter().map(UserId::as_str).collect();
        let named = |profile: Profile| Some((profile.member.as_user()?.clone(), profile.name?));
        Ok(self.profiles(&ids).await?.into_iter().filter_map(named).collect())
    }

    /// A page's own query finds only the names that sharekit stores.
    pub async fn name_owners_from_table(&mut self, rows: &mut [Row]) -> Result<()> {
        if self.schema.directory.users().is_none() {
            return Ok(());
        }
        let names =
            self.names_of(rows.iter().filter_map(|row| row.owner.clone()).collect()).await?;
        for row in rows {
            if let Some(name) = row.owner.as_ref().and_then(|owner| names.get(owner)) {
                row.owner_name = Some(name.clone());
            }
        }
        Ok(())
    }

    /// The directory's name for an owner is newer than the one in the document.
    pub async fn name_owners(&mut self, records: &mut [Record]) -> Result<()> {
        let owners = records.iter().filter_map(|record| record.access.owner.clone());
        let names = self.names_of(owners.collect()).await?;
        for record in records {
            if let Some(name) = record.access.owner.as_ref().and_then(|owner| names.get(owner)) {
                record.owner_name = Some(name.clone());
            }
        }
        Ok(())
    }
}

fn naming(profile: &Profile) -> Document {
    doc! { "name": &profile.name, "words": Vec::from_iter(search_words(profile)) }
}
