//! Pages without folders, against an unfiltered page.

use anyhow::{Result, ensure};
use sharekit_core::{Item, Listing, Viewer};

use super::{FLOOR, SHAREKIT, require_same};
use crate::{
    bench::{Bench, Loaded},
    data::{PAGE, Person, Post},
    report::{Bound, Figures, Unit},
    store::Backend,
    timing::Contender,
};

const ITEMS: &str = "sharekit, with actions and shares";
const LATE: &str = "sharekit, page 50";
const LATE_PAGE: usize = 50;
const RESOLVING: &str = "sharekit, resolving the groups";

pub async fn against_floor(bench: &Bench<'_>) -> Result<Figures> {
    let (plain, mut figures) = (bench.plain().await?, Figures::default());
    let (data, store) = (plain.data, &*plain.store);
    require_same(FLOOR, &store.newest().await?, &data.page(&data.newest_first(data.ids()), 1))?;
    for person in &Person::all() {
        let (viewer, listing) = (&person.viewer()?, data.listing(person, "get"));
        let (name, page) = (person.name, data.page(&listing, 1));
        let mut contenders = vec![
            rows(SHAREKIT, plain.sharing.list(viewer), &page).await?,
            items(&plain, viewer, &page).await?,
            Contender::new(FLOOR, |_| store.newest()),
            resolving(&plain, person).await?,
        ];
        let has_late_page = listing.len() >= LATE_PAGE * PAGE;
        if has_late_page {
            contenders.push(late_page(&plain, viewer, &data.page(&listing, LATE_PAGE)).await?);
        }
        let timings = bench.race(contenders, &[&plain]).await?;
        figures.timed(format!("Pages, {name} viewer"), &timings);
        let what = format!("Resources that the {name} viewer sees");
        figures.cost(what, listing.len() as f64, Unit::Count);
        if person.groups.len() <= 20 {
            let (rows, items) = (timings.ratio(SHAREKIT, FLOOR)?, timings.ratio(ITEMS, FLOOR)?);
            figures.ratio(format!("Against the floor, {name}"), rows, Bound::AtMost(3.0));
            let what = format!("With actions and shares against the floor, {name}");
            figures.ratio(what, items, Bound::AtMost(6.0));
        }
        if has_late_page {
            let ratio = timings.ratio(LATE, SHAREKIT)?;
            figures.ratio(format!("Page 50 against page 1, {name}"), ratio, Bound::AtMost(1.5));
        }
        if person.groups.len() == 1_000 {
            // A third of what the first release took.
            let limit = if bench.backend == Backend::Mongodb { 6.0 } else { 1.67 };
            let (what, taken) = ("Resolving a viewer with 1,000 groups", timings.p50(RESOLVING)?);
            figures.target(what, taken, Unit::Milliseconds, Bound::AtMost(limit));
        }
    }
    Ok(figures)
}

/// A listing's first page, which must be `page`.
pub async fn rows<'a>(name: &str, listing: Listing<'a>, page: &[Post]) -> Result<Contender<'a>> {
    let call = move |_| listing.clone().limit(PAGE).fetch::<Post>();
    require_same(name, &call(0).await?.items, page)?;
    Ok(Contender::new(name, call))
}

/// The first page of what a person may read.
pub fn expected(loaded: &Loaded, person: &Person) -> Vec<Post> {
    loaded.data.page(&loaded.data.listing(person, "get"), 1)
}

async fn items<'a>(loaded: &'a Loaded, viewer: &'a Viewer, page: &[Post]) -> Result<Contender<'a>> {
    let call = move |_| loaded.sharing.list(viewer).limit(PAGE).items();
    let items = call(0).await?.items;
    ensure!(items.iter().all(|item| !item.actions.is_empty()), "an item has no actions");
    require_same(ITEMS, &items.iter().map(Item::parse).collect::<Result<Vec<_>, _>>()?, page)?;
    Ok(Contender::new(ITEMS, call))
}

async fn late_page<'a>(
    loaded: &'a Loaded,
    viewer: &'a Viewer,
    page: &[Post],
) -> Result<Contender<'a>> {
    let after = move |cursor| loaded.sharing.list(viewer).limit(PAGE).after(cursor).fetch::<Post>();
    let mut cursor = None;
    for _ in 1..LATE_PAGE {
        cursor = after(cursor).await?.next;
    }
    require_same(LATE, &after(cursor.clone()).await?.items, page)?;
    Ok(Contender::new(LATE, move |_| after(cursor.clone())))
}

async fn resolving<'a>(loaded: &'a Loaded, person: &'a Person) -> Result<Contender<'a>> {
    let call =
        move |_| async move { loaded.store.database().directory().viewer(&person.user).await };
    let viewer = call(0).await?;
    let groups = viewer.groups().filter(|group| !group.is_system()).map(ToString::to_string);
    require_same(RESOLVING, &Vec::from_iter(groups), &person.groups)?;
    Ok(Contender::new(RESOLVING, call))
}
