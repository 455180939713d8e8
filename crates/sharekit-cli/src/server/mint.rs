//! Signs a token with the server's own secret, for development and for services.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use jsonwebtoken::{EncodingKey, Header, encode, get_current_timestamp};
use serde_json::{Value, json};

use super::{claims::Claims, jwt::shared_secret};
use crate::config::jwt::{ClaimPath, JwtConfig};

/// A token that a server with this configuration and secret accepts.
pub fn mint(config: &JwtConfig, claims: &Claims, lifetime: Duration) -> Result<String> {
    if config.jwks_url.is_some() {
        bail!("with `server.jwt.jwks_url`, only the provider can sign tokens");
    }
    let (algorithm, secret) = shared_secret(config)?;
    let (paths, now) = (&config.claims, get_current_timestamp());
    let mut payload = json!({"sub": claims.user, "iat": now, "exp": now + lifetime.as_secs()});
    let is_user = !config.services.contains(&claims.user);
    let admin = config.admin_role.as_ref().map_or(json!(true), |role| json!([role]));
    for (key, path, value) in [
        ("issuer", &"iss".into(), json!(config.issuer)),
        ("audience", &paths.audience, json!(config.audiences().first())),
        ("user", &paths.user, json!(is_user.then_some(&claims.user))),
        ("name", &paths.name, json!(claims.name)),
        ("groups", &paths.groups, json!(claims.groups)),
        ("admin", &paths.admin, json!((claims.admin == Some(true)).then_some(admin))),
        ("user_type", &paths.user_type, json!(claims.user_type)),
        ("auth_method", &paths.auth_method, json!(claims.auth_method)),
        ("provider_groups", &paths.provider_groups, json!(claims.provider_groups)),
    ] {
        if !value.is_null() {
            put(&mut payload, path, value).with_context(|| {
                format!("`server.jwt.claims.{key}` is false or another's, so no token can say that")
            })?;
        }
    }
    Ok(encode(&Header::new(algorithm), &payload, &EncodingKey::from_secret(secret.as_bytes())?)?)
}

/// Lists in one place are joined, as where the administrators' role is among the groups.
fn put(payload: &mut Value, path: &ClaimPath, value: Value) -> Option<()> {
    let mut place = payload;
    for key in &path.0 {
        if place.is_null() {
            *place = json!({});
        }
        place = place.as_object_mut()?.entry(key).or_insert(Value::Null);
    }
    match (place, value) {
        (Value::Array(items), Value::Array(more)) => items.extend(more),
        (place, value) if place.is_null() || *place == value => *place = value,
        _ => return None,
    }
    Some(())
}
