use std::collections::HashMap;

use sharekit_core::{
    Result,
    storage::{Session, spaces::reader_channel},
};

use super::Archived;
use crate::{
    Body, SyncDatabase,
    document::{Content, EVERYTHING, Incoming},
    revision::{Rev, Stamp},
    write::{Batch, Draft, Origin},
};

/// Merges documents in as they are, with no writer to judge.
pub async fn import(database: &SyncDatabase, documents: &[Archived]) -> Result<()> {
    while !database.database.write(|session| Box::pin(merge(database, session, documents))).await? {
        database.settle(false).await?;
    }
    Ok(())
}

async fn merge(
    database: &SyncDatabase,
    session: &mut dyn Session,
    documents: &[Archived],
) -> Result<bool> {
    let mut batch = Batch::begin(database, session).await?;
    if !database.is_settled(&batch.head)? {
        return Ok(false);
    }
    let parsed: Vec<_> = documents.iter().map(Archived::parse).collect::<Result<_>>()?;
    batch.prefetch(&Vec::from_iter(parsed.iter().map(|(id, _)| id.as_str()))).await?;
    for ((id, revisions), archived) in parsed.iter().zip(documents) {
        let mut draft = batch.draft(id).await?;
        let added = graft_unknown(&mut batch, &mut draft, revisions).await?;
        if added.is_empty() {
            continue;
        }
        match draft.after.tree.live_winner().cloned() {
            Some(winner) => {
                let body = match added.get(&winner) {
                    Some(body) => (*body).clone(),
                    None => batch.content(id, &winner).await?.body,
                };
                database.place_or_hide(&mut draft, &body)?;
            }
            None if !draft.is_new() => batch.address_tombstone(&mut draft).await?,
            None => match archived.kept.as_ref().filter(|kept| kept.fields().next().is_some()) {
                Some(kept) => database.place_or_hide(&mut draft, kept)?,
                None => draft.enter(EVERYTHING.into()),
            },
        }
        if draft.is_new() && draft.after.tree.live_winner().is_none() {
            archived.readers.iter().for_each(|user| draft.enter(reader_channel(&user.into())));
        }
        batch.store(draft).await?;
    }
    batch.finish().await?;
    Ok(true)
}

async fn graft_unknown<'a>(
    batch: &mut Batch<'_>,
    draft: &mut Draft<'_>,
    revisions: &'a [Incoming],
) -> Result<HashMap<&'a Rev, &'a Body>> {
    let mut added = HashMap::new();
    for revision in revisions {
        let rev = revision.path.first().filter(|rev| draft.after.tree.get(rev).is_none());
        let Some(rev) = rev else { continue };
        draft.after.tree.graft(&revision.path, revision.deleted, Stamp(draft.after.seq, 0));
        if !revision.deleted {
            let attachments =
                batch.attach(draft, rev, &revision.attachments, &[], Origin::Replicated).await?;
            draft.set_content(rev, &Content { body: revision.body.clone(), attachments })?;
        }
        added.insert(rev, &revision.body);
    }
    Ok(added)
}
