//! The few records of a sync database that the directory touches too, when it deletes a member.
//! `sharekit-sync` owns all the others.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::Session;
use crate::{DatabaseIn, Error, ErrorKind, Member, Result, UserId, Viewer, directory, limits};

/// The record that lists the sync databases.
#[derive(Debug, Default, Deserialize, Serialize)]
pub struct Catalog {
    /// Tells this storage from any other, for clients' checkpoints.
    pub uuid: String,
    /// Each one is the name of a space.
    pub databases: Vec<String>,
}

impl Catalog {
    /// No database has this name.
    pub const SPACE: &str = "";
    /// The record's key.
    pub const KEY: &str = "catalog";

    /// Reads the record. It is empty until the first sync database is used.
    pub async fn load(session: &mut dyn Session) -> Result<Self> {
        let found =
            session.revision_store()?.sync_records(Self::SPACE, &[Self::KEY.into()]).await?;
        Ok(found.first().map(|(_, value)| decode(value)).transpose()?.unwrap_or_default())
    }
}

/// The state of one sync database. Every writer locks it, so sequence numbers commit in order.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Head {
    /// The last sequence number in use.
    pub seq: i64,
    /// The version of the policy that placed the documents.
    pub policy: String,
    /// While the documents are being placed anew, how far that has come.
    pub placed_until: Option<i64>,
    /// Deleted members that documents still name. Nothing is served until these are settled.
    pub departures: Vec<Departure>,
}

impl Head {
    /// The record's key.
    pub const KEY: &str = "head";
}

/// A deleted user or group.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Departure {
    /// Who was deleted.
    pub member: Member,
    /// Who takes over what they owned, if not `:fallback`.
    pub heir: Option<UserId>,
    /// How far through their channels the documents have been rewritten.
    pub settled_until: i64,
}

/// For backends: a key or channel together with its space, whose name has no `/`.
pub fn qualified(space: &str, key: &str) -> String {
    format!("{space}/{key}")
}

/// The channel of the documents that a member reads.
pub fn reader_channel(member: &Member) -> String {
    format!("{}:{}", member.kind(), member.id())
}

/// The channel of the documents that name a member in some other way. Nobody reads it.
pub fn mention_channel(member: &Member) -> String {
    format!("about:{}", reader_channel(member))
}

/// What the keys of a user's own records start with. No id contains the separator.
pub fn private_prefix(user: &str) -> String {
    format!("{PRIVATE}{user}\u{1f}")
}

/// What every [`private_prefix`] starts with.
pub const PRIVATE: &str = "private\u{1f}";

/// The first `limit` keys that start with `prefix`, which ends with the separator.
pub async fn keys_under(
    session: &mut dyn Session,
    space: &str,
    prefix: &str,
    limit: usize,
) -> Result<Vec<String>> {
    let until = format!("{}\u{20}", prefix.strip_suffix('\u{1f}').unwrap_or(prefix));
    session.revision_store()?.sync_keys(space, prefix, &until, limit).await
}

/// A record's value.
pub fn encode(record: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(record).map_err(|error| {
        Error::new(ErrorKind::Database, "a sync record cannot be encoded").with_source(error)
    })
}

/// Reads a record's value.
pub fn decode<T: DeserializeOwned>(value: &[u8]) -> Result<T> {
    serde_json::from_slice(value).map_err(|error| {
        Error::new(ErrorKind::Database, "a sync record is damaged").with_source(error)
    })
}

/// Locks a record and reads it. One that was missing is `None`, and the caller writes it.
pub async fn lock<T: DeserializeOwned>(
    session: &mut dyn Session,
    space: &str,
    key: &str,
) -> Result<Option<T>> {
    let value = session.revision_store()?.lock_sync_record(space, key).await?;
    if value.is_empty() { Ok(None) } else { decode(&value).map(Some) }
}

/// Writes one record.
pub async fn save(
    session: &mut dyn Session,
    space: &str,
    key: &str,
    record: &(impl Serialize + Sync),
) -> Result<()> {
    session
        .revision_store()?
        .write_sync_records(space, &[(key.into(), Some(encode(record)?))])
        .await
}

/// Brings a user's automatic memberships in line with their sign-in. It comes before [`resolve`].
pub async fn apply_sign_on_maps(database: &DatabaseIn<'_>, viewer: &Viewer) -> Result<()> {
    directory::apply_sign_on_maps(&database.directory(), viewer).await
}

/// Adds the directory's groups to a viewer, as of the session that reads or writes their documents.
pub async fn resolve(session: &mut dyn Session, viewer: &Viewer) -> Result<Viewer> {
    if viewer.user_id().is_none() {
        return Ok(viewer.clone());
    }
    directory::resolve_in(session, viewer).await
}

/// Every sync database, locked, so that no write can name a member while they are being deleted.
pub(crate) struct Locked(Vec<(String, Head)>);

impl Locked {
    pub async fn all(session: &mut dyn Session) -> Result<Self> {
        let mut heads = Vec::new();
        if session.revision_store().is_err() {
            return Ok(Self(heads));
        }
        for space in Catalog::load(session).await?.databases {
            let head = lock(session, &space, Head::KEY).await?.unwrap_or_default();
            heads.push((space, head));
        }
        Ok(Self(heads))
    }

    /// Drops a deleted user's checkpoints, and notes the departure in each sync database that names
    /// the member. Only its policy knows how to rewrite the documents. Returns whether any does.
    pub async fn note_departure(
        self,
        session: &mut dyn Session,
        member: &Member,
        heir: &UserId,
    ) -> Result<bool> {
        let channels = [reader_channel(member), mention_channel(member)];
        let mut is_named_anywhere = false;
        for (space, mut head) in self.0 {
            // The feed doesn't yet show what an heir is about to inherit, or a new policy to place.
            let inherits = |earlier: &Departure| {
                earlier.heir.as_ref().is_some_and(|heir| member.as_user() == Some(heir))
            };
            let is_named = head.departures.iter().any(inherits)
                || !session.revision_store()?.feed(&space, &channels, 0, 1).await?.is_empty();
            if is_named || head.placed_until.is_some() {
                let heir = Some(heir.clone()).filter(|heir| !heir.is_fallback());
                head.departures.push(Departure { member: member.clone(), heir, settled_until: 0 });
                save(session, &space, Head::KEY, &head).await?;
            }
            if let Some(user) = member.as_user() {
                drop_private_records(session, &space, user).await?;
            }
            is_named_anywhere |= is_named;
        }
        Ok(is_named_anywhere)
    }
}

async fn drop_private_records(session: &mut dyn Session, space: &str, user: &UserId) -> Result<()> {
    loop {
        let keys =
            keys_under(session, space, &private_prefix(user.as_str()), limits::BATCH).await?;
        if keys.is_empty() {
            return Ok(());
        }
        let deletions: Vec<_> = keys.into_iter().map(|key| (key, None)).collect();
        session.revision_store()?.write_sync_records(space, &deletions).await?;
    }
}
