//! Refuses the preconditions that a route would otherwise ignore.
//!
//! What a route honours is read from its OpenAPI description, so one that says nothing refuses them.

use std::{cmp::Reverse, sync::Arc};

use axum::{
    Router,
    extract::{MatchedPath, Request, State},
    http::{HeaderMap, Method, StatusCode, header},
    middleware::map_request_with_state,
};
use utoipa::openapi::{
    RefOr,
    path::{Operation, PathItem},
};
use utoipa_axum::router::OpenApiRouter;

use crate::{Problem, problem::Result, request::IfMatch};

/// Each path with its methods that change something, longest path first.
type Paths = Vec<(String, Vec<(Method, Honoured)>)>;

/// The preconditions that hold whenever an operation succeeds.
#[derive(Clone, Copy, Default)]
struct Honoured {
    /// Any `If-Match`, since the operation takes [`IfMatch`].
    versions: bool,
    /// `If-Match: *`, since it changes only what its `{id}` names.
    exists: bool,
    /// `If-None-Match: *`, since it creates and never replaces.
    is_new: bool,
}

pub(crate) fn refuse_unhonoured(routes: OpenApiRouter) -> Router {
    let (router, document) = routes.split_for_parts();
    if !router.has_routes() {
        return router;
    }
    let described = document.paths.paths.iter();
    let mut paths: Paths =
        described.map(|(path, item)| (path.clone(), changes(path, item))).collect();
    paths.sort_by_key(|(path, _)| Reverse(path.len()));
    router.route_layer(map_request_with_state(Arc::new(paths), admit))
}

fn changes(path: &str, item: &PathItem) -> Vec<(Method, Honoured)> {
    let operations = [
        (Method::PUT, &item.put),
        (Method::POST, &item.post),
        (Method::PATCH, &item.patch),
        (Method::DELETE, &item.delete),
    ];
    (operations.into_iter())
        .filter_map(|(method, operation)| Some((method, Honoured::by(path, operation.as_ref()?))))
        .collect()
}

async fn admit(State(paths): State<Arc<Paths>>, request: Request) -> Result<Request> {
    if request.method().is_safe() {
        return Ok(request);
    }
    // The application may have mounted the routes under a prefix.
    let matched = request.extensions().get::<MatchedPath>().map_or("", MatchedPath::as_str);
    let honoured = match paths.iter().find(|(path, _)| matched.ends_with(path)) {
        // A method that the path lacks goes on to its 405.
        Some((_, methods)) => {
            methods.iter().find(|(method, _)| method == request.method()).map(|(_, found)| *found)
        }
        None => Some(Honoured::default()),
    };
    honoured.map_or(Ok(()), |honoured| honoured.require(request.headers()))?;
    Ok(request)
}

impl Honoured {
    fn by(path: &str, operation: &Operation) -> Self {
        let mut parameters = operation.parameters.iter().flatten();
        let creates = operation.responses.responses.contains_key(StatusCode::CREATED.as_str());
        Self {
            versions: parameters
                .any(|parameter| matches!(parameter, RefOr::T(one) if one.name == IfMatch::NAME)),
            exists: !creates && path.contains("{id}"),
            is_new: creates,
        }
    }

    fn require(self, headers: &HeaderMap) -> Result<()> {
        let is_any = |name| headers.get_all(name).iter().eq(["*"]);
        let refused = if headers.contains_key(header::IF_UNMODIFIED_SINCE) {
            "no route takes `If-Unmodified-Since`; send an `ETag` as `If-Match`"
        } else if headers.contains_key(header::IF_NONE_MATCH)
            && !(self.is_new && is_any(header::IF_NONE_MATCH))
        {
            "a change takes `If-None-Match` only as `*`, and only on a route that creates"
        } else if headers.contains_key(header::IF_MATCH)
            && !(self.versions || self.exists && is_any(header::IF_MATCH))
        {
            "this route has no `ETag`, so it cannot honour `If-Match`"
        } else {
            return Ok(());
        };
        Err(Problem::new(StatusCode::BAD_REQUEST, "unsupported_precondition", refused))
    }
}
