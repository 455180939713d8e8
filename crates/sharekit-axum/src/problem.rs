use std::fmt;

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use sharekit_core::{Error, ErrorKind, storage::describe};
use utoipa::ToSchema;

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

/// What a handler of this crate returns.
pub(crate) type Result<T, E = Problem> = std::result::Result<T, E>;

/// An error response: an RFC 9457 problem document with a stable `code`.
///
/// sharekit's [`Error`] converts into it, so a handler that returns `Result<_, Problem>` can use
/// `?`. The cause of a server error goes to the log, and never into the response.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, bob, .. }| {
/// let problem = sharekit_axum::Problem::from(posts.retrieve(&bob, 1).await.unwrap_err());
/// assert_eq!((problem.status().as_u16(), problem.code()), (404, "not_found"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct Problem {
    status: StatusCode,
    code: &'static str,
    detail: String,
}

/// An RFC 9457 problem document.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub(crate) struct Document {
    /// Always `about:blank`: `code` tells problems apart.
    r#type: &'static str,
    /// The status, in words.
    title: &'static str,
    status: u16,
    /// Stable, for programs.
    code: &'static str,
    /// One line, for people.
    detail: String,
    /// Only from the everyday group routes: the code in their protocol's words.
    #[serde(rename = "errorCode", skip_serializing_if = "Option::is_none")]
    error_code: Option<String>,
    /// Only from the everyday group routes: the same as `detail`.
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
}

impl Problem {
    /// A problem with a `snake_case` code for programs and a one-line detail for people.
    pub fn new(status: StatusCode, code: &'static str, detail: impl Into<String>) -> Self {
        Self { status, code, detail: detail.into() }
    }

    /// A 500 response. `cause` is logged, and not sent.
    pub fn internal(cause: impl fmt::Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "the server failed")
    }

    /// The response's status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    /// The stable code.
    pub fn code(&self) -> &'static str {
        self.code
    }

    /// What went wrong, in one line.
    pub fn detail(&self) -> &str {
        &self.detail
    }

    pub(crate) fn invalid(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "invalid", detail)
    }

    pub(crate) fn forbidden(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::FORBIDDEN, "forbidden", detail)
    }

    pub(crate) fn not_found(detail: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", detail)
    }

    pub(crate) fn unauthenticated() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "unauthenticated", "this needs a signed-in user")
    }

    pub(crate) fn too_many(what: &str, count: usize, limit: usize) -> Self {
        let detail = format!("too many {what}: {count}, and the limit is {limit}");
        Self::new(StatusCode::BAD_REQUEST, "limit_exceeded", detail)
    }

    fn unavailable(code: &'static str, detail: &str, error: &Error) -> Self {
        tracing::warn!(cause = describe(error), "a request could not be served");
        Self::new(StatusCode::SERVICE_UNAVAILABLE, code, detail)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let told = |status, code| Self::new(status, code, error.to_string());
        match error.kind() {
            ErrorKind::Invalid => told(StatusCode::BAD_REQUEST, "invalid"),
            ErrorKind::LimitExceeded => told(StatusCode::BAD_REQUEST, "limit_exceeded"),
            ErrorKind::Unauthenticated => told(StatusCode::UNAUTHORIZED, "unauthenticated"),
            ErrorKind::Forbidden => told(StatusCode::FORBIDDEN, "forbidden"),
            ErrorKind::NotFound => told(StatusCode::NOT_FOUND, "not_found"),
            ErrorKind::Conflict => told(StatusCode::CONFLICT, "conflict"),
            ErrorKind::StaleVersion => told(StatusCode::PRECONDITION_FAILED, "stale_version"),
            ErrorKind::NotReady => {
                Self::unavailable("not_ready", "the database is not ready", &error)
            }
            ErrorKind::Contention => {
                Self::unavailable("contention", "too many changes at once; try again", &error)
            }
            ErrorKind::Unavailable => {
                Self::unavailable("unavailable", "the database cannot be reached", &error)
            }
            _ => Self::internal(describe(&error)),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, code, detail } = self;
        let title = status.canonical_reason().unwrap_or_default();
        let document = Document {
            r#type: "about:blank",
            title,
            status: status.as_u16(),
            code,
            detail,
            error_code: None,
            message: None,
        };
        let mut response = (status, axum::Json(document)).into_response();
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(MEDIA_TYPE));
        if status == StatusCode::UNAUTHORIZED {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        } else if status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.detail)
    }
}

impl std::error::Error for Problem {}
