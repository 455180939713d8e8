//! Puts the names in tokens into the directory, so that a search finds whoever has signed in.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use sharekit_core::{Directory, UserId, Viewer};

/// How long a name is not looked up again, which saves each request a round trip.
const KNOWN_FOR: Duration = Duration::from_secs(300);
const MOST_KNOWN: usize = 50_000;
/// A request doesn't wait longer than this for someone else's lock.
const PATIENCE: Duration = Duration::from_secs(1);

/// When each name was last offered to the directory.
#[derive(Default)]
pub struct Names(Mutex<HashMap<(UserId, String), Instant>>);

impl Names {
    /// A name that cannot be stored keeps nobody out, and is tried again later.
    pub async fn note(&self, directory: &Directory, viewer: &Viewer) {
        let Some((user, name)) = viewer.user_id().zip(viewer.name()) else { return };
        if !self.is_due((user.clone(), name.into())) {
            return;
        }
        match tokio::time::timeout(PATIENCE, directory.put_viewer(viewer)).await {
            Ok(Ok(())) => {}
            Ok(Err(error)) => tracing::warn!(%user, %error, "did not store a user's name"),
            Err(_) => tracing::warn!(%user, "did not store a user's name in time"),
        }
    }

    fn is_due(&self, named: (UserId, String)) -> bool {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if known.get(&named).is_some_and(|since| since.elapsed() < KNOWN_FOR) {
            return false;
        }
        if known.len() >= MOST_KNOWN {
            known.clear();
        }
        known.insert(named, Instant::now());
        true
    }
}
