//! Reads of documents by id. What the viewer may not read looks exactly like what is missing.

use std::collections::{BTreeMap, BTreeSet};

use serde::de::DeserializeOwned;
use sharekit_core::{
    Result, Viewer,
    storage::spaces::{decode, encode},
};

use super::{Detail, Reader, Records, Wanted, load_documents};
use crate::{
    Body, SyncDatabaseIn,
    document::{Content, Document, Stub},
    error::{deleted, invalid, missing},
    key,
    limits::{self, at_most},
    revision::Rev,
};

/// Which revisions of a document are asked for.
#[derive(Clone, Debug)]
pub(crate) enum Selection {
    Winner,
    Leaves,
    Exact(Rev),
    /// The leaves that this revision has become.
    Latest(Rev),
}

#[derive(Clone, Debug)]
pub(crate) struct Asked {
    pub id: String,
    pub selection: Selection,
}

impl Selection {
    pub fn of(rev: Option<Rev>, latest: bool) -> Self {
        rev.map_or(Self::Winner, if latest { Self::Latest } else { Self::Exact })
    }

    fn in_document<'a>(&'a self, document: &'a Document) -> Vec<&'a Rev> {
        let tree = &document.tree;
        match self {
            Self::Winner => Vec::from_iter(tree.winner().map(|(rev, _)| rev)),
            Self::Leaves => tree.leaves().into_iter().map(|(rev, _)| rev).collect(),
            Self::Latest(rev) => tree.leaves_from(rev),
            Self::Exact(rev) => {
                let node = tree.get(rev).filter(|node| node.deleted || node.stored.is_some());
                Vec::from_iter(node.map(|_| rev))
            }
        }
    }
}

impl SyncDatabaseIn<'_> {
    /// A document's winning revision, with `_id`, `_rev` and any `_conflicts`. One that is missing,
    /// deleted or hidden from the viewer is `NotFound`.
    ///
    /// ```
    /// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, bob, .. }| {
    /// notes.put(&alice, &json!({ "_id": "plan", "text": "Hello" })).await?;
    /// assert_eq!(notes.get::<Value>(&alice, "plan").await?["text"], "Hello");
    /// assert_eq!(notes.get::<Value>(&bob, "plan").await.unwrap_err().kind(), ErrorKind::NotFound);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn get<T: DeserializeOwned>(&self, viewer: &Viewer, id: &str) -> Result<T> {
        let detail = Detail { conflicts: true, ..Detail::default() };
        typed(id, &self.revision(viewer, id, Selection::Winner, detail).await?)
    }

    /// One revision, such as one of `_conflicts`. Of a tombstone, it gives `_id`, `_rev` and
    /// `_deleted`.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn get_revision<T: DeserializeOwned>(
        &self,
        viewer: &Viewer,
        id: &str,
        rev: &str,
    ) -> Result<T> {
        let selection = Selection::Exact(rev.parse()?);
        typed(id, &self.revision(viewer, id, selection, Detail::default()).await?)
    }

    pub(crate) async fn revision(
        &self,
        viewer: &Viewer,
        id: &str,
        selection: Selection,
        detail: Detail,
    ) -> Result<Body> {
        let wants_winner = matches!(selection, Selection::Winner);
        let found =
            self.revisions_of(viewer, &[Asked { id: id.into(), selection }], detail).await?;
        match found.into_iter().flatten().next() {
            Some(body) if wants_winner && body.has("_deleted") => Err(deleted()),
            found => found.ok_or_else(missing),
        }
    }

    /// For each request, the revisions that it finds.
    pub(crate) async fn revisions_of(
        &self,
        viewer: &Viewer,
        asked: &[Asked],
        detail: Detail,
    ) -> Result<Vec<Vec<Body>>> {
        let mut reader = self.reader(viewer, &[]).await?;
        let found = reader.revisions(asked, detail).await?;
        reader.close().await;
        Ok(found)
    }

    /// Like [`revisions_of`](Self::revisions_of), for a replicator that will move its checkpoint
    /// past whatever is left out.
    pub(crate) async fn pull(
        &self,
        viewer: &Viewer,
        asked: &[Asked],
        detail: Detail,
    ) -> Result<Vec<Vec<Body>>> {
        let mut reader = self.reader(viewer, &[]).await?;
        let found = reader.revisions(asked, detail).await?;
        let left_out = asked.iter().zip(&found).filter(|(_, bodies)| bodies.is_empty());
        let ids: Vec<_> = left_out.map(|(one, _)| one.id.as_str()).collect();
        let withheld = load_documents(&mut *reader.session, reader.space, &ids).await?;
        let channels: BTreeSet<_> = (withheld.values())
            .filter(|document| !document.is_readable(&reader.held))
            .flat_map(Document::current_channels)
            .cloned()
            .collect();
        reader.close().await;
        self.note_gaps(viewer, &channels).await?;
        Ok(found)
    }

    /// Those of the revisions that the viewer cannot find here.
    pub(crate) async fn missing_revisions(
        &self,
        viewer: &Viewer,
        mut offered: BTreeMap<String, Vec<String>>,
    ) -> Result<BTreeMap<String, Vec<String>>> {
        at_most(limits::BATCH, offered.len(), "documents in a request")?;
        let mut reader = self.reader(viewer, &[]).await?;
        let documents =
            reader.readable(&Vec::from_iter(offered.keys().map(String::as_str))).await?;
        reader.close().await;
        offered.retain(|id, revs| {
            let is_known = |rev: &Rev| documents.get(id).is_some_and(|d| d.tree.get(rev).is_some());
            revs.retain(|rev| {
                !rev.parse().is_ok_and(|rev: Rev| rev.is_clearing() || is_known(&rev))
            });
            !revs.is_empty()
        });
        Ok(offered)
    }

    pub(crate) async fn attachment(
        &self,
        viewer: &Viewer,
        id: &str,
        name: &str,
        rev: Option<Rev>,
    ) -> Result<(Stub, Vec<u8>)> {
        let mut reader = self.reader(viewer, &[]).await?;
        let document = reader.readable(&[id]).await?.remove(id).ok_or_else(missing)?;
        let rev = rev.or_else(|| document.tree.live_winner().cloned()).ok_or_else(missing)?;
        document.tree.get(&rev).and_then(|node| node.stored.as_ref()).ok_or_else(missing)?;
        let mut content: Content = decode(&reader.bytes(key::content(id, &rev)).await?)?;
        let stub = content.attachments.remove(name).ok_or_else(missing)?;
        reader.spend(stub.length)?;
        let bytes = reader.bytes(key::attachment(id, &stub.digest)).await?;
        reader.close().await;
        Ok((stub, bytes))
    }
}

impl Reader<'_> {
    async fn revisions(&mut self, asked: &[Asked], detail: Detail) -> Result<Vec<Vec<Body>>> {
        at_most(limits::BATCH, asked.len(), "revisions in a request")?;
        let documents = self.readable(&Vec::from_iter(asked.iter().map(|one| &*one.id))).await?;
        let (mut wanted, mut counts) = (Vec::new(), Vec::new());
        for Asked { id, selection } in asked {
            let before = wanted.len();
            if let Some(document) = documents.get(id) {
                let revs = selection.in_document(document);
                wanted.extend(revs.into_iter().map(|rev| Wanted { id, document, rev }));
            }
            counts.push(wanted.len() - before);
            at_most(limits::BATCH * 10, wanted.len(), "revisions in one answer")?;
        }
        let mut bodies = self.render(&wanted, detail).await?.into_iter();
        Ok(counts.into_iter().map(|count| bodies.by_ref().take(count).collect()).collect())
    }

    async fn bytes(&mut self, key: String) -> Result<Vec<u8>> {
        let keys = std::slice::from_ref(&key);
        Ok(Records::load(&mut *self.session, self.space, keys).await?.bytes(&key)?.to_vec())
    }
}

fn typed<T: DeserializeOwned>(id: &str, body: &Body) -> Result<T> {
    serde_json::from_slice(&encode(body)?)
        .map_err(|error| invalid(format!("document `{id}` does not fit the type: {error}")))
}
