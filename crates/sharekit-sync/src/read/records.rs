use std::collections::HashMap;

use serde::de::DeserializeOwned;
use sharekit_core::{
    Result,
    storage::{Session, spaces::decode},
};

use crate::{
    document::{Document, validate_id},
    error::damaged,
    key,
};

/// Records that were read together.
#[derive(Default)]
pub(crate) struct Records(HashMap<String, Vec<u8>>);

impl Records {
    pub async fn load(session: &mut dyn Session, space: &str, keys: &[String]) -> Result<Self> {
        if keys.is_empty() {
            return Ok(Self::default());
        }
        Ok(Self(session.revision_store()?.sync_records(space, keys).await?.into_iter().collect()))
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.0.get(key).map(|value| decode(value)).transpose()
    }

    /// A record that the document's own record says is there.
    pub fn bytes(&self, key: &str) -> Result<&[u8]> {
        self.0.get(key).map(Vec::as_slice).ok_or_else(|| damaged("a revision's content"))
    }
}

/// Those of the documents that exist, with no policy applied. A malformed id names none.
pub(crate) async fn load_documents(
    session: &mut dyn Session,
    space: &str,
    ids: &[&str],
) -> Result<HashMap<String, Document>> {
    let mut ids: Vec<_> = ids.iter().copied().filter(|id| validate_id(id).is_ok()).collect();
    ids.sort_unstable();
    ids.dedup();
    let keys: Vec<_> = ids.iter().map(|id| key::document(id)).collect();
    let records = Records::load(session, space, &keys).await?;
    let mut documents = HashMap::new();
    for (id, key) in ids.into_iter().zip(&keys) {
        documents.extend(records.get(key)?.map(|document| (id.into(), document)));
    }
    Ok(documents)
}
