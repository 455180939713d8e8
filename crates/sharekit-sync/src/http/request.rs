use std::{collections::HashMap, str::FromStr, sync::Arc, time::Duration};

use axum::{
    RequestPartsExt,
    body::{Body, Bytes, HttpBody},
    extract::{FromRequest, Path, Query, Request},
    http::{HeaderMap, HeaderName, Method, StatusCode, header},
};
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use sharekit_axum::Identity;
use sharekit_core::{ErrorKind, Result, Viewer, limits::BODY_BYTES, storage::spaces::encode};
use tokio::time::timeout;

use super::{
    capacity::{Claim, SMALL_ANSWER_BYTES, Spool, Turn},
    failure::{Failure, Reply},
    multipart::{Part, RELATED},
    precondition,
};
use crate::{
    SyncApi, SyncDatabase,
    database::unauthenticated,
    key,
    limits::{self, at_most, most_values},
    read::Detail,
    revision::Rev,
};

pub(super) const JSON: &str = "application/json";
/// How long a body may make no progress.
const LONGEST_STALL: Duration = Duration::from_secs(60);

/// A signed-in user's request to one database. A change with a precondition is refused, unless
/// [`Precondition`](precondition::Precondition) has taken that out first.
pub(super) struct Call {
    pub api: Arc<SyncApi>,
    pub database: SyncDatabase,
    pub viewer: Viewer,
    pub method: Method,
    /// The path after the database's name, as it was sent.
    pub raw_path: String,
    pub body: Bytes,
    /// What lets it have its body in memory.
    turn: Turn,
    filter: Option<Claim>,
    headers: HeaderMap,
    segments: HashMap<String, String>,
    parameters: HashMap<String, String>,
}

/// A call whose body has arrived, and may be too large to read at once.
pub(super) struct Unread(pub Call, pub Spool);

impl FromRequest<Arc<SyncApi>> for Call {
    type Rejection = Failure;

    async fn from_request(request: Request, api: &Arc<SyncApi>) -> Reply<Self> {
        let Unread(call, mut body) = Unread::receive(request, api, limits::REVISION_BYTES).await?;
        // Its parts may be compressed.
        let is_packed = call.has_media_type(RELATED) && body.length() > 0;
        let bytes =
            if is_packed { body.length().max(limits::DOCUMENT_BYTES) } else { body.length() };
        let turn = api.capacity.turn_to_parse(bytes).await;
        Ok(Self { body: body.read(0..usize::MAX).await?, turn, ..call })
    }
}

impl FromRequest<Arc<SyncApi>> for Unread {
    type Rejection = Failure;

    async fn from_request(request: Request, api: &Arc<SyncApi>) -> Reply<Self> {
        Self::receive(request, api, usize::MAX).await
    }
}

impl Unread {
    async fn receive(request: Request, api: &Arc<SyncApi>, limit: usize) -> Reply<Self> {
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
        let mut spool = api.capacity.spool(key::user_of(&viewer));
        // A read has no use for a body, and may hold one of the server's turns while it waits.
        if !parts.method.is_safe() {
            fill(&mut spool, body, limit.min(api.capacity.body_bytes)).await?;
        }
        let call = Call {
            api: Arc::clone(api),
            raw_path: parts.uri.path().splitn(4, '/').nth(3).unwrap_or_default().into(),
            method: parts.method,
            headers: parts.headers,
            body: Bytes::new(),
            turn: None,
            filter: None,
            database,
            viewer,
            segments,
            parameters,
        };
        Ok(Self(call, spool))
    }
}

async fn fill(spool: &mut Spool, body: Body, limit: usize) -> Reply<()> {
    let too_large = || Failure::too_large(format!("the body is larger than {limit} bytes"));
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let stalled = |_| Failure::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body has stalled");
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = timeout(LONGEST_STALL, chunks.next()).await.map_err(stalled)? {
        let chunk = chunk.map_err(|_| Failure::bad_request("the body is cut short"))?;
        if spool.length() + chunk.len() > limit {
            return Err(too_large());
        }
        spool.push(chunk).await?;
    }
    Ok(())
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

    pub fn parameters(&self) -> &HashMap<String, String> {
        &self.parameters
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

    pub fn has_media_type(&self, wanted: &str) -> bool {
        self.header(header::CONTENT_TYPE).is_some_and(|given| is_media_type(given, wanted))
    }

    /// JSON is the default, so any other must be the first that the client names.
    pub fn prefers(&self, wanted: &str) -> bool {
        let first = self.header(header::ACCEPT).and_then(|list| list.split(',').next());
        first.is_some_and(|given| is_media_type(given, wanted))
    }

    /// Another site can make a browser `POST` a form with the user's cookie, but not JSON.
    pub fn require_json(&self) -> Reply<()> {
        if self.has_media_type(JSON) {
            return Ok(());
        }
        let reason = "the body must be `application/json`";
        Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "bad_content_type", reason))
    }

    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Reply<T> {
        self.require_json()?;
        at_most(BODY_BYTES, self.body.len(), "bytes in this request")?;
        at_most(limits::VALUES, most_values(&self.body), "values in this request")?;
        serde_json::from_slice(&self.body).map_err(Failure::malformed)
    }

    /// Gives up its turn, for a feed that keeps the body for as long as it is open.
    pub fn keep_body_as_filter(&mut self) -> Reply<()> {
        let bytes = self.body.len();
        self.turn = None;
        self.filter = Some(self.api.capacity.keep_filter(key::user_of(&self.viewer), bytes)?);
        Ok(())
    }

    /// Reads at once if the answer is small, and else again in its turn, which is to be kept until
    /// the answer is spooled. So nothing waits for a turn while it holds a connection.
    pub async fn read<T, F>(&self, read: impl Fn(SyncDatabase) -> F) -> Result<(T, Turn)>
    where
        F: Future<Output = Result<T>>,
    {
        let frugal = SyncDatabase { answer_bytes: SMALL_ANSWER_BYTES, ..self.database.clone() };
        match read(frugal).await {
            Err(error) if error.kind() == ErrorKind::LimitExceeded => {}
            small => return Ok((small?, None)),
        }
        let turn = self.api.capacity.turn_to_answer().await;
        Ok((read(self.database.clone()).await?, turn))
    }

    pub fn spool(&self) -> Spool {
        self.api.capacity.spool(key::user_of(&self.viewer))
    }

    pub async fn spooled(&self, bytes: Vec<u8>) -> Reply<Spool> {
        let mut spool = self.spool();
        spool.push(bytes).await?;
        Ok(spool)
    }

    pub async fn answer(&self, Part { content_type, bytes }: Part) -> Reply {
        Ok(self.spooled(bytes).await?.into_response(&content_type))
    }

    pub async fn answer_json(&self, value: impl Serialize) -> Reply {
        let bytes = encode(&value)?;
        drop(value);
        self.answer(Part { content_type: JSON.into(), bytes }).await
    }
}

fn is_media_type(given: &str, wanted: &str) -> bool {
    given.split(';').next().is_some_and(|name| name.trim().eq_ignore_ascii_case(wanted))
}
