//! Assembles the OpenAPI document from the handlers' own descriptions.

pub(crate) mod shapes;

use utoipa::{
    PartialSchema, ToSchema,
    openapi::{
        Content, Info, OpenApi, Ref, ResponseBuilder,
        path::{Operation, PathItem},
    },
};
use utoipa_axum::router::OpenApiRouter;

use crate::problem;

/// The document of these routes, where any operation can also answer with a problem.
pub(crate) fn document(routes: OpenApiRouter) -> OpenApi {
    let mut document = routes.into_openapi();
    document.info = Info::new("sharekit", env!("CARGO_PKG_VERSION"));
    let name = problem::Document::name();
    let schemas = &mut document.components.get_or_insert_default().schemas;
    schemas.insert(name.to_string(), problem::Document::schema());
    for operation in operations(&mut document) {
        for (statuses, meaning) in [("4XX", "Refused"), ("5XX", "The server failed")] {
            let content = Content::new(Some(Ref::from_schema_name(name.clone())));
            let response =
                ResponseBuilder::new().description(meaning).content(problem::MEDIA_TYPE, content);
            operation.responses.responses.entry(statuses.into()).or_insert(response.into());
        }
    }
    document
}

/// Every type has the same handlers, and an operation's id must be unique.
pub(crate) fn name_operations(document: &mut OpenApi, type_name: &str) {
    for operation in operations(document) {
        operation.operation_id.iter_mut().for_each(|id| *id = format!("{type_name}_{id}"));
        operation.tags = Some(vec![type_name.into()]);
    }
}

fn operations(document: &mut OpenApi) -> impl Iterator<Item = &mut Operation> {
    document.paths.paths.values_mut().flat_map(|item| {
        let PathItem { get, put, post, patch, delete, .. } = item;
        [get, put, post, patch, delete].into_iter().flatten()
    })
}
