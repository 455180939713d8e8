//! Indexes that are not as `migrate` made them.

use mongodb::bson::doc;
use sharekit_core::{
    ProblemKind, ResourceType, Result,
    storage::{Findings, Whose},
};

use super::{Schema, indexes, require_written};
use crate::error::failed;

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
        for (collection, mut wanted) in collections {
            let existing = self.indexes_of(collection).await?.unwrap_or_default();
            wanted.extend(indexes::of_collation(&existing));
            let mut commands = Vec::new();
            for index in
                wanted.iter().filter(|index| !existing.iter().any(|it| index.is_served_by(it)))
            {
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
            for mut command in commands.into_iter().filter(|_| repair) {
                command.insert("writeConcern", doc! { "w": "majority" });
                require_written(&self.database.run_command(command).await.map_err(failed)?)?;
            }
        }
        Ok(())
    }
}
