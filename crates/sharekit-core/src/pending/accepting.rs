//! Accepting an invitation, which is a grant by its inviter as the directory has them now.

use serde::Serialize;

use super::{Waiting, account, keep_later_ends};
use crate::{
    Error, ErrorKind, EventKind, Profile, ResourceId, Result, ShareEntry, SharingIn, Timestamp,
    UserId, Viewer,
    directory::{register, resolve_in},
    share::Request,
    storage::{
        Access, AccessChange, LinkHash, Load, PendingDetail, PendingSelector, Session,
        StoredPending,
    },
};

/// The share that an invitation has made.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let made = posts.invite(&alice, 1, "bob@example.org", "read").await?;
/// let accepted = posts.accept_invitation(&bob, &made.token).await?;
/// assert_eq!(format!("/{}/{}", accepted.resource_type, accepted.id), "/post/1");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AcceptedInvitation {
    /// The name of the resource's type.
    #[serde(rename = "type")]
    pub resource_type: String,
    /// The resource.
    pub id: ResourceId,
    /// The invitation's role.
    pub role: String,
    /// When the share ends.
    pub expires: Option<Timestamp>,
}

impl SharingIn<'_> {
    /// Makes an invitation to a resource of this type the viewer's share, whatever their address.
    ///
    /// A token that is unknown, used, withdrawn or ended is `NotFound`. If the viewer is outside the
    /// resource's tenant, or the inviter can no longer grant it, that is `Forbidden`, and the
    /// invitation stays open.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let token = posts.invite(&alice, 1, "bob@example.org", "read").await?.token;
    /// posts.accept_invitation(&bob, &token).await?;
    /// let again = posts.accept_invitation(&Viewer::user("carol")?, &token).await;
    /// assert_eq!(again.unwrap_err().kind(), ErrorKind::NotFound);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn accept_invitation(
        &self,
        viewer: &Viewer,
        token: &str,
    ) -> Result<AcceptedInvitation> {
        let (user, hash) = (account(viewer, "accepting an invitation")?, &LinkHash::of(token));
        let mut session = self.read_session().await?;
        let found =
            session.pending_store()?.select_pending(&self.kind, PendingSelector::Token(hash));
        let mut found = found.await?;
        let id = &found.pop().ok_or_else(no_invitation)?;
        if !found.is_empty() {
            let fault =
                "an import has copied this invitation to another resource: ask for a new one";
            return Err(Error::conflict(fault));
        }
        drop(session);
        self.database
            .write(|session| Box::pin(self.accept(session, (viewer, user), id, hash)))
            .await
    }

    async fn accept(
        &self,
        session: &mut dyn Session,
        (viewer, user): (&Viewer, &UserId),
        id: &ResourceId,
        hash: &LinkHash,
    ) -> Result<AcceptedInvitation> {
        let waiting = Waiting::load(session, &self.kind, id, Load::LOCKED).await?;
        let waiting = waiting.ok_or_else(no_invitation)?;
        let found = waiting.open().find(|it| it.detail.hash() == Some(hash));
        let found = found.ok_or_else(no_invitation)?;
        let PendingDetail::Invitation { actions, expires, .. } = &found.detail else {
            return Err(no_invitation());
        };
        if !waiting.admits(session, viewer).await? {
            return Err(Error::forbidden("the invitation is to a tenant that this user is not in"));
        }
        let entry = ShareEntry::new(user, actions.iter().cloned()).until(*expires);
        let Some((inviter, mut after)) = waiting.grant_by(session, found, &entry).await? else {
            return Err(Error::forbidden("whoever made the invitation can no longer grant it"));
        };
        keep_later_ends(entry.member(), &waiting.access, &mut after);
        let change = AccessChange { id: id.clone(), before: waiting.access.clone(), after };
        self.change(&inviter, EventKind::Shared).store(session, vec![change]).await?;
        register(session, vec![Profile::new(user, viewer.name().map(Into::into))]).await?;
        if !waiting.delete(session, (viewer, EventKind::InvitationAccepted), found).await? {
            return Err(no_invitation());
        }
        let (resource_type, role) = (self.kind.name().into(), found.role.clone());
        Ok(AcceptedInvitation { resource_type, id: id.clone(), role, expires: *expires })
    }
}

impl Waiting<'_> {
    /// The inviter as the directory knows them now, and the access once they have granted `entry`,
    /// unless they cannot.
    pub(super) async fn grant_by(
        &self,
        session: &mut dyn Session,
        invitation: &StoredPending,
        entry: &ShareEntry,
    ) -> Result<Option<(Viewer, Access)>> {
        let inviter = match &invitation.user {
            Some(user) if has_left(session, user).await? => return Ok(None),
            Some(user) => resolve_in(session, &Viewer::absent(user)).await?,
            None => Viewer::operator(),
        };
        let request =
            Request { kind: self.kind, actor: &inviter, id: self.id, access: &self.access };
        let after = request.grant(entry).ok();
        Ok(after.map(|after| (inviter, after)))
    }
}

/// Whether the application's own table of users lacks this one. sharekit may not have heard yet.
async fn has_left(session: &mut dyn Session, user: &UserId) -> Result<bool> {
    let is_theirs = session.directory_tables().users().is_some();
    let Some(tables) = session.table_store().filter(|_| is_theirs) else { return Ok(false) };
    let rows = tables.table_profiles(&[user.as_str()]).await?;
    Ok(!rows.iter().any(|row| row.member.as_user() == Some(user)))
}

pub(super) fn no_invitation() -> Error {
    Error::new(ErrorKind::NotFound, "the invitation is unknown, used, withdrawn or over")
}
