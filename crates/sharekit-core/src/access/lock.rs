//! A check that stays true until the caller's transaction ends.

use std::collections::HashSet;

use super::{Access, Holdings, Source};
use crate::{
    Action, Error, ResourceId, ResourceType, Result, SharingIn, Viewer,
    storage::{Load, Parent, Record, Session},
};

impl SharingIn<'_> {
    /// Like [`require`](Self::require), and locks what allows the action until your transaction
    /// ends. Call it through `within`, before your own write.
    ///
    /// A revoke, move or transfer that would take the action away, on the resource or on a parent
    /// above it, then waits for your transaction. If that change came first, this call is refused,
    /// or is a `Contention`. The viewer's groups are not locked, and a share still ends on time.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { backend: sqlite, posts, alice, bob, .. }| {
    /// let mut transaction = sqlite.pool().begin_with("BEGIN IMMEDIATE").await?;
    /// let refusal = posts.within(&mut transaction).require_locked(&bob, 1, "update").await;
    /// assert_eq!(refusal.unwrap_err().kind(), ErrorKind::NotFound);
    /// posts.within(&mut transaction).require_locked(&alice, 1, "update").await?;
    /// // Your own write goes here.
    /// transaction.commit().await?;
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn require_locked(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        action: &str,
    ) -> Result<()> {
        let (id, action) = (&id.into(), self.kind.action(action)?);
        if !self.database.backend().joins_caller() {
            return Err(Error::invalid(
                "`require_locked` needs a transaction to hold its lock: call it through `within`",
            ));
        }
        self.database.write(|session| Box::pin(self.lock_route(session, viewer, id, action))).await
    }

    async fn lock_route(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        action: &Action,
    ) -> Result<()> {
        let mut locked = HashSet::new();
        loop {
            let access = self.load(session, id, Load::LOCKED).await?.access;
            access.holdings(&self.kind, viewer).require(id, action)?;
            let mut above = self.ancestors_to_lock(session, viewer, id, &access, action).await?;
            above.retain(|(kind, id)| locked.insert(Source::new(kind, id.clone())));
            if above.is_empty() {
                return Ok(());
            }
            // They may have changed before they were locked, so the next round judges again.
            for (kind, id) in above {
                session.load(&kind, &[id], Load::LOCKED).await?;
            }
        }
    }

    /// The ancestors that the action depends on, unless the resource's lock is enough.
    async fn ancestors_to_lock(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        access: &Access,
        action: &Action,
    ) -> Result<Vec<(ResourceType, ResourceId)>> {
        let kind = &self.kind;
        let comes_from = |source: Option<Source>| {
            let permits = access.permits(kind).filter(|permit| permit.from == source);
            Holdings::of(kind, viewer, permits).has(action)
        };
        if session.locks_descendants() || comes_from(None) {
            return Ok(Vec::new());
        }
        let folders = session.ancestors(kind, id).await?;
        let gives = |folder: &ResourceId| comes_from(Some(Source::new(kind, folder.clone())));
        if let Some(nearest) = folders.iter().position(gives) {
            return Ok(folders
                .into_iter()
                .take(nearest + 1)
                .map(|id| (kind.clone(), id))
                .collect());
        }
        let mut above = vec![(kind.clone(), id.clone())];
        let mut next = 0;
        while let Some((kind, id)) = above.get(next).cloned() {
            next += 1;
            for Record { access, .. } in session.load(&kind, &[id], Load::ACCESS).await? {
                for parent in access.named_parents(&kind) {
                    above.extend((!above.contains(&parent)).then_some(parent));
                }
            }
        }
        Ok(above.split_off(1))
    }
}

impl Access {
    /// The folder and the other parents that the row names, whether or not they pass anything down.
    pub(crate) fn named_parents(&self, kind: &ResourceType) -> Vec<(ResourceType, ResourceId)> {
        let named = |parent: &Parent| {
            Some((parent.kind.clone(), self.placement.parents.get(&parent.column)?.clone()))
        };
        let folder = self.parent.clone().map(|folder| (kind.clone(), folder));
        kind.parents().iter().filter_map(named).chain(folder).collect()
    }
}
