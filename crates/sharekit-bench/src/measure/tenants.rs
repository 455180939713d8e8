//! Organization, project and post, against flat data.

use anyhow::Result;
use sharekit_core::{Member, Viewer};

use super::{
    checking::Questions,
    pages::{expected, rows},
    require_same,
};
use crate::{
    bench::{Bench, Loaded},
    data::{
        Person, Shape,
        tenants::{ADMINISTRATOR, OWN_ORG, PREFIX, org_type},
    },
    report::{Bound, Figures, Unit},
    store::Backend,
    timing::{Timing, Timings, timed},
};

const FLAT: &str = "a typical viewer, with flat data";
const MEMBER: &str = "a typical member";
const ADMIN: &str = "an administrator";
const STRANGER: &str = "stranger";

pub async fn against_flat(bench: &Bench<'_>) -> Result<Figures> {
    let flat = bench.load(bench.data(Shape::Plain)).await?;
    let (gated, mut figures) = (bench.load(bench.data(Shape::Tenants)).await?, Figures::default());
    let [for_page, for_check, for_share] =
        if bench.backend == Backend::Mongodb { [5.0, 3.0, 2.0] } else { [2.0, 1.5, 10.0] };
    let typical = Person::typical();
    let cases =
        [(FLAT, &flat, &typical), (MEMBER, &gated, &typical), (ADMIN, &gated, &*ADMINISTRATOR)];
    let mut asking = Vec::new();
    for (_, loaded, person) in cases {
        let viewer = inside(person.viewer()?)?;
        asking.push((Questions::asked_by(loaded, person, viewer.clone()).await?, viewer));
    }
    let (mut pages, mut checks) = (Vec::new(), Vec::new());
    for ((name, loaded, person), (questions, viewer)) in cases.into_iter().zip(&asking) {
        pages.push(rows(name, loaded.sharing.list(viewer), &expected(loaded, person)).await?);
        checks.push(questions.one(name));
    }
    for (what, contenders, limit) in
        [("first page", pages, for_page), ("one check", checks, for_check)]
    {
        let timings = bench.race(contenders, &[&flat, &gated]).await?;
        figures.timed(format!("Tenants, {what}"), &timings);
        for name in [MEMBER, ADMIN] {
            let what = format!("With tenants and projects against flat, {what} of {name}");
            figures.ratio(what, timings.ratio(name, FLAT)?, Bound::AtMost(limit));
        }
    }
    let timings = promoting(bench, &flat, &gated).await?;
    figures.timed("Tenants, sharing", &timings);
    let what = "Making someone an administrator against a plain share";
    figures.ratio(what, timings.ratio(ADMIN, FLAT)?, Bound::AtMost(for_share));
    figures.cost(
        "Derived data of the posts with tenants and projects",
        gated.store.sizes().await?.derived,
        Unit::Bytes,
    );
    Ok(figures)
}

/// Each share is taken back, so the data stays as it was.
async fn promoting(bench: &Bench<'_>, flat: &Loaded, gated: &Loaded) -> Result<Timings> {
    let (operator, member) = (Viewer::operator(), Member::user(STRANGER)?);
    let (orgs, stranger) =
        (gated.store.database().sharing(org_type()?), inside(Viewer::user(STRANGER)?)?);
    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..bench.options.rounds.div_ceil(4) {
        for ((sharing, loaded), samples) in
            [(&flat.sharing, flat), (&orgs, gated)].into_iter().zip(&mut samples)
        {
            loaded.store.settle().await;
            samples.push(timed(sharing.grant(&operator, OWN_ORG, &member, "manager")).await?);
            let may_share = gated.sharing.check(&stranger, 5, "share").await?;
            sharing.revoke(&operator, OWN_ORG, &member).await?;
            require_same(ADMIN, &[may_share], &[loaded.data.shape == Shape::Tenants])?;
        }
    }
    Ok([FLAT, ADMIN]
        .into_iter()
        .zip(samples)
        .map(|(name, samples)| Timing::of(name, samples))
        .collect())
}

fn inside(viewer: Viewer) -> Result<Viewer> {
    Ok(viewer.with_groups([format!("{PREFIX}{OWN_ORG}")])?)
}
