//! Replicators' checkpoints, `_local/ID`. Their ids don't include the user, so each user has their own.

use serde::{Deserialize, Serialize};
use sharekit_core::{
    Result, Viewer,
    limits::ID_BYTES,
    storage::{
        Mode, Session,
        spaces::{self, encode},
    },
};

use crate::{
    Body, SyncDatabaseIn,
    error::{conflict, missing},
    key,
    limits::{self, at_most, validate_text},
    read::Records,
};

#[derive(Deserialize, Serialize)]
struct Checkpoint {
    version: u64,
    body: Body,
}

impl Checkpoint {
    fn rev(&self) -> String {
        format!("0-{}", self.version)
    }
}

impl SyncDatabaseIn<'_> {
    pub(crate) async fn checkpoint(&self, viewer: &Viewer, id: &str) -> Result<Body> {
        let key = checkpoint_key(viewer, id)?;
        let mut session = self.database.session(Mode::Read).await?;
        let records = Records::load(&mut *session, &self.name, std::slice::from_ref(&key)).await?;
        let mut stored: Checkpoint = records.get(&key)?.ok_or_else(missing)?;
        stored.body.set("_id", format!("_local/{id}"))?;
        stored.body.set("_rev", stored.rev())?;
        Ok(stored.body)
    }

    /// Replaces a checkpoint whose revision is `rev`, or with no body deletes it.
    pub(crate) async fn set_checkpoint(
        &self,
        viewer: &Viewer,
        id: &str,
        rev: Option<&str>,
        body: Option<&Body>,
    ) -> Result<String> {
        let key = &checkpoint_key(viewer, id)?;
        at_most(limits::CHECKPOINT_BYTES, encode(&body)?.len(), "bytes in a checkpoint")?;
        // A database must be in the catalog before it has anything that goes with a deleted user.
        if rev.is_none() {
            self.reader(viewer, &[]).await?.close().await;
        }
        self.database.write(|session| Box::pin(replace(session, &self.name, key, rev, body))).await
    }
}

fn checkpoint_key(viewer: &Viewer, id: &str) -> Result<String> {
    validate_text("a checkpoint's id", id, ID_BYTES)?;
    Ok(key::checkpoint(viewer, id))
}

async fn replace(
    session: &mut dyn Session,
    space: &str,
    key: &str,
    rev: Option<&str>,
    body: Option<&Body>,
) -> Result<String> {
    let stored: Option<Checkpoint> = spaces::lock(session, space, key).await?;
    match (&stored, body) {
        (None, None) => Err(missing()),
        (Some(stored), _) if rev != Some(&stored.rev()) => Err(conflict()),
        (_, None) => {
            session.revision_store()?.write_sync_records(space, &[(key.into(), None)]).await?;
            Ok("0-0".into())
        }
        (_, Some(body)) => {
            let version = stored.map_or(1, |stored| stored.version + 1);
            let checkpoint = Checkpoint { version, body: body.clone() };
            spaces::save(session, space, key, &checkpoint).await?;
            Ok(checkpoint.rev())
        }
    }
}
