//! What the application's own statements pay for the triggers. They write beyond the generated ids.

use std::time::{Duration, Instant};

use anyhow::Result;

use super::{SHAREKIT, require_same};
use crate::{
    bench::{Bench, Loaded},
    data::{PAGE, Person, Post, Shape},
    report::{Bound, Figures},
    store::Tables,
    timing::{Contender, Timing, Timings},
};

const SIDES: [&str; 2] = [SHAREKIT, "no sharekit"];
/// Without sharekit, a delete leaves the rows' shares. The last figure has their delete too.
const BULK: [(&str, Bound); 4] = [
    ("`COPY`", Bound::AtMost(15.0)),
    ("bulk update of the sort key", Bound::AtMost(10.0)),
    ("bulk delete", Bound::AtMost(10.0)),
    ("bulk delete of rows and shares", Bound::None),
];

/// The rows that a bulk statement writes, and a viewer who shows whether sharekit followed it.
struct Batch<'a> {
    loaded: &'a Loaded,
    ids: Vec<i64>,
    first: i64,
    last: i64,
    person: Person,
    /// What they read of the generated rows, and of the batch.
    listings: [Vec<i64>; 2],
}

pub async fn against_no_sharekit(bench: &Bench<'_>) -> Result<Figures> {
    let data = bench.data(Shape::Plain);
    let loaded = bench.load_to_change(data).await?;
    let sides = loaded.store.application_tables().await?;
    let (batch, mut figures) = (Batch::new(&loaded), Figures::default());

    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..bench.options.rounds.div_ceil(40).min(5) {
        for ((name, tables), samples) in SIDES.into_iter().zip(&sides).zip(&mut samples) {
            samples.push(batch.in_bulk(name, tables).await?);
        }
    }
    for (step, (statement, bound)) in BULK.into_iter().enumerate() {
        let timing = |(name, samples): (_, &Vec<[Duration; BULK.len()]>)| {
            Timing::of(name, samples.iter().map(|steps| steps[step]).collect())
        };
        let timings = Timings::from_iter(SIDES.into_iter().zip(&samples).map(timing));
        figures.timed(format!("The application's {statement}, {} rows", batch.ids.len()), &timings);
        let what = format!("The application's {statement} against no sharekit");
        figures.ratio(what, timings.ratio(SIDES[0], SIDES[1])?, bound);
    }
    let figures = figures.and(batch.one_by_one(bench, &sides).await?);
    sides[1].discard_copy().await?;
    bench.complete(&data.name()).await?;
    Ok(figures)
}

/// Times a statement that must write this many rows.
async fn writing(rows: usize, statement: impl Future<Output = Result<u64>>) -> Result<Duration> {
    let start = Instant::now();
    require_same("a statement's count of rows", &[statement.await?], &[rows as u64])?;
    Ok(start.elapsed())
}

impl<'a> Batch<'a> {
    fn new(loaded: &'a Loaded) -> Self {
        let (data, person) = (loaded.data, Person::dense());
        let size = i64::from(data.resources);
        let (first, last) = (size + 1, size + size / 50);
        let readable = (first..=last).filter(|id| data.allows(&person, *id, "get"));
        let listings = [data.listing(&person, "get"), data.newest_first(readable)];
        Self { loaded, ids: (first..=last).collect(), first, last, person, listings }
    }

    /// The times of the statements in [`BULK`].
    async fn in_bulk(&self, side: &str, tables: &Tables) -> Result<[Duration; BULK.len()]> {
        let (data, rows) = (self.loaded.data, self.ids.len());
        let [generated, batch] = &self.listings;
        let text = Tables::text(data, &self.ids)?;
        let copy = writing(rows, tables.copy(&text)).await?;
        let shares = tables.share(data, &self.ids).await? as usize;

        let update = writing(rows, tables.update(self.first, self.last)).await?;
        if side == SHAREKIT {
            self.require_listing(&[&batch[..], generated].concat()).await?;
        }
        let delete = writing(rows, tables.delete(self.first, self.last)).await?;
        if side == SHAREKIT {
            writing(0, tables.delete_shares(self.first)).await?;
            self.require_listing(generated).await?;
            return Ok([copy, update, delete, delete]);
        }
        let of_shares = writing(shares, tables.delete_shares(self.first)).await?;
        Ok([copy, update, delete, delete + of_shares])
    }

    async fn one_by_one(&self, bench: &Bench<'_>, sides: &[Tables; 2]) -> Result<Figures> {
        let (data, mut inserts, mut updates) = (self.loaded.data, Vec::new(), Vec::new());
        for (name, tables) in SIDES.into_iter().zip(sides) {
            tables.copy(&Tables::text(data, &self.ids)?).await?;
            tables.share(data, &self.ids).await?;
            inserts.push(Contender::new(name, move |turn| {
                writing(1, tables.insert(data, self.last + 1 + i64::from(turn)))
            }));
            updates.push(Contender::new(name, move |turn| {
                writing(1, tables.update_one(self.first + i64::from(turn) % self.ids.len() as i64))
            }));
        }
        let mut figures = Figures::default();
        for (statement, contenders) in [("insert", inserts), ("update", updates)] {
            let timings = bench.race(contenders, &[self.loaded]).await?;
            let case = format!("The application's {statement} of one row");
            let ratio = timings.ratio(SIDES[0], SIDES[1])?;
            figures.ratio(format!("{case} against no sharekit"), ratio, Bound::None);
            figures.timed(case, &timings);
        }
        sides[0].delete(self.first, i64::MAX).await?;
        self.require_listing(&self.listings[0]).await?;
        Ok(figures)
    }

    async fn require_listing(&self, ids: &[i64]) -> Result<()> {
        let viewer = self.person.viewer()?;
        let listing = self.loaded.sharing.list(&viewer);
        require_same("a count", &[listing.clone().count().await?], &[ids.len() as u64])?;
        let page = listing.limit(PAGE).fetch::<Post>().await?.items;
        let page = Vec::from_iter(page.iter().map(|post| post.id));
        require_same("a page", &page, &ids[..ids.len().min(PAGE)])
    }
}
