//! Where a revision goes in its tree, and what it takes over from its parent.

use std::collections::BTreeMap;

use sharekit_core::{Result, storage::spaces::encode};

use super::{Batch, Draft, Origin};
use crate::{
    document::{Attachment, Content, Incoming, Stub},
    error::{conflict, invalid, missing, missing_stub},
    key,
    limits::{self, at_most},
    revision::{Rev, Tree},
};

const FREE_GENERATIONS: u64 = 1_000_000_000;
const LONGEST_LEAP: u64 = 1_000_000;

/// The new revision of an edit, and its parent. An edit extends a leaf, so it makes no conflict.
pub(super) fn path_of_edit(tree: &Tree, edit: &Incoming) -> Result<Vec<Rev>> {
    let (leaves, is_gone) = (tree.leaves(), tree.live_winner().is_none());
    let parent = match (edit.path.first(), leaves.first()) {
        (parent, _) if is_gone && (edit.is_deletion || edit.deleted && parent.is_some()) => {
            return Err(missing());
        }
        (None, None) => None,
        // RxDB deletes without a revision what has been deleted elsewhere, and is stuck on an error.
        (None, Some((winner, _))) if is_gone && edit.deleted => return Ok(vec![(*winner).clone()]),
        (None, Some((winner, node))) if node.deleted => Some(*winner),
        (Some(rev), _) if leaves.iter().any(|(leaf, _)| *leaf == rev) => Some(rev),
        _ => return Err(conflict()),
    };
    let attachments = edit.attachments.iter().map(|(name, attachment)| match attachment {
        Attachment::Inline(stub, _) => (name, Some((&stub.digest, &stub.content_type))),
        Attachment::Inherited { .. } => (name, None),
    });
    let content = encode(&(edit.deleted, &edit.body, Vec::from_iter(attachments)))?;
    Ok([Rev::after(parent, &content)?].into_iter().chain(parent.cloned()).collect())
}

/// A revision with the last number of all could have no child, so nobody could edit or delete it.
pub(super) fn require_plausible(tree: &Tree, rev: &Rev) -> Result<()> {
    let highest = tree.iter().next_back().map_or(0, |(rev, _)| rev.generation());
    if rev.generation() > highest.max(FREE_GENERATIONS) + LONGEST_LEAP {
        return Err(invalid(format!("the number of revision `{rev}` is too high")));
    }
    Ok(())
}

/// Refuses only what makes a document larger, so that conflicts can always be resolved.
pub(super) fn require_room(before: &Tree, after: &Tree) -> Result<()> {
    let [before, after] = [before, after].map(|tree| {
        let leaves = tree.leaves();
        let live = leaves.iter().filter_map(|(_, node)| node.stored.as_ref());
        let bytes: usize = live.clone().map(|stored| stored.bytes + stored.attached).sum();
        (live.count(), leaves.len(), bytes)
    });
    at_most(limits::CONFLICTS.max(before.0), after.0, "conflicting revisions")?;
    at_most(limits::BRANCHES.max(before.1), after.1, "branches in a document's history")?;
    at_most(
        limits::DOCUMENT_BYTES.max(before.2),
        after.2,
        "bytes in a document and its attachments",
    )
}

impl Batch<'_> {
    /// Adds a revision's new attachments to the draft, and finds those that it inherits. A stub
    /// names an attachment of the revision's own ancestor, never just any digest, nor one of a
    /// branch that is `hidden` from the writer.
    pub async fn attach(
        &mut self,
        draft: &mut Draft<'_>,
        rev: &Rev,
        attachments: &BTreeMap<String, Attachment>,
        hidden: &[Rev],
        origin: Origin,
    ) -> Result<BTreeMap<String, Stub>> {
        let inherits = attachments.values().any(|one| matches!(one, Attachment::Inherited { .. }));
        let ancestor = draft.after.tree.history(rev).find(|(_, node)| node.stored.is_some());
        let mut inherited = match ancestor.filter(|(rev, _)| inherits && !hidden.contains(rev)) {
            Some((ancestor, _)) => self.content(draft.id, ancestor).await?,
            None => Content::default(),
        };
        let stored = draft.before.content_keys(draft.id);
        let mut stubs = BTreeMap::new();
        for (name, attachment) in attachments {
            let stub = match attachment {
                Attachment::Inline(stub, bytes) => {
                    let key = key::attachment(draft.id, &stub.digest);
                    if !stored.contains(&key) {
                        draft.records.insert(key, bytes.clone());
                    }
                    // An edit may carry the `revpos` of the bytes that it replaces.
                    let revpos = match origin {
                        Origin::Edit => rev.generation(),
                        Origin::Replicated => stub.revpos.min(rev.generation()),
                    };
                    Stub { revpos, ..stub.clone() }
                }
                Attachment::Inherited { digest } => (inherited.attachments.remove(name))
                    .filter(|stub| digest.as_ref().is_none_or(|digest| *digest == stub.digest))
                    .ok_or_else(|| missing_stub(name))?,
            };
            stubs.insert(name.clone(), stub);
        }
        Ok(stubs)
    }
}
