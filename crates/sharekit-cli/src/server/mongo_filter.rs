//! The access condition as a MongoDB filter, for a service's own queries.

use axum::{
    Json, Router,
    extract::{Query, State, rejection::QueryRejection},
    http::header::CACHE_CONTROL,
    response::{IntoResponse, Response},
    routing::get,
};
use mongodb::bson::Bson;
use serde::Deserialize;
use sharekit_axum::{Identity, Problem};
use sharekit_core::{Guard, ResourceType, Viewer};
use sharekit_mongodb::{MongoDb, MongoDbSharing};
use utoipa::{
    IntoParams, OpenApi as _,
    openapi::{Content, OpenApi, Ref, ResponseBuilder},
};

use super::service::{ACT_AS, invalid, only_for_services};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Asked {
    /// Default: the type's `get` guard.
    action: Option<String>,
    /// Asks for a visitor's filter, in place of `Sharekit-Act-As`.
    #[serde(default)]
    visitor: bool,
}

/// The filter for what a user may do an action to, as canonical extended JSON. For a service.
#[utoipa::path(
    get, path = "/rights/filter",
    params(Asked, ("Sharekit-Act-As" = Option<String>, Header, description = "The user")),
    responses((status = 200, description = "A filter for `find` or `$match`", body = Object)),
)]
async fn filter(
    State(sharing): State<MongoDbSharing>,
    caller: Identity,
    asked: Result<Query<Asked>, QueryRejection>,
) -> Result<Response, Problem> {
    if caller.viewer().service().is_none() {
        return Err(only_for_services("ask for a filter", caller.user().is_ok()));
    }
    let Query(asked) = asked.map_err(|rejection| invalid(rejection.body_text()))?;
    // A forgotten header must not bring the operator's filter, which lets everything through.
    let viewer = match (caller.user().is_ok(), asked.visitor) {
        (true, false) => caller.viewer(),
        (false, true) => &Viewer::anonymous(),
        _ => return Err(invalid(format!("a filter needs either `{ACT_AS}` or `visitor=true`"))),
    };
    let get = sharing.resource_type().guard(Guard::Get).as_str();
    let action = asked.action.as_deref().filter(|action| !action.is_empty()).unwrap_or(get);
    let filter = Bson::from(sharing.resolve_filter(viewer, action).await?);
    Ok(([(CACHE_CONTROL, "no-store")], Json(filter.into_canonical_extjson())).into_response())
}

#[derive(utoipa::OpenApi)]
#[openapi(paths(filter))]
struct Described;

/// The route of each type, which it also adds to the document.
pub fn router(mongo: &MongoDb, types: &[ResourceType], document: &mut OpenApi) -> Router {
    let mut router = Router::new();
    for kind in types {
        let name = kind.name();
        let segment = String::from_iter(url::form_urlencoded::byte_serialize(name.as_bytes()));
        for (path, mut item) in Described::openapi().paths.paths {
            let path = format!("/{segment}{path}");
            router = router.route(&path, get(filter).with_state(mongo.sharing(kind.clone())));
            if let Some(operation) = &mut item.get {
                operation.operation_id = Some(format!("{name}_filter"));
                operation.tags = Some(vec![name.into()]);
                let problem = Content::new(Some(Ref::from_schema_name("Problem")));
                let refused = ResponseBuilder::new().description("Refused, or failed");
                let refused = refused.content("application/problem+json", problem);
                operation.responses.responses.insert("default".into(), refused.into());
            }
            document.paths.paths.insert(path, item);
        }
    }
    router.method_not_allowed_fallback(super::routes::only_reads)
}
