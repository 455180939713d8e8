use std::{convert::Infallible, ops::Deref};

use axum::{
    extract::FromRequestParts,
    http::{HeaderName, request::Parts},
};
use sharekit_core::{Error, ErrorKind, UserId, Viewer};

use crate::Problem;

/// Who makes a request.
///
/// The application's middleware puts an `Identity`, or just a [`Viewer`], into the request's
/// extensions. A request with neither is an anonymous visitor's. As an extractor it also takes up
/// a link's token from the [`Sharekit-Link`](Self::LINK_HEADER) header.
///
/// The [operator](Viewer::operator) counts as signed in once it names its
/// [service](Viewer::with_service), and is then an administrator too.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { alice, .. }| {
/// use axum::{Json, Router, routing::get};
/// use sharekit_axum::Identity;
///
/// let me = async |caller: Identity| caller.user().cloned().map(Json);
/// let app = Router::new().route("/me", get(me));
/// assert_eq!(send(&app, &alice, "GET /me").await.json, "alice");
/// assert_eq!(send(&app, &Viewer::anonymous(), "GET /me").await.status, 401);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct Identity {
    viewer: Viewer,
    administrator: bool,
    presents_link: bool,
}

impl Identity {
    /// The request header that carries a link's token. Paths and queries end up in logs.
    pub const LINK_HEADER: HeaderName = HeaderName::from_static("sharekit-link");

    /// An ordinary user or visitor.
    pub fn new(viewer: Viewer) -> Self {
        Self { viewer, administrator: false, presents_link: false }
    }

    /// Says whether the user is an administrator, who manages groups and users, extends roles, and
    /// lists and reassigns what deleted users left behind. On every other route of this crate, and
    /// behind a [`guard`](crate::guard), an administrator has only what was shared with them.
    #[must_use]
    pub fn administrator(self, administrator: bool) -> Self {
        Self { administrator: administrator && self.viewer.user_id().is_some(), ..self }
    }

    /// The viewer, for sharekit's calls.
    pub fn viewer(&self) -> &Viewer {
        &self.viewer
    }

    /// Whether the user is an [administrator](Self::administrator).
    pub fn is_administrator(&self) -> bool {
        self.administrator || is_service_itself(&self.viewer)
    }

    /// The signed-in user, or a 401.
    pub fn user(&self) -> Result<&UserId, Problem> {
        self.viewer.user_id().ok_or_else(Problem::unauthenticated)
    }

    /// A 401, unless there is a user or a service that acts by itself.
    pub(crate) fn require_signed_in(&self) -> Result<(), Problem> {
        if is_service_itself(&self.viewer) { Ok(()) } else { self.user().map(drop) }
    }

    /// The viewer for an administrative route: all-powerful, if the user is an administrator.
    pub(crate) fn elevated(&self) -> Viewer {
        let viewer = self.viewer.clone();
        if self.administrator { viewer.into_administrator() } else { viewer }
    }

    /// A visitor who presents nothing is asked to sign in, whether or not the resource exists.
    pub(crate) fn refusal(&self, error: Error) -> Problem {
        let refused = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Forbidden);
        if refused && self.require_signed_in().is_err() && !self.presents_link {
            return Problem::unauthenticated();
        }
        error.into()
    }

    pub(crate) fn of(parts: &Parts) -> Self {
        let supplied = parts.extensions.get::<Self>().cloned();
        let mut identity = supplied.unwrap_or_else(|| {
            Self::new(parts.extensions.get::<Viewer>().cloned().unwrap_or_else(Viewer::anonymous))
        });
        let token = parts.headers.get(Self::LINK_HEADER).and_then(|token| token.to_str().ok());
        if let Some(token) = token.filter(|token| !token.is_empty()) {
            identity.viewer = identity.viewer.with_link(token);
            identity.presents_link = true;
        }
        identity
    }
}

/// Whether this is a service that acts for no user, with the operator's rights.
pub(crate) fn is_service_itself(viewer: &Viewer) -> bool {
    viewer.is_operator() && viewer.user_id().is_none() && viewer.service().is_some()
}

impl From<Viewer> for Identity {
    fn from(viewer: Viewer) -> Self {
        Self::new(viewer)
    }
}

impl<S: Sync> FromRequestParts<S> for Identity {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self::of(parts))
    }
}

/// A user's or a service's identity. It refuses a visitor before their request's body is read.
pub(crate) struct SignedIn(Identity);

impl Deref for SignedIn {
    type Target = Identity;

    fn deref(&self) -> &Identity {
        &self.0
    }
}

impl<S: Sync> FromRequestParts<S> for SignedIn {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let identity = Identity::of(parts);
        identity.require_signed_in()?;
        Ok(Self(identity))
    }
}
