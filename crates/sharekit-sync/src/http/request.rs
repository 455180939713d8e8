use std::{collections::HashMap, str::FromStr, sync::Arc};

use axum::{
    RequestPartsExt,
    body::Bytes,
    extract::{FromRequest, Path, Query, Request},
    http::{HeaderMap, HeaderName, Method, StatusCode, header},
};
use serde::Deserialize;
use sharekit_axum::Identity;
use sharekit_core::Viewer;

use super::{
    failure::{Failure, Reply},
    precondition,
};
use crate::{SyncApi, SyncDatabase, database::unauthenticated, read::Detail, revision::Rev};

/// A signed-in user's request to one database. A change with a precondition is refused, unless
/// [`Precondition`](precondition::Precondition) has taken that out first.
pub(super) struct Call {
    pub database: SyncDatabase,
    pub viewer: Viewer,
    pub method: Method,
    /// The path after the database's name, as it was sent.
    pub raw_path: String,
    pub body: Bytes,
    headers: HeaderMap,
    segments: HashMap<String, String>,
    parameters: HashMap<String, String>,
}

impl FromRequest<Arc<SyncApi>> for Call {
    type Rejection = Failure;

    async fn from_request(request: Request, api: &Arc<SyncApi>) -> Reply<Self> {
        let (mut parts, body) = request.into_parts();
        let Ok(identity) = parts.extract::<Identity>().await;
        let viewer = signed_in(&identity)?;
        let Path(segments): Path<HashMap<String, String>> =
            parts.extract().await.map_err(|_| Failure::bad_request("the path is not UTF-8"))?;
        let Query(parameters) =
            parts.extract().await.map_err(|_| Failure::bad_request("the query is malformed"))?;
        let database = segments.get("db").and_then(|name| api.databases.get(name)).cloned();
        let database = database.ok_or_else(|| {
            Failure::new(StatusCode::NOT_FOUND, "not_found", "there is no such sync database")
        })?;
        precondition::refuse_any(&parts.method, &parts.headers)?;
        let raw_path = parts.uri.path().splitn(4, '/').nth(3).unwrap_or_default().into();
        let (method, headers) = (parts.method.clone(), parts.headers.clone());
        let body = Bytes::from_request(Request::from_parts(parts, body), api).await;
        let body = body.map_err(|rejection| match rejection.status() {
            status @ StatusCode::PAYLOAD_TOO_LARGE => {
                Failure::new(status, "too_large", "the body is larger than 8 MiB")
            }
            _ => Failure::bad_request("the body is cut short"),
        })?;
        Ok(Self { database, viewer, method, raw_path, body, headers, segments, parameters })
    }
}

pub(super) fn signed_in(identity: &Identity) -> Reply<Viewer> {
    let viewer = identity.viewer().clone();
    viewer.user_id().ok_or_else(unauthenticated)?;
    Ok(if identity.is_administrator() { viewer.into_administrator() } else { viewer })
}

impl Call {
    pub fn segment(&self, name: &str) -> &str {
        self.segments.get(name).map_or("", String::as_str)
    }

    pub fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.parameters.get(name).map(String::as_str)
    }

    pub fn parsed<T: FromStr>(&self, name: &str, expected: &str) -> Reply<Option<T>> {
        let parsed = self.text(name).map(str::parse).transpose();
        parsed.map_err(|_| Failure::bad_request(format!("`{name}` must be {expected}")))
    }

    pub fn flag(&self, name: &str) -> Reply<bool> {
        Ok(self.parsed(name, "`true` or `false`")?.unwrap_or(false))
    }

    /// The revision in the query.
    pub fn rev(&self) -> Reply<Option<Rev>> {
        Ok(self.text("rev").map(str::parse).transpose()?)
    }

    pub fn detail(&self) -> Reply<Detail> {
        Ok(Detail {
            revs: self.flag("revs")?,
            revs_info: self.flag("revs_info")?,
            conflicts: self.flag("conflicts")?,
            deleted_conflicts: self.flag("deleted_conflicts")?,
            attachments: self.flag("attachments")?,
        })
    }

    /// Another site can make a browser `POST` a form with the user's cookie, but not JSON.
    pub fn require_json(&self) -> Reply<()> {
        let media_type =
            self.header(header::CONTENT_TYPE).and_then(|value| value.split(';').next());
        if media_type.is_some_and(|name| name.trim().eq_ignore_ascii_case("application/json")) {
            return Ok(());
        }
        let reason = "the body must be `application/json`";
        Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "bad_content_type", reason))
    }

    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Reply<T> {
        self.require_json()?;
        serde_json::from_slice(&self.body).map_err(|error| {
            Failure::bad_request(format!("the body is malformed: {:.200}", error.to_string()))
        })
    }
}
