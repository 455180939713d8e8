//! Tries seeded, random sequences of operations, and shortens one that fails.

use std::{env, fmt::Debug, panic::AssertUnwindSafe, time::Duration};

use futures_util::FutureExt;
use proptest::{
    strategy::{Strategy, ValueTree},
    test_runner::{Config, RngSeed, TestRunner},
};
use tokio::time::Instant;

const SHRINK_FOR: Duration = Duration::from_secs(60);

/// Plays `runs` sequences, with seeds that count up from `first_seed`. `SHAREKIT_TEST_RUNS` and
/// `SHAREKIT_TEST_SEED` override those. `play` must start from nothing each time.
pub(super) async fn for_random_sequences<T: Clone + Debug>(
    first_seed: u64,
    runs: u64,
    sequences: impl Strategy<Value = Vec<T>>,
    play: impl AsyncFn(&[T]),
) {
    let failure = async |steps: &[T]| {
        let panic = AssertUnwindSafe(play(steps)).catch_unwind().await.err()?;
        Some(panic.downcast_ref::<String>().cloned().unwrap_or_default())
    };
    let first_seed = number("SHAREKIT_TEST_SEED", first_seed);
    for seed in first_seed..first_seed + number("SHAREKIT_TEST_RUNS", runs) {
        let config = Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() };
        let mut steps = sequences.new_tree(&mut TestRunner::new(config)).unwrap().current();
        let Some(mut reason) = failure(&steps).await else { continue };

        let give_up = Instant::now() + SHRINK_FOR;
        for width in [32, 16, 8, 4, 2, 1] {
            for start in (0..steps.len()).step_by(width).rev() {
                let end = steps.len().min(start + width);
                let shorter = [&steps[..start], &steps[end..]].concat();
                if Instant::now() < give_up
                    && let Some(still) = failure(&shorter).await
                {
                    (steps, reason) = (shorter, still);
                }
            }
        }
        let steps: Vec<_> = steps.iter().map(|step| format!("  {step:?}")).collect();
        panic!("SHAREKIT_TEST_SEED={seed} fails, in short:\n{}\n{reason}", steps.join("\n"));
    }
}

fn number(variable: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{variable} is no number"));
    env::var(variable).map_or(default, parse)
}
