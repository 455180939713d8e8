//! Users and teams in the application's own tables, whose keys it reuses.

use proptest::{collection::vec, option, prelude::*};

use super::{Kind, Model, Operation, Party, Resource, STRIDE, USERS};

/// The first groups, which are the tenants, are the application's. The others stay sharekit's.
pub(crate) const TEAMS: usize = 2;

/// Where the users and the first groups are kept.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum People {
    #[default]
    InSharekit,
    /// With no triggers, the application tells sharekit of each one that it deletes.
    InTables { has_triggers: bool },
}

impl Model {
    pub fn is_team(&self, group: usize) -> bool {
        self.people != People::InSharekit && group < TEAMS
    }

    /// A trigger leaves the application's owner column as it is.
    pub(super) fn remove_owner(&mut self, user: usize, successor: Option<usize>) {
        let keeps_column =
            self.people == People::InTables { has_triggers: true } && successor.is_none();
        for resource in self.resources.values_mut().filter(|it| it.owner == Some(user)) {
            (resource.owner, resource.former_owner) = (successor, keeps_column.then_some(user));
        }
    }
}

impl Resource {
    /// Writing the deleted owner's key over itself gives the key's next holder nothing.
    pub(super) fn write_owner(&mut self, owner: Option<usize>) {
        if owner.is_none() || owner != self.former_owner {
            (self.owner, self.former_owner) = (owner, None);
        }
    }
}

/// Spreads departures over the last `length` operations. Each time, a newcomer takes the key, joins
/// the first tenant, and is written as some row's owner.
pub(crate) fn with_departures(
    operations: BoxedStrategy<Vec<Operation>>,
    schema: &[Kind],
    length: usize,
) -> BoxedStrategy<Vec<Operation>> {
    const EVERY: usize = 6;
    let slots = schema.iter().enumerate();
    let slots = slots.flat_map(|(at, kind)| (0..kind.rows).map(move |n| at * STRIDE + n));
    let slot = prop::sample::select(Vec::from_iter(slots));
    let departure =
        (0..USERS, option::weighted(0.2, 1..USERS), slot).prop_map(|(user, step, slot)| {
            [
                Operation::RemoveUser { user, successor: step.map(|step| (user + step) % USERS) },
                Operation::Join { member: Party::User(user), group: 0 },
                Operation::WriteRow { slot, owner: Some(user), time: None, fields: Vec::new() },
            ]
        });
    let spread = move |(mut all, departures): (Vec<_>, Vec<[Operation; 3]>)| {
        let rest = all.split_off(all.len() - length);
        for (some, departure) in rest.chunks(EVERY).zip(departures) {
            all.extend(departure.into_iter().chain(some.iter().cloned()));
        }
        all
    };
    (operations, vec(departure, length.div_ceil(EVERY))).prop_map(spread).boxed()
}
