//! `sharekit serve`: the routers of `sharekit-axum` as a service of their own.

mod claims;
mod health;
mod identity;
mod jwks;
mod jwt;
mod limits;
mod listener;
mod metrics;
mod mint;
mod mongo_filter;
mod names;
mod openapi;
mod origins;
mod outbound;
mod payload;
mod routes;
mod service;
mod socket;
mod sync;
mod upkeep;
mod webhook;

use std::{
    io::{self, IsTerminal},
    sync::Arc,
};

use anyhow::{Context as _, Result};
pub use claims::Claims;
use clap::Args;
pub use listener::Listener;
pub use mint::mint;
use tracing_subscriber::EnvFilter;

use self::{jwt::Verifier, metrics::Metrics, routes::Services, webhook::Webhook};
use crate::{context::Context, secret, terminal::say};

const LOG_VARIABLE: &str = "SHAREKIT_LOG";
/// sqlx warns of a URL option that it doesn't know by quoting its value, which may be a password.
const DEFAULT_LOG: &str = "warn,sharekit=info,sqlx=error";

#[derive(Args)]
#[command(after_help = "Tokens are checked with SHAREKIT_JWT_SECRET, or with the keys at \
                        `server.jwt.jwks_url`.")]
pub struct Serve {
    /// Where to listen; port 0 picks a free one [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDR", env = "SHAREKIT_LISTEN")]
    listen: Option<String>,
}

impl Serve {
    pub async fn run(self, context: &Context) -> Result<()> {
        let config = &context.config.server;
        start_logging()?;
        routes::require_free_names(context.config.kit.resource_types())?;
        let metrics = Arc::new(Metrics::new());
        let verifier = Arc::new(Verifier::new(&config.jwt).await?);
        let webhook = config.webhook.as_ref().map(|webhook| Webhook::new(webhook, metrics.clone()));
        let webhook = webhook.transpose()?;
        let kit = context.kit_or_create().await?;
        if config.migrate {
            context.migrate().await?;
        }
        let listener = Listener::bind(self.listen.as_ref().unwrap_or(&config.listen)).await?;
        let services = Services {
            config: &context.config,
            kit: kit.clone(),
            verifier: verifier.clone(),
            metrics: metrics.clone(),
            shutdown: listener.shutdown(),
            mailer: webhook.clone().filter(|_| config.webhook.iter().any(|it| it.invitations)),
        };
        let router = routes::router(&services)?;
        say!("listening on {}", listener.url())?;
        tracing::info!(url = listener.url(), "listening");
        tokio::join!(listener.serve(router, config), upkeep::run(&services, webhook));
        tracing::info!("stopped");
        Ok(())
    }
}

fn start_logging() -> Result<()> {
    let filter = secret::from_environment(LOG_VARIABLE)?;
    let filter =
        EnvFilter::try_new(filter.as_deref().unwrap_or(DEFAULT_LOG)).context(LOG_VARIABLE)?;
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr);
    // A program that embeds this one may have a subscriber already.
    drop(logs.with_ansi(io::stderr().is_terminal()).log_internal_errors(false).try_init());
    Ok(())
}
