//! Answering requests for access: those who may share see, approve or decline them.

use serde::Serialize;

use super::{Waiting, keep_later_ends};
use crate::{
    Error, EventKind, ResourceId, Result, ShareChange, ShareEntry, SharingIn, Timestamp, UserId,
    Viewer,
    share::Request,
    sharing::awaitable,
    storage::{AccessChange, Load, PendingDetail, Session, StoredPending},
};

/// A request for access that is open.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.request_access(&bob, 1, "edit").await?;
/// let request = posts.access_requests(&alice, 1).await?.remove(0);
/// assert_eq!((request.user_id.as_str(), request.role.as_str()), ("bob", "edit"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct AccessRequest {
    /// Who asks.
    pub user_id: UserId,
    /// What they ask for.
    pub role: String,
    /// What they say. It is a stranger's text, so escape it.
    pub message: Option<String>,
    /// When they last asked.
    pub created: Timestamp,
}

impl AccessRequest {
    pub(super) fn from_stored(stored: &StoredPending) -> Option<Self> {
        let StoredPending { user, role, created, detail, .. } = stored.clone();
        let PendingDetail::Request { message, .. } = detail else { return None };
        Some(Self { user_id: user?, role, message, created })
    }
}

impl SharingIn<'_> {
    /// The resource's open requests, oldest first. The viewer needs `share`.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn access_requests(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
    ) -> Result<Vec<AccessRequest>> {
        self.show_open(viewer, &id.into(), AccessRequest::from_stored).await
    }

    /// Grants what a user asks for, by the rules of [`grant`](Self::grant). Unless they have an open
    /// request, it is `NotFound`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.request_access(&bob, 1, "read").await?;
    /// for request in posts.access_requests(&alice, 1).await? {
    ///     posts.approve_request(&alice, 1, &request.user_id).role(request.role).await?;
    /// }
    /// assert!(posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn approve_request<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        user: &'a UserId,
    ) -> ApproveRequest<'a> {
        ApproveRequest { sharing: self, viewer, id: id.into(), user, role: None, until: None }
    }

    /// Refuses a user's request, and returns whether it was open. The viewer needs `share`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.request_access(&bob, 1, "read").await?;
    /// assert!(posts.decline_request(&alice, 1, &UserId::new("bob")?).await?);
    /// assert!(posts.access_requests(&alice, 1).await?.is_empty());
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn decline_request(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        user: &UserId,
    ) -> Result<bool> {
        let (id, deed) = (&id.into(), (viewer, EventKind::RequestDeclined));
        self.database
            .write(|session| {
                Box::pin(async move {
                    let waiting = self.waiting(session, viewer, id, Load::LOCKED).await?;
                    waiting.close_request(session, deed, user).await
                })
            })
            .await
    }
}

impl Waiting<'_> {
    pub(super) fn open_request(&self, user: &UserId) -> Option<&StoredPending> {
        self.open().find(|it| is_request_of(it, user))
    }

    /// Returns whether the user had an open one.
    pub(super) async fn close_request(
        &self,
        session: &mut dyn Session,
        deed: (&Viewer, EventKind),
        user: &UserId,
    ) -> Result<bool> {
        let Some(open) = self.open_request(user) else { return Ok(false) };
        let detail = PendingDetail::Request { message: None, asks: asks(open), is_open: false };
        self.put(session, deed, &StoredPending { detail, ..open.clone() }).await?;
        Ok(true)
    }
}

/// An approval of a request. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.request_access(&bob, 1, "manage").await?;
/// posts.approve_request(&alice, 1, &UserId::new("bob")?).role("read").await?;
/// assert!(posts.check(&bob, 1, "get").await? && !posts.check(&bob, 1, "share").await?);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "nothing is approved until this is awaited"]
pub struct ApproveRequest<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    user: &'a UserId,
    role: Option<String>,
    until: Option<Timestamp>,
}

impl ApproveRequest<'_> {
    /// Grants this role, whichever was asked for. Without it, approving a user who has asked more
    /// than once is a `Conflict`, since they may now ask for more than the viewer saw.
    pub fn role(mut self, role: impl Into<String>) -> Self {
        self.role = Some(role.into());
        self
    }

    /// Makes the share end at an instant, by the database's clock.
    pub fn until(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.until = end.into();
        self
    }

    async fn run(&self) -> Result<ShareChange> {
        self.sharing.database.write(|session| Box::pin(self.grant(session))).await
    }

    async fn grant(&self, session: &mut dyn Session) -> Result<ShareChange> {
        let Self { sharing, viewer, user, .. } = *self;
        let (kind, id) = (&sharing.kind, &self.id);
        let waiting = sharing.waiting(session, viewer, id, Load::LOCKED).await?;
        let request = waiting.open_request(user);
        let request = request.ok_or_else(|| Error::not_found("the request of user", user))?;
        if self.role.is_none() && asks(request) > 1 {
            let message = format!("user `{user}` has asked more than once: name the role to grant");
            return Err(Error::conflict(message));
        }
        let actions = kind.role(self.role.as_ref().unwrap_or(&request.role))?.actions();
        let entry = ShareEntry::new(user, actions.iter().cloned()).until(self.until);
        let mut after =
            Request { kind, actor: viewer, id, access: &waiting.access }.grant(&entry)?;
        keep_later_ends(entry.member(), &waiting.access, &mut after);
        let change = AccessChange { id: id.clone(), before: waiting.access.clone(), after };
        sharing.change(viewer, EventKind::Shared).store(session, vec![change.clone()]).await?;
        waiting.close_request(session, (viewer, EventKind::RequestApproved), user).await?;
        Ok(ShareChange::of(kind, viewer, &change))
    }
}

awaitable!(ApproveRequest -> ShareChange, "approve_request", sharing);

/// How often its user has asked. For an invitation, that is never.
pub(super) fn asks(pending: &StoredPending) -> usize {
    match pending.detail {
        PendingDetail::Request { asks, .. } => asks,
        PendingDetail::Invitation { .. } => 0,
    }
}

pub(super) fn is_request_of(pending: &StoredPending, user: &UserId) -> bool {
    asks(pending) > 0 && pending.user.as_ref() == Some(user)
}
