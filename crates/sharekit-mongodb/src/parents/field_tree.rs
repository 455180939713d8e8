//! The shape of a tree that a field of the application's holds.

use mongodb::bson::doc;
use sharekit_core::{ResourceId, Result, limits};

use super::{Ancestors, KEYS_PER_QUERY};
use crate::{
    document::Table,
    routes::pointing_at,
    schema::rows::Rows,
    session::{Find, MongoSession},
};

impl MongoSession<'_> {
    /// The folder, its folder and so on. `None` if they lead around a cycle, or too far.
    pub async fn folders_by_column(
        &mut self,
        table: Table<'_>,
        id: &ResourceId,
    ) -> Result<Option<Vec<ResourceId>>> {
        let mut ancestors = Ancestors::new(&|_| false);
        self.read_with_ancestors(&mut ancestors, table, std::slice::from_ref(id)).await?;
        let exists = ancestors.ancestry.access(table.kind, id).is_some();
        Ok(ancestors.ancestry.folders(table.kind, id).filter(|_| exists))
    }

    /// Up to `limit` descendants with their depths. What is too deep is in no folder, and so is none.
    pub async fn descendants_by_column(
        &mut self,
        table: Table<'_>,
        column: &str,
        id: &ResourceId,
        limit: usize,
    ) -> Result<Vec<(ResourceId, usize)>> {
        let Some(above) = self.folders_by_column(table, id).await? else { return Ok(Vec::new()) };
        let (mut descendants, mut level) = (Vec::new(), table.key.encode_all([id]));
        for depth in 1..=limits::NESTING.saturating_sub(above.len()) {
            for folders in std::mem::take(&mut level).chunks(KEYS_PER_QUERY) {
                let inside = pointing_at(table.kind, Rows::Any, (column, table.key), folders);
                let find = Find::matching(doc! { "$and": [inside, table.key.fits()] });
                let find = find.first(doc! {}, limit - descendants.len()).only(doc! { "_id": 1 });
                for mut fields in self.find_whole(table.name(), find).await? {
                    let Some(key) = fields.remove("_id") else { continue };
                    descendants.extend(table.key.decode(&key).map(|id| (id, depth)));
                    level.push(key);
                }
                if descendants.len() >= limit {
                    descendants.truncate(limit);
                    return Ok(descendants);
                }
            }
        }
        Ok(descendants)
    }
}
