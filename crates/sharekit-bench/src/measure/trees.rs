//! Changes to a folder's access, which reach all that is in it.

use anyhow::{Context, Result};
use sharekit_core::{Guard, Member, ShareEntry, Viewer};

use super::{pages::rows, require_same};
use crate::{
    bench::{Bench, Loaded},
    data::{
        FIRST_BYSTANDER, Fields, Someone,
        drive::{Purpose, Tree},
    },
    report::{Bound, Figures, Unit},
    store::Backend,
    timing::{Timing, Timings, timed},
};

/// A user to whom the data gives nothing.
const STRANGER: &str = "stranger";
const MEMBERS: u32 = 200;

pub async fn sharing(bench: &Bench<'_>) -> Result<Figures> {
    let loaded = bench.load_to_change(bench.drive()).await?;
    let (operator, member) = (Viewer::operator(), Member::user(STRANGER)?);
    let share = |tree: Tree| timed(loaded.sharing.grant(&operator, tree.top, &member, "read"));
    let unshare = |tree: Tree| timed(loaded.sharing.revoke(&operator, tree.top, &member));
    let is_timed = |tree: &Tree| matches!(tree.purpose, Purpose::Drive | Purpose::Shared);
    let mut trees = Vec::from_iter(loaded.data.trees().filter(is_timed));
    trees.sort_by_key(|tree| tree.descendants);

    // A folder's first share may make it large, which the medians would hide.
    let mut first = Vec::new();
    for &tree in &trees {
        first.push(Timing::of(name(tree), vec![share(tree).await?]));
        require_reach(&loaded, Some(tree)).await?;
        unshare(tree).await?;
        require_reach(&loaded, None).await?;
    }
    let mut samples = vec![[Vec::new(), Vec::new()]; trees.len()];
    for _ in 0..bench.options.rounds.div_ceil(10) {
        for (&tree, [shares, unshares]) in trees.iter().zip(&mut samples) {
            loaded.store.settle().await;
            shares.push(share(tree).await?);
            loaded.store.settle().await;
            unshares.push(unshare(tree).await?);
        }
    }
    require_reach(&loaded, None).await?;
    bench.complete(&loaded.data.name()).await?;

    let mut figures = Figures::default();
    figures.timed("The first share", &Timings::from_iter(first));
    let names = Vec::from_iter(trees.iter().copied().map(name));
    let (single, drive) = names.first().zip(names.last()).context("nothing was shared")?;
    for (place, change) in ["Sharing", "Unsharing"].into_iter().enumerate() {
        let timing = |(name, samples): (_, &[Vec<_>; 2])| Timing::of(name, samples[place].clone());
        let timings = Timings::from_iter(names.iter().zip(&samples).map(timing));
        figures.timed(change, &timings);
        let what = format!("{change} {drive} against {single}");
        figures.ratio(what, timings.ratio(drive, single)?, Bound::AtMost(10.0));
        let worst = timings.iter().map(|timing| timing.p50_ms).fold(0.0, f64::max);
        let what = format!("{change} the worst size of folder against {single}");
        figures.ratio(what, worst / timings.p50(single)?, Bound::AtMost(30.0));
    }
    Ok(figures)
}

pub async fn moving(bench: &Bench<'_>) -> Result<Figures> {
    let loaded = bench.load_to_change(bench.drive()).await?;
    let drive = loaded.data.trees().find(|tree| tree.purpose == Purpose::Drive);
    let (drive, sharing) = (drive.context("there is no drive")?, &loaded.sharing);
    let (operator, stranger) = (Viewer::operator(), Viewer::user(STRANGER)?);
    let above = sharing.create(&stranger, &Fields::of(0)).await?.id;
    let seen = async || anyhow::Ok(sharing.list(&stranger).count().await? as i64);

    let moving_in = timed(sharing.move_into(&operator, drive.top, &above)).await?;
    require_same("a count after the move", &[seen().await?], &[drive.descendants + 2])?;
    let moving_out = timed(sharing.move_to_top(&operator, drive.top)).await?;
    require_same("a count after the move back", &[seen().await?], &[1])?;
    sharing.delete(&stranger, above).await?;
    bench.complete(&loaded.data.name()).await?;

    // A tenth of what the first release took on SQL, and no more than it took on MongoDB.
    let [limit_in, limit_out] = match bench.backend {
        Backend::Postgres => [1.37, 1.24],
        Backend::Mongodb => [21.0, 23.2],
        Backend::Sqlite => [0.99, 0.98],
    };
    let mut figures = Figures::default();
    for (way, taken, limit) in
        [("into another", moving_in, limit_in), ("out again", moving_out, limit_out)]
    {
        let what = format!("Moving {} {way}", name(drive));
        figures.target(what, taken.as_secs_f64(), Unit::Seconds, Bound::AtMost(limit));
    }
    Ok(figures)
}

/// A folder that this makes large stays so. The data is therefore loaded anew for its next use.
pub async fn crowding(bench: &Bench<'_>) -> Result<Figures> {
    let loaded = bench.load_to_change(bench.drive()).await?;
    let (sharing, store, mut figures) = (&loaded.sharing, &loaded.store, Figures::default());
    let (operator, read) = (Viewer::operator(), sharing.resource_type().guard(Guard::Get));
    let bytes = async || store.sizes().await.map(|sizes| sizes.convention + sizes.derived);
    for tree in loaded.data.trees() {
        let Purpose::Crowded { is_nested } = tree.purpose else { continue };
        let users = (1..MEMBERS).map(|number| Someone::User(FIRST_BYSTANDER + number).id());
        let entry = |user| Ok(ShareEntry::new(Member::user(user)?, [read.clone()]));
        let entries = users.chain([STRANGER.into()]).map(entry).collect::<Result<Vec<_>>>()?;

        store.compact().await?;
        let before = bytes().await?;
        let taken = timed(sharing.replace(&operator, tree.top, entries)).await?;
        let added = bytes().await? - before;
        require_reach(&loaded, Some(tree)).await?;
        sharing.revoke(&operator, tree.top, &Member::user(STRANGER)?).await?;

        let layout = if is_nested { "in subfolders" } else { "with no subfolders" };
        let what = format!("{MEMBERS} members on {}, {layout}", name(tree));
        figures.target(format!("{what}: bytes added"), added, Unit::Bytes, Bound::AtMost(10e6));
        figures.cost(what, taken.as_secs_f64(), Unit::Seconds);
    }
    Ok(figures)
}

fn name(tree: Tree) -> String {
    match tree.descendants {
        0 => "a single resource".into(),
        descendants => format!("a folder of {descendants}"),
    }
}

/// Stops the run unless the stranger reads all of this tree, and nothing else.
async fn require_reach(loaded: &Loaded, tree: Option<Tree>) -> Result<()> {
    let ids = loaded.data.newest_first(tree.into_iter().flat_map(Tree::ids));
    let stranger = Viewer::user(STRANGER)?;
    let listing = loaded.sharing.list(&stranger);
    require_same("a count after a change", &[listing.clone().count().await?], &[ids.len() as u64])?;
    rows("a page after a change", listing, &loaded.data.page(&ids, 1)).await.map(drop)
}
