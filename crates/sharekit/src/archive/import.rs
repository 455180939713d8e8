use std::{fmt, io::Read, path::PathBuf, sync::Arc};

use anyhow::Context;
use futures_util::future::BoxFuture;
use sharekit_core::{ErrorKind, Result};

use super::{
    plan::Plan,
    report::{Progress, Report, Watcher},
    source::Source,
};
use crate::{Sharekit, failure::OrKind};

/// Loads what an [`Export`](crate::Export) wrote, the same records as a JSON array, or users and
/// memberships as CSV. Awaiting it checks the whole input, migrates, and writes.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// let sheet = "user,name,group\ncarol,Carol Diaz,editors\ndana,Dana Reed,\n";
/// let report = kit.import(sheet.as_bytes()).await?;
/// assert_eq!(report.to_string(), "2 users, 1 membership");
/// assert!(kit.directory().viewer("carol").await?.is(&Member::group("editors")?));
/// # Ok(()) });
/// ```
#[must_use = "nothing is read until it is awaited"]
pub struct Import {
    kit: Sharekit,
    input: Input,
    /// What errors and warnings call the input.
    name: Option<String>,
    watcher: Watcher,
}

enum Input {
    File(PathBuf),
    Stream(Box<dyn Read + Send>),
}

/// An [`Import`] whose input has no fault, and of which nothing is written yet.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// let checked = kit.import(&b"user,phone\ncarol,555\n"[..]).check().await?;
/// assert_eq!(checked.report().warnings, ["line 1: these columns are left out: `phone`"]);
/// checked.write().await?;
/// # Ok(()) });
/// ```
#[must_use = "nothing is written until `write` is called"]
pub struct CheckedImport {
    kit: Sharekit,
    source: Source,
    plan: Plan,
    report: Report,
    watcher: Watcher,
}

impl Sharekit {
    /// Imports from a reader, through a temporary copy.
    pub fn import(&self, reader: impl Read + Send + 'static) -> Import {
        let input = Input::Stream(Box::new(reader));
        Import { kit: self.clone(), input, name: None, watcher: None }
    }

    /// Imports a file, which must not change meanwhile.
    pub fn import_file(&self, path: impl Into<PathBuf>) -> Import {
        let path = path.into();
        let name = Some(path.display().to_string());
        Import { kit: self.clone(), input: Input::File(path), name, watcher: None }
    }
}

impl Import {
    /// What errors and warnings call the input. Default: a file's path.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Calls this after each batch.
    pub fn on_progress(self, watcher: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { watcher: Some(Arc::new(watcher)), ..self }
    }

    /// Checks the input, and writes nothing.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn check(self) -> Result<CheckedImport> {
        let Self { kit, input, name, watcher } = self;
        let (types, mut place) = (kit.known_types().await?, Vec::from_iter(name));
        let checked = async {
            let open = tokio::task::spawn_blocking(|| match input {
                Input::File(path) => Source::open(&path),
                Input::Stream(reader) => Source::copy_of(reader),
            });
            let source = open.await??;
            place.extend(source.numbering().map(Into::into));
            let (plan, report) = Plan::check(&kit, types, &source, &watcher).await?;
            anyhow::Ok((source, plan, report))
        };
        let checked = checked.await;
        let place = Some(place.join(", ")).filter(|place| !place.is_empty());
        let checked = place.iter().fold(checked, |checked, place| checked.context(place.clone()));
        let (source, plan, mut report) = checked.or_kind(ErrorKind::Invalid)?;
        if let Some(place) = place {
            report.warnings.iter_mut().for_each(|it| *it = format!("{place}: {it}"));
        }
        Ok(CheckedImport { kit, source, plan, report, watcher })
    }
}

impl CheckedImport {
    /// What the input has.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Migrates, and writes in batches. After an error, the same import is safe to run again.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn write(self) -> Result<Report> {
        let kit = self.kit.clone();
        kit.migrate().await?;
        self.write_to(&kit).await
    }

    /// For the command line, which checks against a stand-in for a SQLite file that is not there yet.
    #[doc(hidden)]
    pub async fn write_to(self, migrated: &Sharekit) -> Result<Report> {
        let bulk = migrated.for_bulk().await?;
        let kit = bulk.as_ref().unwrap_or(migrated);
        let written = self.plan.write(kit, &self.source, &self.watcher).await;
        if let Some(bulk) = bulk {
            bulk.close().await;
        }
        let written = written.context("the import stopped part way, and is safe to run again");
        written.map(|()| self.report).or_kind(ErrorKind::Unavailable)
    }
}

impl IntoFuture for Import {
    type Output = Result<Report>;
    type IntoFuture = BoxFuture<'static, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        let work = async move { self.check().await?.write().await };
        Box::pin(tracing::Instrument::instrument(work, tracing::debug_span!("import")))
    }
}

impl fmt::Debug for Import {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Import").field("name", &self.name).finish_non_exhaustive()
    }
}

impl fmt::Debug for CheckedImport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckedImport").field("report", &self.report).finish_non_exhaustive()
    }
}
