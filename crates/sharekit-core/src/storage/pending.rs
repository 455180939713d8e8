use std::{collections::BTreeSet, ops::Range};

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::LinkHash;
use crate::{Action, Error, ErrorKind, ResourceId, ResourceType, Result, Timestamp, UserId};

/// An invitation to a resource, or a request for access to it. It gives no access.
#[derive(Clone, Debug, Eq, PartialEq)]
pub struct StoredPending {
    /// Names it among its resource's.
    pub id: String,
    /// Who invites or asks. `None` is the application.
    pub user: Option<UserId>,
    /// The role that is offered or asked for.
    pub role: String,
    /// When it was made.
    pub created: Timestamp,
    /// When it ends.
    pub ends: Timestamp,
    /// The rest, which a backend stores as text.
    pub detail: PendingDetail,
}

impl StoredPending {
    /// Whether it was neither answered nor withdrawn.
    pub fn is_open(&self) -> bool {
        !matches!(self.detail, PendingDetail::Request { is_open: false, .. })
    }

    /// What sorts the oldest first.
    pub fn age(&self) -> (Timestamp, &str) {
        (self.created, &self.id)
    }
}

/// What only an invitation has, or only a request.
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum PendingDetail {
    /// An invitation.
    Invitation {
        /// Whom it is for.
        email: String,
        /// The hash of its token.
        hash: LinkHash,
        /// What it gives.
        actions: BTreeSet<Action>,
        /// When the share that it makes ends.
        expires: Option<Timestamp>,
    },
    /// A request.
    Request {
        /// What its user says.
        message: Option<String>,
        /// How often they have asked.
        asks: usize,
        /// One that was answered or withdrawn stays until it ends, so that `asks` does.
        is_open: bool,
    },
}

impl PendingDetail {
    /// An invitation's hash.
    pub fn hash(&self) -> Option<&LinkHash> {
        match self {
            Self::Invitation { hash, .. } => Some(hash),
            Self::Request { .. } => None,
        }
    }

    /// JSON in ASCII, which a database in any encoding takes. A refusal of a request's message
    /// would show that its resource exists.
    pub fn to_stored(&self) -> String {
        let escaped = |unit: u16| match u8::try_from(unit) {
            Ok(byte) if byte.is_ascii() => char::from(byte).to_string(),
            _ => format!("\\u{unit:04x}"),
        };
        serde_json::json!(self).to_string().encode_utf16().map(escaped).collect()
    }

    /// Reads what [`to_stored`](Self::to_stored) wrote.
    pub fn from_stored(json: &str) -> Result<Self> {
        serde_json::from_str(json).map_err(|error| {
            Error::new(ErrorKind::Database, "a stored invitation or request is unreadable")
                .with_source(error)
        })
    }
}

/// Picks resources by their invitations and requests.
#[derive(Clone, Copy, Debug)]
pub enum PendingSelector<'a> {
    /// With any.
    Any,
    /// With one that has ended by this time.
    EndedBy(Timestamp),
    /// With an invitation that has this hash.
    Token(&'a LinkHash),
}

/// Stores invitations and requests for access. Each goes when its user does, and a resource never
/// has those of an earlier holder of its id, nor those that it had before an import replaced it.
#[async_trait]
pub trait PendingStore: Send {
    /// A resource's, ended or not, in any order.
    async fn pending(&mut self, kind: &ResourceType, id: &ResourceId)
    -> Result<Vec<StoredPending>>;

    /// The ids of the selected resources, each once. Those of deleted ones may be among them.
    async fn select_pending(
        &mut self,
        kind: &ResourceType,
        selector: PendingSelector<'_>,
    ) -> Result<Vec<ResourceId>>;

    /// Adds one to a user's count of requests, unless it has reached `most`, and returns whether it
    /// did. If they have no count that lasts past the start of `period`, a new one lasts until its end.
    /// A count outlives its user, who could otherwise leave and come back for a new one.
    async fn count_request(
        &mut self,
        kind: &ResourceType,
        user: &UserId,
        period: Range<Timestamp>,
        most: usize,
    ) -> Result<bool>;

    /// Deletes the counts that have ended by `now`. It is atomic in a `Read` session.
    async fn delete_ended_counts(&mut self, kind: &ResourceType, now: Timestamp) -> Result<()>;

    /// Creates or replaces one on a locked resource. Its user is registered.
    async fn put_pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        pending: &StoredPending,
    ) -> Result<()>;

    /// Deletes one of a locked resource's, and returns whether it was there.
    async fn delete_pending(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        pending_id: &str,
    ) -> Result<bool>;

    /// Deletes those that have ended by `now`, whichever holder of this id had them.
    async fn delete_ended(
        &mut self,
        kind: &ResourceType,
        id: &ResourceId,
        now: Timestamp,
    ) -> Result<()>;
}
