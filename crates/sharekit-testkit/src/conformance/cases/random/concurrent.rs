//! Random operations at the same time. Their order is unknown, so the model is read back from each
//! resource's own shares, and everything that the backend derives from those must agree with it.
//! A share that was acknowledged must be there, unless something else may have taken it.

use futures_util::future::join_all;

use super::World;
use crate::{
    conformance::prelude::*,
    model::{End, GROUPS, METHODS, Method, Model, Operation, Party, Resource, SLOTS, USERS},
};

const AT_ONCE: usize = 6;

impl World<'_> {
    pub(super) async fn race(&mut self, operations: &[Operation]) {
        for (step, batch) in operations.chunks(AT_ONCE).enumerate() {
            let batch: Vec<_> = batch.iter().filter(|one| self.can_race(one, batch)).collect();
            let outcomes = join_all(batch.iter().map(|one| self.perform(step, one))).await;
            let mut given = Vec::new();
            for (operation, outcome) in batch.iter().zip(outcomes) {
                match outcome {
                    Ok(link) => {
                        self.links.extend(link);
                        given.extend(self.given_by(operation));
                    }
                    Err(error) if [NotFound, Forbidden, Conflict].contains(&error.kind()) => {}
                    Err(error) => panic!("{operation:?} failed: {error:?}"),
                }
            }
            self.model = self.read_back().await;
            given.retain(|(slot, _)| !batch.iter().any(|other| may_take_from(other, *slot)));
            for (slot, share) in given {
                let Resource { permanent, others, .. } = &self.model.resources[&slot];
                let is_there = permanent.contains(&share) || others.contains_key(&share);
                assert!(is_there, "{share:?} on {slot} was lost among {batch:?}");
            }
            for slot in 0..SLOTS {
                self.compare_who(slot, true).await;
            }
            self.compare_sample(step).await;
        }
    }

    /// The shares that an operation has stored if it succeeded, each with its resource.
    fn given_by(&self, operation: &Operation) -> Vec<(usize, (Party, Method))> {
        match *operation {
            Operation::Grant { slot, to, ref methods, end, .. } if end != End::AtOnce => {
                methods.iter().map(|method| (slot, (to, *method))).collect()
            }
            Operation::GrantMany { ref slots, to, ref methods, end, .. } if end != End::AtOnce => {
                let shares = |slot| methods.iter().map(move |method| (slot, (to, *method)));
                slots.iter().copied().flat_map(shares).collect()
            }
            Operation::WriteShare { slot, to, method, .. }
                if self.model.resources.contains_key(&slot) =>
            {
                vec![(slot, (to, method))]
            }
            _ => Vec::new(),
        }
    }

    /// A harness panics when the database refuses its write: a key that was taken meanwhile, or a
    /// share whose resource or member has just gone.
    fn can_race(&self, operation: &Operation, batch: &[Operation]) -> bool {
        use Operation::*;
        let removes = |other: &Operation| {
            matches!(
                other,
                Delete { .. } | DeleteRow { .. } | RemoveUser { .. } | RemoveGroup { .. }
            )
        };
        match operation {
            WriteRow { slot, .. } => self.model.resources.contains_key(slot),
            Rekey { .. } | Pending(_) => false,
            WriteShare { .. } => !batch.iter().any(removes),
            _ => true,
        }
    }

    async fn read_back(&self) -> Model {
        let mut model = Model { schema: self.model.schema.clone(), ..Model::default() };
        for slot in 0..SLOTS {
            model.resources.extend(self.read_resource(slot).await.map(|found| (slot, found)));
        }
        for group in 0..GROUPS {
            let page = self.app.directory.members(&self.group_id(group)).await.unwrap();
            model.memberships.extend(page.items.iter().map(|member| (self.party(member), group)));
        }
        assert!(model.is_well_formed(), "a cycle or a missing parent: {model:?}");
        model
    }

    async fn read_resource(&self, slot: usize) -> Option<Resource> {
        let (operator, id) = (Viewer::operator(), self.id(slot));
        let shares = match self.things(slot).shares(&operator, &id).await {
            Err(error) if error.kind() == NotFound => return None,
            shares => shares.unwrap(),
        };
        let mut resource = Resource {
            owner: (0..USERS).find(|user| Some(self.user_id(*user)) == shares.owner),
            parent: (0..SLOTS).find(|slot| Some(self.id(*slot)) == shares.parent),
            sealed: !shares.inherits,
            ..Resource::default()
        };
        let method = |action: &Action| METHODS.into_iter().find(|m| *m == action.method()).unwrap();
        let end = |time| {
            let ends = [End::InAnHour, End::InTwoHours, End::Never];
            ends.into_iter().find(|end| self.time(*end) == time).unwrap_or(End::AtOnce)
        };
        for entry in shares.permanent.iter().chain(&shares.timed) {
            let given = entry.actions().iter().map(|a| (self.party(entry.member()), method(a)));
            match entry.expires() {
                None => resource.permanent.extend(given),
                time => resource.others.extend(given.map(|share| (share, end(time)))),
            }
        }
        for link in self.things(slot).links(&operator, &id).await.unwrap() {
            let nth = self.links.iter().position(|made| made.link.id == link.id).unwrap();
            let given = link.actions.iter().map(|action| (Party::Bearer(nth), method(action)));
            resource.others.extend(given.map(|share| (share, end(link.expires))));
        }
        Some(resource)
    }

    fn party(&self, member: &Member) -> Party {
        let named = (0..USERS).map(Party::User).chain((0..GROUPS).map(Party::Group));
        let mut parties = named.chain([Party::SignedIn, Party::Everyone]);
        parties.find(|party| self.member(*party) == *member).unwrap()
    }
}

fn may_take_from(operation: &Operation, resource: usize) -> bool {
    use Operation::*;
    match *operation {
        Revoke { slot, .. }
        | Replace { slot, .. }
        | Transfer { slot, .. }
        | DeleteRow { slot }
        | DeleteShare { slot, .. }
        | Delete { slot, recursive: false, .. }
        | Grant { slot, end: End::AtOnce, .. } => slot == resource,
        RevokeMany { ref slots, .. } | GrantMany { ref slots, end: End::AtOnce, .. } => {
            slots.contains(&resource)
        }
        Delete { .. } | TransferAll { .. } | RemoveUser { .. } | RemoveGroup { .. } => true,
        _ => false,
    }
}
