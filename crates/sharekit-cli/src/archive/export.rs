use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use anyhow::Result;
use clap::Args;
use sharekit_core::storage::Mode;

use super::{bookmark, directory, line::Line, resource, sync};
use crate::{
    context::Context,
    terminal::{Progress, note},
};

#[derive(Args)]
pub struct Export {}

impl Export {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (database, types) = (context.database().await?, context.resource_types().await?);
        for replicated in context.config.sync.open(database)? {
            sharekit_sync::archive::settle_departures(&replicated).await?;
        }
        let mut session = database.session(Mode::Snapshot).await?;
        for stored in session.resource_types().await? {
            if !types.iter().any(|kind| kind.name() == stored.name()) {
                note(&format!(
                    "warning: type `{}` is not in the configuration, so it is left out",
                    stored.name()
                ));
            }
        }
        let mut output = Output::new();
        directory::export(&mut *session, &mut output).await?;
        bookmark::export(&mut *session, &mut output).await?;
        for kind in &types {
            resource::export(&mut *session, kind, &mut output).await?;
        }
        sync::export(&mut *session, &context.config, &mut output).await?;
        if session.export_store()?.has_events(false).await? {
            let undelivered = session.export_store()?.has_events(true).await?;
            let outbox = if undelivered { ", and the notifications not yet delivered" } else { "" };
            note(&format!("warning: events are left out: the resources' history{outbox}"));
        }
        session.rollback().await;
        Ok(output.writer.flush()?)
    }
}

/// Standard output, a line at a time.
pub struct Output {
    writer: BufWriter<Stdout>,
    line: Vec<u8>,
    progress: Progress,
}

impl Output {
    fn new() -> Self {
        let stdout = io::stdout();
        let progress =
            if stdout.is_terminal() { Progress::hidden() } else { Progress::counting("exporting") };
        Self { writer: BufWriter::with_capacity(256 * 1024, stdout), line: Vec::new(), progress }
    }

    pub fn write(&mut self, line: &Line) -> Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, line)?;
        self.line.push(b'\n');
        self.progress.advance(1);
        Ok(self.writer.write_all(&self.line)?)
    }
}
