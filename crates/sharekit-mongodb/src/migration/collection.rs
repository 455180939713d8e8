//! The commands that give a collection the indexes of its declaration, and none of an earlier one.

use mongodb::bson::{Document, doc};
use sharekit_core::{Error, ErrorKind, ResourceType, Result};

use crate::{
    document::sort_path,
    error::failed,
    schema::{
        Schema,
        indexes::{self, Index},
    },
};

/// The server's limit for one collection.
const MOST_INDEXES: usize = 64;

/// What to run before the type is recorded, and what after.
pub(super) struct Reindexing {
    pub before: Vec<Document>,
    pub after: Vec<Document>,
}

impl Schema {
    pub(super) async fn reindexing(&self, kind: &ResourceType) -> Result<Reindexing> {
        let (collection, wanted) = (&kind.layout().table, indexes::of_type(kind));
        let listing = self.indexes_of(collection).await?;
        let existing = listing.as_deref().unwrap_or_default();
        let entry = self.entry(kind.name()).await?.unwrap_or_default();
        let made = entry.get_array("indexes").map_or(&[][..], Vec::as_slice);
        let is_needed = |index: &Document| {
            wanted
                .iter()
                .any(|it| it.is_served_by(index) || index.get_str("name") == Ok(&it.name()))
        };
        let names =
            existing.iter().filter(|index| !is_needed(index)).filter_map(|it| it.get("name"));
        let obsolete = names.filter(|name| made.contains(name));
        let mut after =
            Vec::from_iter(obsolete.map(|it| doc! { "dropIndexes": collection, "index": it }));

        let lacking = lacking(existing, &wanted);
        // A new collection starts with an index on `_id`.
        let at_most = existing.len().max(1) + lacking.len();
        require_room(kind, at_most - after.len(), wanted.len())?;
        for field in &kind.layout().orders {
            let path = sort_path(kind.layout(), field);
            if lacking.iter().any(|index| index.sorts_by(path)) {
                self.require_no_array(kind, path).await?;
            }
        }
        // Running processes keep the earlier indexes until the new ones are built, if both fit.
        let mut before = if at_most > MOST_INDEXES { std::mem::take(&mut after) } else { vec![] };
        before.extend(creation(collection, listing.as_deref(), &wanted));
        Ok(Reindexing { before, after })
    }

    /// An index cannot pair two arrays, and `shared` is one.
    async fn require_no_array(&self, kind: &ResourceType, path: &str) -> Result<()> {
        let collection = self.database.collection::<Document>(&kind.layout().table);
        let found = collection.find_one(doc! { path: { "$type": "array" } });
        let found = found.projection(doc! { "_id": 1 }).await.map_err(failed)?;
        let Some(id) = found.as_ref().and_then(|found| found.get("_id")) else { return Ok(()) };
        let message = format!(
            "type `{}` cannot have `{path}` in `orders`: it is an array in the document with `_id` \
             {id}, and MongoDB cannot index that beside `shared`",
            kind.name()
        );
        Err(Error::new(ErrorKind::Configuration, message))
    }
}

/// The command that gives a collection what it lacks, if it lacks anything.
pub(super) fn creation(
    collection: &str,
    existing: Option<&[Document]>,
    wanted: &[Index],
) -> Option<Document> {
    let lacking = lacking(existing.unwrap_or_default(), wanted);
    if lacking.is_empty() {
        return existing.is_none().then(|| doc! { "create": collection });
    }
    let specifications = Vec::from_iter(lacking.iter().map(Index::specification));
    Some(doc! { "createIndexes": collection, "indexes": specifications })
}

/// Those of `wanted` that no existing index serves, and the one that a collation calls for.
pub(super) fn lacking(existing: &[Document], wanted: &[Index]) -> Vec<Index> {
    let all = wanted.iter().cloned().chain(indexes::of_collation(existing));
    all.filter(|index| !existing.iter().any(|existing| index.is_served_by(existing))).collect()
}

fn require_room(kind: &ResourceType, total: usize, own: usize) -> Result<()> {
    if total <= MOST_INDEXES {
        return Ok(());
    }
    let message = format!(
        "collection `{}` would have {total} indexes, {own} of them for type `{}`, and MongoDB allows \
         {MOST_INDEXES}; drop some of your own, or declare fewer `orders` or `indexed_actions`",
        kind.layout().table,
        kind.name()
    );
    Err(Error::new(ErrorKind::Configuration, message))
}
