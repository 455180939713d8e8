use axum::{
    extract::{OriginalUri, State},
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use sharekit_core::{Direction, Filter, Item, Listing, ResourceType, Sharing, UserId, Viewer};
use utoipa::{IntoParams, ToSchema};

use super::selection::{Selection, Where, total_count};
use crate::{
    Identity,
    api::Served,
    openapi::shapes,
    problem::{Problem, Result},
    reply::{Paging, paged},
    request::Query,
};

/// The parameters that only a listing of one type has.
#[derive(Default, Deserialize, IntoParams, PartialEq)]
#[into_params(parameter_in = Query)]
pub(super) struct Arrangement {
    /// Lists only this folder's children.
    parent: Option<String>,
    /// A top-level field of the data, or the type's id, owner or `modified` field. Default: the
    /// type's own order.
    order_by: Option<String>,
    /// Default: `asc` with `order_by`, and otherwise `desc`.
    #[param(inline)]
    direction: Option<Way>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Way {
    Asc,
    Desc,
}

impl Arrangement {
    fn arrange<'a>(&self, listing: Listing<'a>, kind: &ResourceType) -> Result<Listing<'a>> {
        let layout = kind.layout();
        // No item shows this field, and a cursor would.
        if let Some(field) = &self.order_by
            && layout.visibility.as_ref() == Some(field)
        {
            return Err(Problem::invalid(format!("a listing cannot be sorted by `{field}`")));
        }
        let listing = self.parent.iter().fold(listing, Listing::children_of);
        let direction = match (self.direction, &self.order_by) {
            (None, None) => return Ok(listing),
            (Some(Way::Desc), _) => Direction::Descending,
            _ => Direction::Ascending,
        };
        Ok(listing.order_by(self.order_by.as_ref().unwrap_or(&layout.order_by), direction))
    }
}

/// Lists resources, by default newest first.
#[utoipa::path(
    get, path = "/list", params(Selection, Arrangement, Where, Paging),
    responses((status = 200, description = "A page", body = [shapes::Item], headers(
        ("Link" = Option<String>, description = "The next page"),
        ("Total-Count" = Option<u64>, description = "With `count`, the items on all pages")))),
)]
pub(super) async fn list(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    OriginalUri(uri): OriginalUri,
    Query(selection): Query<Selection>,
    Query(arrangement): Query<Arrangement>,
    fields: Where,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let default = if arrangement.parent.is_some() { Filter::All } else { Filter::default() };
    let filter = selection.filter(&caller, default)?;
    let owner = selection.owner()?;
    let left_behind = caller.is_administrator() && owner.as_ref().is_some_and(UserId::is_fallback);
    if left_behind && arrangement.parent.is_some() {
        return Err(Problem::invalid("what deleted users left behind is not listed by `parent`"));
    }
    let viewer = if left_behind { &caller.elevated() } else { caller.viewer() };

    let listing = selection.narrow(sharing.list(viewer).filter(filter), &fields)?;
    let listing = arrangement.arrange(listing, sharing.resource_type())?;
    let page = listing.clone().limit(paging.limit()).after(paging.after).items().await;
    let mut page = page.map_err(|error| caller.refusal(error))?;
    let count = if selection.count { Some(listing.count().await?) } else { None };
    if left_behind {
        keep_held_actions(&sharing, caller.viewer(), &mut page.items).await?;
    }
    Ok((total_count(count), paged(&uri, page)).into_response())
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
