//! Takes a deleted user or group out of a document, so that a reused id inherits nothing.

use sharekit_core::{
    Member, Result, UserId,
    storage::spaces::{Departure, encode, mention_channel, reader_channel},
};

use crate::{
    Body, SyncDatabaseIn,
    document::{Content, user_of_channel},
    revision::{Rev, Stamp},
    write::{Batch, Draft, unless_failed},
};

impl SyncDatabaseIn<'_> {
    pub(crate) async fn forget(
        &self,
        batch: &mut Batch<'_>,
        id: &str,
        departure: &Departure,
    ) -> Result<()> {
        let (member, mut draft) = (&departure.member, batch.draft(id).await?);
        if draft.before.mentions.contains(&mention_channel(member))
            || draft.before.is_readable(&[reader_channel(member)].into())
        {
            match draft.before.tree.live_winner().cloned() {
                Some(winner) => self.rewrite_winner(batch, &mut draft, winner, departure).await?,
                None => self.rewrite_deleted(&mut draft, departure)?,
            }
        }
        self.rewrite_losers(batch, &mut draft, departure).await?;
        batch.place_losers(&mut draft).await?;
        exclude(&mut draft, member);
        let (before, after) = (&draft.before, &draft.after);
        let is_changed = draft.is_moved() || before.channels.len() != after.channels.len();
        if is_changed { batch.store(draft).await } else { Ok(()) }
    }

    /// The winner gets a new revision, which devices replicate.
    async fn rewrite_winner(
        &self,
        batch: &mut Batch<'_>,
        draft: &mut Draft<'_>,
        winner: Rev,
        departure: &Departure,
    ) -> Result<()> {
        let Content { body, attachments } = batch.content(draft.id, &winner).await?;
        let Some(body) = self.rewritten(&body, departure)? else {
            let leaves: Vec<_> = draft.before.tree.live_leaves().cloned().collect();
            return leaves.into_iter().try_for_each(|leaf| end_branch(draft, leaf));
        };
        let rev = Rev::after(Some(&winner), &encode(&body)?)?;
        draft.after.tree.graft(&[rev.clone(), winner], false, Stamp(draft.after.seq, 0));
        self.place_or_hide(draft, &body)?;
        draft.set_content(&rev, &Content { body, attachments })
    }

    /// The tombstone is placed anew, and stays addressed to the users who had it by name.
    fn rewrite_deleted(&self, draft: &mut Draft<'_>, departure: &Departure) -> Result<()> {
        if let Some(kept) = self.rewritten(&draft.before.kept, departure)? {
            self.place_or_hide(draft, &kept)?;
            let users: Vec<_> =
                draft.before.current_channels().filter_map(|name| user_of_channel(name)).collect();
            users.into_iter().for_each(|user| draft.enter(reader_channel(&user.into())));
        }
        Ok(())
    }

    /// A loser may win later. It is corrected where it is, since a new revision could win now.
    async fn rewrite_losers(
        &self,
        batch: &mut Batch<'_>,
        draft: &mut Draft<'_>,
        departure: &Departure,
    ) -> Result<()> {
        let mention = mention_channel(&departure.member);
        let names_member = |rev: &&Rev| {
            draft.before.losers.get(*rev).is_some_and(|loser| loser.mentions.contains(&mention))
        };
        let revs: Vec<_> = draft.after.tree.live_leaves().filter(names_member).cloned().collect();
        for rev in revs {
            draft.after.losers.remove(&rev);
            let Content { body, attachments } = batch.content(draft.id, &rev).await?;
            match self.rewritten(&body, departure)? {
                Some(body) => draft.set_content(&rev, &Content { body, attachments })?,
                None => end_branch(draft, rev)?,
            }
        }
        Ok(())
    }

    fn rewritten(&self, body: &Body, departure: &Departure) -> Result<Option<Body>> {
        let heir = departure.heir.clone().unwrap_or_else(UserId::fallback);
        let rewritten = unless_failed(self.policy.forget(body.clone(), &departure.member, &heir))?;
        Ok(rewritten.unwrap_or_else(|_| Some(body.clone())))
    }
}

fn end_branch(draft: &mut Draft<'_>, leaf: Rev) -> Result<()> {
    let path = [Rev::after(Some(&leaf), b"")?, leaf];
    draft.after.tree.graft(&path, true, Stamp(draft.after.seq, 0));
    Ok(())
}

/// Whatever the policy did, nothing is left for the member's id.
fn exclude(draft: &mut Draft<'_>, member: &Member) {
    let (after, reader, mention) =
        (&mut draft.after, reader_channel(member), mention_channel(member));
    after.mentions.remove(&mention);
    for loser in after.losers.values_mut() {
        loser.channels.remove(&reader);
        loser.mentions.remove(&mention);
    }
    if let Some(user) = member.as_user() {
        after.grants.remove(user.as_str());
        after.channels.remove(&reader);
    } else if let Some(presence) = after.channels.get_mut(&reader) {
        // The group's members have yet to hear that they lost the document.
        presence.leave(after.seq);
    }
}
