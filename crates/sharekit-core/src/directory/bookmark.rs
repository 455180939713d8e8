use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{DirectoryIn, Profile, register};
use crate::{Error, Member, Result, UserId, id::validate_text, limits, storage::Session};

/// A user's saved list of recipients.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
/// let (owner, bookmark) = (UserId::new("alice")?, Bookmark::new("Team", [Member::user("bob")?]));
/// directory.put_bookmark(&owner, &bookmark).await?;
/// assert_eq!(directory.bookmarks(&owner).await?, [bookmark]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bookmark {
    /// Its id, among its user's bookmarks.
    pub id: String,
    /// Its name.
    pub name: String,
    /// The users and groups in it.
    pub members: BTreeSet<Member>,
}

impl Bookmark {
    /// A bookmark with a new id.
    pub fn new(name: impl Into<String>, members: impl IntoIterator<Item = Member>) -> Self {
        Self {
            id: uuid::Uuid::new_v4().to_string(),
            name: name.into(),
            members: members.into_iter().collect(),
        }
    }

    /// Gives it this id, to replace the bookmark that has it.
    #[must_use]
    pub fn with_id(mut self, id: impl Into<String>) -> Self {
        self.id = id.into();
        self
    }
}

impl DirectoryIn<'_> {
    /// A user's bookmarks, by name.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn bookmarks(&self, owner: &UserId) -> Result<Vec<Bookmark>> {
        let mut bookmarks = self.read_session().await?.bookmark_store()?.bookmarks(owner).await?;
        bookmarks.sort_by(|one, other| (&one.name, &one.id).cmp(&(&other.name, &other.id)));
        Ok(bookmarks)
    }

    /// One of a user's bookmarks.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn bookmark(&self, owner: &UserId, id: &str) -> Result<Bookmark> {
        let bookmarks = self.read_session().await?.bookmark_store()?.bookmarks(owner).await?;
        bookmarks
            .into_iter()
            .find(|bookmark| bookmark.id == id)
            .ok_or_else(|| Error::not_found("bookmark", id))
    }

    /// Creates or replaces a bookmark. A user has up to 1,000, each with up to 1,000 members.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// let (owner, first) = (UserId::new("alice")?, Bookmark::new("Team", []));
    /// directory.put_bookmark(&owner, &first).await?;
    /// directory.put_bookmark(&owner, &Bookmark::new("Crew", []).with_id(&first.id)).await?;
    /// assert_eq!(directory.bookmark(&owner, &first.id).await?.name, "Crew");
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn put_bookmark(&self, owner: &UserId, bookmark: &Bookmark) -> Result<()> {
        validate_text("a bookmark's id", &bookmark.id)?;
        validate_text("a bookmark's name", &bookmark.name)?;
        limits::at_most(limits::BATCH, bookmark.members.len(), "members in a bookmark")?;
        self.database.write(|session| Box::pin(put(session, owner, bookmark))).await
    }

    /// Deletes a bookmark, and returns whether the user had it.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn delete_bookmark(&self, owner: &UserId, id: &str) -> Result<bool> {
        if validate_text("a bookmark's id", id).is_err() {
            return Ok(false);
        }
        self.database
            .write(|session| {
                Box::pin(async move { session.bookmark_store()?.delete_bookmark(owner, id).await })
            })
            .await
    }
}

async fn put(session: &mut dyn Session, owner: &UserId, bookmark: &Bookmark) -> Result<()> {
    let others = session
        .bookmark_store()?
        .bookmarks(owner)
        .await?
        .into_iter()
        .filter(|other| other.id != bookmark.id)
        .count();
    limits::at_most(limits::BATCH, others + 1, "bookmarks")?;
    register(
        session,
        bookmark.members.iter().cloned().chain([owner.into()]).map(Profile::from).collect(),
    )
    .await?;
    session.bookmark_store()?.put_bookmark(owner, bookmark).await
}
