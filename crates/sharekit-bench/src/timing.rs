//! Times contenders in turn, so that whatever disturbs the machine disturbs them all.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use futures_util::{FutureExt, future::LocalBoxFuture};
use serde::{Deserialize, Serialize};

use crate::store::Store;

/// What one contender may take of a round, on average. A slower one sits some rounds out.
const SHARE_OF_ROUND: Duration = Duration::from_millis(4);
const FEWEST_SAMPLES: u32 = 3;
/// Enough for PostgreSQL to settle on a prepared statement's plan.
pub const WARM_UP_CALLS: u32 = 12;

pub struct Contender<'a> {
    name: String,
    /// Takes how often it has been called before.
    call: Box<dyn Fn(u32) -> LocalBoxFuture<'a, Result<()>> + 'a>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Timing {
    pub contender: String,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub samples: usize,
}

/// Of contenders with the same name, this has the fastest.
pub struct Timings(Vec<Timing>);

struct Runner<'a> {
    contender: Contender<'a>,
    calls: u32,
    wanted: u32,
    samples: Vec<Duration>,
}

impl<'a> Contender<'a> {
    pub fn new<T, E: Into<anyhow::Error>, F: Future<Output = Result<T, E>> + 'a>(
        name: impl Into<String>,
        call: impl Fn(u32) -> F + 'a,
    ) -> Self {
        let forget = |outcome: Result<T, E>| outcome.map(drop).map_err(Into::into);
        let call = Box::new(move |turn| call(turn).map(forget).boxed_local());
        Self { name: name.into(), call }
    }
}

/// Each round calls the contenders in a new order. `stores` are those that they use.
pub async fn race(
    contenders: Vec<Contender<'_>>,
    rounds: u32,
    stores: &[&dyn Store],
) -> Result<Timings> {
    let allowance = SHARE_OF_ROUND * rounds;
    let mut runners = Vec::new();
    for contender in contenders {
        let mut runner = Runner { contender, calls: 0, wanted: 0, samples: Vec::new() };
        let (start, mut quickest) = (Instant::now(), Duration::MAX);
        while runner.calls < WARM_UP_CALLS && start.elapsed() < allowance / 2 {
            quickest = quickest.min(runner.call(stores).await?);
        }
        runner.wanted = (allowance.div_duration_f64(quickest) as u32).max(FEWEST_SAMPLES);
        runners.push(runner);
    }
    let mut order = Vec::from_iter(&mut runners);
    let mut random = fastrand::Rng::with_seed(1);
    for round in 1..=u64::from(rounds) {
        random.shuffle(&mut order);
        for runner in &mut order {
            if (runner.samples.len() as u64) < round * u64::from(runner.wanted) / u64::from(rounds)
            {
                let sample = runner.call(stores).await?;
                runner.samples.push(sample);
            }
        }
    }
    Ok(runners
        .into_iter()
        .map(|runner| Timing::of(runner.contender.name, runner.samples))
        .collect())
}

/// Times one call.
pub async fn timed<T>(
    call: impl IntoFuture<Output = sharekit_core::Result<T>>,
) -> Result<Duration> {
    let start = Instant::now();
    call.await?;
    Ok(start.elapsed())
}

impl Runner<'_> {
    async fn call(&mut self, stores: &[&dyn Store]) -> Result<Duration> {
        let start = Instant::now();
        let outcome = (self.contender.call)(self.calls).await;
        let taken = start.elapsed();
        self.calls += 1;
        outcome.with_context(|| self.contender.name.clone())?;
        for store in stores {
            store.settle().await;
        }
        Ok(taken)
    }
}

impl Timing {
    pub fn of(contender: impl Into<String>, mut samples: Vec<Duration>) -> Self {
        samples.sort();
        let percentile = |percent: usize| {
            let rank = (samples.len() * percent).div_ceil(100).saturating_sub(1);
            samples.get(rank).map_or(f64::NAN, |sample| sample.as_secs_f64() * 1e3)
        };
        let (p50_ms, p99_ms) = (percentile(50), percentile(99));
        Self { contender: contender.into(), p50_ms, p99_ms, samples: samples.len() }
    }
}

impl Timings {
    pub fn p50(&self, contender: &str) -> Result<f64> {
        let timing = self.iter().find(|timing| timing.contender == contender);
        Ok(timing.with_context(|| format!("`{contender}` was not timed"))?.p50_ms)
    }

    /// How many times as long `contender` takes as `other`.
    pub fn ratio(&self, contender: &str, other: &str) -> Result<f64> {
        Ok(self.p50(contender)? / self.p50(other)?)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Timing> {
        self.0.iter()
    }
}

impl FromIterator<Timing> for Timings {
    fn from_iter<I: IntoIterator<Item = Timing>>(timings: I) -> Self {
        let mut fastest: Vec<Timing> = Vec::new();
        for timing in timings {
            match fastest.iter_mut().find(|other| other.contender == timing.contender) {
                Some(other) if timing.p50_ms < other.p50_ms => *other = timing,
                Some(_) => {}
                None => fastest.push(timing),
            }
        }
        Self(fastest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timing(name: &str, milliseconds: impl Iterator<Item = u64>) -> Timing {
        Timing::of(name, milliseconds.map(Duration::from_millis).collect())
    }

    #[test]
    fn a_percentile_is_the_sample_of_that_rank() {
        let (many, few) = (timing("", (1..=200).rev()), timing("", 1..=3));
        assert_eq!((many.p50_ms, many.p99_ms), (100.0, 198.0));
        assert_eq!((few.p50_ms, few.p99_ms), (2.0, 3.0));
    }

    #[test]
    fn a_baseline_counts_in_its_fastest_form() {
        let forms =
            [timing("a", 9..=9), timing("b", 2..=2), timing("a", 6..=6), timing("a", 8..=8)];
        assert_eq!(Timings::from_iter(forms).ratio("a", "b").unwrap(), 3.0);
    }
}
