use anyhow::Result;
use sharekit_core::Viewer;

use super::require_same;
use crate::{
    bench::{Bench, Loaded},
    data::{Person, Shape},
    report::{Bound, Figures},
    store::POOL,
    timing::Contender,
};

const ONE: &str = "one check";
const MANY: &str = "a batch of 100";
const ROW: &str = "one row by key";
const BATCH: usize = 100;
const BATCHES: usize = 10;

/// Ids from all over the data. The viewer may read every other one.
pub(super) struct Questions<'a> {
    loaded: &'a Loaded,
    viewer: Viewer,
    ids: Vec<i64>,
}

pub async fn against_floor(bench: &Bench<'_>) -> Result<Figures> {
    let (plain, mut figures) = (bench.plain().await?, Figures::default());
    for person in Person::all().iter().filter(|one| ["typical", "very wide"].contains(&one.name)) {
        let (questions, name) = (Questions::new(&plain, person).await?, person.name);
        // The batches bring the checks' pages into each connection's cache. The floor gets the same.
        for id in (0..bench.turns()).map(|turn| questions.id(turn)) {
            for _ in 0..POOL {
                require_same(ROW, &[plain.store.row(id).await?], &[plain.data.post(id)])?;
                plain.store.settle().await;
            }
        }
        let row = Contender::new(ROW, |turn| plain.store.row(questions.id(turn)));
        let timings =
            bench.race(vec![questions.one(ONE), questions.many(), row], &[&plain]).await?;
        figures.timed(format!("Checks, {name} viewer"), &timings);
        for (contender, what, limit) in [(ONE, "One check", 1.5), (MANY, "A batch of 100", 10.0)] {
            let what = format!("{what} against one row by key, {name}");
            figures.ratio(what, timings.ratio(contender, ROW)?, Bound::AtMost(limit));
        }
    }
    Ok(figures)
}

pub async fn with_folders(bench: &Bench<'_>) -> Result<Figures> {
    const ANYWHERE: &str = "one check, with folders and expiry";
    const INSIDE: &str = "one check, of a resource in a folder";
    let plain = bench.load(bench.data(Shape::Plain)).await?;
    let (folders, person) = (bench.load(bench.data(Shape::Folders)).await?, Person::typical());
    let (without, with) =
        (Questions::new(&plain, &person).await?, Questions::new(&folders, &person).await?);
    let mut inside = Questions::new(&folders, &person).await?;
    inside.ids.retain(|id| folders.data.parent(*id).is_some());
    let contenders = vec![without.one(ONE), with.one(ANYWHERE), inside.one(INSIDE)];
    let (timings, mut figures) =
        (bench.race(contenders, &[&plain, &folders]).await?, Figures::default());
    figures.timed("Folders, checks", &timings);
    for (contender, what) in [(ANYWHERE, "one check"), (INSIDE, "one check inside a folder")] {
        let what = format!("With folders and expiry against without, {what}");
        figures.ratio(what, timings.ratio(contender, ONE)?, Bound::AtMost(2.0));
    }
    Ok(figures)
}

impl<'a> Questions<'a> {
    pub async fn new(loaded: &'a Loaded, person: &Person) -> Result<Self> {
        Self::asked_by(loaded, person, person.viewer()?).await
    }

    pub async fn asked_by(loaded: &'a Loaded, person: &Person, viewer: Viewer) -> Result<Self> {
        let (data, random) = (loaded.data, &mut fastrand::Rng::with_seed(1));
        let readable = data.listing(person, "get");
        let pick = |place: usize| {
            let any = random.i64(1..=data.resources.into());
            random.choice(&readable).filter(|_| place.is_multiple_of(2)).map_or(any, |id| *id)
        };
        let ids = Vec::from_iter((0..BATCH * BATCHES).map(pick));

        let right = Vec::from_iter(ids.iter().map(|id| data.allows(person, *id, "get")));
        require_same(MANY, &loaded.sharing.check_many(&viewer, ids.clone(), "get").await?, &right)?;
        for (id, right) in ids.iter().zip(right).take(BATCH) {
            require_same(ONE, &[loaded.sharing.check(&viewer, *id, "get").await?], &[right])?;
        }
        Ok(Self { loaded, viewer, ids })
    }

    pub fn id(&self, turn: u32) -> i64 {
        self.ids.get(turn as usize % self.ids.len()).copied().unwrap_or_default()
    }

    pub fn one(&self, name: &str) -> Contender<'_> {
        Contender::new(name, |turn| self.loaded.sharing.check(&self.viewer, self.id(turn), "get"))
    }

    fn many(&self) -> Contender<'_> {
        Contender::new(MANY, |turn| {
            let ids = self.ids.iter().skip(turn as usize % BATCHES * BATCH).take(BATCH).copied();
            self.loaded.sharing.check_many(&self.viewer, ids, "get")
        })
    }
}
