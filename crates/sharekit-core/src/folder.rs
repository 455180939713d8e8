//! Folders: moving a resource, and stopping or resuming its inheritance.

use crate::{
    Error, ResourceId, ResourceType, Result, SharingIn, Version, Viewer,
    edit::Parts,
    limits,
    storage::{Access, Load, Session},
};

impl SharingIn<'_> {
    /// Moves a resource into a folder.
    ///
    /// The viewer needs `share` on the resource, and on the folder `update` or the type's
    /// [`to_add`](crate::Inherit::to_add). The move counts as a grant
    /// of whatever the resource newly inherits, so the viewer must hold all of that.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let folder = posts.create(&alice, &json!({})).await?.id;
    /// posts.grant(&alice, &folder, Member::user("bob")?, "read").await?;
    /// posts.move_into(&alice, 1, &folder).await?;
    /// assert!(posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn move_into(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        folder: impl Into<ResourceId>,
    ) -> Result<()> {
        self.move_at(viewer, id, Some(folder.into()), None).await
    }

    /// Takes a resource out of its folder. The viewer needs `share`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// let child = posts.create(&alice, &json!({})).parent(1).await?.id;
    /// posts.move_to_top(&alice, &child).await?;
    /// assert_eq!(posts.retrieve(&alice, &child).await?.parent, None);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn move_to_top(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<()> {
        self.move_at(viewer, id, None, None).await
    }

    /// Stops or resumes inheriting from its parents. The viewer needs `share`, and resuming counts
    /// as a grant, as a move does.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let child = posts.create(&alice, &json!({})).parent(1).await?.id;
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// posts.set_inherits(&alice, &child, false).await?;
    /// assert!(!posts.check(&bob, &child, "get").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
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
        let parts = Parts { parent: Some(folder), version, ..Parts::default() };
        self.edit_access(viewer, id).with(parts).store().await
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
        let parts = Parts { inherits: Some(inherits), version, ..Parts::default() };
        self.edit_access(viewer, id).with(parts).store().await
    }

    /// Refuses a move that would make a cycle, or a tree too deep.
    pub(crate) async fn require_room(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        folder: &ResourceId,
    ) -> Result<()> {
        let above = &mut self.folders_from(session, folder, Some(id)).await?;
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

    /// A folder that is to get a child, and those above it. It refuses one that another program
    /// has put in a cycle or too deep, unless `moved` is that folder.
    pub(crate) async fn folders_from(
        &self,
        session: &mut dyn Session,
        folder: &ResourceId,
        moved: Option<&ResourceId>,
    ) -> Result<Vec<ResourceId>> {
        let above = session.ancestors(&self.kind, folder).await?;
        if let Some(column) =
            self.kind.folder_column().filter(|_| above.is_empty() && moved != Some(folder))
            && let Some(named) = self
                .load(session, folder, Load::ACCESS)
                .await?
                .access
                .placement
                .parents
                .remove(column)
            && !session.load(&self.kind, &[named], Load::ACCESS).await?.is_empty()
        {
            let message =
                format!("{} `{folder}` is in a cycle of folders, or too deep", self.kind.name());
            return Err(Error::conflict(message));
        }
        Ok([folder.clone()].into_iter().chain(above).collect())
    }
}

impl Access {
    /// Puts it in a folder, in the application's column too if there is one.
    pub(crate) fn set_folder(&mut self, kind: &ResourceType, folder: Option<ResourceId>) {
        if let Some(column) = kind.folder_column() {
            self.placement.parents.remove(column);
            self.placement.parents.extend(folder.clone().map(|id| (column.into(), id)));
        }
        (self.parent, self.has_lost_folder) = (folder, false);
    }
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
