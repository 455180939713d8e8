//! The benchmark of sharekit. `docs/operations/performance.md` has its method and its figures.

mod bench;
mod command;
mod data;
mod machine;
mod measure;
mod options;
mod relay;
mod report;
mod store;
mod timing;

use std::{env, fs, process::ExitCode};

use anyhow::{Context, Result, ensure};
use clap::Parser;
use futures_util::future::try_join;

use crate::{bench::Bench, data::Shape, options::Options, report::Report};

fn main() -> ExitCode {
    if env::args_os().nth(1).is_some_and(|first| first == command::NAME) {
        return command::run_here();
    }
    let options = Options::parse();
    // One thread, so that no call pays for waking another.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(run(&options))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

async fn run(options: &Options) -> Result<()> {
    let delay = options.delay.map(|delay| format!(", {delay} ms of delay to the database"));
    let mut report =
        Report::new(machine::describe() + &delay.unwrap_or_default(), options.resources);
    let mut failed = Vec::new();
    if options.from.is_empty() {
        for backend in options.backends() {
            let bench = Bench::start(backend, options).await?;
            let measured = measure_parts(&bench, &mut report, &mut failed).await;
            let finished = bench.finish().await;
            measured.and(finished).context(backend.title())?;
        }
    } else {
        report = Report::read(&options.from)?;
        save(&report, options)?;
    }
    print!("{}", report.tables());
    ensure!(failed.is_empty(), "these parts failed: {}", failed.join(", "));
    Ok(())
}

/// A part that fails is added to `failed`, and the others still run, since loading takes long.
async fn measure_parts(
    bench: &Bench<'_>,
    report: &mut Report,
    failed: &mut Vec<String>,
) -> Result<()> {
    let options = bench.options;
    if options.prepare {
        // Side by side, since an import with folders keeps only one core busy.
        let others = async {
            bench.plain().await?;
            bench.load(bench.drive().tenth()).await?;
            bench.load(bench.drive()).await
        };
        return try_join(bench.load(bench.data(Shape::Folders)), others).await.map(drop);
    }
    for part in options.parts(bench.backend) {
        bench.note(&format!("measuring: {part}"));
        match part.measure(bench).await {
            Ok(figures) => report.add(bench.backend, bench.version().await?, part, figures),
            Err(error) => {
                bench.note(&format!("{part} failed: {error:#}"));
                failed.push(format!("{part} on {}", bench.backend.title()));
            }
        }
        // A long run that is interrupted keeps what it has.
        save(report, options)?;
    }
    if options.stay {
        bench.note(&format!("{} stays up until Ctrl-C", bench.address()));
        tokio::signal::ctrl_c().await?;
    }
    Ok(())
}

fn save(report: &Report, options: &Options) -> Result<()> {
    let json = serde_json::to_string_pretty(report)?;
    for (path, content) in [(&options.json, json), (&options.chart, report.chart())] {
        let Some(path) = path else { continue };
        fs::write(path, content).with_context(|| format!("cannot write `{}`", path.display()))?;
    }
    Ok(())
}
