//! One listing across types.

use std::{collections::BTreeMap, sync::Arc};

use axum::{
    Json,
    extract::{OriginalUri, State},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};
use sharekit_core::{Filter, Item, Listing, Sharing};
use utoipa::{IntoParams, ToSchema};

use super::{
    list::Arrangement,
    selection::{Selection, Where, total_count},
};
use crate::{
    Identity,
    openapi::shapes,
    problem::{Problem, Result},
    reply::{Paging, next_link},
    request::Query,
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Types {
    /// The types' names, with commas between.
    types: String,
}

/// A resource with the name of its type.
#[derive(Serialize, ToSchema)]
struct TypedItem<'a> {
    r#type: &'a str,
    #[serde(flatten)]
    #[schema(value_type = shapes::Item)]
    item: &'a Item,
}

/// Lists resources of several types together, newest first.
#[utoipa::path(
    get, path = "/sharekit/list", params(Types, Selection, Where, Paging),
    responses((status = 200, description = "A page", body = [TypedItem], headers(
        ("Link" = Option<String>, description = "The next page"),
        ("Total-Count" = Option<u64>, description = "With `count`, the items on all pages")))),
)]
#[expect(clippy::too_many_arguments, reason = "each is an extractor")]
pub(super) async fn list_across_types(
    State(served): State<Arc<BTreeMap<String, Sharing>>>,
    caller: Identity,
    OriginalUri(uri): OriginalUri,
    Query(Types { types }): Query<Types>,
    Query(selection): Query<Selection>,
    Query(arrangement): Query<Arrangement>,
    fields: Where,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let filter = selection.filter(&caller, Filter::default())?;
    if arrangement != Arrangement::default() {
        let detail = "a listing across types takes no `parent`, `order_by` or `direction`";
        return Err(Problem::invalid(detail));
    }
    let of_type = |name: &str| {
        let unknown = || Problem::invalid(format!("there is no type {name:?}"));
        let sharing = served.get(name).ok_or_else(unknown)?;
        selection.narrow(sharing.list(caller.viewer()).filter(filter), &fields)
    };
    let listing = Listing::merge(types.split(',').map(of_type).collect::<Result<Vec<_>>>()?);
    let page = listing.clone().limit(paging.limit()).after(paging.after).items().await?;
    let count = if selection.count { Some(listing.count().await?) } else { None };
    let items =
        page.items.iter().map(|item| TypedItem { r#type: item.resource_type().name(), item });
    Ok((total_count(count), next_link(&uri, page.next), Json(Vec::from_iter(items)))
        .into_response())
}
