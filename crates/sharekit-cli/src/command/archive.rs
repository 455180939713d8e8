use std::{
    io::{self, IsTerminal},
    path::{Path, PathBuf},
};

use anyhow::Result;
use clap::Args;
use sharekit::{Report, Sharekit};

use crate::{
    context::Context,
    terminal::{ProgressBars, note, say},
};

#[derive(Args)]
pub struct Import {
    /// The file, or `-` for standard input
    file: PathBuf,
    /// Check the input, and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl Import {
    pub async fn run(self, context: &Context) -> Result<()> {
        let bars = ProgressBars::default();
        let check = async |kit: &Sharekit| {
            let import = match self.file == Path::new("-") {
                true => kit.import(io::stdin()).name("standard input"),
                false => kit.import_file(&self.file),
            };
            Ok(import.on_progress(bars.watcher()).check().await?)
        };
        let checked = context.inspect(check).await?;
        bars.clear();
        warn(checked.report());
        if self.dry_run {
            return say!("would import {}", checked.report());
        }
        context.migrate().await?;
        let report = checked.write_to(context.kit().await?).await?;
        bars.clear();
        say!("imported {report}")
    }
}

#[derive(Args)]
pub struct Export {}

impl Export {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (bars, mut export) =
            (ProgressBars::default(), context.kit().await?.export(io::stdout()));
        if !io::stdout().is_terminal() {
            export = export.on_progress(bars.watcher());
        }
        let report = export.await?;
        bars.clear();
        warn(&report);
        Ok(())
    }
}

fn warn(report: &Report) {
    report.warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
}
