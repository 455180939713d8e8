//! The figures of a run: as JSON, as Markdown tables and as a chart.

mod chart;
mod tables;

use std::{collections::BTreeMap, fs, path::PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::{
    measure::Part,
    store::Backend,
    timing::{Timing, Timings},
};

#[derive(Deserialize, Serialize)]
pub struct Report {
    machine: String,
    resources: u32,
    backends: BTreeMap<Backend, Measured>,
}

#[derive(Default, Deserialize, Serialize)]
struct Measured {
    version: String,
    parts: BTreeMap<Part, Figures>,
}

#[derive(Default, Deserialize, Serialize)]
pub struct Figures {
    targets: Vec<Figure>,
    costs: Vec<Figure>,
    cases: Vec<Case>,
}

#[derive(Deserialize, Serialize)]
struct Figure {
    what: String,
    value: f64,
    unit: Unit,
    bound: Bound,
}

/// Contenders that were timed in turn.
#[derive(Deserialize, Serialize)]
struct Case {
    name: String,
    timings: Vec<Timing>,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Unit {
    Times,
    Bytes,
    Seconds,
    Milliseconds,
    PerSecond,
    Count,
}

#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Bound {
    AtMost(f64),
    AtLeast(f64),
    None,
}

impl Report {
    pub fn new(machine: String, resources: u32) -> Self {
        Self { machine, resources, backends: BTreeMap::new() }
    }

    /// Joins runs of the same size on the same machine. A later part replaces an earlier one.
    pub fn read(files: &[PathBuf]) -> Result<Self> {
        let mut joined: Option<Self> = None;
        for file in files {
            let read = || anyhow::Ok(serde_json::from_slice::<Self>(&fs::read(file)?)?);
            let run = read().with_context(|| format!("cannot read `{}`", file.display()))?;
            let joined =
                joined.get_or_insert_with(|| Self::new(run.machine.clone(), run.resources));
            ensure!(
                (&run.machine, run.resources) == (&joined.machine, joined.resources),
                "`{}` is from a run of another size, or on another machine",
                file.display()
            );
            for (backend, Measured { version, parts }) in run.backends {
                for (part, figures) in parts {
                    joined.add(backend, version.clone(), part, figures);
                }
            }
        }
        joined.context("no file to read")
    }

    pub fn add(&mut self, backend: Backend, version: String, part: Part, figures: Figures) {
        let measured = self.backends.entry(backend).or_default();
        measured.version = version;
        measured.parts.insert(part, figures);
    }
}

impl Figures {
    pub fn target(&mut self, what: impl Into<String>, value: f64, unit: Unit, bound: Bound) {
        self.targets.push(Figure { what: what.into(), value, unit, bound });
    }

    pub fn ratio(&mut self, what: impl Into<String>, value: f64, bound: Bound) {
        self.target(what, value, Unit::Times, bound);
    }

    pub fn cost(&mut self, what: impl Into<String>, value: f64, unit: Unit) {
        self.costs.push(Figure { what: what.into(), value, unit, bound: Bound::None });
    }

    pub fn timed(&mut self, name: impl Into<String>, timings: &Timings) {
        self.cases.push(Case { name: name.into(), timings: timings.iter().cloned().collect() });
    }

    pub fn and(mut self, more: Self) -> Self {
        self.targets.extend(more.targets);
        self.costs.extend(more.costs);
        self.cases.extend(more.cases);
        self
    }
}

/// Three significant digits, or all the whole ones.
fn rounded(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].into_iter().take_while(|bound| value < *bound).count();
    if decimals == 0 { grouped(value.round() as u64) } else { format!("{value:.decimals$}") }
}

fn grouped(number: u64) -> String {
    match number {
        ..1_000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1_000), number % 1_000),
    }
}
