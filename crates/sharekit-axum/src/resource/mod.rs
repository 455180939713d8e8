//! Create, retrieve, update, delete and list.

mod item;
mod list;

use utoipa_axum::{router::OpenApiRouter, routes};

use crate::api::Served;

pub(crate) fn routes() -> OpenApiRouter<Served> {
    OpenApiRouter::default()
        .routes(routes!(list::list))
        .routes(routes!(item::create))
        .routes(routes!(item::retrieve, item::update, item::merge, item::delete))
}
