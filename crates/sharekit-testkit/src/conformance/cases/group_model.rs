//! Random changes to groups, against a model that shares no code with sharekit.

use std::collections::{BTreeMap, BTreeSet};

use crate::conformance::prelude::*;

cases!(group_model: random_changes_to_groups_agree_with_the_reference_model);

const USERS: [&str; 3] = ["u0", "u1", "u2"];
const GROUPS: [&str; 4] = ["g0", "g1", "g2", "g3"];
const RIGHTS: [Option<GroupRight>; 4] =
    [None, Some(GroupRight::Read), Some(GroupRight::Write), Some(GroupRight::Delete)];

type Id = &'static str;

#[derive(Clone, Debug, Default)]
struct Team {
    owner: Option<Id>,
    members: BTreeSet<Id>,
    /// Places in `RIGHTS`.
    acl: BTreeMap<Id, usize>,
    is_filtered: bool,
    exports: bool,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Add(Id),
    Remove(Id),
    Grant(Id, usize),
    Transfer(Id),
    Filter(bool),
    Exports(bool),
    Delete,
    DeleteOwnAccount,
}

#[derive(Debug, Default)]
struct Model(BTreeMap<Id, Team>);

impl Model {
    /// `start`, and every group that counts above it.
    fn reach(&self, start: Id, is_inside: bool) -> BTreeSet<Id> {
        let mut reached = BTreeSet::from([start]);
        for _ in GROUPS {
            for (id, team) in &self.0 {
                if (is_inside || !team.is_filtered) && !team.members.is_disjoint(&reached) {
                    reached.insert(id);
                }
            }
        }
        reached
    }

    fn owns(&self, me: &BTreeSet<Id>, id: Id) -> bool {
        self.0.get(id).and_then(|team| team.owner).is_some_and(|owner| me.contains(owner))
    }

    fn right(&self, me: &BTreeSet<Id>, id: Id) -> usize {
        let Some(team) = self.0.get(id) else { return 0 };
        let given = team.acl.iter().filter(|(who, _)| me.contains(*who)).map(|(_, right)| *right);
        given.chain([3 * usize::from(self.owns(me, id)), me.contains(id).into()]).max().unwrap()
    }

    fn exports(&self, me: &BTreeSet<Id>) -> bool {
        self.0.iter().any(|(id, team)| team.exports && me.contains(id))
    }

    fn may_admit(&self, me: &BTreeSet<Id>, id: Id) -> bool {
        let newcomer = self.reach(id, true);
        self.right(&newcomer, id) <= self.right(me, id)
            && self.owns(&newcomer, id) <= self.owns(me, id)
            && self.exports(&newcomer) <= self.exports(me)
    }

    fn allows(&self, actor: Id, me: &BTreeSet<Id>, id: Id, step: Step) -> bool {
        let (right, team) = (self.right(me, id), self.0.get(id).cloned().unwrap_or_default());
        let may_name = |who: Id| is_user(who) || self.right(me, who) > 0;
        match step {
            Step::DeleteOwnAccount => true,
            Step::Remove(who) => {
                (right >= 2 || who == actor) && !(is_user(who) && team.owner == Some(who))
            }
            _ if right < 2 => false,
            Step::Add(who) => {
                self.may_admit(me, id) && may_name(who) && !self.reach(id, true).contains(who)
            }
            Step::Grant(who, given) => given <= right.max(team.acl.get(who).copied().unwrap_or(0)),
            Step::Transfer(who) if team.owner == Some(who) => true,
            Step::Transfer(who) if is_user(who) => self.owns(me, id) && self.may_admit(me, id),
            Step::Transfer(who) => self.owns(me, id) && may_name(who),
            Step::Filter(on) => on == team.is_filtered || self.may_admit(me, id),
            Step::Exports(on) => on == team.exports || self.exports(me),
            Step::Delete => right == 3,
        }
    }

    fn apply(&mut self, actor: Id, id: Id, step: Step) {
        let team = self.0.get_mut(id).unwrap();
        match step {
            Step::Add(who) => team.members.extend([who]),
            Step::Remove(who) => team.members.retain(|member| *member != who),
            Step::Grant(who, right) => team.acl.extend([(who, right)]),
            Step::Transfer(who) => {
                team.owner = Some(who);
                team.members.extend(is_user(who).then_some(who));
            }
            Step::Filter(on) => team.is_filtered = on,
            Step::Exports(on) => team.exports = on,
            Step::Delete => self.forget(id),
            Step::DeleteOwnAccount => self.forget(actor),
        }
    }

    fn forget(&mut self, gone: Id) {
        self.0.remove(gone);
        for team in self.0.values_mut() {
            team.members.remove(gone);
            team.acl.remove(gone);
            team.owner.take_if(|owner| *owner == gone);
        }
    }
}

fn is_user(id: Id) -> bool {
    USERS.contains(&id)
}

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
    let (mut model, mut random) = (Model::default(), fastrand::Rng::with_seed(4));
    let (steps, mut allowed) = (size(250, 10_000), 0);
    for number in 0..steps {
        for id in GROUPS.into_iter().filter(|id| !model.0.contains_key(id)).collect::<Vec<_>>() {
            let (owner, on) = (random.choice(USERS).unwrap(), random.u8(..3) == 0);
            app.set_up(team(id, owner).system_rights(exports(on))).await;
            let members = [owner].into();
            model
                .0
                .insert(id, Team { owner: Some(owner), members, exports: on, ..Team::default() });
        }
        let (name, is_inside) = (random.choice(USERS).unwrap(), random.bool());
        let address = if is_inside { "10.0.0.1" } else { "192.0.2.1" };
        let actor = app.signed_in(name, SignIn::new().address(address.parse()?, &[])).await;
        let me = model.reach(name, is_inside);
        let context = format!("step {number}, {name}, inside: {is_inside}, {model:?}");

        let assigned = me.iter().copied().filter(|id| !is_user(id));
        assert_eq!(actor.is_in(), Vec::from_iter(assigned).join(" "), "{context}");
        let listed = actor.groups().list().await?.items;
        let seen = listed.iter().map(|it| (it.name.as_str(), it.right, it.record.owner.id()));
        let expected =
            model.0.iter().filter(|(id, _)| model.right(&me, id) > 0).map(|(id, team)| {
                (*id, RIGHTS[model.right(&me, id)], team.owner.unwrap_or(":fallback"))
            });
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
        assert_eq!(outcome.is_ok(), is_allowed, "{step:?} on {id} gave {outcome:?} at {context}");
        if let Err(error) = outcome {
            assert!([NotFound, Forbidden, Conflict].contains(&error.kind()), "{error:?}");
            continue;
        }
        allowed += 1;
        model.apply(name, id, step);
        // An administrator clears away what nobody owns, so that the run doesn't freeze.
        while let Some((&id, _)) = model.0.iter().find(|(_, team)| team.owner.is_none()) {
            assert_eq!(app.record(&group_id(id)).await.record.owner, GroupOwner::Fallback);
            app.directory.remove_group(&group_id(id)).await?;
            model.forget(id);
        }
    }
    assert!((steps / 5..steps * 4 / 5).contains(&allowed), "{allowed} of {steps} were allowed");
    Ok(())
}
