use std::{
    fmt,
    io::{BufWriter, Write},
    sync::Arc,
};

use anyhow::Result;
use futures_util::future::BoxFuture;
use sharekit_core::{ErrorKind, storage::Mode};

use super::{
    bookmark, directory,
    line::Line,
    report::{Meter, Progress, Report, Step, Watcher},
    resource, sync,
};
use crate::{Sharekit, failure::OrKind};

/// Writes users, groups, resources and sync documents as JSON Lines, when it is awaited.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// let mut lines = Vec::new();
/// let report = kit.export(&mut lines).await?;
/// assert_eq!(report.to_string(), "2 users, 1 resource");
/// assert!(lines.starts_with(br#"{"user":{"id":"alice","username":"Alice Adams"}}"#));
/// # Ok(()) });
/// ```
#[must_use = "nothing is written until it is awaited"]
pub struct Export<'a> {
    kit: &'a Sharekit,
    writer: Box<dyn Write + Send + 'a>,
    watcher: Watcher,
}

impl Sharekit {
    /// Exports the declared types, or with `Config::default()`, all that the database has. It waits for
    /// `writer` on the calling thread.
    pub fn export<'a>(&'a self, writer: impl Write + Send + 'a) -> Export<'a> {
        Export { kit: self, writer: Box::new(writer), watcher: None }
    }
}

impl Export<'_> {
    /// Calls this after each record.
    pub fn on_progress(self, watcher: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { watcher: Some(Arc::new(watcher)), ..self }
    }

    #[tracing::instrument(level = "debug", skip_all, name = "export")]
    async fn run(self) -> Result<Report> {
        let (kit, types) = (self.kit, self.kit.known_types().await?);
        let mut output = Output {
            writer: BufWriter::with_capacity(256 * 1024, self.writer),
            line: Vec::new(),
            meter: Meter::new(&self.watcher, Step::Exporting, None),
            report: Report::default(),
        };
        sync::prepare_export(kit).await?;
        let mut session = kit.database().session(Mode::Snapshot).await?;
        for stored in session.resource_types().await? {
            if !types.iter().any(|kind| kind.name() == stored.name()) {
                let name = stored.name();
                output
                    .warn(format!("type `{name}` is not in the configuration, so it is left out"));
            }
        }
        directory::export(&mut *session, &mut output).await?;
        bookmark::export(&mut *session, &mut output).await?;
        for kind in &types {
            resource::export(&mut *session, kind, &mut output).await?;
        }
        sync::export(&mut *session, kit.config(), &mut output).await?;
        if session.export_store()?.has_events(false).await? {
            let undelivered = session.export_store()?.has_events(true).await?;
            let outbox = if undelivered { ", and the notifications not yet delivered" } else { "" };
            output.warn(format!("events are left out: the resources' history{outbox}"));
        }
        session.rollback().await;
        output.writer.flush()?;
        Ok(output.report)
    }
}

impl<'a> IntoFuture for Export<'a> {
    type Output = sharekit_core::Result<Report>;
    type IntoFuture = BoxFuture<'a, Self::Output>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { self.run().await.or_kind(ErrorKind::Unavailable) })
    }
}

impl fmt::Debug for Export<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Export").finish_non_exhaustive()
    }
}

/// Where an export goes, a line at a time.
pub(super) struct Output<'a> {
    writer: BufWriter<Box<dyn Write + Send + 'a>>,
    line: Vec<u8>,
    meter: Meter,
    report: Report,
}

impl Output<'_> {
    pub fn write(&mut self, line: &Line) -> Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, line)?;
        self.line.push(b'\n');
        line.noun().into_iter().for_each(|noun| self.report.add(noun));
        self.meter.advance(1);
        Ok(self.writer.write_all(&self.line)?)
    }

    pub fn warn(&mut self, warning: String) {
        self.report.warnings.push(warning);
    }
}
