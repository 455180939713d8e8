//! Pages against the queries that can be written without sharekit.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::{
    FLOOR, SHAREKIT,
    pages::{expected, rows},
    require_same,
};
use crate::{
    bench::Bench,
    data::{Person, Post},
    report::{Bound, Figures, Unit},
    store::{Backend, Baseline, CONVENTION},
    timing::Contender,
};

/// A form of a baseline that takes this long, and three times as long as another, is not timed.
const HOPELESS: Duration = Duration::from_millis(100);

/// The name of the case that has a viewer's first page against the baselines.
pub fn first_page(person: &Person) -> String {
    format!("First page, {} viewer", person.name)
}

pub async fn against_baselines(bench: &Bench<'_>) -> Result<Figures> {
    let (plain, mut figures) = (bench.plain().await?, Figures::default());
    let (data, store) = (plain.data, &*plain.store);
    require_same(FLOOR, &store.newest().await?, &data.page(&data.newest_first(data.ids()), 1))?;
    for person in &Person::all() {
        let (viewer, name, page) = (&person.viewer()?, person.name, expected(&plain, person));
        let mut contenders = vec![
            rows(SHAREKIT, plain.sharing.list(viewer), &page).await?,
            Contender::new(FLOOR, |_| store.newest()),
        ];
        let baselines = checked(store.baselines(person).await?, &page).await?;
        let rivals = Vec::from_iter(baselines.iter().map(|baseline| baseline.name));
        contenders.extend(baselines.into_iter().map(Baseline::into_contender));

        let timings = bench.race(contenders, &[&plain]).await?;
        figures.timed(first_page(person), &timings);
        if name == "typical" {
            let bound = match bench.backend {
                Backend::Postgres => Bound::AtLeast(100.0),
                Backend::Mongodb => Bound::AtLeast(10.0),
                Backend::Sqlite => Bound::None,
            };
            let what = "The convention's query against sharekit, typical viewer";
            figures.ratio(what, timings.ratio(CONVENTION, SHAREKIT)?, bound);
        }
        let worst = rivals.iter().try_fold(0.0, |worst: f64, rival| {
            timings.ratio(SHAREKIT, rival).map(|ratio| worst.max(ratio))
        })?;
        let limit =
            if (bench.backend, name) == (Backend::Mongodb, "very wide") { 1.3 } else { 1.1 };
        figures.ratio(format!("Against the best baseline, {name}"), worst, Bound::AtMost(limit));
    }
    let sizes = store.sizes().await?;
    figures.cost("Resources and shares", sizes.convention, Unit::Bytes);
    figures.cost("Derived data", sizes.derived, Unit::Bytes);
    Ok(figures)
}

async fn checked<'a>(baselines: Vec<Baseline<'a>>, page: &[Post]) -> Result<Vec<Baseline<'a>>> {
    let mut forms = Vec::new();
    for baseline in &baselines {
        // The first call reads its indexes into memory.
        require_same(baseline.name, &baseline.page().await?, page)?;
        let start = Instant::now();
        baseline.page().await?;
        forms.push((baseline.name, start.elapsed()));
    }
    let has_a_chance = |(name, taken): &(&str, Duration)| {
        *taken < HOPELESS || forms.iter().all(|(other, time)| other != name || *taken < *time * 3)
    };
    let pairs = baselines.into_iter().zip(&forms);
    Ok(pairs.filter(|(_, form)| has_a_chance(form)).map(|(baseline, _)| baseline).collect())
}
