//! A user's saved lists of recipients.

use std::collections::BTreeSet;

use axum::{extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use sharekit_core::{Bookmark, GroupId, Member, Viewer, limits};
use utoipa::ToSchema;

use crate::{
    identity::SignedIn,
    openapi::shapes,
    problem::{Problem, Result},
    recipient::Recipients,
    request::{Id, Json},
};

#[derive(Serialize, ToSchema)]
pub(super) struct BookmarkName {
    id: String,
    name: String,
}

impl From<Bookmark> for BookmarkName {
    fn from(bookmark: Bookmark) -> Self {
        Self { id: bookmark.id, name: bookmark.name }
    }
}

/// The caller's bookmarks, by name.
#[utoipa::path(
    get, path = "/directory/sharebookmark/all", tag = "bookmarks",
    responses((status = 200, description = "The bookmarks", body = [BookmarkName])),
)]
pub(super) async fn list_bookmarks(
    State(recipients): State<Recipients>,
    caller: SignedIn,
) -> Result<axum::Json<Vec<BookmarkName>>> {
    let bookmarks = recipients.directory.bookmarks(caller.user()?).await?;
    Ok(axum::Json(bookmarks.into_iter().map(BookmarkName::from).collect()))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct BookmarkMembers {
    id: String,
    name: String,
    /// Members whom the caller can't find any more.
    not_visible_count: usize,
    users: Vec<BookmarkUser>,
    groups: Vec<BookmarkGroup>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct BookmarkUser {
    id: String,
    display_name: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct BookmarkGroup {
    id: String,
    name: String,
    /// The users among its first 1,000 direct members.
    nb_users: usize,
}

/// One of the caller's bookmarks, with its members.
#[utoipa::path(
    get, path = "/directory/sharebookmark/{id}", tag = "bookmarks", params(Id),
    responses((status = 200, description = "The bookmark", body = BookmarkMembers)),
)]
pub(super) async fn get_bookmark(
    State(recipients): State<Recipients>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<axum::Json<BookmarkMembers>> {
    let Bookmark { id, name, members, .. } =
        recipients.directory.bookmark(caller.user()?, &id).await?;
    let recipients = recipients.within(caller.viewer(), None);
    let hidden = recipients.hidden(caller.viewer(), members.clone()).await?;
    let names = recipients.names(&members - &hidden).await?;
    let (mut users, mut groups) = (Vec::new(), Vec::new());
    for member in members.difference(&hidden) {
        let (id, name) = (member.id().to_owned(), names.of(member));
        match member {
            Member::User(_) => users.push(BookmarkUser { id, display_name: name }),
            Member::Group(group) => {
                let inside = recipients.directory.members(group).limit(limits::BATCH).await?.items;
                let nb_users = inside.iter().filter_map(Member::as_user).count();
                groups.push(BookmarkGroup { id, name, nb_users });
            }
        }
    }
    Ok(axum::Json(BookmarkMembers { id, name, not_visible_count: hidden.len(), users, groups }))
}

#[derive(Deserialize, ToSchema)]
pub(super) struct WantedBookmark {
    name: String,
    members: Vec<BookmarkMember>,
}

#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "a member is an id, `{\"userId\": ID}` or `{\"groupId\": ID}`")]
enum BookmarkMember {
    /// The id of a known user or group.
    Id(String),
    #[schema(value_type = shapes::Member)]
    Exact(Member),
}

/// Saves a list of recipients.
#[utoipa::path(
    post, path = "/directory/sharebookmark", tag = "bookmarks", request_body = WantedBookmark,
    responses((status = 200, description = "The bookmark", body = BookmarkName)),
)]
pub(super) async fn create_bookmark(
    State(recipients): State<Recipients>,
    caller: SignedIn,
    Json(wanted): Json<WantedBookmark>,
) -> Result<axum::Json<BookmarkName>> {
    let members = resolve(&recipients, caller.viewer(), wanted.members).await?;
    let bookmark = Bookmark::new(wanted.name, members);
    recipients.directory.put_bookmark(caller.user()?, &bookmark).await?;
    Ok(axum::Json(bookmark.into()))
}

/// Replaces a bookmark's name and members.
#[utoipa::path(
    put, path = "/directory/sharebookmark/{id}", tag = "bookmarks", params(Id),
    request_body = WantedBookmark,
    responses((status = 200, description = "The bookmark", body = BookmarkName)),
)]
pub(super) async fn put_bookmark(
    State(recipients): State<Recipients>,
    caller: SignedIn,
    Id(id): Id,
    Json(wanted): Json<WantedBookmark>,
) -> Result<axum::Json<BookmarkName>> {
    recipients.directory.bookmark(caller.user()?, &id).await?;
    let members = resolve(&recipients, caller.viewer(), wanted.members).await?;
    let bookmark = Bookmark::new(wanted.name, members).with_id(id);
    recipients.directory.put_bookmark(caller.user()?, &bookmark).await?;
    Ok(axum::Json(bookmark.into()))
}

/// Deletes a bookmark. The shares that were made with it stay.
#[utoipa::path(
    delete, path = "/directory/sharebookmark/{id}", tag = "bookmarks", params(Id),
    responses((status = 204, description = "Deleted")),
)]
pub(super) async fn delete_bookmark(
    State(recipients): State<Recipients>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<StatusCode> {
    let deleted = recipients.directory.delete_bookmark(caller.user()?, &id).await?;
    if deleted { Ok(StatusCode::NO_CONTENT) } else { Err(missing(&id)) }
}

pub(super) fn missing(id: &str) -> Problem {
    Problem::not_found(format!("bookmark `{id}` was not found"))
}

/// The convention names members by bare ids, so their kind is looked up. It is never guessed.
async fn resolve(
    recipients: &Recipients,
    viewer: &Viewer,
    wanted: Vec<BookmarkMember>,
) -> Result<BTreeSet<Member>> {
    if wanted.len() > limits::BATCH {
        return Err(Problem::too_many("members in a bookmark", wanted.len(), limits::BATCH));
    }
    let (mut members, mut bare) = (BTreeSet::new(), Vec::new());
    for member in wanted {
        match member {
            BookmarkMember::Exact(member) => drop(members.insert(member)),
            BookmarkMember::Id(id) => match GroupId::new(&id)? {
                group if group.is_system() => drop(members.insert(group.into())),
                group => bare.push([Member::user(id)?, group.into()]),
            },
        }
    }
    let recipients = recipients.within(viewer, None);
    recipients.require(viewer, members.clone()).await?;
    let candidates: BTreeSet<_> = bare.iter().flatten().cloned().collect();
    let hidden = recipients.hidden(viewer, candidates.clone()).await?;
    let names = recipients.names(candidates).await?;
    let is_found = |one: &&Member| !hidden.contains(one) && (names.knows(one) || viewer.is(one));
    for either @ [user, _] in &bare {
        let member = either.iter().find(is_found).ok_or_else(|| {
            Problem::invalid(format!("`{}` is no user or group that this user can find", user.id()))
        })?;
        members.insert(member.clone());
    }
    Ok(members)
}
