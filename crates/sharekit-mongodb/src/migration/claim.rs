//! Gives each collection to one type.

use mongodb::bson::{Document, doc};
use sharekit_core::{
    Error, ResourceType, Result,
    storage::{Mode, Naming, require_apart},
};

use crate::{
    schema::{Schema, TYPES},
    session::{MongoSession, Statement, in_transaction},
};

/// The field of a type's entry that holds its declaration while its collection is being indexed.
pub(super) const PENDING: &str = "pending";

impl Schema {
    /// Refuses a type whose collection belongs to a recorded type, or to an earlier one of `kinds`.
    pub async fn require_own_collections(&self, kinds: &[ResourceType]) -> Result<()> {
        let mut others = declarations(&self.entries(doc! {}).await?)?;
        for kind in kinds {
            require_own(kind, &others)?;
            others.retain(|other| other.name() != kind.name());
            others.push(kind.clone());
        }
        Ok(())
    }

    /// Takes the type's collection. Of two types that ask at once, one gets it.
    pub(super) async fn claim(&self, kind: &ResourceType) -> Result<()> {
        let entry = self.entry(kind.name()).await?.unwrap_or_default();
        if entry.get_str("table") == Ok(&kind.layout().table) {
            return Ok(());
        }
        let claim = in_transaction(self, Mode::Write, |mut session| async move {
            session.claim(kind).await?;
            Ok((session, ()))
        });
        claim.await
    }
}

impl MongoSession<'_> {
    async fn claim(&mut self, kind: &ResourceType) -> Result<()> {
        self.lock_alone(TYPES).await?;
        require_own(kind, &declarations(&self.find(TYPES, doc! {}).await?)?)?;
        let update = doc! { "$set": { PENDING: kind.to_stored() } };
        let claim = Statement { id: kind.name().into(), update, upsert: true };
        self.update_each(TYPES, vec![claim]).await.map(drop)
    }
}

fn declarations(entries: &[Document]) -> Result<Vec<ResourceType>> {
    let stored =
        entries.iter().flat_map(|entry| ["definition", PENDING].map(|at| entry.get_str(at)));
    stored.flatten().map(ResourceType::from_stored).collect()
}

fn require_own(kind: &ResourceType, others: &[ResourceType]) -> Result<()> {
    require_apart(kind, [], Naming::Collections)?;
    others.iter().try_for_each(|other| {
        require_apart(kind, [other], Naming::Collections).map_err(|refusal| {
            let name = other.name();
            let message = format!(
                "{refusal}; if `{name}` is out of use, forget it with \
                 `db.{TYPES}.deleteOne({{_id: \"{name}\"}})`"
            );
            Error::new(refusal.kind(), message)
        })
    })
}
