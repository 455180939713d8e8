//! Requests for access, which those who may share approve or decline.

use chrono::TimeDelta;
use serde::Serialize;

use super::{Waiting, account, keep_later_ends, new_id};
use crate::{
    Error, EventKind, Profile, ResourceId, Result, ShareChange, ShareEntry, SharingIn, Timestamp,
    UserId, Viewer,
    directory::register,
    limits,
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
    fn from_stored(stored: &StoredPending) -> Option<Self> {
        let StoredPending { user, role, created, detail, .. } = stored.clone();
        let PendingDetail::Request { message, .. } = detail else { return None };
        Some(Self { user_id: user?, role, message, created })
    }
}

impl SharingIn<'_> {
    /// Asks for a role, in a type with [`access_requests`](crate::ResourceTypeBuilder::access_requests).
    ///
    /// It succeeds alike whether or not anyone will see it. Nobody does if the resource is missing,
    /// closed or another tenant's, if the viewer has the role for good, or past the [`limits`].
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.request_access(&bob, 1, "read").await?;
    /// posts.request_access(&bob, 404, "read").await?;
    /// assert_eq!(posts.access_requests(&alice, 1).await?.len(), 1);
    /// # Ok(()) });
    /// ```
    pub fn request_access<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        role: impl Into<String>,
    ) -> RequestAccess<'a> {
        RequestAccess { sharing: self, viewer, id: id.into(), role: role.into(), message: None }
    }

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

    /// Takes the viewer's own request back. It doesn't say whether there was one.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn withdraw_request(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<()> {
        let (id, user) = (&id.into(), account(viewer, "withdrawing a request")?);
        let deed = (viewer, EventKind::RequestWithdrawn);
        // Someone who has not asked takes no lock.
        let seen =
            Waiting::load(&mut *self.read_session().await?, &self.kind, id, Load::ACCESS).await?;
        if seen.is_none_or(|seen| seen.open_request(user).is_none()) {
            return Ok(());
        }
        self.database
            .write(|session| {
                Box::pin(async move {
                    match Waiting::load(session, &self.kind, id, Load::LOCKED).await? {
                        Some(waiting) => waiting.close_request(session, deed, user).await.map(drop),
                        None => Ok(()),
                    }
                })
            })
            .await
    }
}

impl Waiting<'_> {
    fn open_request(&self, user: &UserId) -> Option<&StoredPending> {
        self.open().find(|it| is_request_of(it, user))
    }

    /// Returns whether the user had an open one.
    async fn close_request(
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

/// A request for access. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.request_access(&bob, 1, "read").message("For the audit").await?;
/// let open = posts.access_requests(&alice, 1).await?;
/// assert_eq!(open[0].message.as_deref(), Some("For the audit"));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "nothing is asked until this is awaited"]
pub struct RequestAccess<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    role: String,
    message: Option<String>,
}

impl RequestAccess<'_> {
    /// Adds up to 1,000 characters for those who answer.
    pub fn message(mut self, message: impl Into<String>) -> Self {
        self.message = Some(message.into()).filter(|text| !text.trim().is_empty());
        self
    }

    /// Every refusal comes from the type, the viewer and the input alone.
    async fn run(self) -> Result<()> {
        let (kind, user) = (&self.sharing.kind, account(self.viewer, "asking for access")?);
        if !kind.allows_access_requests() {
            let name = kind.name();
            return Err(Error::forbidden(format!("type `{name}` takes no requests for access")));
        }
        kind.role(&self.role)?;
        self.message.as_deref().map_or(Ok(()), validate_message)?;
        let this = &self;
        self.sharing.database.write(|session| Box::pin(this.store(session, user))).await
    }

    async fn store(&self, session: &mut dyn Session, user: &UserId) -> Result<()> {
        let (kind, id) = (&self.sharing.kind, &self.id);
        // Whatever the outcome, or else the user's own name in the directory would tell it.
        register(session, vec![Profile::new(user, self.viewer.name().map(Into::into))]).await?;
        let asked = session.pending_store()?.count_requests(kind, user).await?;
        // A request that would be dropped takes no lock on the resource.
        for load in [Load::ACCESS, Load::LOCKED] {
            let Some(waiting) = Waiting::load(session, kind, id, load).await? else { break };
            let Some(request) = self.decide(&waiting, user, asked)? else { break };
            if load.lock {
                waiting.put(session, (self.viewer, EventKind::AccessRequested), &request).await?;
            }
        }
        Ok(())
    }

    /// The request to store, if any, for a user who has `asked` about that many resources.
    fn decide(
        &self,
        waiting: &Waiting<'_>,
        user: &UserId,
        asked: usize,
    ) -> Result<Option<StoredPending>> {
        let Waiting { kind, access, pending, .. } = waiting;
        let (held, wanted) = (access.holdings(kind, self.viewer), kind.role(&self.role)?.actions());
        let has_it = wanted.iter().all(|action| held.require_grantable(action, None).is_ok());
        if has_it || access.placement.is_closed || !waiting.admits(self.viewer) {
            return Ok(None);
        }
        let recent =
            Vec::from_iter(pending.iter().filter(|it| asks(it) > 0 && it.ends > access.now));
        let earlier = recent.iter().copied().find(|it| is_request_of(it, user));
        let open = waiting.open_request(user).and_then(AccessRequest::from_stored);
        let has_room = match earlier {
            Some(earlier) => asks(earlier) < limits::REQUEST_REPEATS,
            None => asked < limits::REQUESTS && recent.len() < limits::REQUESTERS,
        };
        let is_news = match open {
            Some(open) => (&open.role, &open.message) != (&self.role, &self.message),
            None => recent.iter().filter(|it| it.is_open()).count() < limits::REQUESTS,
        };
        Ok((has_room && is_news).then(|| StoredPending {
            id: earlier.map_or_else(new_id, |earlier| earlier.id.clone()),
            user: Some(user.clone()),
            role: self.role.clone(),
            created: access.now,
            ends: access.now + TimeDelta::days(limits::REQUEST_DAYS.into()),
            detail: PendingDetail::Request {
                message: self.message.clone(),
                asks: earlier.map_or(0, asks) + 1,
                is_open: true,
            },
        }))
    }
}

awaitable!(RequestAccess -> (), "request_access", sharing);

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

/// Refuses a request's message that is too long, or that would drive a terminal.
pub fn validate_message(message: &str) -> Result<()> {
    limits::at_most(limits::MESSAGE_CHARS, message.chars().count(), "characters in a message")?;
    if message.contains(|it: char| it.is_control() && !"\n\r\t".contains(it)) {
        return Err(Error::invalid("the message contains a control character"));
    }
    Ok(())
}

/// How often its user has asked. For an invitation, that is never.
fn asks(pending: &StoredPending) -> usize {
    match pending.detail {
        PendingDetail::Request { asks, .. } => asks,
        PendingDetail::Invitation { .. } => 0,
    }
}

fn is_request_of(pending: &StoredPending, user: &UserId) -> bool {
    asks(pending) > 0 && pending.user.as_ref() == Some(user)
}
