//! Stores a changed document with all that follows from it: its channels, grants and feed entries.

use std::collections::{BTreeMap, BTreeSet};

use sharekit_core::{
    Member, Result, UserId,
    limits::BODY_BYTES,
    storage::spaces::{encode, mention_channel, reader_channel},
};

use super::Batch;
use crate::{
    Body, Placement,
    document::{Content, Document, EVERYTHING},
    error::forbidden,
    key,
    limits::{self, at_most},
    policy::{Grant, Holdings},
    revision::{Rev, Stored},
};

/// A document as a write would leave it. Nothing is changed until it is stored.
pub(crate) struct Draft<'a> {
    pub id: &'a str,
    pub before: Document,
    pub after: Document,
    pub records: BTreeMap<String, Vec<u8>>,
}

impl Draft<'_> {
    pub fn is_new(&self) -> bool {
        self.before.seq == 0
    }

    /// Whether nobody has had the id here: it is new, or has only tombstones that name nobody.
    pub fn is_unclaimed(&self) -> bool {
        let Document { lifetime, kept, channels, .. } = &self.before;
        self.is_new()
            || lifetime.was_never_live()
                && kept.fields().next().is_none()
                && channels.keys().eq([EVERYTHING])
    }

    pub fn set_content(&mut self, rev: &Rev, content: &Content) -> Result<()> {
        let record = encode(content)?;
        at_most(BODY_BYTES, record.len(), "bytes in a document")?;
        let digests = content.attachments.values().map(|stub| stub.digest.clone()).collect();
        let attached = content.attachments.values().map(|stub| stub.length).sum();
        self.after.tree.set_stored(rev, Stored { bytes: record.len(), attached, digests });
        self.records.insert(key::content(self.id, rev), record);
        Ok(())
    }

    /// Takes over what the policy says about the winner, or about the last live one.
    pub fn place(&mut self, placement: Placement, winner: &Body) -> Result<()> {
        placement.validate()?;
        let channels = placement.feed_channels();
        let after = &mut self.after;
        for (_, presence) in after.channels.iter_mut().filter(|(name, _)| !channels.contains(*name))
        {
            presence.leave(after.seq);
        }
        channels.into_iter().for_each(|channel| self.enter(channel));
        self.after.kept = winner.only(&placement.kept);
        self.after.mentions = placement.mentions.iter().map(mention_channel).collect();
        self.after.grants = placement.grants;
        Ok(())
    }

    pub fn enter(&mut self, channel: String) {
        self.after.channels.entry(channel).or_default().enter(self.after.seq);
    }

    /// Whether anyone would notice if only the placement were stored.
    pub fn is_moved(&self) -> bool {
        let (before, after) = (&self.before, &self.after);
        !before.current_channels().eq(after.current_channels())
            || (&before.grants, &before.mentions) != (&after.grants, &after.mentions)
            || (&before.kept, &before.losers) != (&after.kept, &after.losers)
    }

    fn grants_to(&self, user: &str) -> [&BTreeSet<Grant>; 2] {
        static NONE: BTreeSet<Grant> = BTreeSet::new();
        [&self.before, &self.after].map(|document| document.grants.get(user).unwrap_or(&NONE))
    }
}

impl Batch<'_> {
    pub async fn draft<'a>(&mut self, id: &'a str) -> Result<Draft<'a>> {
        let before = self.document(id).await?.unwrap_or_default();
        let after = Document { seq: self.head.seq + 1, ..before.clone() };
        Ok(Draft { id, before, after, records: BTreeMap::new() })
    }

    /// Refuses a placement that names another tenant's user, unless the document did so already.
    pub(super) async fn require_one_tenant(
        &mut self,
        draft: &Draft<'_>,
        placement: &Placement,
    ) -> Result<()> {
        let Some(tenant) = &placement.tenant else { return Ok(()) };
        let enrolment = Grant::Tenant(tenant.clone());
        let is_affected = |member: &&Member| {
            !draft.before.mentions.contains(&mention_channel(member))
                || placement.grants.get(member.id()).is_some_and(|to| to.contains(&enrolment))
        };
        let members = placement.mentions.iter().filter(is_affected);
        let users: Vec<_> = members.filter_map(Member::as_user).map(UserId::as_str).collect();
        self.load_holdings(&users).await?;
        let is_foreign = |holdings: &Holdings| holdings.tenants().any(|other| other != tenant);
        match users.iter().find(|user| self.holdings.get(**user).is_some_and(is_foreign)) {
            Some(user) => Err(forbidden(format!("user `{user}` belongs to another tenant"))),
            None => Ok(()),
        }
    }

    /// Keeps a deleted document readable for those who read it through a grant that ends with it.
    pub async fn address_tombstone(&mut self, draft: &mut Draft<'_>) -> Result<()> {
        let users: Vec<_> = draft.before.grants.keys().map(String::as_str).collect();
        self.load_holdings(&users).await?;
        let reads =
            |holdings: &Holdings| draft.before.is_readable(&holdings.granted_channels().collect());
        let readers: Vec<_> = (users.into_iter())
            .filter(|user| self.holdings.get(*user).is_some_and(reads))
            .map(|user| reader_channel(&UserId::from_stored(user).into()))
            .collect();
        readers.into_iter().for_each(|channel| draft.enter(channel));
        Ok(())
    }

    /// Stores a draft. If it is refused, the batch is as it was.
    pub async fn store(&mut self, mut draft: Draft<'_>) -> Result<()> {
        let is_deleted = draft.after.tree.live_winner().is_none();
        if is_deleted {
            draft.after.grants.clear();
        }
        if !draft.is_new() {
            draft.after.lifetime.note(draft.before.seq, draft.before.is_live());
        }
        draft.after.lifetime.note(draft.after.seq, !is_deleted);
        self.place_losers(&mut draft).await?;
        let drops_old = is_deleted || draft.outgrows_old_content();
        draft.after.tree.stem(self.database.revisions);
        draft.after.tree.compact(if drops_old { 0 } else { limits::OLD_CONTENTS });
        let record = encode(&draft.after)?;
        at_most(BODY_BYTES, record.len(), "bytes in a document's history")?;
        self.regrant(&draft).await?;

        let Draft { id, before, after, records } = draft;
        let (needed, stored) = (after.content_keys(id), before.content_keys(id));
        self.writes.extend(stored.difference(&needed).map(|key| (key.clone(), None)));
        let records = records.into_iter().filter(|(key, _)| needed.contains(key));
        self.writes.extend(records.map(|(key, value)| (key, Some(value))));
        self.writes.insert(key::document(id), Some(record));
        let (old, new) = (before.entries(id), after.entries(id));
        for entry in old.difference(&new) {
            if !self.added_entries.remove(entry) {
                self.removed_entries.insert(entry.clone());
            }
        }
        self.added_entries.extend(new.difference(&old).cloned());
        self.head.seq = after.seq;
        self.documents.insert(id.into(), Some(after));
        Ok(())
    }

    async fn regrant(&mut self, draft: &Draft<'_>) -> Result<()> {
        let named = draft.before.grants.keys().chain(draft.after.grants.keys());
        let mut users: BTreeSet<_> = named.map(String::as_str).collect();
        users.retain(|user| matches!(draft.grants_to(user), [before, after] if before != after));
        let users = Vec::from_iter(users);
        self.load_holdings(&users).await?;
        for user in &users {
            let [before, after] = draft.grants_to(user);
            if let Some(holdings) = self.holdings.get(*user) {
                holdings.require_room(user, before, after)?;
            }
        }
        for user in users {
            let [before, after] = draft.grants_to(user);
            self.holdings.entry(user.into()).or_default().replace(before, after);
            self.changed_holdings.insert(user.into());
        }
        Ok(())
    }
}
