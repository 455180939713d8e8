//! What can be done.

use super::{Column, End, Method, Party, Step};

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

/// A value of a column that decides access.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Field {
    /// The number of a parent within its own type, or of a tenant's group, or of both.
    Key(Column, Option<usize>),
    Folder(Option<usize>),
    Closed(bool),
    Visibility(Option<Party>),
}

/// `slot` is a resource and `role` an index into [`ROLES`](super::ROLES).
#[derive(Clone, Debug)]
pub(crate) enum Operation {
    Create {
        user: usize,
        slot: usize,
        fields: Vec<Field>,
    },
    /// An update through sharekit.
    Set {
        by: Actor,
        slot: usize,
        field: Field,
    },
    Edit {
        by: Actor,
        slot: usize,
    },
    Delete {
        by: Actor,
        slot: usize,
        recursive: bool,
        permanently: bool,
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
    /// `by` is chosen for the first slot, here and below.
    GrantMany {
        by: Actor,
        slots: Vec<usize>,
        to: Party,
        methods: Vec<Method>,
        end: End,
    },
    RevokeMany {
        by: Actor,
        slots: Vec<usize>,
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
    Pending(Step),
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
    /// Inserts or overwrites a row without sharekit, like all that follow. Only a new row
    /// gets the fields.
    WriteRow {
        slot: usize,
        owner: Option<usize>,
        time: Option<usize>,
        fields: Vec<Field>,
    },
    /// In one statement.
    WriteField {
        slots: Vec<usize>,
        field: Field,
    },
    /// Inserts [`CHAIN`](super::CHAIN) rows, each in the one before, in the slots after the usual ones.
    WriteChain {
        top: usize,
    },
    /// Does nothing if the new key is taken.
    Rekey {
        slot: usize,
        to: usize,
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
