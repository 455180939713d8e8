//! Other sites: which may call from a browser, and which may write with the cookie.

use std::time::Duration;

use anyhow::{Result, bail};
use axum::{
    extract::{Request, State},
    http::{HeaderName, HeaderValue, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use sharekit_axum::Problem;
use tower::{Layer, ServiceExt};
use tower_http::{
    cors::{AllowHeaders, AllowMethods, Any, CorsLayer},
    csrf::{CsrfLayer, ProtectionError},
};

use super::identity::{Credential, credential};
use crate::config::server::Origin;

const PREFLIGHT_LIFETIME: Duration = Duration::from_secs(600);

fn sites(origins: &[Origin]) -> impl Iterator<Item = &str> {
    origins.iter().filter_map(|origin| match origin {
        Origin::Any => None,
        Origin::Site(site) => Some(site.as_str()),
    })
}

pub fn cors(origins: &[Origin]) -> Result<Option<CorsLayer>> {
    let layer = CorsLayer::new()
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([
            header::ETAG,
            header::LINK,
            header::LOCATION,
            header::RETRY_AFTER,
            HeaderName::from_static("total-count"),
        ])
        .max_age(PREFLIGHT_LIFETIME);
    Ok(match origins {
        [] => None,
        [Origin::Any] => Some(layer.allow_origin(Any)),
        _ if origins.contains(&Origin::Any) => {
            bail!("`server.cors_origins` is `*` alone, or a list of sites")
        }
        _ => {
            let sites = sites(origins).map(HeaderValue::from_str).collect::<Result<Vec<_>, _>>()?;
            Some(layer.allow_origin(sites).allow_credentials(true))
        }
    })
}

pub fn trusting(origins: &[Origin]) -> Result<CsrfLayer> {
    Ok(sites(origins).try_fold(CsrfLayer::new(), CsrfLayer::add_trusted_origin)?)
}

/// A browser adds the cookie to any site's request, but never a bearer token.
pub async fn refuse_cross_site_writes(
    State(trusted): State<CsrfLayer>,
    request: Request,
    next: Next,
) -> Response {
    if !matches!(credential(request.headers()), Some(Credential::Cookie(_))) {
        return next.run(request).await;
    }
    let Ok(response) = trusted.layer(next).oneshot(request).await;
    if response.extensions().get::<ProtectionError>().is_none() {
        return response;
    }
    let detail = "another site cannot write with the cookie, unless it is in `server.cors_origins`";
    Problem::new(StatusCode::FORBIDDEN, "cross_site", detail).into_response()
}
