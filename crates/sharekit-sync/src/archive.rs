//! Whole documents, for `sharekit export` and `sharekit import`.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use sharekit_core::{
    Error, ErrorKind, Result, UserId,
    storage::{
        Mode, Session,
        spaces::{Head, reader_channel},
    },
};

use crate::{
    Body, SyncDatabase, SyncDatabaseIn,
    document::{Content, EVERYTHING, Incoming},
    error::{forbidden, invalid},
    key,
    policy::{Grant, Holdings},
    read::{Detail, Records, Wanted, load_documents, render},
    revision::{Rev, Stamp},
    write::{Batch, Draft},
};

const PAGE: usize = 100;

/// One document with all its branches. Checkpoints are not carried: devices compare afresh.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a sync document, as an object")]
pub struct Archived {
    /// The sync database's name.
    pub database: String,
    /// The leaves, as replication sends them: with `_revisions`, and attachments inline.
    revisions: Vec<Body>,
    /// For a deleted document, the fields that say who could read it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kept: Option<Body>,
    /// For a deleted document, the users who get its tombstone whatever they are granted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    readers: Vec<UserId>,
}

/// What an import has seen so far, to refuse its input before anything is written.
#[derive(Debug, Default)]
pub struct ArchiveCheck {
    /// By database and user.
    tenants: HashMap<(String, String), String>,
}

impl Archived {
    /// The document's id, and its revisions with the winner last.
    fn parse(&self) -> Result<(String, Vec<Incoming>)> {
        let mut revisions = Vec::new();
        for body in &self.revisions {
            if !body.has("_id") || !(body.has("_rev") || body.has("_revisions")) {
                return Err(invalid("each of `revisions` needs an `_id` and a `_rev`"));
            }
            revisions.push(Incoming::parse(body.clone())?);
        }
        revisions.sort_by(|a, b| (!a.deleted, a.path.first()).cmp(&(!b.deleted, b.path.first())));
        let ids: BTreeSet<_> = revisions.iter().map(|revision| revision.id.clone()).collect();
        match <[String; 1]>::try_from(Vec::from_iter(ids)) {
            Ok([id]) => Ok((id, revisions)),
            Err(_) => Err(invalid("`revisions` must hold one or more revisions of one document")),
        }
    }
}

impl ArchiveCheck {
    /// Checks a document. One that the policy cannot place is no error, since an export may hold
    /// such: it is imported for administrators alone, and the cause is returned.
    pub async fn add(
        &mut self,
        session: &mut dyn Session,
        database: &SyncDatabase,
        archived: &Archived,
    ) -> Result<Option<Error>> {
        let (id, revisions) = archived.parse()?;
        revisions.iter().try_for_each(Incoming::require_whole)?;
        let Some(winner) = revisions.last().filter(|winner| !winner.deleted) else {
            return Ok(None);
        };
        let placement = database.policy.place(&id, &winner.body);
        let placement = match placement.and_then(|placed| placed.validate().map(|()| placed)) {
            Ok(placement) => placement,
            Err(cause) => return Ok(Some(cause)),
        };
        for (user, grants) in placement.grants {
            let Some(Grant::Tenant(tenant)) = grants.first() else { continue };
            let key = key::holdings(&user);
            let records =
                match Records::load(session, &database.name, std::slice::from_ref(&key)).await {
                    Err(error) if error.kind() == ErrorKind::NotReady => Records::default(),
                    records => records?,
                };
            let stored: Holdings = records.get(&key)?.unwrap_or_default();
            let first = self.tenants.entry((archived.database.clone(), user.clone()));
            if first.or_insert_with(|| tenant.clone()) != tenant
                || stored.tenants().any(|t| t != tenant)
            {
                return Err(forbidden(format!("user `{user}` belongs to another tenant")));
            }
        }
        Ok(None)
    }
}

impl SyncDatabaseIn<'_> {
    /// For the command line: hands every document, in the order of its last change, to `emit`.
    #[doc(hidden)]
    pub async fn export<E: From<Error>>(
        &self,
        session: &mut dyn Session,
        mut emit: impl FnMut(Archived) -> Result<(), E>,
    ) -> Result<(), E> {
        let head = Records::load(session, &self.name, &[Head::KEY.into()]).await?;
        if head.get(Head::KEY)?.is_some_and(|head: Head| !head.departures.is_empty()) {
            let message = "a user or group was deleted as the export began; run it again";
            return Err(Error::new(ErrorKind::NotReady, message).into());
        }
        let (detail, mut after) =
            (Detail { revs: true, attachments: true, ..Detail::default() }, 0);
        loop {
            let page = session.feed(&self.name, &[EVERYTHING.into()], after, PAGE).await?;
            let Some((last, _)) = page.last() else { return Ok(()) };
            after = *last;
            let ids: Vec<_> = page.iter().map(|(_, id)| id.as_str()).collect();
            let documents = load_documents(session, &self.name, &ids).await?;
            for (id, document) in ids.iter().filter_map(|id| documents.get_key_value(*id)) {
                let leaves = document.tree.leaves().into_iter();
                let wanted: Vec<_> = leaves.map(|(rev, _)| Wanted { id, document, rev }).collect();
                let revisions = render(session, &self.name, &wanted, detail, usize::MAX).await?;
                let kept = document.tree.live_winner().is_none().then(|| document.kept.clone());
                let channels = document.current_channels().filter(|_| kept.is_some());
                let readers = channels.filter_map(|channel| reader_of(channel)).collect();
                emit(Archived { database: self.name().into(), revisions, kept, readers })?;
            }
        }
    }

    /// For the command line: rewrites the documents that still name a deleted user or group.
    #[doc(hidden)]
    pub async fn settle_departures(&self) -> Result<()> {
        let mut session = self.database.session(Mode::Read).await?;
        let head = Records::load(&mut *session, &self.name, &[Head::KEY.into()]).await?;
        drop(session);
        match head.get::<Head>(Head::KEY)? {
            Some(head) if !head.departures.is_empty() => self.settle(false).await,
            _ => Ok(()),
        }
    }

    /// For the command line: merges documents in as they are, with no writer to judge.
    #[doc(hidden)]
    pub async fn import(&self, documents: &[Archived]) -> Result<()> {
        while !self.database.write(|session| Box::pin(self.merge(session, documents))).await? {
            self.settle(false).await?;
        }
        Ok(())
    }

    async fn merge(&self, session: &mut dyn Session, documents: &[Archived]) -> Result<bool> {
        let mut batch = Batch::begin(self, session).await?;
        if !self.is_settled(&batch.head)? {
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
                    self.place_or_hide(&mut draft, &body)?;
                }
                None if !draft.is_new() => batch.address_tombstone(&mut draft).await?,
                None => {
                    match archived.kept.as_ref().filter(|kept| kept.fields().next().is_some()) {
                        Some(kept) => self.place_or_hide(&mut draft, kept)?,
                        None => draft.enter(EVERYTHING.into()),
                    }
                }
            }
            if draft.is_new() && draft.after.tree.live_winner().is_none() {
                archived.readers.iter().for_each(|user| draft.enter(reader_channel(&user.into())));
            }
            batch.store(draft).await?;
        }
        batch.finish().await?;
        Ok(true)
    }
}

fn reader_of(channel: &str) -> Option<UserId> {
    let user = UserId::new(channel.split_once(':')?.1).ok()?;
    (reader_channel(&(&user).into()) == channel).then_some(user)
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
            let attachments = batch.attach(draft, rev, &revision.attachments).await?;
            draft.set_content(rev, &Content { body: revision.body.clone(), attachments })?;
        }
        added.insert(rev, &revision.body);
    }
    Ok(added)
}
