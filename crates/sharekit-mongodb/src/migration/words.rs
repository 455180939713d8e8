//! Gives the users and groups that an earlier release stored the words that a search now looks for.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{Result, storage::search_words};

use super::upsert;
use crate::{
    directory::profile,
    schema::{MEMBERS, Schema, VERSION_ID},
};

/// Set on the version's document once that is done. An earlier release ignores it.
const DONE: &str = "hasJoinedWords";
const BATCH: usize = 1_000;

impl Schema {
    /// The commands for that. They come after the one that makes the version's document.
    pub(super) async fn rewording(&self) -> Result<Vec<Document>> {
        if self.entry(VERSION_ID).await?.is_some_and(|version| version.contains_key(DONE)) {
            return Ok(Vec::new());
        }
        // Plain letters and spaces have the words that they always had.
        let unusual = doc! { "$or": [
            { "name": { "$regex": "[^A-Za-z0-9 ]" } },
            { "_id": { "$regex": "[^ -~]" } },
        ] };
        let mut updates = Vec::new();
        for stored in self.documents(MEMBERS, unusual).await? {
            let Ok(member) = profile(&stored) else { continue };
            let words = Bson::from(Vec::from_iter(search_words(&member)));
            if stored.get("words") != Some(&words) {
                // One who is renamed meanwhile gets their words from that.
                let unchanged = doc! { "_id": member.member.id(), "name": &member.name };
                updates.push(doc! { "q": unchanged, "u": { "$set": { "words": words } } });
            }
        }
        let commands =
            updates.chunks(BATCH).map(|batch| doc! { "update": MEMBERS, "updates": batch });
        Ok(commands.chain([upsert(VERSION_ID, doc! { "$set": { DONE: true } })]).collect())
    }
}
