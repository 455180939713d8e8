//! Pages in other orders and by an indexed action, against a plain page of the same type.

use anyhow::Result;
use sharekit_core::Direction::{Ascending, Descending};

use super::{SHAREKIT, pages::rows};
use crate::{
    bench::Bench,
    data::{Fields, ORDER, Person, RARE_ACTION, Shape},
    report::{Bound, Figures},
};

pub async fn against_plain(bench: &Bench<'_>) -> Result<Figures> {
    let loaded = bench.load(bench.data(Shape::Folders)).await?;
    let (data, mut figures) = (loaded.data, Figures::default());
    let reversed = |ids: &[i64]| Vec::from_iter(ids.iter().rev().copied());
    for person in &Person::all() {
        let (viewer, name) = (&person.viewer()?, person.name);
        let (all, newest) = (|| loaded.sharing.list(viewer), data.listing(person, "get"));
        let mut by_title = newest.clone();
        by_title.sort_by_cached_key(|id| Fields::of(*id).title);
        let others = [
            ("Oldest first", all().order_by("modified", Ascending), reversed(&newest)),
            (
                "A declared order, descending",
                all().order_by(ORDER, Descending),
                reversed(&by_title),
            ),
            ("A declared order, ascending", all().order_by(ORDER, Ascending), by_title),
            ("An indexed action", all().action(RARE_ACTION), data.listing(person, RARE_ACTION)),
        ];
        let mut contenders = vec![rows(SHAREKIT, all(), &data.page(&newest, 1)).await?];
        for (other, listing, ids) in &others {
            contenders.push(rows(other, listing.clone(), &data.page(ids, 1)).await?);
        }
        let timings = bench.race(contenders, &[&loaded]).await?;
        figures.timed(format!("Orders, {name} viewer"), &timings);
        for (other, ..) in others {
            let what = format!("{other}, against a plain page, {name}");
            figures.ratio(what, timings.ratio(other, SHAREKIT)?, Bound::AtMost(2.0));
        }
    }
    Ok(figures)
}
