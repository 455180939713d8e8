//! Invitations and requests for access.

use std::collections::BTreeSet;

use proptest::{option, prelude::*};

use super::{
    Actor, End, Model, Party, ROLES, Refusal, STRIDE, USERS,
    rules::{Acting, Verdict},
};

/// Times that a user can ask about one resource.
const ASKS: usize = 3;
/// Times that a user can ask in one type, whatever becomes of it.
const ASKS_IN_TYPE: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Invitation {
    pub inviter: Acting,
    pub address: usize,
    pub role: usize,
    /// Of the share, and so of the invitation.
    pub end: End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Request {
    pub role: usize,
    pub asks: usize,
    pub is_open: bool,
}

/// A step seldom meets an invitation or a request by chance, so `back` counts back from the newest
/// invitation, open or not, and `nth` picks among the open requests. `UseUpRequests`
/// leaves a user no more than `left` in a type.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Step {
    Invite { by: Actor, slot: usize, address: usize, role: usize, end: End },
    Accept { user: usize, back: usize },
    Uninvite { by: Actor, back: usize },
    Ask { user: usize, slot: usize, role: usize },
    UseUpRequests { user: usize, slot: usize, left: usize },
    Approve { by: Actor, nth: usize, role: Option<usize> },
    Decline { by: Actor, nth: usize },
    Retract { nth: usize },
}

pub(super) fn steps(
    on: BoxedStrategy<(Actor, usize)>,
    end: BoxedStrategy<End>,
) -> BoxedStrategy<Step> {
    let (by, user, role) = (|| on.clone().prop_map(|(by, _)| by), || 0..USERS, || 0..ROLES.len());
    prop_oneof![
        6 => (on.clone(), 0..2usize, role(), end)
            .prop_map(|((by, slot), address, role, end)| Step::Invite { by, slot, address, role, end }),
        7 => (user(), 0..2usize).prop_map(|(user, back)| Step::Accept { user, back }),
        1 => (by(), 0..2usize).prop_map(|(by, back)| Step::Uninvite { by, back }),
        7 => (user(), on.clone(), role()).prop_map(|(user, (_, slot), role)| Step::Ask { user, slot, role }),
        2 => (user(), on.clone(), 0..2usize).prop_map(|(user, (_, slot), left)| Step::UseUpRequests { user, slot, left }),
        4 => (by(), user(), option::of(role())).prop_map(|(by, nth, role)| Step::Approve { by, nth, role }),
        1 => (by(), user()).prop_map(|(by, nth)| Step::Decline { by, nth }),
        1 => user().prop_map(|nth| Step::Retract { nth }),
    ]
    .boxed()
}

impl Model {
    /// The number of an invitation, and the slot that it is open on, or else the first.
    pub fn invitation(&self, back: usize) -> (usize, usize) {
        let number = self.invitations_made.saturating_sub(1 + back);
        let found = self.resources.iter().find(|(_, it)| it.invitations.contains_key(&number));
        (number, found.map_or(0, |(slot, _)| *slot))
    }

    /// The slot and the user of an open request, or else the first of each.
    pub fn request(&self, nth: usize) -> (usize, usize) {
        let open = Vec::from_iter(self.resources.iter().flat_map(|(slot, resource)| {
            resource.requests.iter().filter(|(_, it)| it.is_open).map(|(user, _)| (*slot, *user))
        }));
        open.get(nth % open.len().max(1)).copied().unwrap_or_default()
    }

    /// How many more requests a user can make in this slot's type.
    pub fn requests_left(&self, user: usize, slot: usize) -> usize {
        ASKS_IN_TYPE - self.requests_made.get(&(slot / STRIDE, user)).unwrap_or(&0)
    }

    pub(super) fn decide_pending(&self, step: Step, after: &mut Model) -> Verdict {
        match step {
            Step::Invite { by, slot, address, role, end } => {
                let inviter = self.acting(by, slot);
                self.require_role(inviter, slot, role, end)?;
                if self.gates(slot).is_some_and(|gates| gates.is_empty()) {
                    return Err(Refusal::Forbidden);
                }
                let invitations = &mut after.at(slot).invitations;
                invitations.retain(|_, it| it.address != address);
                if end != End::AtOnce {
                    invitations
                        .insert(self.invitations_made, Invitation { inviter, address, role, end });
                }
                after.invitations_made += 1;
            }
            Step::Accept { user, back } => {
                let (number, slot) = self.invitation(back);
                let found =
                    after.resources.get_mut(&slot).and_then(|it| it.invitations.remove(&number));
                let Invitation { inviter, role, end, .. } = found.ok_or(Refusal::NotFound)?;
                if !self.admits(user, slot) || self.require_role(inviter, slot, role, end).is_err()
                {
                    return Err(Refusal::Forbidden);
                }
                for share in ROLES[role].1.iter().map(|method| (Party::User(user), *method)) {
                    let had = self.resources[&slot].others.get(&share).copied();
                    after.at(slot).give(share, had.map_or(end, |had| had.max(end)));
                }
            }
            Step::Uninvite { by, back } => {
                let (number, slot) = self.invitation(back);
                self.require(self.acting(by, slot), slot, "share")?;
                after.at(slot).invitations.remove(&number);
            }
            Step::Ask { user, slot, role } => {
                if self.requests_left(user, slot) == 0 {
                    return Err(Refusal::LimitExceeded);
                }
                *after.requests_made.entry((slot / STRIDE, user)).or_default() += 1;
                self.ask(user, slot, role, after);
            }
            Step::UseUpRequests { user, slot, left } => {
                let made = after.requests_made.entry((slot / STRIDE, user)).or_default();
                *made = (*made).max(ASKS_IN_TYPE - left);
            }
            Step::Approve { by, nth, role } => {
                let (slot, user) = self.request(nth);
                let acting = self.acting(by, slot);
                self.require(acting, slot, "share")?;
                let request = after.close(slot, user).ok_or(Refusal::NotFound)?;
                let role = role
                    .or((request.asks == 1).then_some(request.role))
                    .ok_or(Refusal::Conflict)?;
                self.require_role(acting, slot, role, End::Never)?;
                after
                    .at(slot)
                    .permanent
                    .extend(ROLES[role].1.iter().map(|it| (Party::User(user), *it)));
            }
            Step::Decline { by, nth } => {
                let (slot, user) = self.request(nth);
                self.require(self.acting(by, slot), slot, "share")?;
                after.close(slot, user);
            }
            Step::Retract { nth } => {
                let (slot, user) = self.request(nth);
                after.close(slot, user);
            }
        }
        Ok(())
    }

    fn ask(&self, user: usize, slot: usize, role: usize, after: &mut Model) {
        let has = |method| self.require_grantable(Some(user), slot, method, End::Never).is_ok();
        let Some(resource) = self.resources.get(&slot) else { return };
        if resource.closed || !self.admits(user, slot) || ROLES[role].1.iter().copied().all(has) {
            return;
        }
        let earlier = resource.requests.get(&user);
        let asks = earlier.map_or(1, |it| it.asks + 1);
        if asks <= ASKS && !earlier.is_some_and(|it| it.is_open && it.role == role) {
            after.at(slot).requests.insert(user, Request { role, asks, is_open: true });
        }
    }

    fn close(&mut self, slot: usize, user: usize) -> Option<Request> {
        let request = self.resources.get_mut(&slot)?.requests.get_mut(&user)?;
        std::mem::take(&mut request.is_open).then_some(*request)
    }

    fn require_role(&self, acting: Acting, slot: usize, role: usize, end: End) -> Verdict {
        self.require(acting, slot, "share")?;
        ROLES[role]
            .1
            .iter()
            .try_for_each(|method| self.require_grantable(acting, slot, method, end))
    }

    fn admits(&self, user: usize, slot: usize) -> bool {
        self.gates(slot).is_none_or(|gates| !gates.is_disjoint(&self.parties(Some(user))))
    }

    /// The row's tenant, or those of the nearest rows above it. `None` if no such type has tenants.
    fn gates(&self, slot: usize) -> Option<BTreeSet<Party>> {
        let (mut gates, mut seen, mut rows) = (BTreeSet::new(), BTreeSet::new(), vec![slot]);
        while let Some(row) = rows.pop() {
            let Some(resource) = self.resources.get(&row).filter(|_| seen.insert(row)) else {
                continue;
            };
            match self.tenant(row) {
                Some(tenant) => gates.extend([tenant]),
                None => rows.extend(self.parents(row).iter().map(|it| it.1).chain(resource.parent)),
            }
        }
        self.is_within_tenants(slot).then_some(gates)
    }

    fn is_within_tenants(&self, slot: usize) -> bool {
        let kind = self.kind(slot);
        kind.tenant.is_some()
            || kind.parents.iter().any(|it| self.is_within_tenants(it.kind * STRIDE))
    }
}
