//! What an import or an export tells its caller.

use std::{
    collections::BTreeMap,
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use crate::text::count;

/// What an [`Import`](crate::Import) read or an [`Export`](crate::Export) wrote. It displays as
/// "2 users, 1 group, 7 resources".
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// let report = kit.export(std::io::sink()).await?;
/// assert_eq!(report.counts["user"], 2);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// How many records there are of each kind, such as `user`, `group` and `resource`.
    pub counts: BTreeMap<&'static str, u64>,
    /// What was left out, or may not be meant. Of each kind, only the first are here.
    pub warnings: Vec<String>,
}

impl Report {
    pub(super) fn add(&mut self, noun: &'static str) {
        *self.counts.entry(noun).or_default() += 1;
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut counts = Vec::from_iter(&self.counts);
        counts.sort_by_key(|(noun, _)| {
            ["resource", "group", "user"].iter().position(|first| first == *noun)
        });
        let parts = counts.into_iter().rev().map(|(noun, number)| count(*number, noun));
        match Vec::from_iter(parts).join(", ").as_str() {
            "" => f.write_str("nothing"),
            parts => f.write_str(parts),
        }
    }
}

/// How far an [`Import`](crate::Import) or an [`Export`](crate::Export) has come.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// let (sender, progress) = std::sync::mpsc::channel();
/// kit.export(std::io::sink()).on_progress(move |so_far| _ = sender.send(so_far.done)).await?;
/// assert_eq!(progress.try_iter().last(), Some(3)); // Two users and a post
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, which also says what is counted.
    pub step: Step,
    /// How much of it is done.
    pub done: u64,
    /// How much there is, if that is known.
    pub total: Option<u64>,
}

/// The part of the work that a [`Progress`] is about.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { kit, .. }| {
/// use sharekit::Step;
///
/// let (sender, steps) = std::sync::mpsc::channel();
/// let import = kit.import(&b"user,group\ncarol,editors\n"[..]);
/// import.on_progress(move |so_far| _ = sender.send(so_far.step)).await?;
/// assert_eq!(steps.try_recv()?, Step::Checking);
/// assert_eq!(steps.try_iter().last(), Some(Step::Importing));
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Step {
    /// Checking an import's input, in bytes.
    Checking,
    /// Writing to the database, in records.
    Importing,
    /// Writing an export, in records.
    Exporting,
}

pub(super) type Watcher = Option<Arc<dyn Fn(Progress) + Send + Sync>>;

/// Counts one step's work for whoever watches.
pub(super) struct Meter {
    watcher: Watcher,
    step: Step,
    total: Option<u64>,
    done: AtomicU64,
}

impl Meter {
    pub fn new(watcher: &Watcher, step: Step, total: Option<u64>) -> Self {
        let meter = Self { watcher: watcher.clone(), step, total, done: AtomicU64::new(0) };
        meter.advance(0);
        meter
    }

    pub fn advance(&self, amount: usize) {
        let done = self.done.fetch_add(amount as u64, Ordering::Relaxed) + amount as u64;
        if let Some(watcher) = &self.watcher {
            watcher(Progress { step: self.step, done, total: self.total });
        }
    }
}
