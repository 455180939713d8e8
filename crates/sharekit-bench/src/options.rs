use std::path::PathBuf;

use clap::{Parser, ValueEnum, value_parser};

use crate::{measure::Part, store::Backend};

/// Measures sharekit against hand-written queries, on databases that it starts and fills.
#[derive(Parser)]
pub struct Options {
    /// How many resources to generate
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = value_parser!(u32).range(1_000..))]
    pub resources: u32,
    /// The backends to measure
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        default_value = "postgres,mongodb,sqlite"
    )]
    backend: Vec<Backend>,
    /// Only these measurements
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    only: Vec<Part>,
    /// How often to time each quick contender; slow ones are timed less often
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = value_parser!(u32).range(1..))]
    pub rounds: u32,
    /// Add this many milliseconds to each round trip to the database, and leave SQLite out
    #[arg(long, value_name = "MS")]
    pub delay: Option<u32>,
    /// Write every figure to this file
    #[arg(long, value_name = "FILE")]
    pub json: Option<PathBuf>,
    /// Draw the first page's times in this SVG file
    #[arg(long, value_name = "FILE")]
    pub chart: Option<PathBuf>,
    /// Keep the loaded data in this folder, and use what an earlier run kept there
    #[arg(long, value_name = "FOLDER")]
    pub keep: Option<PathBuf>,
    /// Load kept data anew, as is needed after a change to the schema
    #[arg(long, requires = "keep")]
    pub reload: bool,
    /// Measure nothing, and load the data that most parts use
    #[arg(long, requires = "keep")]
    pub prepare: bool,
    /// Leave the database server up at the end, until Ctrl-C
    #[arg(long, requires = "keep")]
    pub stay: bool,
    /// Use this PostgreSQL server, as a superuser, instead of starting one
    #[arg(long, value_name = "URL")]
    pub postgres: Option<String>,
    /// Use this MongoDB replica set instead of starting one
    #[arg(long, value_name = "URL")]
    pub mongodb: Option<String>,
    /// Measure nothing, and report the figures of earlier `--json` files; later files win
    #[arg(long, value_name = "FILE", num_args = 1..)]
    pub from: Vec<PathBuf>,
}

impl Options {
    pub fn backends(&self) -> impl Iterator<Item = Backend> {
        let applies = |backend: &Backend| self.delay.is_none() || *backend != Backend::Sqlite;
        self.backend.iter().copied().filter(applies)
    }

    /// The chosen parts that apply to a backend, in the order in which they have to run.
    pub fn parts(&self, backend: Backend) -> impl Iterator<Item = Part> {
        Part::value_variants().iter().copied().filter(move |part| match part {
            Part::Delay => self.delay.is_some(),
            Part::Application | Part::Functions if backend != Backend::Postgres => false,
            _ => self.only.is_empty() || self.only.contains(part),
        })
    }
}
