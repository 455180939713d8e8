//! Pages against the same pages of a tenth of the data.

use anyhow::Result;
use sharekit_core::Filter;

use super::{
    SHAREKIT,
    pages::{expected, rows},
    require_same,
};
use crate::{
    bench::Bench,
    data::{
        DataSet, Person, Post, Shape,
        drive::{GUEST, OWNER},
    },
    report::{Bound, Figures},
    timing::Contender,
};

const SMALLER: &str = "sharekit, a tenth of the resources";
const AS_SHORT: &str = "sharekit, as few rows as the tenth has";

pub async fn of_pages(bench: &Bench<'_>) -> Result<Figures> {
    let data = bench.data(Shape::Plain);
    let smaller = bench.load(data.tenth()).await?;
    let (plain, mut figures) = (bench.load(data).await?, Figures::default());
    for person in &Person::all() {
        let (viewer, name) = (&person.viewer()?, person.name);
        let [page, smaller_page] = [&plain, &smaller].map(|loaded| expected(loaded, person));
        let mut contenders = vec![
            rows(SHAREKIT, plain.sharing.list(viewer), &page).await?,
            rows(SMALLER, smaller.sharing.list(viewer), &smaller_page).await?,
        ];
        let shorter =
            page.get(..smaller_page.len()).filter(|rows| (1..page.len()).contains(&rows.len()));
        if let Some(rows) = shorter {
            let call = |_| plain.sharing.list(viewer).limit(rows.len()).fetch::<Post>();
            require_same(AS_SHORT, &call(0).await?.items, rows)?;
            contenders.push(Contender::new(AS_SHORT, call));
        }
        let timings = bench.race(contenders, &[&plain, &smaller]).await?;
        figures.timed(format!("Growth, {name} viewer"), &timings);
        let mut what = format!("Against a tenth of the resources, {name}");
        if shorter.is_some() {
            let alike = format!("{what} ({} rows of each)", smaller_page.len());
            figures.ratio(alike, timings.ratio(AS_SHORT, SMALLER)?, Bound::AtMost(1.5));
        }
        if page.len() != smaller_page.len() {
            what += &format!(" ({} rows against {})", page.len(), smaller_page.len());
        }
        figures.ratio(what, timings.ratio(SHAREKIT, SMALLER)?, Bound::AtMost(1.5));
    }
    Ok(figures)
}

/// Short listings that leave out nearly all of a large drive.
pub async fn of_a_drive(bench: &Bench<'_>) -> Result<Figures> {
    let (large, small) =
        (bench.load(bench.drive()).await?, bench.load(bench.drive().tenth()).await?);
    let mut figures = Figures::default();
    for (case, person, is_topmost) in [
        ("`topmost` for a drive's owner", &*OWNER, true),
        ("`topmost` for a drive's guest", &*GUEST, true),
        ("`Filter::Shared` for a drive's owner", &*OWNER, false),
    ] {
        let (viewer, mut contenders) = (&person.viewer()?, Vec::new());
        for (name, loaded) in [(SHAREKIT, &large), (SMALLER, &small)] {
            let (data, all) = (loaded.data, loaded.sharing.list(viewer));
            let (listing, ids) = match is_topmost {
                true => (all.topmost(), topmost(data, person)),
                false => (all.filter(Filter::Shared), shared(data, person)),
            };
            contenders.push(rows(name, listing, &data.page(&ids, 1)).await?);
        }
        let timings = bench.race(contenders, &[&large, &small]).await?;
        figures.timed(case, &timings);
        let what = format!("{case}, as it grows tenfold");
        figures.ratio(what, timings.ratio(SHAREKIT, SMALLER)?, Bound::AtMost(1.5));
    }
    Ok(figures)
}

fn topmost(data: DataSet, person: &Person) -> Vec<i64> {
    let mut ids = data.listing(person, "get");
    ids.retain(|id| data.parent(*id).is_none_or(|parent| !data.allows(person, parent, "get")));
    ids
}

fn shared(data: DataSet, person: &Person) -> Vec<i64> {
    let mut ids = data.listing(person, "get");
    ids.retain(|id| data.post(*id).owner != person.user);
    ids
}
