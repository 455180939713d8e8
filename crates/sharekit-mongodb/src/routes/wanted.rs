//! The permits that a listing asks for.

use std::collections::HashSet;

use sharekit_core::{
    Action, Guard, ResourceType,
    storage::{Holder, ListQuery, Permit, Reading},
};

/// A permit for one of `holders` that has one of `actions`.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'q> {
    pub holders: &'q [Holder],
    pub actions: &'q [Action],
}

impl<'q> Wanted<'q> {
    /// `None` for a listing of everything.
    pub fn by(query: &'q ListQuery) -> Option<Self> {
        query.holders.as_deref().map(|holders| Self { holders, actions: &query.actions })
    }

    /// What a folder passes on if a listing of the topmost leaves out its children.
    pub fn to_hide(query: &'q ListQuery) -> Option<Self> {
        query.parent_hidden_from.as_deref().map(|holders| Self { holders, actions: &query.actions })
    }

    pub fn to_read(kind: &'q ResourceType, reading: &'q Reading) -> Self {
        Self { holders: &reading.holders, actions: std::slice::from_ref(kind.guard(Guard::Get)) }
    }

    /// The test of whether a live permit is one of those wanted.
    pub fn test(self) -> impl Fn(&Permit) -> bool {
        let holders = HashSet::<_>::from_iter(self.holders);
        move |permit| {
            let has_action = || self.actions.iter().any(|action| permit.actions.contains(action));
            holders.contains(&permit.holder)
                && (!matches!(permit.holder, Holder::Member(_) | Holder::Link(_)) || has_action())
        }
    }
}
