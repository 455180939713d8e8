//! The SQL functions against the library, and the printed policies against none.
//!
//! The library is given a viewer with their groups. A function that is given the same does the same work.
//! One that is given only the user reads the directory too, and so is held against both calls.

use anyhow::Result;
use sharekit_core::{Filter, Viewer};

use super::{
    SHAREKIT,
    checking::Questions,
    pages::{expected, rows},
    require_same,
};
use crate::{
    bench::{Bench, Loaded},
    data::{PAGE, Person, Post},
    report::{Bound, Figures},
    store::Functions,
    timing::{Contender, Timings},
};

const RESOLVING: &str = "sharekit, after resolving the groups";
const WITH_GROUPS: &str = "the function, given the groups";
const WITH_USER: &str = "the function, given only the user";
const ACTING: &str = "the function, after `sharekit_act_as`";
const ACT_AS: &str = "`sharekit_act_as`";
const UNGUARDED: &str = "with no policy";
const GUARDED: &str = "under the policy";
/// Each with what a page selects from.
const PAGES: [(&str, &str); 3] = [
    ("joined to `_page`", "sharekit.sharekit_post_page('get') JOIN sharekit.post USING (id)"),
    (
        "among `_ids`",
        "sharekit.post WHERE id = ANY (ARRAY(SELECT sharekit.sharekit_post_ids('get')))",
    ),
    ("with the policy alone", "sharekit.post"),
];

pub async fn against_library(bench: &Bench<'_>) -> Result<Figures> {
    let (plain, mut figures) = (bench.plain().await?, Figures::default());
    // Kept data may have older functions.
    plain.sharing.migrate().await?;
    let functions = plain.store.functions()?;
    for person in &Person::all() {
        let (name, viewer) = (person.name, person.viewer()?);
        let mut report = |what: &str, timings: Timings, limit: f64| -> Result<()> {
            figures.timed(format!("SQL functions, {what}, {name} viewer"), &timings);
            for (function, library) in
                [(WITH_GROUPS, SHAREKIT), (WITH_USER, RESOLVING), (ACTING, SHAREKIT)]
            {
                if let Ok(ratio) = timings.ratio(function, library) {
                    let what = format!("Against the library, {what} by {function}, {name}");
                    figures.ratio(what, ratio, Bound::AtMost(limit));
                }
            }
            Ok(())
        };
        report("a page", pages(bench, &plain, &functions, (person, &viewer)).await?, 1.5)?;
        if ["typical", "very wide"].contains(&name) {
            report("a check", checks(bench, &plain, &functions, (person, &viewer)).await?, 2.0)?;
        }
    }
    Ok(figures.and(under_policies(bench, &plain, &functions).await?))
}

async fn pages(
    bench: &Bench<'_>,
    plain: &Loaded,
    functions: &Functions,
    (person, viewer): (&Person, &Viewer),
) -> Result<Timings> {
    let (page, groups) = (expected(plain, person), groups_of(viewer));
    let resolving = |_| async move {
        let viewer = plain.store.database().directory().viewer(&person.user).await?;
        plain.sharing.list(&viewer).filter(Filter::All).limit(PAGE).fetch::<Post>().await
    };
    let mut contenders = vec![
        rows(SHAREKIT, plain.sharing.list(viewer).filter(Filter::All), &page).await?,
        Contender::new(RESOLVING, resolving),
    ];
    for (name, groups) in [(WITH_GROUPS, &groups[..]), (WITH_USER, &[])] {
        require_same(name, &functions.page(&person.user, groups).await?, &page)?;
        contenders.push(Contender::new(name, move |_| functions.page(&person.user, groups)));
    }
    bench.race(contenders, &[plain]).await
}

async fn checks(
    bench: &Bench<'_>,
    plain: &Loaded,
    functions: &Functions,
    (person, viewer): (&Person, &Viewer),
) -> Result<Timings> {
    let (questions, groups) = (&Questions::new(plain, person).await?, groups_of(viewer));
    let acting = functions.acting_as(person).await?;
    for id in (0..bench.turns()).map(|turn| questions.id(turn)) {
        let given = [
            functions.can(id, &person.user, &groups).await?,
            functions.can(id, &person.user, &[]).await?,
            acting.can(id).await?,
        ];
        require_same("`_can`", &given, &[plain.data.allows(person, id, "get"); 3])?;
    }
    let resolving = |turn| async move {
        let viewer = plain.store.database().directory().viewer(&person.user).await?;
        plain.sharing.check(&viewer, questions.id(turn), "get").await
    };
    let contenders = vec![
        questions.one(SHAREKIT),
        Contender::new(RESOLVING, resolving),
        Contender::new(WITH_GROUPS, |turn| {
            functions.can(questions.id(turn), &person.user, &groups)
        }),
        Contender::new(WITH_USER, |turn| functions.can(questions.id(turn), &person.user, &[])),
        Contender::new(ACTING, |turn| acting.can(questions.id(turn))),
        Contender::new(ACT_AS, |_| acting.act_as(person)),
    ];
    bench.race(contenders, &[plain]).await
}

async fn under_policies(
    bench: &Bench<'_>,
    plain: &Loaded,
    functions: &Functions,
) -> Result<Figures> {
    let (people, mut figures) = (Person::all(), Figures::default());
    let free = functions.acting_as(&Person::typical()).await?;
    let bound = functions.under_policies(plain.sharing.resource_type(), &Person::typical()).await?;
    for person in &people {
        let (name, readable) = (person.name, plain.data.listing(person, "get"));
        bound.act_as(person).await?;
        let id = |turn: u32| {
            readable.get(turn as usize * 7_919 % readable.len().max(1)).map_or(0, |id| *id)
        };
        for id in (0..bench.turns())
            .flat_map(|turn| [id(turn), i64::from(turn % plain.data.resources + 1)])
        {
            let row = Some(plain.data.post(id)).filter(|_| id > 0);
            let seen = row.clone().filter(|_| plain.data.allows(person, id, "get"));
            let given = [free.row("convention", id).await?, bound.row("sharekit", id).await?];
            require_same(GUARDED, &given, &[row, seen])?;
        }
        let contenders = vec![
            Contender::new(UNGUARDED, |turn| free.row("convention", id(turn))),
            Contender::new(GUARDED, |turn| bound.row("sharekit", id(turn))),
        ];
        let timings = bench.race(contenders, &[]).await?;
        figures.timed(format!("Policies, a row by key, {name} viewer"), &timings);
        let what = format!("A row by key under the policy against none, {name}");
        figures.ratio(what, timings.ratio(GUARDED, UNGUARDED)?, Bound::AtMost(3.0));

        let (mut contenders, bound) = (Vec::new(), &bound);
        for (how, rows) in PAGES {
            require_same(how, &bound.newest(rows).await?, &expected(plain, person))?;
            contenders.push(Contender::new(how, move |_| bound.newest(rows)));
        }
        let timings = bench.race(contenders, &[]).await?;
        figures.timed(format!("Policies, a page, {name} viewer"), &timings);
    }
    Ok(figures)
}

fn groups_of(viewer: &Viewer) -> Vec<String> {
    viewer.groups().map(ToString::to_string).collect()
}
