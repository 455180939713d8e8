//! Judges one revision against the stored winner, whichever branch it is on.

use sha2::{Digest, Sha256};
use sharekit_core::{Result, Viewer};

use super::{
    Batch, Draft,
    graft::{path_of_edit, require_plausible, require_room},
    unless_failed,
};
use crate::{
    Body, Operation, Placement, Proposal,
    document::{Content, Incoming},
    error::{damaged, forbidden, invalid, missing},
    key,
    revision::{Rev, Stamp},
};

/// Who names a new revision.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Origin {
    /// The server does, as a child of `_rev`.
    Edit,
    /// The client has, and sends its history. It may start a conflict.
    Replicated,
}

#[derive(Clone, Copy)]
struct Writer<'a> {
    viewer: &'a Viewer,
    is_reader: bool,
    /// The conflicts that they may not read.
    hidden: &'a [Rev],
    origin: Origin,
}

/// Marks the revisions that a user sent. No tag is 0, which stands for nobody.
pub(crate) fn author_tag(viewer: &Viewer) -> u32 {
    let digest = Sha256::digest(key::user_of(viewer));
    digest.first_chunk().map_or(1, |bytes| u32::from_be_bytes(*bytes).max(1))
}

impl Batch<'_> {
    /// Writes one revision, or refuses it and leaves the batch as it was.
    pub(super) async fn apply(
        &mut self,
        viewer: &Viewer,
        revision: &Incoming,
        origin: Origin,
    ) -> Result<Rev> {
        let user = key::user_of(viewer);
        self.load_holdings(&[user]).await?;
        let mut draft = self.draft(&revision.id).await?;
        let holdings = self.holdings.get(user).filter(|_| !draft.is_new());
        let held = holdings.map(|holdings| holdings.channels(viewer)).unwrap_or_default();
        let (is_reader, hidden) =
            (draft.before.is_readable(&held), &draft.before.hidden_losers(&held));
        let writer = Writer { viewer, is_reader, hidden, origin };

        let path = self.path(writer, &draft, revision)?;
        let rev = path.first().ok_or_else(|| invalid("a replicated document needs a `_rev`"))?;
        let is_known = draft.before.tree.get(rev).is_some();
        if (rev.is_clearing() && revision.deleted) || (is_known && is_reader) {
            return Ok(rev.clone());
        }
        let stamp = Stamp(draft.after.seq, author_tag(viewer));
        draft.after.tree.graft(&path, revision.deleted, stamp);
        let mut body = revision.body.clone();
        if draft.is_unclaimed()
            && revision.deleted
            && viewer.is_operator()
            && self.is_bare(&draft, &body)
        {
            // It comes from another database. It keeps a stale device from bringing the document
            // back, and says nothing about who owns a branch that may follow.
            require_plausible(&draft.before.tree, rev)?;
            draft.place(Placement::new(), &body)?;
            return self.store(draft).await.map(|()| rev.clone());
        }
        match self.review(writer, &draft, operation(&draft, revision), &mut body) {
            // Made and deleted offline, it may have no field left to judge. There is nothing to do.
            Err(_) if revision.deleted && draft.is_unclaimed() && origin == Origin::Replicated => {
                return Ok(rev.clone());
            }
            Ok(()) if is_known => return Ok(rev.clone()),
            verdict => verdict?,
        }
        require_descent(writer, &draft, &path)?;
        require_plausible(&draft.before.tree, rev)?;
        if !revision.deleted {
            let attachments =
                self.attach(&mut draft, rev, &revision.attachments, hidden, origin).await?;
            draft.set_content(rev, &Content { body: body.clone(), attachments })?;
        }
        require_room(&draft.before.tree, &draft.after.tree)?;
        self.follow_winner(writer, &mut draft, rev, &body).await?;
        self.store(draft).await?;
        Ok(rev.clone())
    }

    /// Whether a tombstone has none of the fields that the policy goes by.
    fn is_bare(&self, draft: &Draft<'_>, body: &Body) -> bool {
        let placed = self.database.policy.place(draft.id, body);
        !placed.is_ok_and(|placed| placed.kept.iter().any(|field| body.has(field)))
    }

    fn path(&self, writer: Writer<'_>, draft: &Draft<'_>, revision: &Incoming) -> Result<Vec<Rev>> {
        if writer.origin == Origin::Replicated {
            return Ok(revision.path.clone());
        }
        let path = path_of_edit(&draft.before.tree, revision);
        // Only someone who may write is told that their revision is not the current one.
        if path.is_err() && !writer.is_reader && !draft.is_new() {
            let operation = match (revision.deleted, draft.before.tree.live_winner()) {
                (true, _) => Operation::Delete,
                (false, Some(_)) => Operation::Update,
                (false, None) => Operation::Create,
            };
            self.review(writer, draft, operation, &mut revision.body.clone())?;
        }
        path
    }

    fn review(
        &self,
        Writer { viewer, is_reader, origin, .. }: Writer<'_>,
        draft: &Draft<'_>,
        operation: Operation,
        body: &mut Body,
    ) -> Result<()> {
        if draft.id.starts_with("_design/") && !viewer.is_operator() {
            return Err(forbidden("only an administrator writes a design document"));
        }
        let holdings = self.holdings.get(key::user_of(viewer)).ok_or_else(|| damaged("a user"))?;
        let stored = Some(&draft.before.kept).filter(|_| !draft.is_unclaimed());
        let is_replicated = origin == Origin::Replicated;
        let write = Proposal {
            viewer,
            holdings,
            id: draft.id,
            operation,
            stored,
            is_reader,
            is_replicated,
        };
        let is_tombstone = matches!(operation, Operation::Delete | Operation::Resolve);
        self.database.policy.review(&write, body).map_err(|error| match origin {
            // The reason would be made of the stored document's fields.
            _ if is_reader || !is_tombstone || stored.is_none() => error,
            Origin::Edit => missing(),
            Origin::Replicated => forbidden("the writer may neither read nor delete this document"),
        })
    }

    /// Places the document where its winner belongs.
    async fn follow_winner(
        &mut self,
        writer: Writer<'_>,
        draft: &mut Draft<'_>,
        rev: &Rev,
        body: &Body,
    ) -> Result<()> {
        let (policy, id) = (&self.database.policy, draft.id);
        let Some(winner) = draft.after.tree.live_winner().cloned() else {
            if draft.is_unclaimed() {
                return draft.place(policy.place(id, body)?, body);
            }
            return self.address_tombstone(draft).await;
        };
        let promoted;
        let winning = if winner == *rev {
            body
        } else if Some(&winner) == draft.before.tree.live_winner() {
            // A loser is checked too, since it may win later.
            let is_live = draft.after.tree.get(rev).is_some_and(|node| !node.deleted);
            return if is_live { policy.place(id, body)?.validate() } else { Ok(()) };
        } else {
            // An older branch comes to the top. It was judged against another winner, perhaps with
            // other readers, so it is judged again as this writer's edit.
            let mut content = self.content(id, &winner).await?;
            let written = content.body.clone();
            let verdict = self.review(writer, draft, Operation::Update, &mut content.body);
            let refused = |cause: &str| {
                forbidden(format!("that would let a conflicting revision win, and {cause}"))
            };
            match unless_failed(verdict)? {
                Ok(()) if content.body == written => {}
                // A correction could hand it to the writer, and a reason could tell of it.
                _ if writer.hidden.contains(&winner) => {
                    return Err(refused("the writer may not read that revision"));
                }
                verdict => verdict.map_err(|error| refused(&error.to_string()))?,
            }
            draft.set_content(&winner, &content)?;
            promoted = content.body;
            &promoted
        };
        let placement = policy.place(id, winning)?;
        placement.validate()?;
        self.require_one_tenant(draft, &placement).await?;
        draft.place(placement, winning)
    }
}

fn operation(draft: &Draft<'_>, revision: &Incoming) -> Operation {
    match (revision.deleted, draft.before.tree.live_winner(), draft.after.tree.live_winner()) {
        (false, None, _) => Operation::Create,
        (false, Some(_), _) => Operation::Update,
        (true, _, None) => Operation::Delete,
        (true, _, Some(_)) => Operation::Resolve,
    }
}

/// A policy may let someone write a document that they cannot read. They must have held it, or a
/// made-up branch could make them a reader of the real one.
fn require_descent(writer: Writer<'_>, draft: &Draft<'_>, path: &[Rev]) -> Result<()> {
    let tree = &draft.before.tree;
    let is_blind = !writer.is_reader && tree.live_winner().is_some();
    if is_blind && path.iter().all(|rev| tree.get(rev).is_none()) {
        return Err(forbidden("this id belongs to a document that the writer may not read"));
    }
    Ok(())
}
