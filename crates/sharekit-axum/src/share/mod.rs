//! The routes beside the convention's: expiry, inheritance, links, ownership and questions.

mod access;
mod access_request;
pub(crate) mod change;
pub(crate) mod edit;
mod folder;
pub(crate) mod invitation;
pub(crate) mod legend;
mod link;
mod many;
mod ownership;
mod question;
mod role;
mod save;

use utoipa_axum::{router::OpenApiRouter, routes};

use crate::api::Served;

pub(crate) fn routes() -> OpenApiRouter<Served> {
    OpenApiRouter::default()
        .routes(routes!(access::access, edit::grant, edit::replace, edit::revoke))
        .routes(routes!(edit::recipients))
        .routes(routes!(save::save))
        .routes(routes!(save::preview))
        .routes(routes!(many::grant_many))
        .routes(routes!(many::revoke_many))
        .routes(routes!(link::links, link::create_link))
        .routes(routes!(link::revoke_link))
        .merge(invitation::routes())
        .merge(access_request::routes())
        .routes(routes!(folder::move_resource))
        .routes(routes!(folder::set_inherits))
        .routes(routes!(ownership::transfer))
        .routes(routes!(ownership::transfer_all))
        .routes(routes!(question::check))
        .routes(routes!(question::explain))
        .routes(routes!(question::who))
        .routes(routes!(question::history))
        .routes(routes!(role::extend_role))
}
