//! The CouchDB replication protocol, under `/sync`.

mod all_docs;
mod bulk_docs;
mod capacity;
mod changes;
mod documents;
mod failure;
mod multipart;
mod outline;
mod precondition;
mod replication;
mod request;

use std::{collections::BTreeMap, fmt, future::Future, sync::Arc, time::Duration};

use axum::{
    Router,
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::Response,
    routing::{any, get, post},
};
use capacity::Capacity;
use failure::Failure;
use futures_util::{
    FutureExt,
    future::{self, BoxFuture, Shared},
};

use crate::{SyncDatabase, feed::SHORTEST_PAUSE, limits};

const JAVASCRIPT: (header::HeaderName, &str) =
    (header::CONTENT_TYPE, "text/javascript; charset=utf-8");
const REVOCATIONS_JS: &str = include_str!("../../client/revocations.js");

/// Serves sync databases at `/sync/{db}`.
///
/// The application's middleware puts a [`sharekit_axum::Identity`] into each request. It should
/// have only the groups that the directory doesn't know, since the directory's are looked up here,
/// and again while a long poll waits.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, bob, .. }| {
/// let app = sharekit_sync::SyncApi::new([notes]).router();
/// assert_eq!(send(&app, &alice, r#"PUT /sync/notes/plan { "text": "Hello" }"#).await.status, 201);
/// assert_eq!(send(&app, &bob, "GET /sync/notes/plan").await.status, 404);
/// # Ok(()) });
/// ```
#[derive(Clone)]
#[must_use]
pub struct SyncApi {
    databases: BTreeMap<String, SyncDatabase>,
    capacity: Arc<Capacity>,
    poll_interval: Duration,
    shutdown: Shared<BoxFuture<'static, ()>>,
}

impl SyncApi {
    /// Serves these databases, each under its name.
    pub fn new(databases: impl IntoIterator<Item = SyncDatabase>) -> Self {
        let named = databases.into_iter().map(|database| (database.name().into(), database));
        let shutdown = future::pending().boxed().shared();
        let capacity = Arc::new(Capacity::new(limits::REQUEST_BYTES));
        Self {
            databases: named.collect(),
            capacity,
            poll_interval: Duration::from_secs(1),
            shutdown,
        }
    }

    /// Sets the most bytes in a request. The default is [`limits::REQUEST_BYTES`]. A large request
    /// waits in the temporary folder, so this bounds the use of disk, and not of memory.
    pub fn body_limit(self, bytes: usize) -> Self {
        Self { capacity: Arc::new(Capacity::new(bytes)), ..self }
    }

    /// Sets how often other processes' writes and changed memberships are looked for, on behalf of
    /// all long polls at once. The default is a second, and the least a tenth.
    pub fn poll_interval(self, poll_interval: Duration) -> Self {
        Self { poll_interval: poll_interval.max(SHORTEST_PAUSE), ..self }
    }

    /// Ends every feed that waits for changes, once `signal` completes.
    pub fn shutdown(self, signal: impl Future<Output = ()> + Send + 'static) -> Self {
        Self { shutdown: signal.boxed().shared(), ..self }
    }

    /// The routes, to merge into an application's router.
    pub fn router<S>(self) -> Router<S> {
        let info = get(replication::info).put(replication::create);
        let checkpoint = get(replication::checkpoint)
            .put(replication::put_checkpoint)
            .delete(replication::delete_checkpoint);
        let info = info.post(documents::post);
        Router::new()
            .route("/sync", get(replication::welcome))
            .route("/sync/", get(replication::welcome))
            .route("/sync/revocations.js", get(async || ([JAVASCRIPT], REVOCATIONS_JS)))
            .route("/sync/{db}", info.clone())
            .route("/sync/{db}/", info)
            .route("/sync/{db}/_changes", get(changes::changes).post(changes::changes))
            .route("/sync/{db}/_revs_diff", post(replication::revs_diff))
            .route("/sync/{db}/_bulk_get", post(replication::bulk_get))
            .route("/sync/{db}/_bulk_docs", post(bulk_docs::bulk_docs))
            .route("/sync/{db}/_all_docs", get(all_docs::all_docs).post(all_docs::all_docs))
            .route("/sync/{db}/_ensure_full_commit", post(replication::ensure_full_commit))
            .route("/sync/{db}/_local/{id}", checkpoint)
            .route("/sync/{db}/{*path}", any(documents::dispatch))
            .method_not_allowed_fallback(async || Failure::method_not_allowed())
            .layer(map_response(keep_private))
            .with_state(Arc::new(self))
    }
}

/// Answers depend on who asks, and an attachment's author chose its type: it must not run as a page.
async fn keep_private(mut response: Response) -> Response {
    let is_unauthorized = response.status() == StatusCode::UNAUTHORIZED;
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.insert(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static("sandbox"));
    if is_unauthorized {
        headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

impl fmt::Debug for SyncApi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SyncApi").field("databases", &self.databases.keys()).finish_non_exhaustive()
    }
}
