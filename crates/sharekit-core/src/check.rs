//! "May this viewer do that?"

use std::collections::{HashMap, HashSet};

use crate::{
    Action, Guard, ResourceId, Result, SharingIn, Viewer,
    access::Holdings,
    limits,
    storage::{Holders, ListQuery, Load, Permit, Session, Source},
};

impl SharingIn<'_> {
    /// Whether the viewer may do `action`: a method name or a whole action. For a missing resource
    /// the answer is `false`; an undeclared action is an error.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// assert!(posts.check(&alice, 1, "update").await?);
    /// assert!(!posts.check(&bob, 1, "get").await?);
    /// assert!(posts.check(&alice, 1, "fly").await.is_err());
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn check(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        action: &str,
    ) -> Result<bool> {
        let action = self.kind.action(action)?;
        Ok(self.holdings(viewer, &id.into()).await?.is_some_and(|held| held.has(action)))
    }

    /// Like [`check`](Self::check), but a refusal is an error: `Forbidden` if the viewer can read
    /// the resource, otherwise `NotFound`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// assert_eq!(posts.require(&bob, 1, "update").await.unwrap_err().kind(), ErrorKind::NotFound);
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// assert_eq!(posts.require(&bob, 1, "update").await.unwrap_err().kind(), ErrorKind::Forbidden);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn require(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        action: &str,
    ) -> Result<()> {
        let (id, action) = (id.into(), self.kind.action(action)?);
        self.holdings(viewer, &id)
            .await?
            .ok_or_else(|| self.kind.missing(&id))?
            .require(&id, action)
    }

    /// Checks up to 1,000 resources at once, and answers in their order.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// assert_eq!(posts.check_many(&alice, [404, 1], "get").await?, [false, true]);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn check_many(
        &self,
        viewer: &Viewer,
        ids: impl IntoIterator<Item = impl Into<ResourceId>>,
        action: &str,
    ) -> Result<Vec<bool>> {
        let action = self.kind.action(action)?;
        let ids: Vec<ResourceId> = ids.into_iter().map(Into::into).collect();
        limits::at_most(limits::BATCH, ids.len(), "resources in a batch")?;
        let held = self.holdings_of(&mut *self.read_session().await?, viewer, &ids).await?;
        Ok(ids.iter().map(|id| held.get(id).is_some_and(|held| held.has(action))).collect())
    }

    /// Everything that the viewer may do to a resource. Empty for a missing one.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "edit").await?;
    /// let actions = posts.actions(&bob, 1).await?;
    /// assert!(actions.iter().map(Action::method).eq(["get", "update"]));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn actions(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<Vec<Action>> {
        Ok(self.holdings(viewer, &id.into()).await?.map(|held| held.actions()).unwrap_or_default())
    }

    /// For backends' `filter`: what a listing of all that has this action would match.
    #[doc(hidden)]
    pub fn filter_query(&self, viewer: &Viewer, action: &str) -> Result<ListQuery> {
        let actions = vec![self.kind.action(action)?.clone()];
        let holders = crate::Filter::All.holders(&self.kind, viewer, &actions);
        ListQuery { holders, actions, ..ListQuery::default() }.for_tenants_of(&self.kind, viewer)
    }

    async fn holdings(&self, viewer: &Viewer, id: &ResourceId) -> Result<Option<Holdings<'_>>> {
        let mut session = self.read_session().await?;
        Ok(self.holdings_of(&mut *session, viewer, std::slice::from_ref(id)).await?.remove(id))
    }

    /// What the viewer holds on each of `ids`. A resource that nothing of theirs reaches may be absent.
    pub(crate) async fn holdings_of(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        ids: &[ResourceId],
    ) -> Result<HashMap<ResourceId, Holdings<'_>>> {
        let ids: Vec<_> = ids.iter().filter(|id| id.validate().is_ok()).cloned().collect();
        let mut permits: HashMap<ResourceId, Vec<Permit>> = HashMap::new();
        if ids.is_empty() {
            return Ok(HashMap::new());
        } else if viewer.is_operator() {
            let existing = session.load(&self.kind, &ids, Load::ACCESS).await?;
            permits.extend(existing.into_iter().map(|record| (record.id, Vec::new())));
        } else {
            let holders = Holders { kind: &self.kind, viewer };
            for (id, permit) in session.permits(&self.kind, &ids, holders).await? {
                permits.entry(id).or_default().push(permit);
            }
        }
        Ok(permits
            .into_iter()
            .map(|(id, permits)| (id, Holdings::of(&self.kind, viewer, permits)))
            .collect())
    }

    /// Those of `ids` that the viewer may read. An ancestor's id is shown only if it is among them.
    pub(crate) async fn readable(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        ids: HashSet<ResourceId>,
    ) -> Result<HashSet<ResourceId>> {
        let held = self.holdings_of(session, viewer, &Vec::from_iter(ids)).await?;
        Ok(held.into_iter().filter(|(_, held)| held.may(Guard::Get)).map(|(id, _)| id).collect())
    }

    /// The same for ancestors of any type.
    pub(crate) async fn readable_sources(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        sources: HashSet<Source>,
    ) -> Result<HashSet<Source>> {
        let mut readable = HashSet::new();
        for kind in self.kind.with_ancestors() {
            let ids = sources
                .iter()
                .filter(|it| *it.kind == *kind.name())
                .map(|it| it.id.clone())
                .collect();
            let found = self.database.sharing(kind.clone()).readable(session, viewer, ids).await?;
            readable.extend(found.into_iter().map(|id| Source::new(&kind, id)));
        }
        Ok(readable)
    }
}
