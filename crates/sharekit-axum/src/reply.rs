//! What responses have in common.

use axum::{
    Json, Router,
    extract::DefaultBodyLimit,
    http::{HeaderMap, HeaderValue, StatusCode, Uri, header},
    middleware::map_response,
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use sharekit_core::{Cursor, Page, Version, limits};
use utoipa::IntoParams;

use crate::Problem;

/// Gives a router the body limit and the response headers of every route.
pub(crate) fn finish<S: Clone + Send + Sync + 'static>(router: Router<S>) -> Router<S> {
    if !router.has_routes() {
        return router;
    }
    router.route_layer((DefaultBodyLimit::max(limits::BODY_BYTES), map_response(complete)))
}

async fn complete(mut response: Response) -> Response {
    if let status @ StatusCode::METHOD_NOT_ALLOWED = response.status() {
        let detail = "this route does not take that method";
        response = Problem::new(status, "method_not_allowed", detail).into_response();
    }
    let headers = response.headers_mut();
    // An answer depends on who asks, and must not outlive a revoke.
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// A JSON body with an `ETag`, if there is a version.
pub(crate) fn versioned(version: Option<&Version>, body: impl Serialize) -> Response {
    let tag = version.and_then(|version| HeaderValue::try_from(format!("\"{version}\"")).ok());
    (HeaderMap::from_iter(tag.map(|tag| (header::ETAG, tag))), Json(body)).into_response()
}

/// Which page of a listing is wanted.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Paging {
    /// The page's size.
    #[param(minimum = 1, maximum = 1000, default = 50)]
    limit: Option<usize>,
    /// The cursor from an earlier page's `Link` header.
    #[param(value_type = Option<String>)]
    pub after: Option<Cursor>,
}

impl Paging {
    pub fn limit(&self) -> usize {
        self.limit.unwrap_or(50)
    }
}

/// A page as an array, with the next one in a `Link` header. `uri` is the request's original one.
pub(crate) fn paged(uri: &Uri, page: Page<impl Serialize>) -> Response {
    (next_link(uri, page.next), Json(page.items)).into_response()
}

/// A `Link` header to the next page, if there is one.
pub(crate) fn next_link(uri: &Uri, next: Option<Cursor>) -> HeaderMap {
    let link = next.and_then(|cursor| {
        let asked = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(asked.filter(|(name, _)| name != "after"))
            .append_pair("after", cursor.as_str())
            .finish();
        HeaderValue::try_from(format!("<{}?{query}>; rel=\"next\"", uri.path())).ok()
    });
    HeaderMap::from_iter(link.map(|link| (header::LINK, link)))
}

/// Text as one segment of a path.
pub(crate) fn path_segment(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}
