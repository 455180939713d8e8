//! Prometheus metrics, and the log line of each request.

use std::{sync::Arc, time::Instant};

use axum::{
    extract::{MatchedPath, Request, State},
    http::{StatusCode, header::CONTENT_TYPE},
    middleware::Next,
    response::{IntoResponse, Response},
};
use prometheus_client::{
    encoding::text::encode,
    metrics::{counter::Counter, family::Family, gauge::Gauge, histogram::Histogram},
    registry::{Registry, Unit},
};
use tracing::Instrument;

const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
const SECONDS: [f64; 12] =
    [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0, 30.0];
/// Asked for every few seconds, so they are logged only at the debug level.
const PROBES: [&str; 3] = ["/healthz", "/readyz", "/metrics"];

type Labels<const COUNT: usize> = [(&'static str, String); COUNT];

pub struct Metrics {
    registry: Registry,
    requests: Family<Labels<3>, Counter>,
    durations: Family<Labels<2>, Histogram>,
    under_way: Gauge,
    deliveries: Family<Labels<1>, Counter>,
    swept: Counter,
}

impl Metrics {
    pub fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("sharekit"),
            requests: Family::default(),
            durations: Family::new_with_constructor(|| Histogram::new(SECONDS)),
            under_way: Gauge::default(),
            deliveries: Family::default(),
            swept: Counter::default(),
        };
        let Self { registry, requests, durations, under_way, deliveries, swept } = &mut metrics;
        registry.register("http_requests", "Requests answered", requests.clone());
        let help = "Time until the answer starts";
        registry.register_with_unit(
            "http_request_duration",
            help,
            Unit::Seconds,
            durations.clone(),
        );
        registry.register(
            "http_requests_in_flight",
            "Requests not answered yet",
            under_way.clone(),
        );
        registry.register("webhook_deliveries", "Attempts to deliver an event", deliveries.clone());
        registry.register(
            "swept_resources",
            "Resources whose ended shares were removed",
            swept.clone(),
        );
        metrics
    }

    pub fn count_delivery(&self, delivered: bool) {
        let outcome = if delivered { "delivered" } else { "failed" };
        self.deliveries.get_or_create(&[("outcome", outcome.into())]).inc();
    }

    pub fn count_swept(&self, resources: u64) {
        self.swept.inc_by(resources);
    }
}

/// Gives the server's metrics, for Prometheus.
#[utoipa::path(
    get, path = "/metrics", tag = "server", operation_id = "metrics", security(()),
    responses((status = 200, description = "The metrics", body = String, content_type = "application/openmetrics-text")),
)]
pub async fn show(State(metrics): State<Arc<Metrics>>) -> Response {
    let mut text = String::new();
    match encode(&mut text, &metrics.registry) {
        Ok(()) => {
            ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
                .into_response()
        }
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

/// Counts a request for as long as it lasts, even if its client leaves.
struct UnderWay<'a>(&'a Gauge);

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}

/// Records the route's pattern and never the path, query or headers, any of which may hold a token.
pub async fn observe(
    State(metrics): State<Arc<Metrics>>,
    request: Request,
    next: Next,
) -> Response {
    let method = METHODS.into_iter().find(|known| request.method() == *known).unwrap_or("OTHER");
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("unmatched", MatchedPath::as_str);
    let (user, service) = (tracing::field::Empty, tracing::field::Empty);
    let span = tracing::info_span!("request", method, route, user, service);
    metrics.under_way.inc();
    let (_under_way, start) = (UnderWay(&metrics.under_way), Instant::now());
    let response = next.run(request).instrument(span.clone()).await;
    let (status, took) = (response.status().as_u16(), start.elapsed());
    span.in_scope(|| match status {
        500.. => tracing::warn!(status, ?took, "answered"),
        _ if PROBES.contains(&route) => tracing::debug!(status, ?took, "answered"),
        _ => tracing::info!(status, ?took, "answered"),
    });
    let (method, route) = (("method", method.to_owned()), ("route", route.to_owned()));
    metrics.durations.get_or_create(&[method.clone(), route.clone()]).observe(took.as_secs_f64());
    metrics.requests.get_or_create(&[method, route, ("status", status.to_string())]).inc();
    response
}
