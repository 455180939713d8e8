use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use sharekit_core::{Item, Viewer};

use super::require_same;
use crate::{
    bench::{Bench, Loaded},
    data::{PAGE, Person, Post, RARE_ACTION, Shape},
    report::{Bound, Figures, Unit},
    store::{Backend, Baseline, CONVENTION},
    timing::Contender,
};

pub const SHAREKIT: &str = "sharekit";
pub const FLOOR: &str = "the floor";
const ITEMS: &str = "sharekit, with actions and shares";
const LATE: &str = "sharekit, page 50";
const LATE_PAGE: usize = 50;
const RARE: &str = "sharekit, by a rare action";
const RESOLVING: &str = "sharekit, resolving the groups";
const SMALLER: &str = "sharekit, a tenth of the resources";
const AS_SHORT: &str = "sharekit, as few rows as the tenth has";
const FOLDERS: &str = "sharekit, with folders and expiry";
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
        let (viewer, listing) = (&person.viewer()?, data.listing(person, "get"));
        let (name, page) = (person.name, data.page(&listing, 1));
        let mut contenders = vec![
            rows(SHAREKIT, &plain, viewer, "get", &page).await?,
            items(&plain, viewer, &page).await?,
            Contender::new(FLOOR, |_| store.newest()),
        ];
        let baselines = checked(store.baselines(person).await?, &page).await?;
        let rivals = Vec::from_iter(baselines.iter().map(|baseline| baseline.name));
        contenders.extend(baselines.into_iter().map(Baseline::into_contender));
        let has_late_page = listing.len() >= LATE_PAGE * PAGE;
        if has_late_page {
            contenders.push(late_page(&plain, viewer, &data.page(&listing, LATE_PAGE)).await?);
        }
        let rare_page = data.page(&data.listing(person, RARE_ACTION), 1);
        contenders.push(rows(RARE, &plain, viewer, RARE_ACTION, &rare_page).await?);
        contenders.push(resolving(&plain, person).await?);

        let timings = bench.race(contenders, &[&plain]).await?;
        figures.timed(first_page(person), &timings);
        figures.cost(
            format!("Resources that the {name} viewer sees"),
            listing.len() as f64,
            Unit::Count,
        );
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
        figures.ratio(format!("Against the best baseline, {name}"), worst, Bound::AtMost(1.1));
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
    }
    let sizes = store.sizes().await?;
    figures.cost("Resources and shares", sizes.convention, Unit::Bytes);
    figures.cost("Derived data", sizes.derived, Unit::Bytes);
    Ok(figures)
}

pub async fn as_data_grows(bench: &Bench<'_>) -> Result<Figures> {
    let data = bench.data(Shape::Plain);
    let smaller = bench.load(bench.tenth()).await?;
    let (plain, mut figures) = (bench.load(data).await?, Figures::default());
    for person in &Person::all() {
        let (viewer, name) = (&person.viewer()?, person.name);
        let [page, smaller_page] = [&plain, &smaller].map(|loaded| expected(loaded, person));
        let mut contenders = vec![
            rows(SHAREKIT, &plain, viewer, "get", &page).await?,
            rows(SMALLER, &smaller, viewer, "get", &smaller_page).await?,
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

pub async fn with_folders(bench: &Bench<'_>) -> Result<Figures> {
    let plain = bench.load(bench.data(Shape::Plain)).await?;
    let (folders, mut figures) =
        (bench.load(bench.data(Shape::Folders)).await?, Figures::default());
    for person in &Person::all() {
        let (viewer, name) = (&person.viewer()?, person.name);
        let contenders = vec![
            rows(SHAREKIT, &plain, viewer, "get", &expected(&plain, person)).await?,
            rows(FOLDERS, &folders, viewer, "get", &expected(&folders, person)).await?,
        ];
        let timings = bench.race(contenders, &[&plain, &folders]).await?;
        figures.timed(format!("Folders, {name} viewer"), &timings);
        let what = format!("With folders and expiry against without, {name}");
        figures.ratio(what, timings.ratio(FOLDERS, SHAREKIT)?, Bound::AtMost(2.0));
    }
    figures.cost(
        "Derived data with folders and expiry",
        folders.store.sizes().await?.derived,
        Unit::Bytes,
    );
    Ok(figures)
}

fn expected(loaded: &Loaded, person: &Person) -> Vec<Post> {
    loaded.data.page(&loaded.data.listing(person, "get"), 1)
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

async fn rows<'a>(
    name: &str,
    loaded: &'a Loaded,
    viewer: &'a Viewer,
    action: &'a str,
    page: &[Post],
) -> Result<Contender<'a>> {
    let call = move |_| loaded.sharing.list(viewer).action(action).limit(PAGE).fetch::<Post>();
    require_same(name, &call(0).await?.items, page)?;
    Ok(Contender::new(name, call))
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
