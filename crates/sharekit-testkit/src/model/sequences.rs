//! Random sequences of operations.

use proptest::{collection::vec, option, prelude::*, sample, strategy::Union};

use super::{
    Actor, CHAIN, Column, End, Field, Folders, GROUPS, Kind, METHODS, Method, Operation, Owners,
    Party, ROLES, SLOTS, STRIDE, USERS, pending,
};

/// Sequences that start by filling the tables and letting a second user reshare each row, with less
/// than everything or not for ever. Chance alone seldom makes someone who could try to escalate.
pub(crate) fn operations(schema: &[Kind], length: usize) -> BoxedStrategy<Vec<Operation>> {
    let tables =
        || (0..schema.len()).map(|at| Table { schema, kind: schema[at], first: at * STRIDE });
    let openings = tables().flat_map(|table| (0..table.kind.rows).map(move |n| table.opening(n)));
    let any =
        Union::new_weighted(tables().map(|it| (it.kind.rows as u32, it.operation())).collect());
    // Most users are in the first tenant, one is in two, and the last is outside the first.
    let tenants = [(0, 0), (1, 0), (2, 0), (2, 1), (3, 1)]
        .map(|(user, group)| Operation::Join { member: Party::User(user), group });
    let has_tenants = schema.iter().any(|kind| kind.tenant.is_some());
    let tenants = if has_tenants { tenants.to_vec() } else { Vec::new() };
    (Vec::from_iter(openings), vec(any, length))
        .prop_map(move |(openings, rest)| [tenants.clone(), openings.concat(), rest].concat())
        .boxed()
}

#[derive(Clone, Copy)]
struct Table<'a> {
    schema: &'a [Kind],
    kind: Kind,
    first: usize,
}

impl Table<'_> {
    /// The rows that it starts with, and one more.
    fn slot(self) -> std::ops::Range<usize> {
        self.first..self.first + SLOTS.min(self.kind.rows + 1)
    }

    fn folder(self) -> BoxedStrategy<Option<usize>> {
        let mut folders = Vec::from_iter(self.slot());
        if self.kind.is_deep {
            folders.extend([0, CHAIN - 1, CHAIN - 1].map(|n| self.first + SLOTS + n));
        }
        option::weighted(0.9, sample::select(folders)).boxed()
    }

    /// A tenant is mostly the first, so that most parents pass something down.
    fn key(self, column: Column) -> BoxedStrategy<Field> {
        let parent = self.kind.parents.iter().find(|parent| parent.column == column);
        let key = match parent.filter(|_| self.kind.tenant != Some(column)) {
            Some(parent) => {
                let rows = self.schema[parent.kind].rows;
                prop_oneof![9 => (0..rows).prop_map(Some), 1 => Just(Some(rows)), 2 => Just(None)]
                    .boxed()
            }
            None => prop_oneof![16 => Just(Some(0)), 4 => Just(Some(1)), 1 => Just(None)].boxed(),
        };
        key.prop_map(move |key| Field::Key(column, key)).boxed()
    }

    /// The fields of a new row.
    fn fields(self) -> BoxedStrategy<Vec<Field>> {
        let mut fields = Vec::from_iter(self.kind.key_columns().into_iter().map(|it| self.key(it)));
        if self.kind.folders != Folders::None {
            fields
                .push(option::of(self.folder()).prop_map(|it| Field::Folder(it.flatten())).boxed());
        }
        if self.kind.closed_by.is_some() {
            fields.push(prop::bool::weighted(0.2).prop_map(Field::Closed).boxed());
        }
        fields.boxed()
    }

    /// One of the application's columns that `update` accepts, if there are any.
    fn columns(self) -> Vec<BoxedStrategy<Field>> {
        let mut fields = Vec::from_iter(self.kind.key_columns().into_iter().map(|it| self.key(it)));
        if self.kind.has_folder_column() {
            fields.push(self.folder().prop_map(Field::Folder).boxed());
        }
        if self.kind.closed_by.is_some() {
            fields.push(any::<bool>().prop_map(Field::Closed).boxed());
        }
        fields
    }

    fn opening(self, n: usize) -> BoxedStrategy<Vec<Operation>> {
        const RESHARERS: &[(&[Method], End)] = &[
            (&["get", "share"], End::Never),
            (&METHODS, End::InAnHour),
            (&METHODS, End::InTwoHours),
            (&["get", "update", "share"], End::InTwoHours),
        ];
        let (kind, slot) = (self.kind, self.first + n);
        let open =
            move |(user, step, (methods, end), mut fields): (_, usize, (&[Method], _), Vec<_>)| {
                let (to, methods) = (Party::User((user + step) % USERS), methods.to_vec());
                let grant = Operation::Grant { by: Actor::Operator, slot, to, methods, end };
                fields.retain(|field| !matches!(field, Field::Folder(_)));
                if kind.has_folder_column() && n > 0 {
                    let above =
                        if kind.is_deep && n == 1 { slot + SLOTS + CHAIN - 2 } else { slot - 1 };
                    fields.push(Field::Folder(Some(above)));
                }
                let row = match fields.is_empty() {
                    true => Operation::Create { user, slot, fields },
                    false => Operation::WriteRow { slot, owner: Some(user), time: Some(n), fields },
                };
                let chain = (kind.is_deep && n == 0).then_some(Operation::WriteChain { top: slot });
                [row, grant].into_iter().chain(chain).collect()
            };
        (0..USERS, 1..USERS, sample::select(RESHARERS), self.fields()).prop_map(open).boxed()
    }

    fn operation(self) -> BoxedStrategy<Operation> {
        use Operation::*;
        let (kind, first) = (self.kind, self.first);
        let (user, group, slot) = (|| 0..USERS, || 0..GROUPS, || self.slot());
        let unused = || prop_oneof![slot(), first + kind.rows.min(SLOTS - 1)..first + SLOTS];
        let method = || sample::select(&METHODS[..]);
        let methods = || {
            prop_oneof![
                sample::select(&ROLES[..]).prop_map(|(_, methods)| methods.to_vec()),
                sample::subsequence(&METHODS[..], 1..=3),
            ]
        };
        let end = || {
            sample::select(&[End::Never, End::Never, End::InAnHour, End::InTwoHours, End::AtOnce])
        };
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
        let columns = self.columns();
        let mut choices = vec![
            (
                6,
                (user(), unused(), self.fields())
                    .prop_map(|(user, slot, fields)| Create { user, slot, fields })
                    .boxed(),
            ),
            (2, on().prop_map(|(by, slot)| Edit { by, slot }).boxed()),
            (
                3,
                (on(), any::<(bool, bool)>())
                    .prop_map(|((by, slot), (recursive, permanently))| Delete {
                        by,
                        slot,
                        recursive,
                        permanently,
                    })
                    .boxed(),
            ),
            (
                24,
                (on(), party(), methods(), end())
                    .prop_map(|((by, slot), to, methods, end)| Grant { by, slot, to, methods, end })
                    .boxed(),
            ),
            (
                6,
                (on(), party(), option::of(method()))
                    .prop_map(|((by, slot), from, only)| Revoke { by, slot, from, only })
                    .boxed(),
            ),
            (
                7,
                (actor(), vec(slot(), 2..=3), party(), methods(), end())
                    .prop_map(|(by, slots, to, methods, end)| GrantMany {
                        by,
                        slots,
                        to,
                        methods,
                        end,
                    })
                    .boxed(),
            ),
            (
                4,
                (actor(), vec(slot(), 2..=3), party(), option::of(method()))
                    .prop_map(|(by, slots, from, only)| RevokeMany { by, slots, from, only })
                    .boxed(),
            ),
            (
                3,
                (on(), vec((party(), method()), 0..4))
                    .prop_map(|((by, slot), shares)| Replace { by, slot, shares })
                    .boxed(),
            ),
            (
                4,
                (on(), 0..2usize, end())
                    .prop_map(|((by, slot), role, end)| Link { by, slot, role, end })
                    .boxed(),
            ),
            (2, on().prop_map(|(by, slot)| Unlink { by, slot }).boxed()),
            (1, (user(), user()).prop_map(|(from, to)| TransferAll { from, to }).boxed()),
            (22, pending::steps(on().boxed(), end().boxed()).prop_map(Pending).boxed()),
            (1, Just(Sweep).boxed()),
            (2, sample::select(&METHODS[2..]).prop_map(|added| ExtendManager { added }).boxed()),
            (9, (member(), group()).prop_map(|(member, group)| Join { member, group }).boxed()),
            (3, (member(), group()).prop_map(|(member, group)| Leave { member, group }).boxed()),
            // Without the first tenant, the rest of a sequence would be refusals.
            (1, (1..GROUPS).prop_map(|group| RemoveGroup { group }).boxed()),
            (
                1,
                (user(), option::of(1..USERS))
                    .prop_map(|(user, step)| RemoveUser {
                        user,
                        successor: step.map(|step| (user + step) % USERS),
                    })
                    .boxed(),
            ),
            (
                6,
                (slot(), option::weighted(0.8, user()), option::of(0..3usize), self.fields())
                    .prop_map(move |(slot, owner, time, mut fields)| {
                        fields.retain(|it| {
                            kind.has_folder_column() || !matches!(it, Field::Folder(_))
                        });
                        WriteRow { slot, owner, time, fields }
                    })
                    .boxed(),
            ),
            (2, slot().prop_map(|slot| DeleteRow { slot }).boxed()),
            (2, (slot(), unused()).prop_map(|(slot, to)| Rekey { slot, to }).boxed()),
            (
                5,
                (slot(), party(), method(), any::<bool>())
                    .prop_map(|(slot, to, method, dotted)| WriteShare { slot, to, method, dotted })
                    .boxed(),
            ),
            (3, (slot(), party()).prop_map(|(slot, from)| DeleteShare { slot, from }).boxed()),
        ];
        let write = |fields: BoxedStrategy<Field>| {
            (vec(slot(), 1..=2), fields).prop_map(|(slots, field)| WriteField { slots, field })
        };
        if kind.owners != Owners::Nowhere {
            let transfer = (on(), user(), option::of(0..ROLES.len()))
                .prop_map(|((by, slot), to, keep)| Transfer { by, slot, to, keep });
            choices.push((4, transfer.boxed()));
        }
        if kind.folders != Folders::None {
            let moves =
                (on(), self.folder()).prop_map(|((by, slot), into)| Move { by, slot, into });
            choices.push((16, moves.boxed()));
        }
        if kind.folders != Folders::None || !kind.parents.is_empty() {
            let seal =
                (on(), any::<bool>()).prop_map(|((by, slot), sealed)| Seal { by, slot, sealed });
            choices.push((8, seal.boxed()));
        }
        if kind.has_visibility {
            let open_to =
                option::weighted(0.7, sample::select(&[Party::SignedIn, Party::Everyone]));
            choices.push((6, write(open_to.prop_map(Field::Visibility).boxed()).boxed()));
        }
        for fields in columns {
            let update =
                (on(), fields.clone()).prop_map(|((by, slot), field)| Set { by, slot, field });
            choices.extend([(8, update.boxed()), (6, write(fields).boxed())]);
        }
        Union::new_weighted(choices).boxed()
    }
}
