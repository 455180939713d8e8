//! What each operation does, and when it is refused.

use super::{
    Actor, CHAIN, End, Field, Folders, METHODS, Method, Model, Operation, Owners, Party, ROLES,
    Resource, SLOTS, STRIDE, USERS,
};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Refusal {
    NotFound,
    Forbidden,
    Conflict,
    Invalid,
    LimitExceeded,
}

pub(super) type Verdict = Result<(), Refusal>;

/// A user, or with `None` the operator.
pub(super) type Acting = Option<usize>;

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
            Operation::Create { user, slot, ref fields } => {
                self.create(Some(user), slot, self.new_row(slot, Some(user), fields), after)?;
            }
            Operation::Edit { by, slot } => self.require(self.acting(by, slot), slot, "update")?,
            Operation::Set { by, slot, field } => {
                let acting = self.acting(by, slot);
                self.require(acting, slot, "update")?;
                if !self.resources[&slot].has(field) {
                    self.place(acting, slot, field, after)?;
                }
            }
            Operation::Delete { by, slot, permanently: false, .. }
                if self.kind(slot).soft_delete =>
            {
                self.place(self.acting(by, slot), slot, Field::Closed(true), after)?;
            }
            Operation::Delete { by, slot, recursive, .. } => {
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
                        self.require_open(slot, to)?;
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
                    resource
                        .visibility
                        .take_if(|it| *it == from && matches!(only, None | Some("get")));
                }
            }
            Operation::GrantMany { by, ref slots, to, ref methods, end } => {
                let acting = self.acting(by, slots[0]);
                // Whom the type is open to is asked last.
                for slot in slots {
                    self.require(acting, *slot, "share")?;
                    methods
                        .iter()
                        .try_for_each(|it| self.require_grantable(acting, *slot, it, end))?;
                }
                let by = acting.map_or(Actor::Operator, Actor::User);
                for &slot in slots {
                    let methods = methods.clone();
                    self.decide(&Operation::Grant { by, slot, to, methods, end }, after)?;
                }
            }
            Operation::RevokeMany { by, ref slots, from, only } => {
                let by = self.acting(by, slots[0]).map_or(Actor::Operator, Actor::User);
                for &slot in slots {
                    self.decide(&Operation::Revoke { by, slot, from, only }, after)?;
                }
            }
            Operation::Replace { by, slot, ref shares } => {
                let (acting, old) = (self.sharer(by, slot)?, &self.resources[&slot].permanent);
                for (to, method) in shares.iter().filter(|share| !old.contains(share)) {
                    self.require_open(slot, *to)?;
                    self.require_grantable(acting, slot, method, End::Never)?;
                }
                after.at(slot).permanent = shares.iter().copied().collect();
            }
            Operation::Move { by, slot, into } => {
                self.place(self.acting(by, slot), slot, Field::Folder(into), after)?;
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
                self.require_open(slot, Party::Bearer(0))?;
                after.links_made += 1;
            }
            Operation::Pending(step) => self.decide_pending(step, after)?,
            Operation::Unlink { by, slot } => {
                self.sharer(by, slot)?;
                if let Some(link) = self.first_link(slot) {
                    after.at(slot).take(Party::Bearer(link), None);
                }
            }
            Operation::Transfer { by, slot, to, keep } => {
                let acting = self.acting(by, slot);
                self.require(acting, slot, "get")?;
                if acting.is_some() && !self.rules_as_owner(acting, slot) {
                    return Err(Refusal::Forbidden);
                }
                after.at(slot).hand_over(to, keep);
            }
            Operation::TransferAll { from, to } => {
                for slot in self.resources.keys().filter(|it| self.rules_as_owner(Some(from), **it))
                {
                    after.at(*slot).hand_over(to, None);
                }
            }
            Operation::Join { member: Party::Group(_), group }
            | Operation::Leave { member: Party::Group(_), group }
                if self.is_team(group) =>
            {
                return Err(Refusal::Conflict);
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
            Operation::ExtendManager { added } => {
                for (slot, resource) in &mut self.resources {
                    resource.complete_managers(added, self.schema[slot / STRIDE].closed_to);
                }
            }
            Operation::Join { member, group } => drop(self.memberships.insert((member, group))),
            Operation::Leave { member, group } => drop(self.memberships.remove(&(member, group))),
            Operation::RemoveGroup { group } => self.remove(Party::Group(group)),
            Operation::RemoveUser { user, successor } => {
                self.remove(Party::User(user));
                self.remove_owner(user, successor);
                for resource in self.resources.values_mut() {
                    resource.invitations.retain(|_, it| it.inviter != Some(user));
                    resource.requests.remove(&user);
                }
            }
            Operation::WriteRow { slot, owner, ref fields, .. } => {
                let row = self.new_row(slot, owner, fields);
                self.resources
                    .entry(slot)
                    .and_modify(|old| old.write_owner(row.owner))
                    .or_insert(row);
            }
            Operation::WriteField { ref slots, field } => {
                let rows = self.resources.iter_mut().filter(|(slot, _)| slots.contains(slot));
                rows.for_each(|(_, row)| row.set(field));
            }
            Operation::WriteChain { top } => {
                let chain = (0..CHAIN).map(|n| top + SLOTS + n);
                for (slot, folder) in chain.clone().zip([top].into_iter().chain(chain)) {
                    self.resources
                        .insert(slot, Resource { parent: Some(folder), ..Resource::default() });
                }
            }
            Operation::Rekey { slot, to } if !self.resources.contains_key(&to) => {
                if let Some(row) = self.resources.remove(&slot) {
                    self.resources.insert(to, row);
                    self.repoint_stored_children(slot, Some(to));
                }
            }
            Operation::DeleteRow { slot } => {
                self.resources.remove(&slot);
                self.repoint_stored_children(slot, None);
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

    fn new_row(&self, slot: usize, owner: Option<usize>, fields: &[Field]) -> Resource {
        let owner = owner.filter(|_| self.kind(slot).owners != Owners::Nowhere);
        let mut row = Resource { owner, ..Resource::default() };
        fields.iter().for_each(|field| row.set(*field));
        row
    }

    /// The folders that sharekit stores follow a row's key. The application's columns stay.
    fn repoint_stored_children(&mut self, slot: usize, to: Option<usize>) {
        if self.kind(slot).folders == Folders::Stored {
            let children = self.resources.values_mut().filter(|it| it.parent == Some(slot));
            children.for_each(|child| (child.parent, child.lost_folder) = (to, to.is_none()));
        }
    }

    pub(super) fn at(&mut self, slot: usize) -> &mut Resource {
        self.resources.get_mut(&slot).expect("the resource exists")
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

    pub(super) fn require(&self, acting: Acting, slot: usize, method: Method) -> Verdict {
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

    fn require_open(&self, slot: usize, to: Party) -> Verdict {
        if self.kind(slot).forbids(to) { Err(Refusal::Forbidden) } else { Ok(()) }
    }

    pub(super) fn require_grantable(
        &self,
        acting: Acting,
        slot: usize,
        method: Method,
        end: End,
    ) -> Verdict {
        let lasts = self.held_until(acting, slot, method) >= Some(end);
        if lasts { Ok(()) } else { Err(Refusal::Forbidden) }
    }
}

impl Resource {
    pub(super) fn give(&mut self, share: (Party, Method), end: End) {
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
        self.former_owner = None;
        if let Some(old) = self.owner.replace(to).filter(|old| *old != to).map(Party::User) {
            self.take(old, None);
            let kept = keep.into_iter().flat_map(|role| ROLES[role].1);
            self.permanent.extend(kept.map(|method| (old, *method)));
        }
    }
}
