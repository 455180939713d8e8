use std::{borrow::Borrow, collections::BTreeMap};

use super::{Holder, Permit};
use crate::{Action, Error, Guard, ResourceId, ResourceType, Result, Timestamp, Viewer};

/// Whether access that ends at `end` lasts at least until `needed`. `None` is for ever.
pub(crate) fn outlasts(end: Option<Timestamp>, needed: Option<Timestamp>) -> bool {
    end.is_none_or(|end| needed.is_some_and(|needed| needed <= end))
}

/// What one viewer may do to one resource.
#[derive(Clone, Debug)]
pub(crate) struct Holdings<'k> {
    kind: &'k ResourceType,
    /// What the viewer holds in their own right, and until when. Only this can be passed on.
    own: BTreeMap<&'k Action, Option<Timestamp>>,
    by_link: Vec<&'k Action>,
}

impl<'k> Holdings<'k> {
    /// Adds up the live `permits` that are for this viewer.
    pub fn of(
        kind: &'k ResourceType,
        viewer: &Viewer,
        permits: impl IntoIterator<Item = impl Borrow<Permit>>,
    ) -> Self {
        let mut holdings = Self { kind, own: BTreeMap::new(), by_link: Vec::new() };
        if viewer.is_operator() {
            holdings.own.extend(kind.actions().iter().map(|action| (action, None)));
            return holdings;
        }
        for permit in permits {
            let permit = permit.borrow();
            if !permit.is_for(viewer) {
                continue;
            }
            for action in kind.actions().iter().filter(|action| permit.gives(kind, action)) {
                if matches!(permit.holder, Holder::Link(_)) {
                    holdings.by_link.push(action);
                } else if !holdings
                    .own
                    .get(action)
                    .is_some_and(|end| outlasts(*end, permit.expires))
                {
                    holdings.own.insert(action, permit.expires);
                }
            }
        }
        holdings
    }

    pub fn has(&self, action: &Action) -> bool {
        self.own.contains_key(action) || self.by_link.contains(&action)
    }

    pub fn may(&self, guard: Guard) -> bool {
        self.has(self.kind.guard(guard))
    }

    /// Whether the viewer's link lets them read it, whatever else does.
    pub fn reads_by_link(&self) -> bool {
        self.by_link.contains(&self.kind.guard(Guard::Get))
    }

    /// Every held action, in the type's order.
    pub fn actions(&self) -> Vec<Action> {
        self.kind.actions().iter().filter(|action| self.has(action)).cloned().collect()
    }

    /// What the viewer could pass on, and until when, in the type's order.
    pub fn grantable(&self) -> impl Iterator<Item = (&'k Action, Option<Timestamp>)> {
        self.kind.actions().iter().filter_map(|action| Some((action, *self.own.get(action)?)))
    }

    /// Refuses a viewer who lacks `action`. One who cannot read is told that nothing is there.
    pub fn require(&self, id: &ResourceId, action: &Action) -> Result<()> {
        if self.has(action) {
            return Ok(());
        }
        Err(self.refusal(
            id,
            format!("`{}` is not allowed on {} `{id}`", action.method(), self.kind.name()),
        ))
    }

    pub fn require_guard(&self, id: &ResourceId, guard: Guard) -> Result<()> {
        self.require(id, self.kind.guard(guard))
    }

    pub fn refusal(&self, id: &ResourceId, reason: String) -> Error {
        if self.may(Guard::Get) { Error::forbidden(reason) } else { self.kind.missing(id) }
    }

    /// Refuses to pass on an action that the viewer doesn't hold, or for longer than they hold it.
    pub fn require_grantable(&self, action: &Action, until: Option<Timestamp>) -> Result<()> {
        let method = action.method();
        match self.own.get(action) {
            None => Err(Error::forbidden(format!(
                "`{method}` can be granted only by someone who holds it"
            ))),
            Some(Some(end)) if !outlasts(Some(*end), until) => Err(Error::forbidden(format!(
                "`{method}` is held until {end:?}, and cannot be granted for longer"
            ))),
            Some(_) => Ok(()),
        }
    }
}
