//! The convention's routes, which show and change only permanent, direct shares.

mod bookmark;
mod rights;
mod state;
mod write;

use sharekit_core::ResourceType;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{api::Served, recipient::Recipients};

pub(crate) fn routes() -> OpenApiRouter<Served> {
    OpenApiRouter::default()
        .routes(routes!(state::share_state, write::share_add))
        .routes(routes!(write::share_remove))
        .routes(routes!(write::share_replace))
        .routes(routes!(rights::roles))
}

/// The one route that is about every type.
pub(crate) fn role_order_routes(types: Vec<ResourceType>) -> OpenApiRouter {
    OpenApiRouter::default().routes(routes!(rights::role_order)).with_state(types)
}

pub(crate) fn bookmark_routes(recipients: Recipients) -> OpenApiRouter {
    OpenApiRouter::default()
        .routes(routes!(bookmark::list_bookmarks))
        .routes(routes!(bookmark::create_bookmark))
        .routes(routes!(bookmark::get_bookmark, bookmark::put_bookmark, bookmark::delete_bookmark))
        .with_state(recipients)
}
