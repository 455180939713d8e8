use anyhow::Result;

use super::require_same;
use crate::{
    bench::Bench,
    report::{Figures, Unit},
    timing::{self, Contender},
};

const DIRECT: &str = "directly";
const RELAYED: &str = "through the relay";

/// What the relay really adds, which is more than it was asked to: its threads take time to wake.
pub async fn of_a_round_trip(bench: &Bench<'_>) -> Result<Figures> {
    let plain = bench.plain().await?;
    let direct = bench.open_directly(plain.data).await?;
    let (stores, mut contenders) = ([&*direct, &*plain.store], Vec::new());
    for (name, store) in [DIRECT, RELAYED].into_iter().zip(stores) {
        require_same(name, &[store.row(1).await?], &[plain.data.post(1)])?;
        contenders.push(Contender::new(name, move |_| store.row(1)));
    }
    let timings = timing::race(contenders, bench.options.rounds, &stores).await?;
    let mut figures = Figures::default();
    figures.timed("One row by key", &timings);
    let added = timings.p50(RELAYED)? - timings.p50(DIRECT)?;
    figures.cost("The delay that a round trip gets", added, Unit::Milliseconds);
    Ok(figures)
}
