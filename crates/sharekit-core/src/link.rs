//! Links: a role for whoever presents a token.

use std::fmt;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use chrono::SubsecRound;
use serde::Serialize;

use crate::{
    Action, Error, ErrorKind, EventKind, Guard, ResourceId, Result, SharingIn, Timestamp, Version,
    Viewer,
    share::{require_future, require_sharer},
    sharing::awaitable,
    storage::{Access, LinkHash, Load, StoredLink},
};

/// A link to a resource. Its token is not stored, so it is not here.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create_link(&alice, 1, "edit").await?;
/// let link = posts.links(&alice, 1).await?.remove(0);
/// assert_eq!((link.role.as_str(), link.expires), ("edit", None));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Link {
    /// Names the link, to revoke it. It opens nothing.
    pub id: String,
    /// The role that it was made with.
    pub role: String,
    /// What it gives.
    pub actions: Vec<Action>,
    /// When it was made.
    pub created: Timestamp,
    /// When it ends.
    pub expires: Option<Timestamp>,
}

impl Link {
    fn from_stored(link: StoredLink) -> Self {
        Self {
            id: link.id,
            role: link.role,
            actions: Vec::from_iter(link.actions),
            created: link.created,
            expires: link.expires,
        }
    }
}

/// A link that was just made, with the only copy of its token. `Debug` leaves the token out.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let made = posts.create_link(&alice, 1, "read").await?;
/// assert!(!format!("{made:?}").contains(&made.token));
/// # Ok(()) });
/// ```
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct NewLink {
    /// The link.
    #[serde(flatten)]
    pub link: Link,
    /// For [`Viewer::with_link`]. It is safe in a URL.
    pub token: String,
}

impl fmt::Debug for NewLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewLink").field("link", &self.link).finish_non_exhaustive()
    }
}

impl SharingIn<'_> {
    /// Makes a link that gives a role, on the resource and whatever inherits from it. It counts as
    /// a grant. A role with the `share` action is refused.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// let made = posts.create_link(&alice, 1, "read").await?;
    /// assert!(posts.check(&Viewer::anonymous().with_link(&made.token), 1, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn create_link<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        role: impl Into<String>,
    ) -> CreateLink<'a> {
        CreateLink {
            sharing: self,
            viewer,
            id: id.into(),
            role: role.into(),
            until: None,
            version: None,
        }
    }

    /// The resource's links that have not ended, whoever made them. The viewer needs `share`.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn links(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<Vec<Link>> {
        let id = id.into();
        let access = self.load(&mut *self.read_session().await?, &id, Load::ACCESS).await?.access;
        require_sharer(&self.kind, viewer, &id, &access)?;
        Ok(access
            .links
            .iter()
            .filter(|link| access.is_live(link.expires))
            .cloned()
            .map(Link::from_stored)
            .collect())
    }

    /// Ends a link, and returns whether it was there. The viewer needs `share`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let made = posts.create_link(&alice, 1, "read").await?;
    /// assert!(posts.revoke_link(&alice, 1, &made.link.id).await?);
    /// assert!(!posts.check(&bob.with_link(&made.token), 1, "get").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn revoke_link(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        link_id: &str,
    ) -> Result<bool> {
        self.revoke_link_at(viewer, id, link_id, None).await
    }

    /// For the HTTP routes: [`revoke_link`](Self::revoke_link), only if the shares are at this version.
    #[doc(hidden)]
    pub async fn revoke_link_at(
        &self,
        viewer: &Viewer,
        id: impl Into<ResourceId>,
        link_id: &str,
        version: Option<Version>,
    ) -> Result<bool> {
        let id = id.into();
        let decide = |access: &Access| {
            require_sharer(&self.kind, viewer, &id, access)?;
            Version::require_shares(version.as_ref(), access)?;
            let mut after = access.clone();
            after.links.retain(|link| link.id != link_id);
            Ok(after)
        };
        let change = self.change_access(viewer, &id, EventKind::LinkRevoked, &decide).await?;
        Ok(change.before != change.after)
    }
}

/// A link to make. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// let end = database.now().await? + chrono::Days::new(7);
/// assert_eq!(posts.create_link(&alice, 1, "read").until(end).await?.link.expires, Some(end));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "no link is made until this is awaited"]
pub struct CreateLink<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    role: String,
    until: Option<Timestamp>,
    version: Option<Version>,
}

impl CreateLink<'_> {
    /// Makes the link end at an instant, by the database's clock.
    pub fn until(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.until = end.into().map(|end| end.trunc_subsecs(3));
        self
    }

    /// Makes the link only if the shares are still at this [version](crate::Shares::version).
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.version = Some(version.into());
        self
    }

    async fn run(self) -> Result<NewLink> {
        let (kind, id) = (&self.sharing.kind, &self.id);
        let actions = kind.role(&self.role)?.actions();
        if actions.contains(kind.guard(Guard::Share)) {
            return Err(Error::invalid(format!(
                "role `{}` can share, which a link never may",
                self.role
            )));
        }
        let token = new_token("skl")?;
        let link_id = uuid::Uuid::now_v7().to_string();
        let link = |created| StoredLink {
            id: link_id.clone(),
            hash: LinkHash::of(&token),
            role: self.role.clone(),
            actions: actions.clone(),
            created,
            expires: self.until,
        };
        let decide = |access: &Access| {
            let held = require_sharer(kind, self.viewer, id, access)?;
            Version::require_shares(self.version.as_ref(), access)?;
            require_future(access, self.until)?;
            actions.iter().try_for_each(|action| held.require_grantable(action, self.until))?;
            let mut after = access.clone();
            after.links.push(link(access.now));
            Ok(after)
        };
        let change =
            self.sharing.change_access(self.viewer, id, EventKind::LinkCreated, &decide).await?;
        Ok(NewLink { link: Link::from_stored(link(change.before.now)), token })
    }
}

awaitable!(CreateLink -> NewLink, "create_link", sharing);

/// The prefix lets secret scanners find a token, and keeps it from starting like a flag.
pub(crate) fn new_token(prefix: &str) -> Result<String> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(|error| {
        Error::new(ErrorKind::Unavailable, format!("the system gave no random bytes: {error}"))
    })?;
    Ok(format!("{prefix}_{}", URL_SAFE_NO_PAD.encode(secret)))
}
