//! Holds each preview to what its operation then does to the model.

use std::collections::BTreeSet;

use super::World;
use crate::{
    conformance::prelude::*,
    model::{Actor, End, GROUPS, METHODS, Model, Operation, Party, ROLES, USERS},
};

/// A preview, and the model as it was then.
pub(super) struct Prediction {
    by: Actor,
    slot: usize,
    before: Model,
    outcome: Result<EditOutcome>,
}

impl World<'_> {
    /// `None` for an operation that has no preview.
    pub(super) async fn predict(&self, operation: &Operation) -> Option<Prediction> {
        let (Operation::Grant { by, slot, .. }
        | Operation::Revoke { by, slot, .. }
        | Operation::Move { by, slot, .. }
        | Operation::Seal { by, slot, .. }
        | Operation::Transfer { by, slot, .. }) = *operation
        else {
            return None;
        };
        let viewer = &self.viewer(self.model.acting(by, slot), Viewer::operator()).await;
        let (things, id) = (self.things(slot), &self.id(slot));
        let edit = things.edit_access(viewer, id);
        let outcome = match *operation {
            Operation::Grant { to, ref methods, end, .. } if end != End::AtOnce => {
                let grant = things.grant(viewer, id, self.member(to), Rights::actions(methods));
                grant.until(self.time(end)).preview().await
            }
            // Dropping one's own share works even where one cannot read, and its preview doesn't.
            Operation::Revoke { from, only, .. }
                if self.model.acting(by, slot).map(Party::User) != Some(from) =>
            {
                let revoke = things.revoke(viewer, id, self.member(from));
                only.into_iter().fold(revoke, Revoke::only).preview().await
            }
            Operation::Move { into, .. } => edit.parent(into.map(|it| self.id(it))).preview().await,
            Operation::Seal { sealed, .. } => edit.inherits(!sealed).preview().await,
            Operation::Transfer { to, keep, .. } => {
                edit.owner(self.user_id(to), keep.map(|role| ROLES[role].0.into())).preview().await
            }
            _ => return None,
        };
        Some(Prediction { by, slot, before: self.model.clone(), outcome })
    }

    /// `done` is what the operation gave, which the model has now taken too.
    pub(super) fn verify(&self, prediction: Prediction, done: Result<(), ErrorKind>) {
        let Prediction { by, slot, before, outcome } = prediction;
        assert_eq!(outcome.as_ref().map(drop).map_err(Error::kind), done, "the preview differs");
        let Ok(outcome) = outcome else { return };
        let models = [&before, &self.model];
        let held = |user| models.map(|it| METHODS.map(|m| it.holds(&it.parties(user), slot, m)));
        let compare = |user: Option<usize>, effect: &AccessEffect| {
            let expected = held(user).map(|ends| ends.map(|end| end.map(|end| self.time(end))));
            let said = [&effect.before, &effect.after].map(|it| METHODS.map(|m| end_of(it, m)));
            assert_eq!(said, expected, "the preview is wrong about {user:?}: {outcome:#?}");
        };
        let caller = before.acting(by, slot);
        if caller.is_some() {
            compare(caller, &outcome.caller);
        }
        if outcome.incomplete {
            return;
        }
        compare(None, &outcome.visitor);

        let listed = |party| outcome.members.iter().find(|it| it.member == self.member(party));
        // Anyone may be in a tenant that the directory has no user for.
        let inhabited = BTreeSet::from_iter((0..USERS).flat_map(|it| before.parties(Some(it))));
        let mut gates = models.iter().flat_map(|it| it.routes(slot)).filter_map(|it| it.gate);
        let are_known = gates.all(|gate| match gate {
            Party::Group(group) if group < GROUPS => inhabited.contains(&gate),
            _ => false,
        });
        for user in 0..USERS {
            let [had, has] = held(Some(user));
            let is_told = before.parties(Some(user)).into_iter().any(|it| listed(it).is_some());
            assert!(had == has || is_told, "the preview leaves out user {user}: {outcome:#?}");
            if let Some(entry) = listed(Party::User(user)).filter(|_| are_known) {
                compare(Some(user), &entry.effect);
            }
        }
    }
}

/// Until when a method is held, if it is.
fn end_of(summary: &AccessSummary, method: &str) -> Option<Option<Timestamp>> {
    let has = |stage: &&AccessStage| stage.actions.iter().any(|it| it.method() == method);
    summary.stages.iter().rfind(has).map(|stage| stage.until)
}
