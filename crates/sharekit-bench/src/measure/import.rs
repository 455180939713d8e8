use anyhow::Result;

use crate::{
    bench::Bench,
    data::Shape,
    report::{Bound, Figures, Unit},
};

pub async fn against_bulk_load(bench: &Bench<'_>) -> Result<Figures> {
    let (data, mut figures) = (bench.data(Shape::Plain), Figures::default());
    let import = bench.import(data).await?;
    let store = bench.load(data).await?.store;
    let bulk = store.bulk_load().await?;
    store.tidy().await?;

    figures.cost("Import", import.taken.as_secs_f64(), Unit::Seconds);
    for (how, taken) in [
        ("into indexed tables", bulk.with_indexes),
        ("that indexes afterwards", bulk.indexes_after),
    ] {
        figures.cost(format!("A bulk load {how}"), taken.as_secs_f64(), Unit::Seconds);
        let ratio = import.taken.div_duration_f64(taken);
        figures.ratio(format!("Import against a bulk load {how}"), ratio, Bound::AtMost(3.0));
    }
    if let Some(peak) = import.peak_memory {
        figures.target("The import's memory", peak, Unit::Bytes, Bound::AtMost(200e6));
    }
    Ok(figures)
}
