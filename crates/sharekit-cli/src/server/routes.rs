//! Every route, and the layers that a request passes on its way to one.

use std::sync::Arc;

use anyhow::{Result, bail};
use axum::{
    Router,
    http::StatusCode,
    middleware::{from_fn, from_fn_with_state},
    routing::get,
};
use sharekit::Sharekit;
use sharekit_axum::{Api, Problem};
use sharekit_core::ResourceType;

use super::{
    health,
    identity::{Authenticator, authenticate},
    jwt::Verifier,
    limits::{Limits, Turns, answer_in_time, read_body},
    listener::Shutdown,
    metrics::{self, Metrics},
    mongo_filter,
    names::Names,
    openapi, origins, sync,
    webhook::Webhook,
};
use crate::config::Config;

/// The first segments of the routes that are no type's.
const TAKEN_NAMES: [&str; 10] = [
    "api",
    "directory",
    "groups",
    "healthz",
    "infra",
    "metrics",
    "readyz",
    "sharekit",
    "sync",
    "users",
];

/// What routes and background jobs are built from.
pub struct Services<'a> {
    pub config: &'a Config,
    pub kit: Sharekit,
    pub verifier: Arc<Verifier>,
    pub metrics: Arc<Metrics>,
    pub shutdown: Shutdown,
    /// The webhook, if it takes invitations.
    pub mailer: Option<Webhook>,
}

impl Services<'_> {
    fn api(&self) -> Api {
        self.mailer.clone().into_iter().fold(self.kit.api(), Api::mailer)
    }
}

pub fn require_free_names(types: &[ResourceType]) -> Result<()> {
    if let Some(kind) = types.iter().find(|kind| TAKEN_NAMES.contains(&kind.name())) {
        let name = kind.name();
        bail!(
            "the server has its own routes under `/{name}`; rename that type, and keep `table = \"{name}\"`"
        );
    }
    Ok(())
}

pub fn router(services: &Services<'_>) -> Result<Router> {
    let (config, api) = (&services.config.server, services.api());
    // A router that is merged here finds the caller's `Identity` in the request's extensions.
    let mut for_callers = api.router().merge(api.group_routes()).merge(sync::router(services)?);
    let mut document = api.openapi().merge_from(api.group_openapi());
    if let Ok(mongo) = services.kit.mongodb() {
        let filters =
            mongo_filter::router(mongo, services.config.kit.resource_types(), &mut document);
        for_callers = for_callers.merge(filters);
    }

    let limits = Limits { body_bytes: config.body_bytes(), time: config.request_timeout.0 };
    let authenticator = Authenticator {
        verifier: services.verifier.clone(),
        directory: services.kit.directory(),
        network: services.config.network.clone(),
        turns: Turns::new(services.config.kit.pool_size()),
        names: Names::default(),
    };
    let trusted = origins::trusting(&config.cors_origins)?;
    // A request meets the last layer first.
    let for_callers = for_callers
        .layer(from_fn_with_state(Arc::new(authenticator), authenticate))
        .layer(from_fn_with_state(limits, answer_in_time))
        .layer(from_fn_with_state(limits, read_body))
        .layer(from_fn_with_state(trusted, origins::refuse_cross_site_writes))
        .layer(from_fn(sync::restate_problems));
    let for_operators = health::router(services.kit.database().clone(), services.kit.sharings())
        .route("/metrics", get(metrics::show).with_state(services.metrics.clone()))
        .route("/openapi.json", openapi::route(document, &config.jwt)?)
        .method_not_allowed_fallback(only_reads);
    let mut router = for_callers.merge(for_operators).fallback(async || {
        Problem::new(StatusCode::NOT_FOUND, "not_found", "there is no such route")
    });
    if let Some(cors) = origins::cors(&config.cors_origins)? {
        router = router.layer(cors);
    }
    Ok(router.layer(from_fn_with_state(services.metrics.clone(), metrics::observe)))
}

pub async fn only_reads() -> Problem {
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", "this route only reads")
}
