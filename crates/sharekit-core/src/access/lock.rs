//! A check that stays true until the caller's transaction ends.

use super::{Access, Holdings};
use crate::{
    Action, Error, ResourceId, Result, SharingIn, Viewer,
    storage::{Load, Session},
};

impl SharingIn<'_> {
    /// Like [`require`](Self::require), and locks what allows the action until your transaction
    /// ends. Call it through `within`, before your own write.
    ///
    /// A revoke, move or transfer that would take the action away, on the resource or on a folder
    /// above it, then waits for your transaction. If that change came first, this call is refused,
    /// or is a `Contention`. The viewer's groups are not locked, and a share still ends on time.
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
        let mut locked = Vec::new();
        loop {
            let access = self.load(session, id, Load::LOCKED).await?.access;
            access.holdings(&self.kind, viewer).require(id, action)?;
            let mut folders = self.folders_to_lock(session, viewer, id, &access, action).await?;
            folders.retain(|folder| !locked.contains(folder));
            if folders.is_empty() {
                return Ok(());
            }
            // They may have changed before they were locked, so the next round judges again.
            session.load(&self.kind, &folders, Load::LOCKED).await?;
            locked.extend(folders);
        }
    }

    /// The folders up to the nearest one that gives the action, unless the resource's lock is enough.
    async fn folders_to_lock(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        access: &Access,
        action: &Action,
    ) -> Result<Vec<ResourceId>> {
        let comes_from = |source: Option<&ResourceId>| {
            let permits = access.permits().filter(|permit| permit.folder(&self.kind) == source);
            Holdings::of(&self.kind, viewer, permits).has(action)
        };
        if session.locks_descendants() || comes_from(None) {
            return Ok(Vec::new());
        }
        let mut folders = session.ancestors(&self.kind, id).await?;
        if let Some(nearest) = folders.iter().position(|folder| comes_from(Some(folder))) {
            folders.truncate(nearest + 1);
        }
        Ok(folders)
    }
}
