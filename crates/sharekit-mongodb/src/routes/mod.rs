//! The ways in which a viewer reaches documents, each with its index.

mod expression;
mod rules;
mod shared_out;

pub(crate) use expression::anyone_has;
use expression::{is_among, is_key_among, shared_with, timed_with};
use mongodb::bson::{Bson, Document, doc};
pub(crate) use rules::{Container, Containers, is_at_top, open_rows, outside, pointing_at};
pub(crate) use shared_out::shared_by;
use sharekit_core::{
    Action, Member, ResourceType,
    storage::{Holder, Wanted},
};

use crate::{
    document::{owner, placement::has_rules, state},
    schema::{
        indexes::{ANY_TIMED, EVERYTHING},
        rows::Rows,
    },
};

/// A document matches if it has any of these routes.
#[derive(Clone)]
pub(crate) struct Routes<'q> {
    routes: Vec<Route<'q>>,
    actions: &'q [Action],
    /// The action whose own indexes to scan.
    indexed: Option<&'q Action>,
}

/// The documents that have one of `values` at `path`. Each value is one scan of an index.
#[derive(Clone)]
struct Route<'q> {
    path: &'q str,
    kind: Kind,
    values: Vec<Bson>,
    limits: Limits<'q>,
}

/// What else a document must meet, in a type with rules.
#[derive(Clone, Default)]
struct Limits<'q> {
    /// Filters that pick the route's index. They may match too much.
    keys: Vec<Document>,
    /// Expressions that make it exact.
    tests: Vec<Document>,
    /// The tenant's field and its values. Each value of the route takes a scan for each.
    tenants: Option<(&'q str, Vec<Bson>)>,
    /// Whether it is open to those outside the tenant, and so has an index of its own.
    passes_gates: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Owner,
    Visibility,
    User,
    Group,
    Timed,
    /// Whatever has a time-limited share, to anyone.
    AnyTimed,
    /// Whatever lists a folder among those that it inherits from.
    Descendants,
    /// Whatever has a parent's key.
    Below,
    /// Whatever an index has, for a walk.
    Scan,
}

impl<'q> Routes<'q> {
    /// The routes of a document's own owner, shares and visibility.
    pub fn own(kind: &'q ResourceType, wanted: Wanted<'q>, among: Rows) -> Self {
        Self::new(kind, wanted, false).by_rules(kind, wanted.tenants, among)
    }

    /// The routes by which a folder gives its descendants what is wanted.
    pub fn of_folders(kind: &'q ResourceType, wanted: Wanted<'q>, among: Rows) -> Self {
        Self::new(kind, wanted, true).by_rules(kind, wanted.tenants, among)
    }

    fn new(kind: &'q ResourceType, wanted: Wanted<'q>, of_folders: bool) -> Self {
        let [mut owners, mut users, mut groups, mut timed, mut open] = [const { Vec::new() }; 5];
        for holder in wanted.holders {
            match holder {
                Holder::Owner(user) if !of_folders => owners.push(user.as_str().into()),
                Holder::FolderOwner(user) if of_folders => owners.push(user.as_str().into()),
                Holder::Member(member) => {
                    let ids = if let Member::User(_) = member { &mut users } else { &mut groups };
                    ids.push(member.id().into());
                    timed.push(state::member_key(member).into());
                }
                Holder::Visibility(visibility) => open.push(visibility.to_stored().into()),
                _ => {}
            }
        }
        Self { routes: Vec::new(), actions: wanted.actions, indexed: None }
            .with(owner::path(kind.layout()), Kind::Owner, owners)
            .with("shared.userId", Kind::User, users)
            .with("shared.groupId", Kind::Group, groups)
            .with(state::TIMED_MEMBER, Kind::Timed, timed)
            .with(kind.layout().visibility.as_deref().unwrap_or_default(), Kind::Visibility, open)
    }

    /// Finds the shares by the indexes of this action, if one is given.
    pub fn giving(self, indexed: Option<&'q Action>) -> Self {
        Self { indexed, ..self }
    }

    /// Has one route to every time-limited share instead of one for each member, if an index has
    /// those. That halves the scans, and matches the same where there are no such shares.
    pub fn with_any_timed(mut self, kind: &ResourceType) -> Self {
        let has_index = has_rules(kind) || !kind.has_parent();
        for route in self.routes.iter_mut().filter(|it| it.kind == Kind::Timed) {
            if has_index && !route.limits.passes_gates {
                // An index has two keys for "null or missing", and each takes a scan.
                (route.path, route.kind) = (ANY_TIMED, Kind::AnyTimed);
                route.values = vec![Bson::Null; 2];
            }
        }
        self
    }

    /// Adds what may inherit from the folders with these ids. It has too much under a deleted one.
    pub fn with_descendants_of(self, folders: Vec<Bson>) -> Self {
        self.with(state::INHERITS_FROM, Kind::Descendants, folders)
    }

    pub fn or(mut self, other: Self) -> Self {
        self.routes.extend(other.routes);
        self
    }

    pub fn scans(&self) -> usize {
        self.routes.iter().map(Route::scans).sum()
    }

    /// The scans of the route that has the most.
    pub fn widest(&self) -> usize {
        self.routes.iter().map(Route::scans).max().unwrap_or(0)
    }

    /// Whether it is one scan of the whole collection.
    pub fn is_everything(&self) -> bool {
        matches!(self.routes.as_slice(), [route] if route.path == EVERYTHING)
    }

    pub fn is_empty(&self) -> bool {
        self.routes.is_empty()
    }

    /// Matches the documents that have a route and pass every one of `narrowing`. Unless `exact`,
    /// it looks only at index keys, and not at ends, malformed entries or unindexed actions.
    ///
    /// The server merges index scans in order only under an `$or` at the very top, so every branch
    /// repeats the narrowing.
    pub fn filter(&self, exact: bool, narrowing: &[Document]) -> Document {
        let branch = |route: &Route<'_>| {
            let mut branch = route.keys(self.indexed.filter(|_| !route.limits.passes_gates));
            branch.extend(exact.then(|| ("$expr".into(), route.expression(self.actions).into())));
            let narrowing = Vec::from_iter(route.limits.filters().chain(narrowing.iter().cloned()));
            branch.extend((!narrowing.is_empty()).then(|| ("$and".into(), narrowing.into())));
            branch
        };
        match Vec::from_iter(self.routes.iter().map(branch)) {
            branches if branches.is_empty() => doc! { "_id": { "$in": [] } },
            branches => doc! { "$or": branches },
        }
    }

    /// The exact filter as an expression, which uses no index.
    pub fn expression(&self) -> Document {
        doc! { "$or": Vec::from_iter(self.routes.iter().map(|it| it.expression(self.actions))) }
    }

    /// The same routes, in parts of at most `scans` index scans, and if `apart`, of one route.
    pub fn split(&self, scans: usize, apart: bool) -> Vec<Self> {
        let empty = || Self { routes: Vec::new(), ..*self };
        let (mut parts, mut part, mut room) = (Vec::new(), empty(), scans);
        for piece in self.routes.iter().flat_map(|route| route.pieces(scans)) {
            if piece.scans() > room || (apart && room < scans) {
                parts.push(std::mem::replace(&mut part, empty()));
                room = scans;
            }
            room = room.saturating_sub(piece.scans());
            part = part.with_route(piece);
        }
        parts.into_iter().chain([part]).collect()
    }

    fn with(self, path: &'q str, kind: Kind, values: Vec<Bson>) -> Self {
        self.with_route(Route { path, kind, values, limits: Limits::default() })
    }

    fn with_route(mut self, route: Route<'q>) -> Self {
        if route.scans() > 0 && !route.path.is_empty() {
            self.routes.push(route);
        }
        self
    }
}

/// The same filter, in a form for which the planner considers no index.
pub(crate) fn unindexed(filter: Document) -> Document {
    doc! { "$nor": [{ "$nor": [filter] }] }
}

impl Limits<'_> {
    fn filters(&self) -> impl Iterator<Item = Document> {
        let tenants = self.tenants.iter().map(|(path, values)| doc! { *path: { "$in": values } });
        self.keys.iter().filter(|it| !it.is_empty()).cloned().chain(tenants)
    }
}

impl Route<'_> {
    fn scans(&self) -> usize {
        self.values.len() * self.limits.tenants.as_ref().map_or(1, |(_, values)| values.len())
    }

    /// The same documents, as routes of at most `scans` scans.
    fn pieces(&self, scans: usize) -> Vec<Self> {
        let tenants = match &self.limits.tenants {
            Some((path, all)) => all.chunks(scans).map(|it| Some((*path, it.to_vec()))).collect(),
            None => vec![None],
        };
        let mut pieces = Vec::new();
        for tenants in tenants {
            let each = tenants.as_ref().map_or(1, |(_, values)| values.len());
            let limits = Limits { tenants, ..self.limits.clone() };
            let piece =
                |values: &[Bson]| Self { values: values.into(), limits: limits.clone(), ..*self };
            pieces.extend(self.values.chunks(scans / each).map(piece));
        }
        pieces
    }

    fn keys(&self, indexed: Option<&Action>) -> Document {
        let (path, among) = (self.path, || doc! { "$in": &self.values });
        match (self.kind, indexed.zip(path.rsplit_once('.'))) {
            (Kind::User | Kind::Group | Kind::Timed, Some((action, (entries, member)))) => doc! {
                entries: { "$elemMatch": { member: among(), action.as_str(): true } },
                // The planner sees only from this that the partial index has every match.
                format!("{entries}.{action}"): true,
            },
            (Kind::AnyTimed, _) => doc! { path: null, state::TIMED: { "$exists": true } },
            _ => doc! { path: among() },
        }
    }

    fn expression(&self, actions: &[Action]) -> Document {
        let values = &Vec::from_iter(self.values.iter().filter_map(Bson::as_str));
        let is_among_values = || is_among(format!("${}", self.path), values);
        let is_route = match self.kind {
            Kind::Below => is_key_among(self.path, &self.values),
            Kind::Scan => doc! { "$literal": true },
            Kind::Owner | Kind::Visibility => is_among_values(),
            Kind::User => shared_with("userId", "groupId", values, actions),
            Kind::Group => shared_with("groupId", "userId", values, actions),
            Kind::Timed => doc! { "$and": [state::is_own(), timed_with(values, actions)] },
            Kind::Descendants | Kind::AnyTimed => state::is_own(),
        };
        match self.limits.tests.as_slice() {
            [] => is_route,
            tests => doc! { "$and": ([&[is_route], tests].concat()) },
        }
    }
}
