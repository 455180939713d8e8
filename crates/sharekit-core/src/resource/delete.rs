use super::item::version_for;
use crate::{
    Error, Event, EventKind, Guard, ResourceId, Result, SharingIn, Version, Viewer,
    change::CHUNK,
    folder,
    sharing::awaitable,
    storage::{Access, DataChange, Load, Record, Session, TreeLock},
};

impl SharingIn<'_> {
    /// Deletes a resource with its shares and links, for a viewer with the `delete` action. A folder
    /// that has children is a `Conflict`, unless the delete is [recursive](Delete::recursive).
    ///
    /// In a type with [`soft_delete`](crate::ResourceTypeBuilder::soft_delete), it closes the resource
    /// instead. Children of other types are left to your foreign keys.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.delete(&alice, 1).await?;
    /// assert_eq!(posts.list(&alice).count().await?, 0);
    /// # Ok(()) });
    /// ```
    pub fn delete<'a>(&'a self, viewer: &'a Viewer, id: impl Into<ResourceId>) -> Delete<'a> {
        Delete {
            sharing: self,
            viewer,
            id: id.into(),
            recursive: false,
            is_soft: self.kind.deletes_softly(),
            version: None,
        }
    }
}

/// A delete. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).parent(1).await?;
/// assert_eq!(posts.delete(&alice, 1).await.unwrap_err().kind(), ErrorKind::Conflict);
/// posts.delete(&alice, 1).recursive().await?;
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "a delete does nothing until it is awaited"]
pub struct Delete<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    recursive: bool,
    is_soft: bool,
    version: Option<Version>,
}

impl Delete<'_> {
    /// Deletes all descendants too. The viewer needs the `delete` action on each.
    pub fn recursive(mut self) -> Self {
        self.recursive = true;
        self
    }

    /// Removes the row, even in a type with [`soft_delete`](crate::ResourceTypeBuilder::soft_delete).
    pub fn permanently(mut self) -> Self {
        self.is_soft = false;
        self
    }

    /// Deletes only if the resource is still at this [version](crate::Item::version).
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.version = Some(version.into());
        self
    }

    async fn run(&self) -> Result<()> {
        self.sharing.database.write(|session| Box::pin(self.delete(session))).await
    }

    async fn delete(&self, session: &mut dyn Session) -> Result<()> {
        let (kind, id) = (&self.sharing.kind, &self.id);
        if kind.has_parent() && self.recursive && !self.is_soft {
            let tops = std::slice::from_ref(id);
            session.lock_tree(kind, TreeLock::Reshape { tops, into: &[] }).await?;
        }
        let record = self
            .sharing
            .load(session, id, Load { lock: true, data: self.version.is_some() })
            .await?;
        let held = record.access.holdings(kind, self.viewer);
        held.require_guard(id, Guard::Delete)?;
        Version::require(self.version.as_ref(), "the resource", || version_for(&held, &record))?;
        if self.is_soft {
            let change =
                DataChange { closes: !record.access.placement.is_closed, ..DataChange::default() };
            return self.sharing.change_data(session, self.viewer, record, &change).await.map(drop);
        }
        self.review(session, std::slice::from_ref(id)).await?;
        if kind.has_parent() && self.recursive {
            self.delete_descendants(session).await?;
        } else if kind.has_parent() && !session.descendants(kind, id, 1).await?.is_empty() {
            return Err(Error::conflict(format!(
                "{} `{id}` has children; delete it recursively, or empty it",
                kind.name()
            )));
        }
        self.remove(session, vec![record]).await
    }

    /// Deepest first, so that each still has what it inherits when it is judged.
    async fn delete_descendants(&self, session: &mut dyn Session) -> Result<()> {
        let (kind, id) = (&self.sharing.kind, &self.id);
        let mut descendants = folder::descendants(session, kind, id).await?;
        descendants.sort_by_key(|(_, depth)| std::cmp::Reverse(*depth));
        let ids: Vec<_> = descendants.into_iter().map(|(id, _)| id).collect();
        // A caller's MongoDB transaction has no savepoints, so every refusal comes before any write.
        for chunk in ids.chunks(CHUNK) {
            let records = session.load(kind, chunk, Load::LOCKED).await?;
            if !records
                .iter()
                .all(|record| record.access.holdings(kind, self.viewer).may(Guard::Delete))
            {
                return Err(Error::forbidden(format!(
                    "{} `{id}` contains something that this viewer may not delete",
                    kind.name()
                )));
            }
            self.review(session, chunk).await?;
        }
        for chunk in ids.chunks(CHUNK) {
            let records = session.load(kind, chunk, Load::ACCESS).await?;
            self.remove(session, records).await?;
        }
        Ok(())
    }

    async fn review(&self, session: &mut dyn Session, ids: &[ResourceId]) -> Result<()> {
        let change = self.sharing.change(self.viewer, EventKind::Deleted);
        if change.is_reviewed() {
            for Record { id, data, access, .. } in
                session.load(change.kind, ids, Load::WHOLE).await?
            {
                let gone =
                    Access { placement: access.placement.clone(), ..Access::new(None, access.now) };
                change.review(Some(&id), (&data, None), (&access, &gone)).await?;
            }
        }
        Ok(())
    }

    async fn remove(&self, session: &mut dyn Session, records: Vec<Record>) -> Result<()> {
        let change = self.sharing.change(self.viewer, EventKind::Deleted);
        let event = |record: &Record| {
            Event::of(change, &record.id, &record.access, &Access::new(None, record.access.now))
        };
        session.append_events(change.kind, &records.iter().map(event).collect::<Vec<_>>()).await?;
        session
            .delete(change.kind, &records.into_iter().map(|record| record.id).collect::<Vec<_>>())
            .await
    }
}

awaitable!(Delete -> (), "delete", sharing);
