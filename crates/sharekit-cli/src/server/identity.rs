//! From a request's token to who is asking.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    extract::{ConnectInfo, Request, State},
    http::{
        HeaderMap, StatusCode,
        header::{AUTHORIZATION, COOKIE},
        request::Parts,
    },
    middleware::Next,
    response::Response,
};
use cookie::Cookie;
use sharekit_axum::{Identity, Problem};
use sharekit_core::{Directory, Viewer};

use super::{claims::Subject, jwt::Verifier, limits::Turns, names::Names, service};
use crate::config::network::NetworkConfig;

pub const COOKIE_NAME: &str = "sharekit_token";

pub enum Credential {
    Bearer(String),
    Cookie(String),
}

pub struct Authenticator {
    pub verifier: Arc<Verifier>,
    pub directory: Directory,
    pub network: NetworkConfig,
    pub turns: Turns,
    pub names: Names,
}

/// A bearer token comes before the cookie. Another scheme is a proxy's business.
pub fn credential(headers: &HeaderMap) -> Option<Credential> {
    let values =
        |name| headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
    let bearer = values(AUTHORIZATION).find_map(|value| {
        let (scheme, token) = value.split_once(' ').unwrap_or((&value, ""));
        scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().into())
    });
    bearer.map(Credential::Bearer).or_else(|| {
        let mut cookies = values(COOKIE).flat_map(Cookie::split_parse).flatten();
        let ours = cookies.find(|cookie| cookie.name() == COOKIE_NAME)?;
        Some(Credential::Cookie(ours.value_trimmed().into()))
    })
}

/// Puts an [`Identity`] into the request's extensions.
pub async fn authenticate(
    State(authenticator): State<Arc<Authenticator>>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let (mut parts, body) = request.into_parts();
    // Before the turn, since a token can wait for its issuer's keys.
    let subject = authenticator.subject(&parts.headers).await?;
    let _turn = authenticator.turns.take(&parts.method).await;
    let identity = authenticator.identify(&parts, subject).await?;
    if let Some(user) = identity.viewer().user_id() {
        tracing::Span::current().record("user", user.as_str());
    }
    if let Some(service) = identity.viewer().service() {
        tracing::Span::current().record("service", service);
    }
    parts.extensions.insert(identity);
    Ok(next.run(Request::from_parts(parts, body)).await)
}

impl Authenticator {
    async fn subject(&self, headers: &HeaderMap) -> Result<Subject, Problem> {
        Ok(match credential(headers) {
            Some(Credential::Bearer(token)) => {
                self.verifier.verify(&token).await.map_err(refused)?
            }
            // A browser keeps sending an expired cookie, which must not shut it out of what is public.
            Some(Credential::Cookie(token)) => {
                let verified = self.verifier.verify(&token).await;
                verified.unwrap_or_else(|reason| {
                    tracing::debug!(reason, "ignored the cookie");
                    Subject::Visitor
                })
            }
            None => Subject::Visitor,
        })
    }

    async fn identify(&self, request: &Parts, subject: Subject) -> Result<Identity, Problem> {
        let peer = request.extensions.get::<ConnectInfo<SocketAddr>>();
        let address =
            peer.and_then(|peer| self.network.client_address(peer.ip(), &request.headers));
        let sign_in = self.network.sign_in_from(address);
        if !matches!(subject, Subject::Service(_)) {
            service::refuse_acting(&request.headers, matches!(subject, Subject::User(_)))?;
        }
        let (viewer, is_administrator) = match subject {
            Subject::Visitor => (Viewer::anonymous().with_sign_in(sign_in)?, false),
            Subject::Service(name) => (service::viewer(&name, &request.headers)?, false),
            Subject::User(claims) => {
                let unusable = |fault| refused(format!("the token is unusable: {fault}"));
                (claims.viewer(sign_in).map_err(unusable)?, claims.admin == Some(true))
            }
        };
        self.names.note(&self.directory, &viewer).await;
        // Replication looks groups up itself, and again while a long poll waits.
        let is_replication = request.uri.path().starts_with("/sync/");
        let viewer = if is_replication { viewer } else { self.directory.resolve(viewer).await? };
        Ok(Identity::new(viewer).administrator(is_administrator))
    }
}

fn refused(reason: String) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, "unauthenticated", reason)
}
