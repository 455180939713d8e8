//! Connects to PostgreSQL, reading the URL and the environment as `psql` does.

mod relay;
mod settings;
mod tls;
mod verifier;

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
pub use relay::Relay;
use settings::Settings;
use sqlx::{
    ConnectOptions, Connection as _, PgConnection, PgPool, Row,
    postgres::{PgConnectOptions, PgPoolOptions, PgSslMode},
};
use tls::Tls;

use super::{APPLICATION_NAME, Driver, PATIENCE, misconfigured, refusal};
use crate::{Config, text::count};

/// What a server answers when no line of `pg_hba.conf` lets a connection in.
const NOT_AUTHORIZED: &str = "28000";
/// That, a wrong password, and no such database.
const LASTING_REFUSALS: [&str; 3] = [NOT_AUTHORIZED, "28P01", "3D000"];
const PING_PATIENCE: Duration = Duration::from_secs(2);

pub async fn connect(url: &str, config: &Config) -> Result<Driver> {
    let settings = Settings::read(url).map_err(misconfigured)?;
    let patience = patience(&settings).map_err(misconfigured)?;
    let (options, relay) = route(&settings).await.map_err(misconfigured)?;
    // A pool would retry until its time-out, and then not say why.
    let first = tokio::time::timeout(patience, try_once(options, &settings)).await;
    let silence = |_| anyhow!("it does not answer within {}", count(patience.as_secs(), "second"));
    let options =
        first.map_err(silence).flatten().inspect_err(|_| relay.iter().for_each(Relay::stop))?;
    Ok(Driver::postgres(pool(options, config), relay, config))
}

fn pool(options: PgConnectOptions, config: &Config) -> PgPool {
    PgPoolOptions::new()
        .max_connections(config.pool_size())
        .acquire_timeout(PATIENCE)
        // sqlx's own test would spend a request's whole patience on each silent connection.
        .test_before_acquire(false)
        .before_acquire(|conn, _| {
            Box::pin(async {
                let answer = tokio::time::timeout(PING_PATIENCE, conn.ping()).await;
                answer.map_err(|_| sqlx::Error::PoolTimedOut)?.map(|()| true)
            })
        })
        .connect_lazy_with(options)
}

/// How sqlx is to reach the server: directly, or through a relay that does the TLS.
async fn route(settings: &Settings) -> Result<(PgConnectOptions, Option<Relay>)> {
    let mut options = PgConnectOptions::from_url(&settings.driver_url)?.disable_statement_logging();
    if options.get_application_name().is_none() {
        let fallback = settings.get("fallback_application_name");
        options = options.application_name(fallback.map_or(APPLICATION_NAME, |name| &name.value));
    }
    let address = settings.get("hostaddr").map(|address| address.value.as_str());
    // sqlx would prefer a local server's socket to the address.
    if let Some(address) = address.filter(|_| options.get_host().starts_with('/')) {
        options = options.host(address);
    }
    let tls = Tls::new(settings)?;
    // PostgreSQL has no TLS on a Unix socket, where nothing leaves the machine.
    if options.get_socket().is_some() || options.get_host().starts_with('/') {
        return Ok((options.ssl_mode(PgSslMode::Disable), None));
    }
    if !tls.needs_relay() {
        return Ok((tls.for_driver(options)?, None));
    }
    let (options, relay) = Relay::start(options, address, tls).await?;
    Ok((options, Some(relay)))
}

fn patience(settings: &Settings) -> Result<Duration> {
    let Some(timeout) = settings.get("connect_timeout") else { return Ok(PATIENCE) };
    let seconds = timeout.value.trim().parse::<i32>().ok();
    Ok(match seconds.with_context(|| format!("{timeout} is a whole number of seconds"))? {
        ..=0 => Duration::MAX,
        seconds => Duration::from_secs(seconds.unsigned_abs().into()),
    })
}

/// Gives the options with which a connection succeeded.
async fn try_once(mut options: PgConnectOptions, settings: &Settings) -> Result<PgConnectOptions> {
    let mut first = options.connect().await;
    let code = first.as_ref().err().and_then(|error| error.as_database_error()?.code());
    // sqlx takes `allow` for `disable`.
    if matches!(options.get_ssl_mode(), PgSslMode::Allow) && code.as_deref() == Some(NOT_AUTHORIZED)
    {
        options = options.ssl_mode(PgSslMode::Prefer);
        first = options.connect().await;
    }
    let mut connection = first.map_err(|error| {
        let code = error.as_database_error().and_then(|it| it.code());
        let is_lasting = code.is_some_and(|code| LASTING_REFUSALS.contains(&&*code));
        if is_lasting { misconfigured(refusal(error)) } else { refusal(error) }
    })?;
    let is_wanted = require_kind_of_server(&mut connection, settings).await;
    connection.close().await?;
    is_wanted.map(|()| options)
}

async fn require_kind_of_server(connection: &mut PgConnection, settings: &Settings) -> Result<()> {
    const STANDBY: &str = "SELECT pg_is_in_recovery()";
    const READ_ONLY: &str = "SELECT current_setting('transaction_read_only') = 'on'";
    let Some(wanted) = settings.get("target_session_attrs") else { return Ok(()) };
    let check = wanted.one_of(&[
        ("any", None),
        ("prefer-standby", None),
        ("primary", Some((STANDBY, false))),
        ("standby", Some((STANDBY, true))),
        ("read-write", Some((READ_ONLY, false))),
        ("read-only", Some((READ_ONLY, true))),
    ])?;
    if let Some((question, answer)) = check
        && sqlx::raw_sql(question).fetch_one(connection).await?.try_get::<bool, _>(0)? != answer
    {
        bail!("{wanted} asks for a {} server, and this is not one", wanted.value);
    }
    Ok(())
}
