//! The ways in which a viewer reaches documents, each with its index.

mod expression;

pub(crate) use expression::anyone_has;
use expression::{is_among, shared_with, timed_with};
use mongodb::bson::{Document, doc};
pub(crate) use sharekit_core::storage::Wanted;
use sharekit_core::{Action, Member, ResourceId, ResourceType, storage::Holder};

use crate::{
    document::{
        Key, owner,
        state::{self, Reference},
    },
    schema::ANY_TIMED,
};

/// A document matches if it has any of these routes.
#[derive(Clone)]
pub(crate) struct Routes<'q> {
    routes: Vec<Route>,
    actions: &'q [Action],
}

/// The documents that have one of `values` at `path`. Each value is one scan of an index.
#[derive(Clone)]
struct Route {
    path: String,
    values: Vec<String>,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    /// The owner or the visibility.
    Field,
    User,
    Group,
    Timed,
    /// Whatever has a time-limited share, to anyone.
    AnyTimed,
    /// Whatever lists a folder among those that it inherits from.
    Descendants(Key),
    /// The children of a folder that inherit.
    Children,
}

impl<'q> Routes<'q> {
    /// The routes of a document's own owner, shares and visibility.
    pub fn own(kind: &ResourceType, wanted: Wanted<'q>) -> Self {
        Self::new(kind, wanted, |holder| match holder {
            Holder::Owner(user) => Some(user.to_string()),
            _ => None,
        })
    }

    /// The routes by which a folder gives its descendants what is wanted.
    pub fn of_folders(kind: &ResourceType, wanted: Wanted<'q>) -> Self {
        Self::new(kind, wanted, |holder| match holder {
            Holder::FolderOwner(user) => Some(user.to_string()),
            _ => None,
        })
    }

    fn new(
        kind: &ResourceType,
        wanted: Wanted<'q>,
        as_owner: fn(&Holder) -> Option<String>,
    ) -> Self {
        let (layout, holders) = (kind.layout(), wanted.holders.iter());
        let members = holders.clone().filter_map(|holder| match holder {
            Holder::Member(member) => Some(member),
            _ => None,
        });
        let visibilities = holders.clone().filter_map(|holder| match holder {
            Holder::Visibility(visibility) => Some(visibility.to_stored().into()),
            _ => None,
        });
        let users = members.clone().filter_map(Member::as_user).map(Into::into);
        let groups = members.clone().filter_map(Member::as_group).map(Into::into);

        let mut routes = Self { routes: Vec::new(), actions: wanted.actions };
        routes.add(owner::path(layout), Kind::Field, holders.filter_map(as_owner));
        routes.add("shared.userId", Kind::User, users);
        routes.add("shared.groupId", Kind::Group, groups);
        routes.add(state::TIMED_MEMBER, Kind::Timed, members.map(state::member_key));
        if let Some(field) = &layout.visibility {
            routes.add(field, Kind::Field, visibilities);
        }
        routes
    }

    /// Like [`own`](Self::own), with one route to every time-limited share instead of one for each
    /// member. That halves the scans, and matches the same where there are no such shares.
    pub fn with_any_timed(kind: &ResourceType, wanted: Wanted<'q>) -> Self {
        let mut routes = Self::own(kind, wanted);
        routes.routes.retain(|route| !matches!(route.kind, Kind::Timed));
        // An index has two keys for "null or missing", and each takes a scan.
        routes.add(ANY_TIMED, Kind::AnyTimed, [String::new(), String::new()].into_iter());
        routes
    }

    /// Adds what may inherit from these folders. It has too much under a deleted folder.
    pub fn with_descendants_of(mut self, key: Key, folders: &[ResourceId]) -> Self {
        let ids = folders.iter().map(ResourceId::to_string);
        self.add(state::INHERITS_FROM, Kind::Descendants(key), ids);
        self
    }

    /// Adds the children of these folders that inherit.
    pub fn with_children_of(mut self, folders: &[Reference]) -> Self {
        self.add(state::PARENT, Kind::Children, folders.iter().map(Reference::to_string));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.routes.is_empty()
    }

    /// Matches the documents that have a route.
    pub fn exact_filter(&self) -> Document {
        self.filter(true, &[])
    }

    /// Matches the documents that have a route and pass every one of `narrowing`. Unless `exact`,
    /// it looks only at who is named, and not at actions, ends or malformed entries.
    ///
    /// The server merges index scans in order only under an `$or` at the very top, so every branch
    /// repeats the narrowing.
    pub fn filter(&self, exact: bool, narrowing: &[Document]) -> Document {
        let branch = |route: &Route| {
            let mut branch = match route.kind {
                Kind::AnyTimed => doc! { &route.path: null, state::TIMED: { "$exists": true } },
                Kind::Descendants(key) => {
                    let ids = Vec::from_iter(route.values.iter().map(ResourceId::from));
                    doc! { &route.path: { "$in": key.encode_all(&ids) } }
                }
                _ => doc! { &route.path: { "$in": &route.values } },
            };
            if exact {
                branch.insert("$expr", route.expression(self.actions));
            }
            if matches!(route.kind, Kind::Children) {
                branch.insert(state::INHERITS, doc! { "$ne": false });
            }
            if !narrowing.is_empty() {
                branch.insert("$and", narrowing);
            }
            branch
        };
        match self.routes.iter().map(branch).collect::<Vec<_>>() {
            branches if branches.is_empty() => doc! { "_id": { "$in": [] } },
            branches => doc! { "$or": branches },
        }
    }

    /// Like [`exact_filter`](Self::exact_filter), as an expression, which uses no index.
    pub fn expression(&self) -> Document {
        let routes = self.routes.iter().map(|route| route.expression(self.actions));
        doc! { "$or": routes.collect::<Vec<_>>() }
    }

    /// The same routes, in parts of at most `scans` index scans, and if `apart`, of one route.
    pub fn split(&self, scans: usize, apart: bool) -> Vec<Self> {
        let mut parts = vec![Self { routes: Vec::new(), actions: self.actions }];
        let mut room = scans;
        for route in &self.routes {
            for values in route.values.chunks(scans) {
                if values.len() > room || (apart && room < scans) {
                    parts.push(Self { routes: Vec::new(), actions: self.actions });
                    room = scans;
                }
                room -= values.len();
                if let Some(part) = parts.last_mut() {
                    part.add(&route.path, route.kind, values.iter().cloned());
                }
            }
        }
        parts
    }

    fn add(&mut self, path: &str, kind: Kind, values: impl Iterator<Item = String>) {
        let values: Vec<_> = values.collect();
        if !values.is_empty() {
            self.routes.push(Route { path: path.into(), values, kind });
        }
    }
}

/// The same filter, in a form for which the planner considers no index.
pub(crate) fn unindexed(filter: Document) -> Document {
    doc! { "$nor": [{ "$nor": [filter] }] }
}

impl Route {
    fn expression(&self, actions: &[Action]) -> Document {
        let is_among_values = || is_among(format!("${}", self.path), &self.values);
        match self.kind {
            Kind::Field => is_among_values(),
            Kind::User => shared_with("userId", "groupId", &self.values, actions),
            Kind::Group => shared_with("groupId", "userId", &self.values, actions),
            Kind::Timed => doc! { "$and": [state::is_own(), timed_with(&self.values, actions)] },
            Kind::Descendants(_) | Kind::AnyTimed => state::is_own(),
            Kind::Children => {
                doc! { "$and": [state::is_own(), state::inherits(), is_among_values()] }
            }
        }
    }
}
