//! The reference model: sharing as the manual describes it, in the plainest code that will do.
//!
//! It uses nothing from `sharekit-core`, keeps nothing derived, and recomputes every answer.

pub(crate) mod groups;
mod operation;
mod rules;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use operation::{Actor, Operation, operations};
pub(crate) use rules::Refusal;

pub(crate) const USERS: usize = 4;
pub(crate) const GROUPS: usize = 4;
/// So few that ids are often reused.
pub(crate) const SLOTS: usize = 6;

pub(crate) type Method = &'static str;

pub(crate) const METHODS: [Method; 4] = ["get", "update", "delete", "share"];

/// Each role with all that it gives.
pub(crate) const ROLES: [(&str, &[Method]); 3] =
    [("read", &["get"]), ("contrib", &["get", "update"]), ("manager", &METHODS)];

/// Whom access is given to.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Party {
    User(usize),
    Group(usize),
    SignedIn,
    Everyone,
    /// The bearer of the link that was made `n`th.
    Bearer(usize),
}

/// When access ends, in rising order.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum End {
    /// Just after the operation that names it, and before the next.
    AtOnce,
    InAnHour,
    InTwoHours,
    Never,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Resource {
    pub owner: Option<usize>,
    pub parent: Option<usize>,
    pub sealed: bool,
    pub permanent: BTreeSet<(Party, Method)>,
    /// Time-limited shares, and links.
    pub others: BTreeMap<(Party, Method), End>,
}

/// One reason for a party to hold a method on a resource.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    pub party: Party,
    pub method: Method,
    pub end: End,
    /// The resource itself, or the ancestor that it comes from.
    pub source: usize,
    pub as_owner: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    pub resources: BTreeMap<usize, Resource>,
    /// Each member with a group that it is directly in.
    pub memberships: BTreeSet<(Party, usize)>,
    pub links_made: usize,
    /// Whom the type cannot be shared with. `Bearer(0)` stands for every link.
    pub closed_to: &'static [Party],
}

impl Model {
    /// All that a user, or a visitor, counts as.
    pub fn parties(&self, user: Option<usize>) -> BTreeSet<Party> {
        match user {
            Some(user) => {
                &self.with_groups_above(Party::User(user))
                    | &[Party::SignedIn, Party::Everyone].into()
            }
            None => [Party::Everyone].into(),
        }
    }

    fn with_groups_above(&self, party: Party) -> BTreeSet<Party> {
        let direct = self.memberships.iter().filter(|(member, _)| *member == party);
        direct
            .flat_map(|(_, group)| self.with_groups_above(Party::Group(*group)))
            .chain([party])
            .collect()
    }

    pub fn routes(&self, slot: usize) -> Vec<Route> {
        let Some(resource) = self.resources.get(&slot) else { return Vec::new() };
        let route =
            |(party, method), end, as_owner| Route { party, method, end, source: slot, as_owner };
        let mut routes = Vec::new();
        if let Some(owner) = resource.owner {
            routes.extend(
                METHODS.map(|method| route((Party::User(owner), method), End::Never, true)),
            );
        }
        routes.extend(resource.permanent.iter().map(|share| route(*share, End::Never, false)));
        routes.extend(resource.others.iter().map(|(share, end)| route(*share, *end, false)));
        routes.retain(|route| route.end != End::AtOnce && !self.closed_to.contains(&route.party));
        if let Some(parent) = resource.parent.filter(|_| !resource.sealed) {
            routes.extend(self.routes(parent));
        }
        routes
    }

    /// The routes by which any of `parties` holds a method.
    pub fn routes_for(&self, parties: &BTreeSet<Party>, slot: usize, method: Method) -> Vec<Route> {
        let theirs = |route: &Route| route.method == method && parties.contains(&route.party);
        self.routes(slot).into_iter().filter(theirs).collect()
    }

    /// Until when any of `parties` holds a method, if one does.
    pub fn holds(&self, parties: &BTreeSet<Party>, slot: usize, method: Method) -> Option<End> {
        self.routes_for(parties, slot, method).iter().map(|route| route.end).max()
    }

    /// Whether a listing with this filter shows a resource.
    pub fn lists(&self, user: Option<usize>, filter: &str, slot: usize, method: Method) -> bool {
        let Some(resource) = self.resources.get(&slot) else { return false };
        let routes = self.routes_for(&self.parties(user), slot, method);
        let through = |wanted: fn(Party) -> bool| routes.iter().any(|route| wanted(route.party));
        let owns = user.is_some() && resource.owner == user;
        let named = through(|party| matches!(party, Party::User(_) | Party::Group(_)));
        match filter {
            "owner" => owns,
            "shared" => named && !owns,
            "owner_and_shared" => named,
            "protected" => through(|party| party == Party::SignedIn),
            "public" => through(|party| party == Party::Everyone),
            _ => !routes.is_empty(),
        }
    }

    /// Who has access, with or without each group replaced by its users.
    pub fn who(&self, slot: usize, expanded: bool) -> BTreeSet<(Party, Method)> {
        let stands_for = |party: Party| match party {
            Party::Bearer(_) => Vec::new(),
            Party::Group(_) if expanded => {
                let users = (0..USERS).filter(|user| self.parties(Some(*user)).contains(&party));
                users.map(Party::User).collect()
            }
            _ => vec![party],
        };
        let pairs =
            |route: Route| stands_for(route.party).into_iter().map(move |p| (p, route.method));
        self.routes(slot).into_iter().flat_map(pairs).collect()
    }

    /// Whether each chain of folders or groups ends, at one that exists.
    pub fn is_well_formed(&self) -> bool {
        // Whatever hangs from nothing but the top is peeled away; a cycle or an orphan is not.
        let (mut folders, mut nested) = (BTreeSet::new(), self.memberships.clone());
        for _ in 0..SLOTS.max(GROUPS) {
            for (slot, resource) in &self.resources {
                if resource.parent.is_none_or(|parent| folders.contains(&parent)) {
                    folders.insert(*slot);
                }
            }
            let members: BTreeSet<_> = nested.iter().map(|(member, _)| *member).collect();
            nested.retain(|(_, group)| members.contains(&Party::Group(*group)));
        }
        folders.len() == self.resources.len() && nested.is_empty()
    }

    /// A resource with all that is below it.
    pub fn subtree(&self, slot: usize) -> Vec<usize> {
        let children = self.resources.iter().filter(|(_, child)| child.parent == Some(slot));
        children.flat_map(|(child, _)| self.subtree(*child)).chain([slot]).collect()
    }
}
