//! Groups: owners, ACLs, nesting, system rights, subnet filters and sign-on maps.

use std::collections::{BTreeMap, BTreeSet};

pub const USERS: [&str; 3] = ["u0", "u1", "u2"];
pub const GROUPS: [&str; 4] = ["g0", "g1", "g2", "g3"];

pub type Id = &'static str;

#[derive(Clone, Debug, Default)]
pub struct Team {
    pub owner: Option<Id>,
    pub members: BTreeSet<Id>,
    /// Those of the members whom a sign-in linked.
    pub linked: BTreeSet<Id>,
    /// 0 is no right, 1 reads, 2 writes and 3 deletes.
    pub acl: BTreeMap<Id, usize>,
    pub is_filtered: bool,
    /// Whether it has the one system right.
    pub exports: bool,
    /// Whether it has the one sign-on map.
    pub is_mapped: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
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
pub struct Model(pub BTreeMap<Id, Team>);

impl Model {
    /// `start`, and every group that counts above it.
    pub fn reach(&self, start: Id, is_inside: bool) -> BTreeSet<Id> {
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

    pub fn right(&self, me: &BTreeSet<Id>, id: Id) -> usize {
        let Some(team) = self.0.get(id) else { return 0 };
        let given = team.acl.iter().filter(|(who, _)| me.contains(*who)).map(|(_, right)| *right);
        given.chain([3 * usize::from(self.owns(me, id)), me.contains(id).into()]).max().unwrap()
    }

    pub fn exports(&self, me: &BTreeSet<Id>) -> bool {
        self.0.iter().any(|(id, team)| team.exports && me.contains(id))
    }

    fn may_admit(&self, me: &BTreeSet<Id>, id: Id) -> bool {
        let newcomer = self.reach(id, true);
        let gains_nothing_on = |(other, team): (&Id, &Team)| {
            let mut given = team.acl.iter().filter(|(who, _)| newcomer.contains(*who));
            given.all(|(_, right)| *right <= self.right(me, other))
                && self.owns(&newcomer, other) <= self.owns(me, other)
        };
        self.0.iter().all(gains_nothing_on) && self.exports(&newcomer) <= self.exports(me)
    }

    pub fn allows(&self, actor: Id, me: &BTreeSet<Id>, id: Id, step: Step) -> bool {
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

    pub fn sign_in(&mut self, user: Id, matches_the_map: bool) {
        for team in self.0.values_mut().filter(|team| team.is_mapped) {
            if matches_the_map && team.members.insert(user) {
                team.linked.insert(user);
            } else if !matches_the_map && team.linked.remove(user) {
                team.members.remove(user);
            }
        }
    }

    pub fn apply(&mut self, actor: Id, id: Id, step: Step) {
        let team = self.0.get_mut(id).unwrap();
        if let Step::Add(who) | Step::Remove(who) | Step::Transfer(who) = step {
            team.linked.remove(who);
        }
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

    pub fn forget(&mut self, gone: Id) {
        self.0.remove(gone);
        for team in self.0.values_mut() {
            team.members.remove(gone);
            team.linked.remove(gone);
            team.acl.remove(gone);
            team.owner.take_if(|owner| *owner == gone);
        }
    }
}

pub fn is_user(id: Id) -> bool {
    USERS.contains(&id)
}
