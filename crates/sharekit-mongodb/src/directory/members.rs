//! Registering users and groups, and naming owners.

use std::collections::{BTreeSet, HashMap};

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Member, Profile, Result, UserId,
    storage::{DirectoryStore, Record, search_words},
};

use crate::{
    schema::MEMBERS,
    session::{MongoSession, Statement},
};

impl MongoSession<'_> {
    pub(super) async fn register_members(&mut self, profiles: &[Profile]) -> Result<Vec<Member>> {
        let ids: Vec<_> = profiles.iter().map(|profile| profile.member.id()).collect();
        self.lock_shared(ids.iter().copied().map(Self::member_lock).collect()).await?;
        let stored = self.profiles(&ids).await?;
        let stored: HashMap<_, _> =
            stored.iter().map(|profile| (profile.member.id(), profile)).collect();

        let (mut new, mut renamed, mut taken) = (Vec::new(), Vec::new(), Vec::new());
        for profile in profiles {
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
