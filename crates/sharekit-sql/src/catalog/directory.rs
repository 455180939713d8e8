//! Whether the application's tables of users and groups are as `migrate` left them.

use std::{sync::Arc, time::Instant};

use sharekit_core::{Error, ErrorKind, Result};
use sharekit_migrations::FORMAT;

use super::Confirmed;
use crate::{
    Param, SqlSession,
    directory::tables::{Recorded, Sources, directory_words},
    objects::Inventory,
};

pub(super) struct KnownDirectory {
    sources: Arc<Sources>,
    stamp: String,
    confirmed: Confirmed,
}

impl SqlSession<'_> {
    /// The declared tables, if there are any, which must be ready.
    pub(crate) async fn sources(&mut self) -> Result<Option<Arc<Sources>>> {
        if self.sources.is_none() && self.confirm_directory().await?.has_reused {
            let message = "a deleted user's or group's key was taken again, and its shares are not yet \
                           removed: try again on the pool, or run `doctor --repair`";
            return Err(Error::new(ErrorKind::NotReady, message));
        }
        Ok(self.sources.clone())
    }

    /// Looks at the tables, unless that was done a moment ago, and returns what it found recorded.
    /// The session gets its sources unless a newcomer still has someone else's shares.
    pub(crate) async fn confirm_directory(&mut self) -> Result<Recorded> {
        let (catalog, places, now) = (&self.store.catalog, self.places(), Instant::now());
        if places.directory.is_empty() {
            return Ok(Recorded::default());
        }
        let known = catalog
            .known()
            .directory
            .as_ref()
            .map(|it| (it.sources.clone(), it.stamp.clone(), it.confirmed));
        match &known {
            Some((sources, _, confirmed)) if confirmed.is_recent(self.joins_caller) => {
                self.sources = Some(sources.clone());
                return Ok(Recorded::default());
            }
            None if self.format().await? < FORMAT => {
                return Err(not_ready("is not in this database"));
            }
            _ => {}
        }
        // It is read first, so that a change during the examination shows next time.
        let (words, sql) = (directory_words(self.words)?, self.store.dialect.templates().stamp);
        let watched = places.directory_places().chain(["sharekit_departed".into()]);
        let stamp = self.fetch_on(&words, sql, [Param::List(watched.collect())]).await?;
        let stamp =
            stamp.into_iter().next().map_or_else(|| Ok(String::new()), |mut row| row.text())?;
        let recorded = self.recorded_directory().await?;
        if recorded.tables != places.directory {
            return Err(not_ready("has changed since it was migrated"));
        } else if recorded.missed_writes {
            return Err(not_ready("may be out of date, as its triggers could not follow a write"));
        }
        let (sources, mut confirmed) = match known {
            Some((sources, earlier, confirmed)) if earlier == stamp => (sources, confirmed),
            _ => {
                let sources = Arc::new(self.followed_sources().await?);
                // Their statements name owners by these tables.
                catalog.known().types.clear();
                (sources, Confirmed::default())
            }
        };
        if !recorded.has_reused {
            *confirmed.time(self.joins_caller) = Some(now);
            self.sources = Some(sources.clone());
        }
        catalog.known().directory = Some(KnownDirectory { sources, stamp, confirmed });
        Ok(recorded)
    }

    async fn followed_sources(&mut self) -> Result<Sources> {
        let (sources, inventory) = (self.inspect_sources().await?, Inventory::read(self).await?);
        let parts = self.directory_parts(&sources, &inventory, &[]).await?;
        if let Some(part) = parts.iter().find(|part| part.is_broken()) {
            let fault = part.state.fault().unwrap_or_default();
            return Err(not_ready(&format!("may be out of date, as {} {fault}", part.object)));
        }
        Ok(sources)
    }
}

fn not_ready(why: &str) -> Error {
    Error::new(ErrorKind::NotReady, format!("the directory {why}: run `migrate`"))
}
