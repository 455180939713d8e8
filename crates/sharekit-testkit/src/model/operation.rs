//! What can be done, and random sequences of it.

use proptest::{collection::vec, option, prelude::*, sample};

use super::{End, GROUPS, METHODS, Method, Party, ROLES, SLOTS, USERS};

/// Who acts. Random users are mostly refused, so most actors are chosen for what they hold.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Actor {
    Operator,
    /// The resource's owner.
    Owner,
    /// The first user from this one on who may share the resource without owning it.
    Sharer(usize),
    User(usize),
}

/// `slot` is a resource and `role` an index into [`ROLES`].
#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Create {
        user: usize,
        slot: usize,
        parent: Option<usize>,
    },
    Edit {
        by: Actor,
        slot: usize,
    },
    Delete {
        by: Actor,
        slot: usize,
        recursive: bool,
    },
    Grant {
        by: Actor,
        slot: usize,
        to: Party,
        methods: Vec<Method>,
        end: End,
    },
    Revoke {
        by: Actor,
        slot: usize,
        from: Party,
        only: Option<Method>,
    },
    Replace {
        by: Actor,
        slot: usize,
        shares: Vec<(Party, Method)>,
    },
    Move {
        by: Actor,
        slot: usize,
        into: Option<usize>,
    },
    Seal {
        by: Actor,
        slot: usize,
        sealed: bool,
    },
    Link {
        by: Actor,
        slot: usize,
        role: usize,
        end: End,
    },
    Unlink {
        by: Actor,
        slot: usize,
    },
    Transfer {
        by: Actor,
        slot: usize,
        to: usize,
        keep: Option<usize>,
    },
    TransferAll {
        from: usize,
        to: usize,
    },
    Sweep,
    /// One of the manager's own two methods has just joined that role.
    ExtendManager {
        added: Method,
    },
    Join {
        member: Party,
        group: usize,
    },
    Leave {
        member: Party,
        group: usize,
    },
    RemoveGroup {
        group: usize,
    },
    RemoveUser {
        user: usize,
        successor: Option<usize>,
    },
    /// Inserts or overwrites a row without sharekit, like the three that follow.
    WriteRow {
        slot: usize,
        owner: Option<usize>,
        time: Option<usize>,
    },
    DeleteRow {
        slot: usize,
    },
    WriteShare {
        slot: usize,
        to: Party,
        method: Method,
        dotted: bool,
    },
    DeleteShare {
        slot: usize,
        from: Party,
    },
}

/// Sequences that start by filling each slot and letting a second user reshare it, with less than
/// everything or not for ever. Chance alone seldom makes someone who could try to escalate.
pub(crate) fn operations(
    length: usize,
    has_folders: bool,
) -> impl Strategy<Value = Vec<Operation>> {
    const RESHARERS: &[(&[Method], End)] = &[
        (&["get", "share"], End::Never),
        (&METHODS, End::InAnHour),
        (&METHODS, End::InTwoHours),
        (&["get", "update", "share"], End::InTwoHours),
    ];
    let opening = (0..USERS, 1..USERS, sample::select(RESHARERS));
    let operation =
        operation().prop_filter_map("it needs folders", move |operation| match operation {
            _ if has_folders => Some(operation),
            Operation::Create { user, slot, .. } => {
                Some(Operation::Create { user, slot, parent: None })
            }
            Operation::Move { .. } | Operation::Seal { .. } => None,
            _ => Some(operation),
        });
    (vec(opening, SLOTS), vec(operation, length)).prop_map(|(openings, rest)| {
        let open = |(slot, (user, step, (methods, end))): (_, (_, usize, (&[Method], _)))| {
            let (to, methods) = (Party::User((user + step) % USERS), methods.to_vec());
            let grant = Operation::Grant { by: Actor::Owner, slot, to, methods, end };
            [Operation::Create { user, slot, parent: None }, grant]
        };
        openings.into_iter().enumerate().flat_map(open).chain(rest).collect()
    })
}

fn operation() -> BoxedStrategy<Operation> {
    use Operation::*;
    let (user, group, slot) = (|| 0..USERS, || 0..GROUPS, || 0..SLOTS);
    let method = || sample::select(&METHODS[..]);
    let methods = prop_oneof![
        sample::select(&ROLES[..]).prop_map(|(_, methods)| methods.to_vec()),
        sample::subsequence(&METHODS[..], 1..=3),
    ];
    let end =
        || sample::select(&[End::Never, End::Never, End::InAnHour, End::InTwoHours, End::AtOnce]);
    let member = || prop_oneof![user().prop_map(Party::User), group().prop_map(Party::Group)];
    let party =
        || prop_oneof![8 => member(), 1 => Just(Party::SignedIn), 1 => Just(Party::Everyone)];
    let actor = || {
        prop_oneof![
            2 => Just(Actor::Operator),
            4 => Just(Actor::Owner),
            5 => user().prop_map(Actor::Sharer),
            1 => user().prop_map(Actor::User),
        ]
    };
    let on = || (actor(), slot());
    prop_oneof![
        6 => (user(), slot(), option::of(slot()))
            .prop_map(|(user, slot, parent)| Create { user, slot, parent }),
        2 => on().prop_map(|(by, slot)| Edit { by, slot }),
        2 => (on(), any::<bool>()).prop_map(|((by, slot), recursive)| Delete { by, slot, recursive }),
        24 => (on(), party(), methods, end())
            .prop_map(|((by, slot), to, methods, end)| Grant { by, slot, to, methods, end }),
        6 => (on(), party(), option::of(method()))
            .prop_map(|((by, slot), from, only)| Revoke { by, slot, from, only }),
        3 => (on(), vec((party(), method()), 0..4))
            .prop_map(|((by, slot), shares)| Replace { by, slot, shares }),
        16 => (on(), option::weighted(0.9, slot()))
            .prop_map(|((by, slot), into)| Move { by, slot, into }),
        6 => (on(), any::<bool>()).prop_map(|((by, slot), sealed)| Seal { by, slot, sealed }),
        4 => (on(), 0..2usize, end()).prop_map(|((by, slot), role, end)| Link { by, slot, role, end }),
        2 => on().prop_map(|(by, slot)| Unlink { by, slot }),
        4 => (on(), user(), option::of(0..ROLES.len()))
            .prop_map(|((by, slot), to, keep)| Transfer { by, slot, to, keep }),
        1 => (user(), user()).prop_map(|(from, to)| TransferAll { from, to }),
        1 => Just(Sweep),
        3 => sample::select(&METHODS[2..]).prop_map(|added| ExtendManager { added }),
        12 => (member(), group()).prop_map(|(member, group)| Join { member, group }),
        3 => (member(), group()).prop_map(|(member, group)| Leave { member, group }),
        1 => group().prop_map(|group| RemoveGroup { group }),
        1 => (user(), option::of(1..USERS)).prop_map(|(user, step)| {
            RemoveUser { user, successor: step.map(|step| (user + step) % USERS) }
        }),
        4 => (slot(), option::weighted(0.8, user()), option::of(0..3usize))
            .prop_map(|(slot, owner, time)| WriteRow { slot, owner, time }),
        1 => slot().prop_map(|slot| DeleteRow { slot }),
        5 => (slot(), party(), method(), any::<bool>())
            .prop_map(|(slot, to, method, dotted)| WriteShare { slot, to, method, dotted }),
        3 => (slot(), party()).prop_map(|(slot, from)| DeleteShare { slot, from }),
    ]
    .boxed()
}
