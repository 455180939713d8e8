//! Pages with folders and expiry, against pages without.

use anyhow::Result;

use super::{
    SHAREKIT,
    pages::{expected, rows},
};
use crate::{
    bench::Bench,
    data::{Person, Shape},
    report::{Bound, Figures, Unit},
    store::Backend,
};

const FOLDERS: &str = "sharekit, with folders and expiry";

pub async fn against_plain(bench: &Bench<'_>) -> Result<Figures> {
    let plain = bench.load(bench.data(Shape::Plain)).await?;
    let folders = bench.load(bench.data(Shape::Folders)).await?;
    let (data, mut figures) = (folders.data, Figures::default());
    let all = data.folders();
    for person in &Person::all() {
        let (viewer, name) = (&person.viewer()?, person.name);
        let contenders = vec![
            rows(SHAREKIT, plain.sharing.list(viewer), &expected(&plain, person)).await?,
            rows(FOLDERS, folders.sharing.list(viewer), &expected(&folders, person)).await?,
        ];
        let timings = bench.race(contenders, &[&plain, &folders]).await?;
        figures.timed(format!("Folders, {name} viewer"), &timings);
        let limit = match (bench.backend, name) {
            (Backend::Mongodb, "typical") => 4.0,
            (Backend::Mongodb, _) => 8.0,
            (_, "sparse" | "typical") => 1.5,
            _ => 4.0,
        };
        let what = format!("With folders and expiry against without, {name}");
        figures.ratio(what, timings.ratio(FOLDERS, SHAREKIT)?, Bound::AtMost(limit));

        let reached = Vec::from_iter(all.iter().filter(|one| data.allows(person, one.id, "get")));
        let large = reached.iter().filter(|folder| folder.is_large).count();
        for (kind, count) in [("Folders", reached.len()), ("Large folders", large)] {
            let what = format!("{kind} that the {name} viewer reaches");
            figures.cost(what, count as f64, Unit::Count);
        }
    }
    let what = "Derived data with folders, expiry, a declared order and an indexed action";
    figures.cost(what, folders.store.sizes().await?.derived, Unit::Bytes);
    Ok(figures)
}
