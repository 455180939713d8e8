use std::{
    pin::Pin,
    task::{Context, Poll},
};

use axum::{
    extract::{FromRequestParts, Request},
    http::request::Parts,
    response::{IntoResponse, Response},
};
use sharekit_core::{Action, Error, ErrorKind, Sharing};
use tower::{Layer, Service};

use crate::{Identity, Problem, request::Path};

/// A layer that runs a handler only for a viewer who holds `action` on the resource in the path.
///
/// Apply it with `route_layer`. The resource's id is the path's only parameter, or the one that
/// [`GuardLayer::parameter`] names. An action that the type doesn't declare is an error here, when
/// the router is built.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// use axum::{Router, routing::delete};
///
/// let remove = delete(async || "gone").route_layer(sharekit_axum::guard(&posts, "delete")?);
/// let app = Router::new().route("/post/{id}", remove);
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// assert_eq!(send(&app, &bob, "DELETE /post/1").await.status, 403);
/// # Ok(()) });
/// ```
pub fn guard(sharing: &Sharing, action: &str) -> Result<GuardLayer, Error> {
    let action = sharing.resource_type().action(action).map_err(|error| {
        Error::new(ErrorKind::Configuration, format!("a route cannot be guarded: {error}"))
    })?;
    Ok(GuardLayer { action: action.clone(), sharing: sharing.clone(), parameter: None })
}

/// The layer that [`guard`] makes.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// use axum::{Router, routing::get};
///
/// let layer = sharekit_axum::guard(&posts, "get")?.parameter("post");
/// let app = Router::new().route("/post/{post}/photo/{photo}", get(async || "").route_layer(layer));
/// assert_eq!(send(&app, &alice, "GET /post/1/photo/9").await.status, 200);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct GuardLayer {
    sharing: Sharing,
    action: Action,
    parameter: Option<&'static str>,
}

impl GuardLayer {
    /// Names the path parameter that has the resource's id. A route with several needs this, and
    /// answers 500 without it.
    #[must_use]
    pub fn parameter(self, name: &'static str) -> Self {
        Self { parameter: Some(name), ..self }
    }

    async fn admit(&self, parts: &mut Parts) -> Result<(), Problem> {
        let Path(found) = Path::<Vec<(String, String)>>::from_request_parts(parts, &()).await?;
        let is_wanted = |name: &str| self.parameter.is_none_or(|wanted| wanted == name);
        // A guess among several could check one resource while the handler changes another.
        let [(_, id)] = found.iter().filter(|(name, _)| is_wanted(name)).collect::<Vec<_>>()[..]
        else {
            return Err(Problem::internal(match self.parameter {
                Some(name) => format!("a guarded route needs exactly one path parameter `{name}`"),
                None => {
                    "a guarded route needs one path parameter, or `parameter` to name one".into()
                }
            }));
        };
        let identity = Identity::of(parts);
        let checked = self.sharing.require(identity.viewer(), id, self.action.as_str()).await;
        checked.map_err(|error| identity.refusal(error))
    }
}

impl<S> Layer<S> for GuardLayer {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded { guard: self.clone(), inner }
    }
}

/// A service behind a [`guard`].
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, bob, .. }| {
/// use axum::{Router, routing::get};
/// use tower::Layer;
///
/// let guarded = sharekit_axum::guard(&posts, "get")?.layer(get(async || "a photo"));
/// let app = Router::new().route_service("/post/{id}/photo", guarded);
/// assert_eq!(send(&app, &bob, "GET /post/1/photo").await.status, 404);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct Guarded<S> {
    guard: GuardLayer,
    inner: S,
}

impl<S> Service<Request> for Guarded<S>
where
    S: Service<Request, Response = Response, Future: Send> + Clone + Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Response, S::Error>> + Send>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        // The service that was polled is the one that is ready, so its clone stays behind.
        let clone = self.clone();
        let Self { guard, mut inner } = std::mem::replace(self, clone);
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            match guard.admit(&mut parts).await {
                Ok(()) => inner.call(Request::from_parts(parts, body)).await,
                Err(problem) => Ok(problem.into_response()),
            }
        })
    }
}
