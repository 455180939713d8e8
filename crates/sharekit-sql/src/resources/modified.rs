//! How an application spells the time of the last change, where it keeps that as text.

use std::collections::HashMap;

use sharekit_core::{ResourceId, Result, Timestamp, storage::time_text};

use super::columns::Values;
use crate::{SqlSession, table::Table};

/// The stored times that new ones are spelt like.
#[derive(Default)]
pub(super) struct Spellings {
    own: HashMap<ResourceId, String>,
    /// One of the table's, for a row that has none.
    usual: Option<String>,
}

impl SqlSession<'_> {
    pub(super) async fn spellings(
        &mut self,
        table: &Table,
        ids: impl IntoIterator<Item = &ResourceId>,
    ) -> Result<Spellings> {
        let mut spellings = Spellings::default();
        // The word is empty where the column holds no text.
        if table.words.render("{modified_text}")?.is_empty() {
            return Ok(spellings);
        }
        let sql = "SELECT {text r.{id}}, {modified_text r} FROM {resource} r WHERE r.{id} {in_keys $1}
            UNION ALL SELECT NULL, time FROM (SELECT {modified_text r} AS time FROM {resource} r LIMIT 10) AS some_rows";
        for mut row in self.fetch_on(&table.words, sql, [table.keys(ids)]).await? {
            match (row.maybe_text()?, row.maybe_text()?.filter(|text| !text.is_empty())) {
                (Some(id), Some(text)) => {
                    drop(spellings.own.insert(ResourceId::from_stored(id), text))
                }
                (None, Some(text)) if time_text::read(&text).is_some() => {
                    spellings.usual.get_or_insert(text);
                }
                _ => {}
            }
        }
        Ok(spellings)
    }
}

impl Spellings {
    /// Sets a row modified at `now`. A stored value that names no time stays as it is.
    pub fn touch(&self, values: &mut Values<'_>, id: Option<&ResourceId>, now: Timestamp) {
        let own = id.and_then(|id| self.own.get(id));
        match (own.or(self.usual.as_ref()).and_then(|model| time_text::like(model, now)), id) {
            (Some(text), _) => values.modified_as(text),
            (None, Some(id)) if own.is_some() => {
                tracing::warn!("the time of `{id}` is in no known form, so the update leaves it");
            }
            (None, _) => values.modified(Some(now)),
        }
    }

    /// Respells an imported time, unless that would lose some of it.
    pub fn keep(&self, values: &mut Values<'_>, id: &ResourceId, time: Option<Timestamp>) {
        let text = match self.own.get(id) {
            Some(own) if time_text::read(own) == time => Some(own.clone()),
            own => own.or(self.usual.as_ref()).and_then(|model| time_text::like(model, time?)),
        };
        if let Some(text) = text.filter(|text| time_text::read(text) == time) {
            values.modified_as(text);
        }
    }
}
