//! Folders: moving a resource, and stopping or resuming its inheritance.

use std::{collections::BTreeMap, slice};

use crate::{
    Error, EventKind, Guard, ResourceId, ResourceType, Result, SharingIn, Version, Viewer,
    access::{Holdings, outlasts},
    limits,
    share::require_sharer,
    storage::{Access, AccessChange, Holder, Load, Session, Source, TreeLock},
};

impl SharingIn<'_> {
    /// Moves a resource into a folder.
    ///
    /// The viewer needs `share` on the resource and `update` on the folder. The move counts as a
    /// grant of whatever the resource newly inherits, so the viewer must hold all of that.
    pub async fn move_into(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        folder: impl Into<ResourceId>,
    ) -> Result<()> {
        self.move_at(viewer, id, Some(folder.into()), None).await
    }

    /// Takes a resource out of its folder. The viewer needs `share`.
    pub async fn move_to_top(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<()> {
        self.move_at(viewer, id, None, None).await
    }

    /// Stops or resumes inheriting from the folder. The viewer needs `share`, and resuming counts
    /// as a grant, as a move does.
    pub async fn set_inherits(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        inherits: bool,
    ) -> Result<()> {
        self.set_inherits_at(viewer, id, inherits, None).await
    }

    /// For the HTTP routes: a move, only if the shares are at this version.
    #[doc(hidden)]
    pub async fn move_at(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        folder: Option<ResourceId>,
        version: Option<Version>,
    ) -> Result<()> {
        self.relocate(viewer, &id.into(), &folder.map_or(Step::ToTop, Step::Into), version.as_ref())
            .await
    }

    /// For the HTTP routes: [`set_inherits`](Self::set_inherits), only if the shares are at this version.
    #[doc(hidden)]
    pub async fn set_inherits_at(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        inherits: bool,
        version: Option<Version>,
    ) -> Result<()> {
        self.relocate(viewer, &id.into(), &Step::Inherit(inherits), version.as_ref()).await
    }

    async fn relocate(
        &self,
        viewer: &Viewer,
        id: &ResourceId,
        step: &Step,
        version: Option<&Version>,
    ) -> Result<()> {
        require_folders(&self.kind)?;
        self.database
            .write(|session| Box::pin(self.take_step(session, viewer, id, step, version)))
            .await
    }

    async fn take_step(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        step: &Step,
        version: Option<&Version>,
    ) -> Result<()> {
        let kind = &self.kind;
        let into = match step {
            Step::Into(folder) => slice::from_ref(folder),
            Step::ToTop | Step::Inherit(_) => &[],
        };
        session.lock_tree(kind, TreeLock::Reshape { tops: slice::from_ref(id), into }).await?;
        let before = self.load(session, id, Load::LOCKED).await?.access;
        let held = require_sharer(kind, viewer, id, &before)?;
        Version::require_shares(version, &before)?;
        let mut after = before.clone();
        match step {
            Step::Into(folder) => after.parent = Some(folder.clone()),
            Step::ToTop => after.parent = None,
            Step::Inherit(inherits) => after.inherits = *inherits,
        }
        if after == before {
            return Ok(());
        }
        after.inherited.clear();
        if let Some(parent) = after.parent.clone() {
            let folder = self.load(session, &parent, Load::LOCKED).await?.access;
            if matches!(step, Step::Into(_)) {
                folder.holdings(kind, viewer).require_guard(&parent, Guard::Update)?;
                self.require_room(session, viewer, id, &parent).await?;
            }
            let source = Source::new(kind, parent);
            after.inherited.extend(
                folder
                    .permits()
                    .filter(|_| after.inherits)
                    .map(|permit| permit.inherited_from(&source)),
            );
        }
        require_no_escalation(kind, &held, &before, &after)?;
        let change = AccessChange { id: id.clone(), before, after };
        self.change(viewer, EventKind::Moved).store(session, vec![change]).await.map(drop)
    }

    /// Refuses a move that would make a cycle, or a tree too deep.
    async fn require_room(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        folder: &ResourceId,
    ) -> Result<()> {
        let mut above = vec![folder.clone()];
        above.extend(session.ancestors(&self.kind, folder).await?);
        if let Some(place) = above.iter().position(|ancestor| ancestor == id) {
            above.truncate(place + 1);
            let readable = self.readable(session, viewer, above.iter().cloned().collect()).await?;
            let names: Vec<_> = above
                .iter()
                .map(|step| if step == id || readable.contains(step) { step.as_str() } else { "…" })
                .collect();
            return Err(Error::conflict(format!(
                "the move would make a cycle of folders: {id} in {}",
                names.join(" in ")
            )));
        }
        let height =
            descendants(session, &self.kind, id).await?.into_iter().map(|(_, depth)| depth).max();
        require_depth(above.len() + height.unwrap_or(0))
    }
}

enum Step {
    Into(ResourceId),
    ToTop,
    Inherit(bool),
}

/// Refuses inherited access that goes past both what its holder had and what the actor can grant.
fn require_no_escalation(
    kind: &ResourceType,
    held: &Holdings<'_>,
    before: &Access,
    after: &Access,
) -> Result<()> {
    let someone = |holder: &Holder| holder.member().map_or_else(|| holder.clone(), Holder::Member);
    let mut had: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for permit in before.permits() {
        had.entry(someone(&permit.holder)).or_default().push(permit);
    }
    for permit in &after.inherited {
        let earlier = had.get(&someone(&permit.holder)).map_or(&[][..], Vec::as_slice);
        for action in permit.given(kind) {
            if !earlier
                .iter()
                .any(|old| old.gives(kind, action) && outlasts(old.expires, permit.expires))
            {
                held.require_grantable(action, permit.expires).map_err(|refusal| {
                    Error::forbidden(format!(
                        "inheriting from the folder would widen access: {refusal}"
                    ))
                })?;
            }
        }
    }
    Ok(())
}

pub(crate) fn require_folders(kind: &ResourceType) -> Result<()> {
    if kind.has_parent() {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "type `{}` has no folders; set `parent` in its configuration",
        kind.name()
    )))
}

/// `ancestors` is the most that any resource would have.
pub(crate) fn require_depth(ancestors: usize) -> Result<()> {
    limits::at_most(limits::NESTING, ancestors, "levels of folders")
}

pub(crate) async fn descendants(
    session: &mut dyn Session,
    kind: &ResourceType,
    id: &ResourceId,
) -> Result<Vec<(ResourceId, usize)>> {
    let descendants = session.descendants(kind, id, limits::DESCENDANTS + 1).await?;
    if descendants.len() > limits::DESCENDANTS {
        let message = format!(
            "{} `{id}` has more than {} descendants, which is the limit",
            kind.name(),
            limits::DESCENDANTS
        );
        return Err(Error::new(crate::ErrorKind::LimitExceeded, message));
    }
    Ok(descendants)
}
