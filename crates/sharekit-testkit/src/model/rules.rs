//! What each operation does, and when it is refused.

use super::{Actor, End, METHODS, Method, Model, Operation, Party, ROLES, Resource, USERS};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Refusal {
    NotFound,
    Forbidden,
    Conflict,
}

type Verdict = Result<(), Refusal>;

/// A user, or with `None` the operator.
type Acting = Option<usize>;

impl Model {
    /// Who an actor is, as things stand.
    pub fn acting(&self, actor: Actor, slot: usize) -> Acting {
        let owner = self.resources.get(&slot).and_then(|resource| resource.owner);
        let reshares =
            |user: &usize| Some(*user) != owner && self.require(Some(*user), slot, "share").is_ok();
        match actor {
            Actor::Operator => None,
            Actor::Owner => owner,
            Actor::Sharer(first) => (first..USERS).chain(0..first).find(reshares).or(owner),
            Actor::User(user) => Some(user),
        }
    }

    /// The oldest of a resource's own links.
    pub fn first_link(&self, slot: usize) -> Option<usize> {
        self.resources.get(&slot)?.others.keys().find_map(|(party, _)| match party {
            Party::Bearer(link) => Some(*link),
            _ => None,
        })
    }

    /// Does an operation whole, or refuses it and changes nothing.
    pub fn apply(&mut self, operation: &Operation) -> Verdict {
        let mut after = self.clone();
        self.decide(operation, &mut after)?;
        *self = after;
        Ok(())
    }

    fn decide(&self, operation: &Operation, after: &mut Model) -> Verdict {
        match *operation {
            Operation::Create { user, slot, parent } => {
                parent.map_or(Ok(()), |parent| self.require(Some(user), parent, "update"))?;
                let resource = Resource { owner: Some(user), parent, ..Resource::default() };
                if after.resources.insert(slot, resource).is_some() {
                    return Err(Refusal::Conflict);
                }
            }
            Operation::Edit { by, slot } => self.require(self.acting(by, slot), slot, "update")?,
            Operation::Delete { by, slot, recursive } => {
                let (acting, doomed) = (self.acting(by, slot), self.subtree(slot));
                self.require(acting, slot, "delete")?;
                if doomed.len() > 1 && !recursive {
                    return Err(Refusal::Conflict);
                }
                for slot in doomed {
                    self.require(acting, slot, "delete").or(Err(Refusal::Forbidden))?;
                    after.resources.remove(&slot);
                }
            }
            Operation::Grant { by, slot, to, ref methods, end } => {
                let acting = self.sharer(by, slot)?;
                for method in methods {
                    self.require_grantable(acting, slot, method, end)?;
                    if end != End::Never || !self.resources[&slot].permanent.contains(&(to, method))
                    {
                        self.require_open(to)?;
                    }
                    after.at(slot).give((to, method), end);
                }
            }
            Operation::Revoke { by, slot, from, only } => {
                if self.acting(by, slot).map(Party::User) != Some(from) {
                    self.sharer(by, slot)?;
                }
                if let Some(resource) = after.resources.get_mut(&slot) {
                    resource.take(from, only);
                }
            }
            Operation::Replace { by, slot, ref shares } => {
                let (acting, old) = (self.sharer(by, slot)?, &self.resources[&slot].permanent);
                for (to, method) in shares.iter().filter(|share| !old.contains(share)) {
                    self.require_open(*to)?;
                    self.require_grantable(acting, slot, method, End::Never)?;
                }
                after.at(slot).permanent = shares.iter().copied().collect();
            }
            Operation::Move { by, slot, into } => {
                let acting = self.sharer(by, slot)?;
                if let Some(folder) = into.filter(|_| into != self.resources[&slot].parent) {
                    self.require(acting, folder, "update")?;
                    if self.subtree(slot).contains(&folder) {
                        return Err(Refusal::Conflict);
                    }
                }
                after.at(slot).parent = into;
                self.require_no_escalation(acting, slot, after)?;
            }
            Operation::Seal { by, slot, sealed } => {
                let acting = self.sharer(by, slot)?;
                after.at(slot).sealed = sealed;
                self.require_no_escalation(acting, slot, after)?;
            }
            Operation::Link { by, slot, role, end } => {
                let acting = self.sharer(by, slot)?;
                for method in ROLES[role].1 {
                    self.require_grantable(acting, slot, method, end)?;
                    after.at(slot).others.insert((Party::Bearer(self.links_made), method), end);
                }
                self.require_open(Party::Bearer(0))?;
                after.links_made += 1;
            }
            Operation::Unlink { by, slot } => {
                self.sharer(by, slot)?;
                if let Some(link) = self.first_link(slot) {
                    after.at(slot).take(Party::Bearer(link), None);
                }
            }
            Operation::Transfer { by, slot, to, keep } => {
                let acting = self.acting(by, slot);
                self.require(acting, slot, "get")?;
                if acting.is_some() && acting != self.resources[&slot].owner {
                    return Err(Refusal::Forbidden);
                }
                after.at(slot).hand_over(to, keep);
            }
            Operation::Join { member, group }
                if self.with_groups_above(Party::Group(group)).contains(&member) =>
            {
                return Err(Refusal::Conflict);
            }
            _ => after.apply_unguarded(operation),
        }
        Ok(())
    }

    /// What the application or another program does, which nobody can refuse.
    fn apply_unguarded(&mut self, operation: &Operation) {
        match *operation {
            Operation::TransferAll { from, to } => {
                self.owned_by(from).for_each(|resource| resource.hand_over(to, None));
            }
            Operation::ExtendManager { added } => {
                for resource in self.resources.values_mut() {
                    resource.complete_managers(added, self.closed_to);
                }
            }
            Operation::Join { member, group } => drop(self.memberships.insert((member, group))),
            Operation::Leave { member, group } => drop(self.memberships.remove(&(member, group))),
            Operation::RemoveGroup { group } => self.remove(Party::Group(group)),
            Operation::RemoveUser { user, successor } => {
                self.remove(Party::User(user));
                self.owned_by(user).for_each(|resource| resource.owner = successor);
            }
            Operation::WriteRow { slot, owner, .. } => {
                self.resources.entry(slot).or_default().owner = owner;
            }
            Operation::DeleteRow { slot } => {
                self.resources.remove(&slot);
                for resource in self.resources.values_mut() {
                    resource.parent.take_if(|parent| *parent == slot);
                }
            }
            Operation::WriteShare { slot, to, method, .. }
                if self.resources.contains_key(&slot) =>
            {
                self.at(slot).permanent.insert((to, method));
            }
            Operation::DeleteShare { slot, from } if self.resources.contains_key(&slot) => {
                self.at(slot).permanent.retain(|(party, _)| *party != from);
            }
            _ => {}
        }
    }

    fn at(&mut self, slot: usize) -> &mut Resource {
        self.resources.get_mut(&slot).expect("the resource exists")
    }

    fn owned_by(&mut self, user: usize) -> impl Iterator<Item = &mut Resource> {
        self.resources.values_mut().filter(move |resource| resource.owner == Some(user))
    }

    fn remove(&mut self, party: Party) {
        self.memberships
            .retain(|(member, group)| ![*member, Party::Group(*group)].contains(&party));
        self.resources.values_mut().for_each(|resource| resource.take(party, None));
    }

    fn held_until(&self, acting: Acting, slot: usize, method: Method) -> Option<End> {
        match acting {
            Some(_) => self.holds(&self.parties(acting), slot, method),
            None => self.resources.get(&slot).map(|_| End::Never),
        }
    }

    fn require(&self, acting: Acting, slot: usize, method: Method) -> Verdict {
        match (self.held_until(acting, slot, method), self.held_until(acting, slot, "get")) {
            (Some(_), _) => Ok(()),
            (None, Some(_)) => Err(Refusal::Forbidden),
            (None, None) => Err(Refusal::NotFound),
        }
    }

    fn sharer(&self, actor: Actor, slot: usize) -> Result<Acting, Refusal> {
        let acting = self.acting(actor, slot);
        self.require(acting, slot, "share").map(|()| acting)
    }

    fn require_open(&self, to: Party) -> Verdict {
        if self.closed_to.contains(&to) { Err(Refusal::Forbidden) } else { Ok(()) }
    }

    fn require_grantable(&self, acting: Acting, slot: usize, method: Method, end: End) -> Verdict {
        let lasts = self.held_until(acting, slot, method) >= Some(end);
        if lasts { Ok(()) } else { Err(Refusal::Forbidden) }
    }

    /// Whatever anyone gains, anywhere in the subtree, the actor must have been able to grant there.
    fn require_no_escalation(&self, acting: Acting, top: usize, after: &Model) -> Verdict {
        for slot in self.subtree(top) {
            for route in after.routes(slot) {
                if self.holds(&[route.party].into(), slot, route.method) < Some(route.end) {
                    self.require_grantable(acting, slot, route.method, route.end)?;
                }
            }
        }
        Ok(())
    }
}

impl Resource {
    fn give(&mut self, share: (Party, Method), end: End) {
        if end == End::Never {
            self.permanent.insert(share);
        } else {
            self.others.insert(share, end);
        }
    }

    /// Whoever has every other method gets `added`, for as long as they have them all.
    fn complete_managers(&mut self, added: Method, except: &[Party]) {
        let before = self.clone();
        let until = |party, method| match before.permanent.contains(&(party, method)) {
            true => End::Never,
            false => *before.others.get(&(party, method)).unwrap_or(&End::AtOnce),
        };
        for (party, _) in before.permanent.iter().chain(before.others.keys()) {
            let rest = METHODS.into_iter().filter(|method| *method != added);
            let end = rest.map(|method| until(*party, method)).min().unwrap_or(End::AtOnce);
            if end > until(*party, added) && !except.contains(party) {
                self.give((*party, added), end);
            }
        }
    }

    fn take(&mut self, from: Party, only: Option<Method>) {
        let stays = |(party, method): &(Party, Method)| {
            *party != from || only.is_some_and(|only| only != *method)
        };
        self.permanent.retain(stays);
        self.others.retain(|share, _| stays(share));
    }

    fn hand_over(&mut self, to: usize, keep: Option<usize>) {
        if let Some(old) = self.owner.replace(to).filter(|old| *old != to).map(Party::User) {
            self.take(old, None);
            let kept = keep.into_iter().flat_map(|role| ROLES[role].1);
            self.permanent.extend(kept.map(|method| (old, *method)));
        }
    }
}
