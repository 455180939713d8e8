//! Invitations: a share for whoever signs in and presents a token, once.

use std::{collections::BTreeSet, fmt};

use chrono::{SubsecRound, TimeDelta};
use serde::Serialize;

use super::{accepting::no_invitation, account, new_id};
use crate::{
    Error, EventKind, Profile, ResourceId, Result, ShareEntry, SharingIn, Timestamp, UserId,
    Viewer,
    directory::register,
    limits,
    link::new_token,
    share::{Request, require_future},
    sharing::awaitable,
    storage::{Access, LinkHash, Load, PendingDetail, Session, StoredPending},
};

const USUAL_LIFE: TimeDelta = TimeDelta::days(14);
/// The longest address that SMTP carries.
const EMAIL_BYTES: usize = 254;

/// An invitation that is open. Its token is not stored, so it is not here.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.invite(&alice, 1, "dana@example.org", "read").await?;
/// let open = posts.invitations(&alice, 1).await?.remove(0);
/// assert_eq!(open.email, "dana@example.org");
/// assert_eq!((open.accept_by - open.created).num_days(), 14);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Invitation {
    /// Names the invitation, to withdraw it. It opens nothing.
    pub id: String,
    /// Whom it was made for.
    pub email: String,
    /// The role that it was made with.
    pub role: String,
    /// Who made it. `None` is the application.
    pub inviter: Option<UserId>,
    /// When it was made.
    pub created: Timestamp,
    /// When its token stops working.
    pub accept_by: Timestamp,
    /// When the share that it makes ends.
    pub expires: Option<Timestamp>,
}

impl Invitation {
    fn from_stored(stored: &StoredPending) -> Option<Self> {
        let StoredPending { id, user: inviter, role, created, ends, detail } = stored.clone();
        let PendingDetail::Invitation { email, expires, .. } = detail else { return None };
        Some(Self { id, email, role, inviter, created, accept_by: ends, expires })
    }
}

/// An invitation that was just made, with the only copy of its token. `Debug` leaves the token out.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let made = posts.invite(&alice, 1, "dana@example.org", "read").await?;
/// assert!(!format!("{made:?}").contains(&made.token));
/// # Ok(()) });
/// ```
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct NewInvitation {
    /// The invitation.
    #[serde(flatten)]
    pub invitation: Invitation,
    /// For your mail, and then for [`accept_invitation`](SharingIn::accept_invitation). It is safe in a URL.
    pub token: String,
}

impl fmt::Debug for NewInvitation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewInvitation")
            .field("invitation", &self.invitation)
            .finish_non_exhaustive()
    }
}

impl SharingIn<'_> {
    /// Invites someone who may have no account yet, in place of any earlier invitation of that
    /// address. You send them the token.
    ///
    /// It counts as a grant, now and again when it is accepted. The inviter is not there then, so
    /// only those of their groups count that the directory has them in.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// let made = posts.invite(&alice, 1, "dana@example.org", "read").await?;
    /// let dana = Viewer::user("dana")?;
    /// posts.accept_invitation(&dana, &made.token).await?;
    /// assert!(posts.check(&dana, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn invite<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        email: impl Into<String>,
        role: impl Into<String>,
    ) -> Invite<'a> {
        let (id, email, role) = (id.into(), email.into(), role.into());
        Invite { sharing: self, viewer, id, email, role, until: None, accept_by: None }
    }

    /// The resource's open invitations, oldest first, whoever made them. The viewer needs `share`.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn invitations(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
    ) -> Result<Vec<Invitation>> {
        self.show_open(viewer, &id.into(), Invitation::from_stored).await
    }

    /// Ends an invitation, and returns whether it was open. The viewer needs `share`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let made = posts.invite(&alice, 1, "bob@example.org", "read").await?;
    /// assert!(posts.withdraw_invitation(&alice, 1, &made.invitation.id).await?);
    /// assert!(posts.accept_invitation(&bob, &made.token).await.is_err());
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn withdraw_invitation(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        invitation_id: &str,
    ) -> Result<bool> {
        let (id, deed) = (&id.into(), (viewer, EventKind::InvitationWithdrawn));
        self.database
            .write(|session| {
                Box::pin(async move {
                    let waiting = self.waiting(session, viewer, id, Load::LOCKED).await?;
                    let is_it = |it: &&StoredPending| it.id == invitation_id && is_invitation(it);
                    let Some(found) = waiting.open().find(is_it) else { return Ok(false) };
                    waiting.delete(session, deed, found).await
                })
            })
            .await
    }
}

/// An invitation to make. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// let tomorrow = database.now().await? + chrono::Days::new(1);
/// let made = posts.invite(&alice, 1, "dana@example.org", "read").accept_by(tomorrow).await?;
/// assert_eq!(made.invitation.accept_by, tomorrow);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "nobody is invited until this is awaited"]
pub struct Invite<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    email: String,
    role: String,
    until: Option<Timestamp>,
    accept_by: Option<Timestamp>,
}

impl Invite<'_> {
    /// Makes the share end at an instant, by the database's clock. The token works no longer.
    pub fn until(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.until = end.into().map(|end| end.trunc_subsecs(3));
        self
    }

    /// Sets when the token stops working, up to 90 days from now. Default: in 14 days.
    pub fn accept_by(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.accept_by = end.into().map(|end| end.trunc_subsecs(3));
        self
    }

    async fn run(self) -> Result<NewInvitation> {
        validate_email(&self.email)?;
        let token = new_token("ski")?;
        let (this, hash) = (&self, &LinkHash::of(&token));
        let made =
            self.sharing.database.write(|session| Box::pin(this.store(session, hash))).await?;
        let invitation = Invitation::from_stored(&made).ok_or_else(no_invitation)?;
        Ok(NewInvitation { invitation, token })
    }

    async fn store(&self, session: &mut dyn Session, hash: &LinkHash) -> Result<StoredPending> {
        let Self { sharing, viewer, id, email, .. } = self;
        let actions = sharing.kind.role(&self.role)?.actions();
        let waiting = sharing.waiting(session, viewer, id, Load::LOCKED).await?;
        let access = &waiting.access;
        let user = viewer.user_id().map(|_| account(viewer, "inviting")).transpose()?;
        let made = StoredPending {
            id: new_id(),
            user: user.cloned(),
            role: self.role.clone(),
            created: access.now,
            ends: self.end(access)?,
            detail: PendingDetail::Invitation {
                email: email.clone(),
                hash: hash.clone(),
                actions: actions.clone(),
                expires: self.until,
            },
        };
        // Whether a grant is allowed doesn't depend on which user gets it.
        let entry = ShareEntry::new(UserId::fallback(), actions.iter().cloned()).until(self.until);
        let after = Request { kind: &sharing.kind, actor: viewer, id, access }.grant(&entry)?;
        if waiting.tenants(session).await?.is_some_and(BTreeSet::is_empty) {
            return Err(Error::forbidden(
                "no parent of this resource has a tenant, so nobody could accept an invitation",
            ));
        }
        if waiting.grant_by(session, &made, &entry).await?.is_none() {
            return Err(Error::forbidden(
                "an invitation is judged again by the directory, and this user can grant that role \
                 only by what comes with their sign-in",
            ));
        }
        let is_earlier = |it: &&StoredPending| is_for(it, email);
        let others = waiting.open().filter(|it| is_invitation(it) && !is_earlier(it)).count();
        limits::at_most(limits::INVITATIONS, others + 1, "open invitations on a resource")?;

        let change = sharing.change(viewer, EventKind::Invited);
        if change.is_reviewed() {
            for record in session.load(change.kind, std::slice::from_ref(id), Load::WHOLE).await? {
                change.review(Some(id), (&record.data, None), (access, &after)).await?;
            }
        }
        // An application that never sweeps would keep them, and their addresses, without bound.
        if waiting.pending.iter().filter(|it| it.ends <= access.now).count() >= limits::INVITATIONS
        {
            sharing.expire(session, id, access.now).await?;
        }
        register(session, Vec::from_iter(user.map(|user| Profile::new(user, None)))).await?;
        for earlier in Vec::from_iter(waiting.open().filter(is_earlier)) {
            waiting.delete(session, (viewer, EventKind::InvitationWithdrawn), earlier).await?;
        }
        waiting.put(session, (viewer, EventKind::Invited), &made).await?;
        Ok(made)
    }

    fn end(&self, access: &Access) -> Result<Timestamp> {
        require_future(access, self.accept_by)?;
        let end = self.accept_by.unwrap_or(access.now + USUAL_LIFE);
        if end - access.now > TimeDelta::days(limits::INVITATION_DAYS.into()) {
            let days = limits::INVITATION_DAYS;
            return Err(Error::invalid(format!(
                "an invitation can be open for {days} days at most"
            )));
        }
        Ok(self.until.map_or(end, |until| until.min(end)))
    }
}

awaitable!(Invite -> NewInvitation, "invite", sharing);

/// Refuses what is plainly not one address, or could add a recipient or a header to a mail.
pub fn validate_email(email: &str) -> Result<()> {
    limits::at_most(EMAIL_BYTES, email.len(), "bytes in an e-mail address")?;
    let is_odd = |it: char| it.is_whitespace() || it.is_control() || "@<>()[],;:\\\"".contains(it);
    match email.split_once('@') {
        Some(parts)
            if [parts.0, parts.1].iter().all(|it| !it.is_empty() && !it.contains(is_odd)) =>
        {
            Ok(())
        }
        _ => Err(Error::invalid("the e-mail address is not of the form `name@example.org`")),
    }
}

fn is_invitation(pending: &StoredPending) -> bool {
    pending.detail.hash().is_some()
}

fn is_for(pending: &StoredPending, address: &str) -> bool {
    matches!(&pending.detail, PendingDetail::Invitation { email, .. }
        if email.to_lowercase() == address.to_lowercase())
}
