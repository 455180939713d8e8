//! The routers' OpenAPI document, with what only the server knows: its probes and its tokens.

use anyhow::Result;
use axum::{
    body::Bytes,
    http::header::CONTENT_TYPE,
    routing::{MethodRouter, get},
};
use utoipa::{
    OpenApi as _,
    openapi::{
        OpenApi,
        security::{
            ApiKey, ApiKeyValue, HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme,
        },
    },
};

use super::{identity::COOKIE_NAME, service::ACT_AS};
use crate::config::jwt::JwtConfig;

#[derive(utoipa::OpenApi)]
#[openapi(paths(super::health::alive, super::health::ready, super::metrics::show))]
struct Probes;

pub fn route(mut document: OpenApi, tokens: &JwtConfig) -> Result<MethodRouter> {
    document.merge(Probes::openapi());
    let bearer = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build();
    let cookie = ApiKey::Cookie(ApiKeyValue::new(COOKIE_NAME));
    let components = document.components.get_or_insert_default();
    components.add_security_scheme("bearer", SecurityScheme::Http(bearer));
    components.add_security_scheme("cookie", SecurityScheme::ApiKey(cookie));
    // The empty requirement is a visitor, who reaches what is public or linked.
    let either = ["bearer", "cookie"].map(|name| SecurityRequirement::new(name, [""; 0]));
    let mut ways = Vec::from_iter(either.into_iter().chain([SecurityRequirement::default()]));
    if !tokens.services.is_empty() {
        let header = ApiKeyValue::with_description(ACT_AS, "The user whom a service acts for");
        components.add_security_scheme("actAs", SecurityScheme::ApiKey(ApiKey::Header(header)));
        ways.push(SecurityRequirement::new("bearer", [""; 0]).add("actAs", [""; 0]));
    }
    document.security = Some(ways);
    let json = Bytes::from(document.to_json()?);
    Ok(get(async move || ([(CONTENT_TYPE, "application/json")], json)))
}
