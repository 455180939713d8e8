use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Serialize;
use sharekit_axum::Problem;
use sharekit_core::{Error, ErrorKind};

use crate::error::is_missing_stub;

pub(super) type Reply<T = Response> = Result<T, Failure>;

/// An error in CouchDB's shape.
#[derive(Debug, Serialize)]
pub(super) struct Failure {
    #[serde(skip)]
    status: StatusCode,
    pub error: &'static str,
    pub reason: String,
}

impl Failure {
    pub fn new(status: StatusCode, error: &'static str, reason: impl Into<String>) -> Self {
        Self { status, error, reason: reason.into() }
    }

    pub fn bad_request(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", reason)
    }

    pub fn not_served(what: &str) -> Self {
        Self::bad_request(format!("{what} is not served"))
    }

    pub fn malformed(error: serde_json::Error) -> Self {
        Self::bad_request(format!("the body is malformed: {:.200}", error.to_string()))
    }

    pub fn too_large(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", reason)
    }

    pub fn busy() -> Self {
        let reason = "the server has no room for this now; try again";
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", reason)
    }

    /// Once the status has been sent, breaking the connection is the only way left to fail.
    pub fn into_broken_body(self) -> std::io::Error {
        std::io::Error::other(self.reason)
    }

    pub fn method_not_allowed() -> Self {
        let reason = "this method is not served here";
        Self::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", reason)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let (status, name) = match error.kind() {
            _ if is_missing_stub(&error) => (StatusCode::PRECONDITION_FAILED, "missing_stub"),
            ErrorKind::Invalid => (StatusCode::BAD_REQUEST, "bad_request"),
            ErrorKind::LimitExceeded => (StatusCode::PAYLOAD_TOO_LARGE, "too_large"),
            ErrorKind::Unauthenticated => (StatusCode::UNAUTHORIZED, "unauthorized"),
            ErrorKind::Forbidden => (StatusCode::FORBIDDEN, "forbidden"),
            ErrorKind::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            ErrorKind::Conflict => (StatusCode::CONFLICT, "conflict"),
            // This logs the cause, and keeps it out of the answer.
            _ => {
                let problem = Problem::from(error);
                return Self::new(problem.status(), problem.code(), problem.detail());
            }
        };
        Self::new(status, name, error.to_string())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.status, Json(self)).into_response()
    }
}
