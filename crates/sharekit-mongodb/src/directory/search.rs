use async_trait::async_trait;
use mongodb::bson::doc;
use sharekit_core::{Profile, Result, storage::SearchStore};

use super::profile;
use crate::{schema::MEMBERS, session::MongoSession};

#[async_trait]
impl SearchStore for MongoSession<'_> {
    async fn search(&mut self, prefixes: &[String], limit: usize) -> Result<Vec<Profile>> {
        let has_word = |prefix: &String| {
            doc! { "words": { "$elemMatch": { "$gte": prefix, "$lt": format!("{prefix}{}", char::MAX) } } }
        };
        let words: Vec<_> = prefixes.iter().map(has_word).collect();
        let pipeline = vec![doc! { "$match": { "$and": words } }, Self::limit(limit)];
        self.query(MEMBERS, pipeline).await?.iter().map(profile).collect()
    }
}
