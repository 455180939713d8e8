use axum::{
    extract::{OriginalUri, State},
    response::Response,
};
use serde::Deserialize;
use sharekit_core::{Filter, Item, Sharing, UserId, Viewer};
use utoipa::IntoParams;

use crate::{
    Identity,
    api::Served,
    openapi::shapes,
    problem::{Problem, Result},
    reply::{Paging, paged},
    request::Query,
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Selection {
    /// `owner`, `shared`, `owner_and_shared`, `protected`, `public` or `all`. Default:
    /// `owner_and_shared`, or `all` with `parent`.
    filter: Option<String>,
    /// The action that the caller must hold. Default: the type's `get` guard.
    action: Option<String>,
    /// Lists only this folder's children.
    parent: Option<String>,
    /// Leaves out whatever is in a folder that the caller has.
    #[serde(default)]
    topmost: bool,
    /// Lists only what is closed, such as the trash.
    #[serde(default)]
    closed: bool,
    /// Lists only what this user owns. With `:fallback`, an administrator gets all that deleted
    /// users left behind.
    owner: Option<String>,
}

/// Lists resources, newest first.
#[utoipa::path(
    get, path = "/list", params(Selection, Paging),
    responses((status = 200, description = "A page", body = [shapes::Item],
        headers(("Link" = Option<String>, description = "The next page")))),
)]
pub(super) async fn list(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    OriginalUri(uri): OriginalUri,
    Query(selection): Query<Selection>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let filter = match (&selection.filter, &selection.parent) {
        (Some(name), _) => name.parse()?,
        (None, Some(_)) => Filter::All,
        (None, None) => Filter::default(),
    };
    if !matches!(filter, Filter::Public | Filter::All) {
        caller.user()?;
    }
    let owner = selection.owner.map(UserId::owner).transpose()?;
    let left_behind = caller.is_administrator() && owner.as_ref().is_some_and(UserId::is_fallback);
    if left_behind && selection.parent.is_some() {
        return Err(Problem::invalid("what deleted users left behind is not listed by `parent`"));
    }
    let viewer = if left_behind { &caller.elevated() } else { caller.viewer() };

    let mut listing = sharing.list(viewer).filter(filter).limit(paging.limit()).after(paging.after);
    if let Some(action) = selection.action {
        listing = listing.action(action);
    }
    if let Some(folder) = selection.parent {
        listing = listing.children_of(folder);
    }
    if let Some(owner) = owner {
        listing = listing.owned_by(owner);
    }
    if selection.topmost {
        listing = listing.topmost();
    }
    if selection.closed {
        listing = listing.closed();
    }
    let mut page = listing.items().await.map_err(|error| caller.refusal(error))?;
    if left_behind {
        keep_held_actions(&sharing, caller.viewer(), &mut page.items).await?;
    }
    Ok(paged(&uri, page))
}

/// An administrator sees these items as the operator, but acts on them as an ordinary user.
async fn keep_held_actions(sharing: &Sharing, viewer: &Viewer, items: &mut [Item]) -> Result<()> {
    let ids: Vec<_> = items.iter().map(|item| item.id.clone()).collect();
    for action in sharing.resource_type().actions() {
        let held = sharing.check_many(viewer, ids.clone(), action.as_str()).await?;
        for (item, _) in items.iter_mut().zip(held).filter(|(_, held)| !held) {
            item.actions.retain(|other| other != action);
        }
    }
    Ok(())
}
