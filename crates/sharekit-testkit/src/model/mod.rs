//! The reference model: sharing as the manual describes it, in the plainest code that will do.
//!
//! It uses nothing from `sharekit-core`, keeps nothing derived, and recomputes every answer.

pub(crate) mod groups;
mod operation;
mod pending;
mod people;
mod places;
mod placing;
mod rules;
pub(crate) mod schema;
mod sequences;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use operation::{Actor, Field, Operation};
pub(crate) use pending::Step;
pub(crate) use people::{People, TEAMS, with_departures};
pub(crate) use rules::Refusal;
pub(crate) use schema::{Column, FOLDER, Folders, Kind, Owners, Parent};
pub(crate) use sequences::operations;

pub(crate) const USERS: usize = 4;
pub(crate) const GROUPS: usize = 4;
/// So few that ids are often reused.
pub(crate) const SLOTS: usize = 6;
/// The most folders above a resource.
const DEPTH: usize = 32;
/// The rows of a chain that leaves room for two more levels.
pub(crate) const CHAIN: usize = DEPTH - 2;
/// Slot `STRIDE * k + n` is the `n`th row of the `k`th type. Every type's `n`th row has the same key.
pub(crate) const STRIDE: usize = SLOTS + CHAIN + 1;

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

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Resource {
    pub owner: Option<usize>,
    /// The deleted user whose key is still in its owner column.
    pub former_owner: Option<usize>,
    /// The folder that it names.
    pub parent: Option<usize>,
    /// Whether the application deleted the folder that sharekit had put it in.
    pub lost_folder: bool,
    /// Its other parents and its tenant, where those are not null.
    pub keys: BTreeMap<Column, usize>,
    pub sealed: bool,
    pub closed: bool,
    pub visibility: Option<Party>,
    pub permanent: BTreeSet<(Party, Method)>,
    /// Time-limited shares, and links.
    pub others: BTreeMap<(Party, Method), End>,
    /// The open ones, by the order in which they were made.
    pub invitations: BTreeMap<usize, pending::Invitation>,
    /// By user.
    pub requests: BTreeMap<usize, pending::Request>,
}

/// One reason for a party to hold a method on a resource.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) struct Route {
    pub party: Party,
    pub method: Method,
    pub end: End,
    /// The resource itself, or the ancestor that it comes from.
    pub source: usize,
    pub way: Way,
    /// Whether it came by an entry with `always`.
    pub always: bool,
    /// The group that a viewer must be in too.
    pub gate: Option<Party>,
}

#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub(crate) enum Way {
    Owner,
    /// Or a link.
    Share,
    Visibility,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    pub schema: Vec<Kind>,
    pub people: People,
    pub resources: BTreeMap<usize, Resource>,
    /// Each member with a group that it is directly in.
    pub memberships: BTreeSet<(Party, usize)>,
    pub links_made: usize,
    pub invitations_made: usize,
    /// By type and user. It outlives the user.
    pub requests_made: BTreeMap<(usize, usize), usize>,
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

    pub fn routes(&self, slot: usize) -> BTreeSet<Route> {
        let Some(resource) = self.resources.get(&slot) else { return BTreeSet::new() };
        let kind = self.kind(slot);
        let mut routes = self.inherited_routes(slot);
        routes.retain(|route| route.always || !resource.is_shut_off());
        routes.extend(self.own_routes(slot));
        routes.retain(|route| match route.party {
            party if kind.forbids(party) => false,
            Party::Bearer(_) if route.method == "share" => false,
            _ => route.end != End::AtOnce,
        });
        routes.into_iter().collect()
    }

    fn owner_has_rights(&self, slot: usize) -> bool {
        let Resource { parent, lost_folder, .. } = &self.resources[&slot];
        match self.kind(slot).owners {
            Owners::Everywhere => true,
            Owners::AtTheTop => parent.is_none() && !lost_folder && self.parents(slot).is_empty(),
            Owners::Nowhere => false,
        }
    }

    fn own_routes(&self, slot: usize) -> Vec<Route> {
        let resource = &self.resources[&slot];
        let route = |(party, method), end, way| {
            let is_for_outsiders = matches!(party, Party::Everyone | Party::Bearer(_));
            let gate = self.tenant(slot).filter(|_| !is_for_outsiders);
            Route { party, method, end, source: slot, way, always: false, gate }
        };
        let owner = resource.owner.map(Party::User).filter(|_| self.owner_has_rights(slot));
        let mut routes = Vec::new();
        if let Some(owner) = owner {
            routes.extend(METHODS.map(|method| route((owner, method), End::Never, Way::Owner)));
        }
        if !resource.closed {
            let open_to = resource.visibility;
            routes.extend(open_to.map(|party| route((party, "get"), End::Never, Way::Visibility)));
            routes.extend(resource.permanent.iter().map(|it| route(*it, End::Never, Way::Share)));
            routes.extend(resource.others.iter().map(|(it, end)| route(*it, *end, Way::Share)));
        }
        routes
    }

    fn inherited_routes(&self, slot: usize) -> Vec<Route> {
        let passed = |parent, always: bool| {
            let routes = self.routes(parent).into_iter();
            let routes = routes.filter(move |_| !self.are_apart(slot, parent));
            routes.map(move |route| Route { always: always || route.always, ..route })
        };
        let mut routes = Vec::new();
        if let Some(folder) = self.folder(slot) {
            routes.extend(passed(
                folder,
                self.kind(slot).folders == Folders::Column { always: true },
            ));
        }
        for (entry, parent) in self.parents(slot) {
            for mut route in passed(parent, entry.always) {
                if self.tenant(parent).is_none() {
                    route.gate = self.tenant(slot).or(route.gate);
                }
                if route.way == Way::Visibility {
                    route.way = Way::Share;
                }
                let given =
                    ROLES.iter().filter(|(role, _)| entry.gives.contains(&(route.method, role)));
                let methods = given.flat_map(|(_, methods)| *methods);
                routes.extend(methods.map(|method| Route { method, ..route }));
            }
        }
        routes
    }

    /// The routes by which someone who counts as all of `parties` holds a method.
    pub fn routes_for(&self, parties: &BTreeSet<Party>, slot: usize, method: Method) -> Vec<Route> {
        let theirs = |route: &Route| {
            route.method == method
                && parties.contains(&route.party)
                && route.gate.is_none_or(|gate| parties.contains(&gate))
        };
        self.routes(slot).into_iter().filter(theirs).collect()
    }

    /// Whether a user has an owner's rights on a resource of their own.
    pub(super) fn rules_as_owner(&self, user: Option<usize>, slot: usize) -> bool {
        let routes = self.routes_for(&self.parties(user), slot, "get");
        routes.iter().any(|route| (route.way, route.source) == (Way::Owner, slot))
    }

    pub fn is_closed(&self, slot: usize) -> bool {
        self.resources.get(&slot).is_some_and(|resource| resource.closed)
    }

    /// Until when any of `parties` holds a method, if one does.
    pub fn holds(&self, parties: &BTreeSet<Party>, slot: usize, method: Method) -> Option<End> {
        self.routes_for(parties, slot, method).iter().map(|route| route.end).max()
    }

    /// Whether a listing with this filter shows a resource, if it has the listing's closed state.
    pub fn lists(&self, user: Option<usize>, filter: &str, slot: usize, method: Method) -> bool {
        let Some(resource) = self.resources.get(&slot) else { return false };
        let routes = self.routes_for(&self.parties(user), slot, method);
        let through = |wanted: fn(Party) -> bool| routes.iter().any(|route| wanted(route.party));
        let owns = user.is_some() && resource.owner == user && self.owner_has_rights(slot);
        let named = through(|party| matches!(party, Party::User(_) | Party::Group(_)));
        match filter {
            "owner" => self.rules_as_owner(user, slot),
            "shared" => named && !owns,
            "owner_and_shared" => named,
            "shared_by_me" => self.rules_as_owner(user, slot) && resource.is_shared_out(),
            "protected" => through(|party| party == Party::SignedIn),
            "public" => through(|party| party == Party::Everyone),
            _ => !routes.is_empty(),
        }
    }

    /// Who has access, with or without each group replaced by its users. A tenant that the directory
    /// has no users of may have some that the application supplies, so it keeps no user out here.
    pub fn who(&self, slot: usize, expanded: bool) -> BTreeSet<(Party, Method)> {
        let is_in = |user, group| self.parties(Some(user)).contains(&group);
        let stands_for = |party: Party| match party {
            Party::Bearer(_) => Vec::new(),
            Party::Group(_) if expanded => {
                (0..USERS).filter(|user| is_in(*user, party)).map(Party::User).collect()
            }
            _ => vec![party],
        };
        let has_users = |gate| (0..USERS).any(|user| is_in(user, gate));
        let passes = |party, gate| match (party, gate) {
            (_, Some(places::NO_TENANT)) => false,
            (Party::User(user), Some(gate)) => is_in(user, gate) || !has_users(gate),
            _ => true,
        };
        let pairs = |route: Route| {
            let parties = stands_for(route.party).into_iter();
            parties.filter(move |it| passes(*it, route.gate)).map(move |it| (it, route.method))
        };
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
}

impl Resource {
    /// Whether it is open, and has a live link or a share to someone besides its owner.
    fn is_shared_out(&self) -> bool {
        let live = self.others.iter().filter(|(_, end)| **end != End::AtOnce).map(|(it, _)| it);
        let mut parties = self.permanent.iter().chain(live).map(|(party, _)| *party);
        !self.closed && parties.any(|party| Some(party) != self.owner.map(Party::User))
    }

    /// Whether only what came by `always` reaches it from above.
    fn is_shut_off(&self) -> bool {
        self.sealed || self.closed
    }

    fn set(&mut self, field: Field) {
        match field {
            Field::Key(column, Some(key)) => drop(self.keys.insert(column, key)),
            Field::Key(column, None) => drop(self.keys.remove(column)),
            Field::Folder(folder) => (self.parent, self.lost_folder) = (folder, false),
            Field::Closed(closed) => self.closed = closed,
            Field::Visibility(open_to) => self.visibility = open_to,
        }
    }

    fn has(&self, field: Field) -> bool {
        let mut changed = self.clone();
        changed.set(field);
        changed == *self
    }
}
