//! Indexes that are not as `migrate` made them.

use mongodb::bson::doc;
use sharekit_core::{
    ProblemKind, ResourceType, Result,
    storage::{Findings, Whose},
};

use super::collection::lacking;
use crate::schema::{Schema, indexes};

impl Schema {
    /// Those of a type's collection, or else those of sharekit's own.
    pub async fn examine_indexes(
        &self,
        kind: Option<&ResourceType>,
        repair: bool,
        found: &mut Findings,
    ) -> Result<()> {
        let collections = match kind {
            Some(kind) => vec![(kind.layout().table.as_str(), indexes::of_type(kind))],
            None => indexes::common(),
        };
        for (collection, wanted) in collections {
            let existing = self.indexes_of(collection).await?.unwrap_or_default();
            let mut commands = Vec::new();
            for index in lacking(&existing, &wanted) {
                let name = index.name();
                let namesake =
                    existing.iter().find(|existing| existing.get_str("name") == Ok(&name));
                let fault = match namesake {
                    None => "is missing",
                    Some(existing) if existing.get_bool("hidden") == Ok(true) => "is hidden",
                    Some(_) => "has been altered",
                };
                let message = format!("index `{name}` on `{collection}` {fault}");
                found.one(ProblemKind::Schema, Whose::Sharekit, &message);
                commands
                    .extend(namesake.map(|_| doc! { "dropIndexes": collection, "index": &name }));
                commands
                    .push(doc! { "createIndexes": collection, "indexes": [index.specification()] });
            }
            if repair {
                self.run(commands).await?;
            }
        }
        Ok(())
    }
}
