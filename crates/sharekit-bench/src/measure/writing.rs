//! What is written here is beyond the generated ids, is shared with no viewer, and is removed again.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use sharekit_core::{ErrorKind, Guard, Member, ShareEntry, Viewer};

use super::SHAREKIT;
use crate::{
    bench::{Bench, Loaded},
    data::{self, FIRST_BYSTANDER, Fields, Someone},
    report::{Bound, Figures, Unit},
    store::PLAIN_TRANSACTION,
    timing::Contender,
};

const REPLACED: u32 = 10;
const WRITERS: i64 = 8;
const MEMBER_COUNTS: [u32; 3] = [1, 10, 1_000];

struct Scratch<'a> {
    loaded: &'a Loaded,
    owner: Viewer,
}

pub async fn on_resources(bench: &Bench<'_>) -> Result<Figures> {
    let plain = bench.plain().await?;
    let scratch =
        Scratch { loaded: &plain, owner: Viewer::user(Someone::User(FIRST_BYSTANDER).id())? };
    // An interrupted run may have left its own.
    scratch.clear().await?;
    for id in scratch.ids() {
        plain.sharing.create(&scratch.owner, &Fields::of(id)).id(id).await?;
    }
    let figures = async { Ok(scratch.replacing(bench).await?.and(scratch.touching(bench).await?)) };
    let figures: Result<_> = figures.await;
    scratch.clear().await?;
    figures
}

impl Scratch<'_> {
    fn ids(&self) -> impl Iterator<Item = i64> + use<> {
        let first = i64::from(self.loaded.data.resources) + 1;
        first..first + WRITERS
    }

    async fn clear(&self) -> Result<()> {
        for id in self.ids() {
            self.loaded.store.reset_plain(id).await?;
            match self.loaded.sharing.delete(&self.owner, id).await {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
                _ => {}
            }
        }
        Ok(())
    }

    /// Users of whom none is in the turn before, and none is the owner.
    fn users(&self, id: i64, turn: u32, count: u32) -> Vec<String> {
        let choice = self.loaded.data.users() - FIRST_BYSTANDER - 1;
        let start = (id as u32 % 100) * 97 + turn % choice * count;
        let user = |place| Someone::User(FIRST_BYSTANDER + 1 + (start + place) % choice).id();
        (0..count).map(user).collect()
    }

    async fn replace(&self, id: i64, users: Vec<String>) -> Result<()> {
        let (sharing, count) = (&self.loaded.sharing, users.len());
        let read = sharing.resource_type().guard(Guard::Get);
        let entry = |user| Ok(ShareEntry::new(Member::user(user)?, [read.clone()]));
        let entries = users.into_iter().map(entry).collect::<Result<Vec<_>>>()?;
        let change = sharing.replace(&self.owner, id, entries).await?;
        ensure!(change.gained.len() == count, "a replace changed fewer than {count} members");
        Ok(())
    }

    async fn empty(&self) -> Result<()> {
        try_join_all(self.ids().map(|id| self.replace(id, Vec::new()))).await.map(drop)
    }

    async fn replacing(&self, bench: &Bench<'_>) -> Result<Figures> {
        let by_sharekit = |id, turn| self.replace(id, self.users(id, turn, REPLACED));
        let plainly = |id, turn| async move {
            self.loaded.store.replace_plainly(id, &self.users(id, turn, REPLACED)).await
        };
        let id = self.ids().next().unwrap_or_default();
        let contenders = vec![
            Contender::new(SHAREKIT, |turn| by_sharekit(id, turn)),
            Contender::new(PLAIN_TRANSACTION, |turn| plainly(id, turn)),
        ];
        let (timings, mut figures) =
            (bench.race(contenders, &[self.loaded]).await?, Figures::default());
        figures.timed("Replacing 10 members", &timings);
        let what = "Replacing 10 members against a plain transaction";
        figures.ratio(what, timings.ratio(SHAREKIT, PLAIN_TRANSACTION)?, Bound::AtMost(2.5));

        self.empty().await?;
        let rate = self.throughput(bench.stint(), by_sharekit).await?;
        figures.cost("Eight writers replacing 10 members", rate, Unit::PerSecond);
        let rate = self.throughput(bench.stint(), plainly).await?;
        figures.cost("Eight writers of the plain transaction", rate, Unit::PerSecond);
        Ok(figures)
    }

    async fn throughput<F: Future<Output = Result<()>>>(
        &self,
        stint: Duration,
        write: impl Fn(i64, u32) -> F,
    ) -> Result<f64> {
        let start = Instant::now();
        let writer = async |id| {
            let mut turns = 0;
            while start.elapsed() < stint {
                write(id, turns).await?;
                turns += 1;
            }
            anyhow::Ok(f64::from(turns))
        };
        let turns: f64 = try_join_all(self.ids().map(writer)).await?.iter().sum();
        Ok(turns / start.elapsed().as_secs_f64())
    }

    async fn touching(&self, bench: &Bench<'_>) -> Result<Figures> {
        self.empty().await?;
        let mut contenders = Vec::new();
        for (id, count) in self.ids().zip(MEMBER_COUNTS) {
            self.replace(id, self.users(id, 0, count)).await?;
            let name = format!("{count} {}", if count == 1 { "member" } else { "members" });
            let touch = move |turn: u32| self.loaded.store.touch(id, data::time(turn.into()));
            contenders.push(Contender::new(name, touch));
        }
        let mut figures = Figures::default();
        figures.timed("Updating the sort key", &bench.race(contenders, &[self.loaded]).await?);
        Ok(figures)
    }
}
