//! Which routes a listing wants, and where it finds its candidates. A backend reads them in order,
//! and keeps those that meet the rest of the [`ListQuery`].

use std::collections::HashSet;

use super::{Holder, ListQuery, Permit, Reading};
use crate::{Action, Direction, Filter, GroupId, Guard, ResourceType, UserId, Viewer};

/// The routes that are for one of `holders`, and give one of `actions`.
#[derive(Clone, Copy, Debug)]
pub struct Wanted<'q> {
    /// See the type.
    pub holders: &'q [Holder],
    /// See the type.
    pub actions: &'q [Action],
    /// A route that is behind a gate counts only for one of these.
    pub tenants: &'q [GroupId],
}

impl<'q> Wanted<'q> {
    /// What a listed resource must have. `None` for a listing of everything.
    pub fn by(query: &'q ListQuery) -> Option<Self> {
        query.holders.as_deref().map(|holders| Self {
            holders,
            actions: &query.actions,
            tenants: &query.tenants,
        })
    }

    /// What its folder must lack, in a listing of the topmost.
    pub fn to_hide(query: &'q ListQuery) -> Option<Self> {
        query.parent_hidden_from.as_deref().map(|holders| Self {
            holders,
            actions: &query.actions,
            tenants: &query.tenants,
        })
    }

    /// What lets the viewer read it.
    pub fn to_read(kind: &'q ResourceType, query: &'q ListQuery, reading: &'q Reading) -> Self {
        let actions = std::slice::from_ref(kind.guard(Guard::Get));
        Self { holders: &reading.holders, actions, tenants: &query.tenants }
    }

    /// The test of whether a live permit is one of these routes.
    pub fn test(self, kind: &'q ResourceType) -> impl Fn(&Permit) -> bool {
        let holders = HashSet::<_>::from_iter(self.holders);
        move |permit| {
            holders.contains(&permit.holder)
                && permit.tenant.as_ref().is_none_or(|tenant| self.tenants.contains(tenant))
                && self.actions.iter().any(|action| permit.gives(kind, action))
        }
    }
}

/// The holders through which some viewer may be listed as having `action`, for a statement that is
/// written before its viewer is known. An empty id stands for their own, or for each of their groups.
pub fn possible_holders(kind: &ResourceType, action: &Action) -> Vec<Holder> {
    Filter::All.holders(kind, &Viewer::anyone(), std::slice::from_ref(action)).unwrap_or_default()
}

/// Where a listing's candidates come from.
#[derive(Clone, Copy, Debug)]
pub enum Scan<'q> {
    /// The resources in the query's folder or scope, those with no owner or the one that is asked
    /// for, or else all.
    Place,
    /// What this user owns, in a type where each such resource has its owner's route.
    Owned(&'q UserId),
    /// One scan for each holder, merged.
    Routes(Wanted<'q>, Subset<'q>),
}

/// The part of each holder's routes that is enough for a listing. Reading more changes only the cost.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Subset<'q> {
    /// All of them.
    All,
    /// Those that give this one of the type's indexed actions.
    Giving(&'q Action),
    /// Those that are a resource's own. What inherits a route has a folder with that route, and so
    /// is not topmost. Nor is what a user owns in a folder of their own.
    Topmost,
    /// Those to what this user doesn't own.
    NotOwnedBy(&'q UserId),
    /// An owner's, to what has a share or a link of its own.
    SharedOut,
}

impl ListQuery {
    /// The narrowest scan that has every row of this listing.
    pub fn scan(&self, kind: &ResourceType) -> Scan<'_> {
        match (&self.owned_by, Wanted::by(self)) {
            _ if self.parent.is_some() || self.scope.is_some() => Scan::Place,
            (Some(owner), _) if !owner.is_fallback() && kind.has_plain_routes() => {
                Scan::Owned(owner)
            }
            (None, Some(wanted)) => Scan::Routes(wanted, self.subset(kind)),
            _ => Scan::Place,
        }
    }

    /// The field that the listing is sorted by, and the direction.
    pub fn sorted_by<'a>(&'a self, kind: &'a ResourceType) -> (&'a str, Direction) {
        match &self.order {
            Some((field, direction)) => (field, *direction),
            None => (&kind.layout().order_by, Direction::Descending),
        }
    }

    fn subset(&self, kind: &ResourceType) -> Subset<'_> {
        match (self.actions.as_slice(), &self.not_owned_by) {
            _ if self.shared_by.is_some() => Subset::SharedOut,
            _ if self.parent_hidden_from.is_some() && kind.has_plain_routes() => Subset::Topmost,
            ([action], _) if kind.indexed_actions().contains(action) => Subset::Giving(action),
            (_, Some(user)) if kind.has_plain_routes() => Subset::NotOwnedBy(user),
            _ => Subset::All,
        }
    }
}
