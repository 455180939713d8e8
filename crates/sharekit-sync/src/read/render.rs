//! Turns stored revisions into the protocol's JSON.

use std::collections::{BTreeMap, BTreeSet};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Serialize;
use serde_json::json;
use sharekit_core::{
    Result,
    storage::{Session, spaces::decode},
};

use super::Records;
use crate::{
    Body,
    document::{Content, Document, Stub},
    key,
    revision::{Rev, Stored},
};

/// What goes with a revision's fields. The names are the protocol's.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Detail {
    pub revs: bool,
    pub revs_info: bool,
    pub conflicts: bool,
    pub deleted_conflicts: bool,
    pub attachments: bool,
}

/// A revision that is a tombstone, or whose content is stored.
#[derive(Clone, Copy)]
pub(crate) struct Wanted<'a> {
    pub id: &'a str,
    pub document: &'a Document,
    pub rev: &'a Rev,
}

#[derive(Serialize)]
struct Attached<'a> {
    #[serde(flatten)]
    about: &'a Stub,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    stub: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<String>,
}

/// One body for each revision, in order.
pub(crate) async fn render(
    session: &mut dyn Session,
    space: &str,
    wanted: &[Wanted<'_>],
    detail: Detail,
) -> Result<Vec<Body>> {
    let keys: BTreeSet<_> = wanted.iter().filter_map(Wanted::content_key).collect();
    let records = Records::load(session, space, &Vec::from_iter(keys)).await?;
    let content = |one: &Wanted<'_>| match one.content_key() {
        Some(key) => decode(records.bytes(&key)?),
        None => Ok(Content::default()),
    };
    let contents: Vec<Content> = wanted.iter().map(content).collect::<Result<_>>()?;

    let mut keys = BTreeSet::new();
    for (one, content) in wanted.iter().zip(&contents).filter(|_| detail.attachments) {
        keys.extend(content.attachments.values().map(|stub| key::attachment(one.id, &stub.digest)));
    }
    let files = Records::load(session, space, &Vec::from_iter(keys)).await?;
    wanted.iter().zip(contents).map(|(one, content)| one.body(content, &files, detail)).collect()
}

impl<'a> Wanted<'a> {
    pub fn winner(id: &'a str, document: &'a Document) -> Option<Self> {
        Some(Self { id, document, rev: document.tree.winner()?.0 })
    }

    fn stored(&self) -> Option<&Stored> {
        self.document.tree.get(self.rev)?.stored.as_ref()
    }

    fn content_key(&self) -> Option<String> {
        self.stored().map(|_| key::content(self.id, self.rev))
    }

    pub fn bytes(&self, detail: Detail) -> usize {
        let history = self.document.tree.history(self.rev).take_while(|_| detail.revs);
        let history_bytes: usize = history.map(|(rev, _)| rev.hash().len()).sum();
        let attached = |stored: &Stored| if detail.attachments { stored.attached } else { 0 };
        history_bytes + self.stored().map_or(0, |stored| stored.bytes + attached(stored))
    }

    fn body(&self, content: Content, files: &Records, detail: Detail) -> Result<Body> {
        let (mut body, tree) = (content.body, &self.document.tree);
        body.set("_id", self.id)?;
        body.set("_rev", self.rev)?;
        if tree.get(self.rev).is_some_and(|node| node.deleted) {
            body.set("_deleted", true)?;
        }
        let mut attached = BTreeMap::new();
        for (name, about) in &content.attachments {
            let data =
                detail.attachments.then(|| files.bytes(&key::attachment(self.id, &about.digest)));
            let data = data.transpose()?.map(|bytes| BASE64_STANDARD.encode(bytes));
            attached.insert(name, Attached { about, stub: data.is_none(), data });
        }
        if !attached.is_empty() {
            body.set("_attachments", attached)?;
        }
        if detail.revs {
            let ids: Vec<_> = tree.history(self.rev).map(|(rev, _)| rev.hash()).collect();
            body.set("_revisions", json!({"start": self.rev.generation(), "ids": ids}))?;
        }
        if detail.revs_info {
            let info = tree.history(self.rev).map(|(rev, node)| {
                let status = match (node.deleted, &node.stored) {
                    (true, _) => "deleted",
                    (false, Some(_)) => "available",
                    (false, None) => "missing",
                };
                json!({"rev": rev, "status": status})
            });
            body.set("_revs_info", info.collect::<Vec<_>>())?;
        }
        for (is_asked, field, deleted) in [
            (detail.conflicts, "_conflicts", false),
            (detail.deleted_conflicts, "_deleted_conflicts", true),
        ] {
            let leaves = if is_asked { tree.leaves() } else { continue };
            let losers = leaves.into_iter().skip(1).filter(|(_, node)| node.deleted == deleted);
            let revs: Vec<_> = losers.map(|(rev, _)| rev).collect();
            if !revs.is_empty() {
                body.set(field, revs)?;
            }
        }
        Ok(body)
    }
}
