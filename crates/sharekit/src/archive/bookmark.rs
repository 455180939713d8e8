//! Users' saved lists of recipients.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use sharekit_core::{Bookmark, Database, Member, UserId, limits, storage::Session};

use super::{
    PAGE,
    export::Output,
    field::{self, validate_name},
    line::{Line, LineNumber},
    roster::Roster,
    stored,
};

/// Bookmarks in one transaction: each is a few round trips.
const TOGETHER: usize = 100;

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a bookmark, as an object")]
pub struct BookmarkLine {
    #[serde(deserialize_with = "field::id")]
    owner: UserId,
    #[serde(deserialize_with = "field::id")]
    id: String,
    name: String,
    #[serde(deserialize_with = "field::members")]
    members: BTreeSet<Member>,
}

/// The line of each bookmark, by owner and id.
#[derive(Default)]
pub struct Bookmarks(BTreeMap<UserId, BTreeMap<String, LineNumber>>);

impl Bookmarks {
    pub fn add(
        &mut self,
        line: LineNumber,
        bookmark: BookmarkLine,
        roster: &mut Roster,
    ) -> Result<()> {
        let BookmarkLine { owner, id, name, members } = bookmark;
        validate_name(&id).context("the bookmark's `id`")?;
        validate_name(&name)?;
        if members.len() > limits::BATCH {
            bail!(
                "too many members in a bookmark: {}, and the limit is {}",
                members.len(),
                limits::BATCH
            );
        }
        members
            .iter()
            .chain([&Member::from(&owner)])
            .try_for_each(|member| roster.mention(line, member))?;
        if let Some(earlier) = self.0.entry(owner).or_default().insert(id.clone(), line) {
            bail!("bookmark `{id}` is also on line {earlier}");
        }
        Ok(())
    }

    pub async fn check(&self, session: &mut dyn Session) -> Result<()> {
        for (owner, lines) in &self.0 {
            let mut kept = stored(session.bookmark_store()?.bookmarks(owner).await)?;
            kept.retain(|bookmark| !lines.contains_key(&bookmark.id));
            if let Some(last) =
                lines.values().max().filter(|_| kept.len() + lines.len() > limits::BATCH)
            {
                bail!(
                    "line {last}: user `{owner}` would have more than {} bookmarks",
                    limits::BATCH
                );
            }
        }
        Ok(())
    }
}

pub async fn write(database: &Database, lines: Vec<(LineNumber, Line)>) -> Result<()> {
    let bookmarks = Vec::from_iter(lines.into_iter().filter_map(|(_, line)| match line {
        Line::Bookmark(line) => {
            Some((line.owner, Bookmark::new(line.name, line.members).with_id(line.id)))
        }
        _ => None,
    }));
    for some in bookmarks.chunks(TOGETHER) {
        database.write(|session| Box::pin(put_all(session, some))).await?;
    }
    Ok(())
}

async fn put_all(
    session: &mut dyn Session,
    bookmarks: &[(UserId, Bookmark)],
) -> sharekit_core::Result<()> {
    for (owner, bookmark) in bookmarks {
        session.bookmark_store()?.put_bookmark(owner, bookmark).await?;
    }
    Ok(())
}

pub async fn export(session: &mut dyn Session, output: &mut Output<'_>) -> Result<()> {
    let mut after: Option<String> = None;
    loop {
        let page = session.bookmark_store()?.bookmark_owners(after.as_deref(), PAGE).await?;
        let Some(last) = page.last() else { return Ok(()) };
        after = Some(last.into());
        for owner in &page {
            let mut bookmarks = session.bookmark_store()?.bookmarks(owner).await?;
            bookmarks.sort_by(|one, other| one.id.cmp(&other.id));
            for Bookmark { id, name, members, .. } in bookmarks {
                output.write(&Line::Bookmark(BookmarkLine {
                    owner: owner.clone(),
                    id,
                    name,
                    members,
                }))?;
            }
        }
    }
}
