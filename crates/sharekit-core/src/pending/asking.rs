//! Making and withdrawing a request for access. The user may not know whether the resource exists,
//! so neither the answer, nor its time, nor what is left of their bound depends on it.

use std::time::Duration;

use chrono::TimeDelta;
use tokio::time::{Instant, sleep_until};

use super::{
    AccessRequest, Waiting, account, new_id,
    request::{asks, is_request_of},
};
use crate::{
    Error, ErrorKind, EventKind, Profile, ResourceId, Result, SharingIn, UserId, Viewer,
    directory::register,
    limits,
    sharing::awaitable,
    storage::{Load, PendingDetail, Session, StoredPending},
};

/// Storing a request takes longer than dropping it, and far less than this.
const ANSWER_AFTER: Duration = Duration::from_millis(250);
const LIFE: TimeDelta = TimeDelta::days(limits::REQUEST_DAYS as i64);

impl SharingIn<'_> {
    /// Asks for a role, in a type with [`access_requests`](crate::ResourceTypeBuilder::access_requests).
    ///
    /// It succeeds alike, after a quarter of a second, whether or not anyone will see it. Nobody does
    /// if the resource is missing, closed or another tenant's, if the viewer has the role for good, or
    /// past the resource's [`limits`].
    ///
    /// Every request counts towards [`limits::REQUESTS_BY_USER`], past which it is `LimitExceeded`.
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

    /// Takes the viewer's own request back. It succeeds alike, after a quarter of a second, whether
    /// or not there was one.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn withdraw_request(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<()> {
        let (id, user) = (&id.into(), account(viewer, "withdrawing a request")?);
        in_steady_time(
            self.database.write(|session| Box::pin(self.withdraw(session, viewer, user, id))),
        )
        .await
    }

    async fn withdraw(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        user: &UserId,
        id: &ResourceId,
    ) -> Result<()> {
        if id.validate().is_err() {
            return Ok(());
        }
        // Withdrawals are not counted, so one with nothing to withdraw doesn't look at the resource.
        let pending = session.pending_store()?.pending(&self.kind, id).await?;
        if pending.iter().any(|it| it.is_open() && is_request_of(it, user))
            && let Some(waiting) = Waiting::load(session, &self.kind, id, Load::LOCKED).await?
        {
            waiting.close_request(session, (viewer, EventKind::RequestWithdrawn), user).await?;
        }
        Ok(())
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

    /// Every refusal comes from the type, the viewer and their own input alone.
    async fn run(self) -> Result<()> {
        let (kind, user) = (&self.sharing.kind, account(self.viewer, "asking for access")?);
        if !kind.allows_access_requests() {
            let name = kind.name();
            return Err(Error::forbidden(format!("type `{name}` takes no requests for access")));
        }
        kind.role(&self.role)?;
        self.message.as_deref().map_or(Ok(()), validate_message)?;
        let (this, database) = (&self, &self.sharing.database);
        // Two writes, so that a failure or a wait that the resource causes doesn't reach the count.
        database.write(|session| Box::pin(this.count(session, user))).await?;
        in_steady_time(database.write(|session| Box::pin(this.store(session, user)))).await
    }

    /// Puts the user in the directory and counts their request, whatever becomes of it.
    async fn count(&self, session: &mut dyn Session, user: &UserId) -> Result<()> {
        register(session, vec![Profile::new(user, self.viewer.name().map(Into::into))]).await?;
        let (kind, now) = (&self.sharing.kind, session.now().await?);
        let (most, days) = (limits::REQUESTS_BY_USER, limits::REQUEST_DAYS);
        if session.pending_store()?.count_request(kind, user, now..now + LIFE, most).await? {
            return Ok(());
        }
        let fault = format!("too many requests for access: a user can make {most} in {days} days");
        Err(Error::new(ErrorKind::LimitExceeded, fault))
    }

    async fn store(&self, session: &mut dyn Session, user: &UserId) -> Result<()> {
        let (kind, id) = (&self.sharing.kind, &self.id);
        // A request that would be dropped takes no lock on the resource.
        for load in [Load::ACCESS, Load::LOCKED] {
            let Some(waiting) = Waiting::load(session, kind, id, load).await? else { break };
            let Some(request) = self.within_bounds(&waiting, user) else { break };
            if !self.is_wanted(&waiting)? || !waiting.admits(session, self.viewer).await? {
                break;
            } else if load.lock {
                // They can have been removed since they were counted.
                register(session, vec![Profile::new(user, None)]).await?;
                waiting.put(session, (self.viewer, EventKind::AccessRequested), &request).await?;
            }
        }
        Ok(())
    }

    /// Whether the resource is open, and the viewer lacks the role or has it only for a while.
    fn is_wanted(&self, Waiting { kind, access, .. }: &Waiting<'_>) -> Result<bool> {
        let (held, wanted) = (access.holdings(kind, self.viewer), kind.role(&self.role)?.actions());
        let has_it = wanted.iter().all(|action| held.require_grantable(action, None).is_ok());
        Ok(!has_it && !access.placement.is_closed)
    }

    /// The request to store, unless it is open as it is, or past a bound of the resource's.
    fn within_bounds(&self, waiting: &Waiting<'_>, user: &UserId) -> Option<StoredPending> {
        let now = waiting.access.now;
        let recent =
            Vec::from_iter(waiting.pending.iter().filter(|it| asks(it) > 0 && it.ends > now));
        let earlier = recent.iter().copied().find(|it| is_request_of(it, user));
        let has_room = match earlier {
            Some(earlier) => asks(earlier) < limits::REQUEST_REPEATS,
            None => recent.len() < limits::REQUESTERS,
        };
        let is_news = match waiting.open_request(user).and_then(AccessRequest::from_stored) {
            Some(open) => (&open.role, &open.message) != (&self.role, &self.message),
            None => recent.iter().filter(|it| it.is_open()).count() < limits::REQUESTS,
        };
        (has_room && is_news).then(|| StoredPending {
            id: earlier.map_or_else(new_id, |earlier| earlier.id.clone()),
            user: Some(user.clone()),
            role: self.role.clone(),
            created: now,
            ends: now + LIFE,
            detail: PendingDetail::Request {
                message: self.message.clone(),
                asks: earlier.map_or(0, asks) + 1,
                is_open: true,
            },
        })
    }
}

awaitable!(RequestAccess -> (), "request_access", sharing);

/// Returns [`ANSWER_AFTER`] from now, however little `work` has to do.
async fn in_steady_time(work: impl Future<Output = Result<()>>) -> Result<()> {
    let answer_at = Instant::now() + ANSWER_AFTER;
    let outcome = work.await;
    sleep_until(answer_at).await;
    outcome
}

/// Refuses a request's message that is too long, or that would drive a terminal.
pub fn validate_message(message: &str) -> Result<()> {
    limits::at_most(limits::MESSAGE_CHARS, message.chars().count(), "characters in a message")?;
    if message.contains(|it: char| it.is_control() && !"\n\r\t".contains(it)) {
        return Err(Error::invalid("the message contains a control character"));
    }
    Ok(())
}
