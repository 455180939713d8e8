//! The keys of a sync database's records. No part of a key contains the separator.

use sharekit_core::{Viewer, storage::spaces::private_prefix};

use crate::revision::Rev;

pub(crate) fn document(id: &str) -> String {
    format!("document\u{1f}{id}")
}

pub(crate) fn content(id: &str, rev: &Rev) -> String {
    format!("content\u{1f}{id}\u{1f}{rev}")
}

/// An attachment's bytes belong to one document, so a digest opens nothing of any other.
pub(crate) fn attachment(id: &str, digest: &str) -> String {
    format!("attachment\u{1f}{id}\u{1f}{digest}")
}

pub(crate) fn holdings(user: &str) -> String {
    format!("holdings\u{1f}{user}")
}

pub(crate) fn ledger(viewer: &Viewer) -> String {
    format!("{}ledger", private(viewer))
}

pub(crate) fn tally(viewer: &Viewer) -> String {
    format!("{}tally", private(viewer))
}

pub(crate) fn view(viewer: &Viewer, id: &str) -> String {
    format!("{}view\u{1f}{id}", private(viewer))
}

pub(crate) fn checkpoint(viewer: &Viewer, id: &str) -> String {
    format!("{}checkpoint\u{1f}{id}", private(viewer))
}

/// The user's id, or for the operator one that no user can have.
pub(crate) fn user_of(viewer: &Viewer) -> &str {
    viewer.user_id().map_or(":operator", |user| user.as_str())
}

fn private(viewer: &Viewer) -> String {
    private_prefix(user_of(viewer))
}
