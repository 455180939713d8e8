//! Random changes to groups, against a model that shares no code with sharekit.

use std::cell::Cell;

use fastrand::Rng;
use proptest::{collection::vec, num};

use crate::{
    conformance::{prelude::*, property::for_random_sequences},
    model::groups::{GROUPS, Id, Model, Step, Team, USERS, is_user},
};

cases!(group_model: random_changes_to_groups_agree_with_the_reference_model);

const RIGHTS: [Option<GroupRight>; 4] =
    [None, Some(GroupRight::Read), Some(GroupRight::Write), Some(GroupRight::Delete)];

fn member(id: Id) -> Member {
    if is_user(id) { user(id) } else { group(id) }
}

fn exports(on: bool) -> Option<(&'static str, Data)> {
    on.then(|| ("export", Data::new()))
}

async fn perform(actor: &Actor, id: &GroupId, step: Step) -> Result<()> {
    let (groups, me) = (actor.groups(), actor.viewer.user_id().unwrap());
    let draft = match step {
        Step::Add(who) => return groups.add_members(id, [member(who)]).await.map(drop),
        Step::Remove(who) => return groups.remove_members(id, [member(who)]).await.map(drop),
        Step::Delete => return groups.delete(id).await,
        Step::DeleteOwnAccount => return groups.remove_user(me, None).await.map(drop),
        Step::Grant(who, right) => edit(id).right(member(who), RIGHTS[right]),
        Step::Transfer(who) => edit(id).owner(member(who)),
        Step::Filter(on) => edit(id).subnets(on.then(|| "10.0.0.0/8".parse().unwrap())),
        Step::Exports(on) => edit(id).system_rights(exports(on)),
    };
    groups.save(draft).await.map(drop)
}

async fn random_changes_to_groups_agree_with_the_reference_model(app: &App) -> Outcome {
    app.administrator().await;
    let (tried, allowed) = (Cell::new(0), Cell::new(0));
    // Each step is a seed, since what it can do depends on the steps before it.
    for_random_sequences(4, 2, vec(num::u64::ANY, 100), async |seeds| {
        for id in GROUPS {
            app.directory.remove_group(&group_id(id)).await.unwrap();
        }
        let mut model = Model::default();
        for seed in seeds {
            let random = &mut Rng::with_seed(*seed);
            replace_lost_groups(app, &mut model, random).await;
            let Ok(was_allowed) = take_a_turn(app, &mut model, random).await;
            tried.set(tried.get() + 1);
            allowed.set(allowed.get() + usize::from(was_allowed));
        }
    })
    .await;
    let (tried, allowed) = (tried.get(), allowed.get());
    assert!((tried / 10..tried * 9 / 10).contains(&allowed), "{allowed} of {tried} were allowed");
    Ok(())
}

/// An administrator clears away what nobody owns, so that the run doesn't freeze.
async fn replace_lost_groups(app: &App, model: &mut Model, random: &mut Rng) {
    while let Some((&id, _)) = model.0.iter().find(|(_, team)| team.owner.is_none()) {
        assert_eq!(app.record(&group_id(id)).await.record.owner, GroupOwner::Fallback);
        app.directory.remove_group(&group_id(id)).await.unwrap();
        model.forget(id);
    }
    for id in Vec::from_iter(GROUPS.into_iter().filter(|id| !model.0.contains_key(id))) {
        let (owner, on, is_mapped) =
            (random.choice(USERS).unwrap(), random.u8(..3) == 0, random.bool());
        let map = is_mapped.then(|| ("sso", SignOnMap::Eq("staff".into())));
        app.set_up(team(id, owner).system_rights(exports(on)).sign_on_maps(map)).await;
        let (members, owner) = ([owner].into(), Some(owner));
        model.0.insert(id, Team { owner, members, exports: on, is_mapped, ..Team::default() });
    }
}

/// Someone signs in, looks around and tries a change. Returns whether it was allowed.
async fn take_a_turn(app: &App, model: &mut Model, random: &mut Rng) -> Outcome<bool> {
    let (name, is_inside) = (random.choice(USERS).unwrap(), random.bool());
    let address = if is_inside { "10.0.0.1" } else { "192.0.2.1" };
    let mut sign_in = SignIn::new().address(address.parse()?, &[]);
    if let Some(matches) = random.choice([None, None, Some(true), Some(false)]).flatten() {
        sign_in = sign_in.method("sso").provider_groups([if matches { "staff" } else { "other" }]);
        model.sign_in(name, matches);
    }
    let (actor, me) = (app.signed_in(name, sign_in).await, model.reach(name, is_inside));
    let context = format!("{name}, inside: {is_inside}, {model:?}");

    let assigned = me.iter().copied().filter(|id| !is_user(id));
    assert_eq!(actor.is_in(), Vec::from_iter(assigned).join(" "), "{context}");
    let listed = actor.groups().list().await?.items;
    let seen = listed.iter().map(|it| (it.name.as_str(), it.right, Some(it.record.owner.id())));
    let readable = model.0.iter().filter(|(id, _)| model.right(&me, id) > 0);
    let expected = readable.map(|(id, team)| (*id, RIGHTS[model.right(&me, id)], team.owner));
    assert_eq!(Vec::from_iter(seen), Vec::from_iter(expected), "{context}");
    assert_eq!(actor.groups().system_rights().await?.len(), usize::from(model.exports(&me)));

    let id = random.choice(GROUPS).unwrap();
    let who = random.choice([&USERS[..], &GROUPS[..]].concat()).unwrap();
    let step = match random.u8(..40) {
        0..12 => Step::Add(who),
        12..17 => Step::Remove(who),
        17..26 => Step::Grant(who, random.usize(..4)),
        26..30 => Step::Transfer(who),
        30..34 => Step::Filter(random.bool()),
        34..37 => Step::Exports(random.bool()),
        37..39 => Step::Delete,
        _ => Step::DeleteOwnAccount,
    };
    let outcome = perform(&actor, &group_id(id), step).await;
    let is_allowed = model.allows(name, &me, id, step);
    assert_eq!(outcome.is_ok(), is_allowed, "{step:?} on {id} gave {outcome:?} for {context}");
    match outcome {
        Ok(()) => model.apply(name, id, step),
        Err(error) => assert!([NotFound, Forbidden, Conflict].contains(&error.kind()), "{error:?}"),
    }
    Ok(is_allowed)
}
