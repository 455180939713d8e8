//! Create, retrieve, update, delete and list.

mod item;
mod list;
mod merged;
mod selection;

use std::{collections::BTreeMap, sync::Arc};

use sharekit_core::Sharing;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::api::Served;

pub(crate) fn routes() -> OpenApiRouter<Served> {
    OpenApiRouter::default()
        .routes(routes!(list::list))
        .routes(routes!(item::create))
        .routes(routes!(item::retrieve, item::update, item::merge, item::delete))
}

pub(crate) fn merged_routes(types: &BTreeMap<String, Sharing>) -> OpenApiRouter {
    // That type's own listing has the path.
    if types.contains_key("sharekit") {
        return OpenApiRouter::default();
    }
    let routes = OpenApiRouter::default().routes(routes!(merged::list_across_types));
    routes.with_state(Arc::new(types.clone()))
}
