//! The manual's recipes for identity providers, each with the configuration and the token that it
//! shows. Only the keys' host differs: they are the test's own, on loopback.

use aws_lc_rs::{
    rand::SystemRandom,
    rsa::{KeyPair as RsaKey, KeySize},
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256},
};
use axum::{Json, Router, routing::get};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use regex::Regex;
use reqwest::Method;
use serde_json::{Value, json};
use sharekit_testkit::Backend;

use super::process::{Answer, FAR_AWAY, Server, jwt, mock, send, serve};
use crate::{docs::page, project::Project};

enum Key {
    Rsa(RsaKey),
    Elliptic(EcdsaKeyPair),
}

impl Key {
    fn rsa() -> Self {
        Self::Rsa(RsaKey::generate(KeySize::Rsa2048).unwrap())
    }

    fn published(&self) -> Value {
        match self {
            Self::Rsa(key) => {
                let n = BASE64.encode(key.public_key().modulus().big_endian_without_leading_zero());
                json!({"kty": "RSA", "kid": "1", "use": "sig", "n": n, "e": "AQAB"})
            }
            Self::Elliptic(key) => {
                let (x, y) = key.public_key().as_ref()[1..].split_at(32);
                let (x, y) = (BASE64.encode(x), BASE64.encode(y));
                json!({"kty": "EC", "kid": "1", "crv": "P-256", "key_ops": ["verify"], "x": x, "y": y})
            }
        }
    }

    fn sign(&self, claims: &Value) -> String {
        let random = SystemRandom::new();
        match self {
            Self::Rsa(key) => jwt(&json!({"alg": "RS256", "kid": "1"}), claims, |message| {
                let mut signature = vec![0; key.public_modulus_len()];
                key.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature).unwrap();
                signature
            }),
            Self::Elliptic(key) => jwt(&json!({"alg": "ES256", "kid": "1"}), claims, |message| {
                key.sign(&random, message).unwrap().as_ref().into()
            }),
        }
    }
}

struct Recipe {
    server: Server,
    key: Key,
    claims: Value,
    _project: Project,
}

impl Recipe {
    /// Document 2 is shared with the token's `group`, and 3 with everyone who is signed in.
    async fn of(heading: &str, key: Key, group: &str) -> Self {
        let page = page("reference/identity-providers.md");
        let section = page.split(&format!("\n## {heading}\n")).nth(1).unwrap();
        let block = |language| {
            let rest = section.split(&format!("```{language}\n")).nth(1).unwrap();
            rest.split("```").next().unwrap().to_owned()
        };
        let keys = json!({"keys": [key.published()]});
        let url = mock(Router::new().fallback(get(async move || Json(keys)))).await;
        let (config, host) = (block("toml"), Regex::new(r#"jwks_url = "https://[^/]+"#).unwrap());
        assert_eq!(host.find_iter(&config).count(), 1, "{config}");

        let project = Project::with_sample(Backend::Sqlite).await;
        project.configure(&host.replace(&config, format!("jwks_url = \"{url}")));
        project.run(&format!("share doc 2 --group {group} --role read")).done();
        project.run("share doc 3 --group :authenticated --role read").done();
        let server = Server::spawn(serve(&project).env_remove("SHAREKIT_JWT_SECRET"));
        let claims = serde_json::from_str(&block("json")).unwrap();
        Self { server, key, claims, _project: project }
    }

    /// The page's token, with these claims changed. A null takes one out.
    fn token(&self, changes: &Value) -> String {
        let mut claims = self.claims.as_object().unwrap().clone();
        claims.insert("exp".into(), FAR_AWAY.into());
        claims.extend(changes.as_object().unwrap().clone());
        claims.retain(|_, value| !value.is_null());
        self.key.sign(&claims.into())
    }

    async fn list(&self, changes: Value) -> Answer {
        self.server.get_with("/doc/list?filter=all", &self.token(&changes)).await
    }

    async fn reaches(&self, changes: Value) -> String {
        let listed = self.list(changes).await;
        let items = listed.json.as_array().expect(&listed.text);
        Vec::from_iter(items.iter().map(|item| item["id"].as_str().unwrap())).join(" ")
    }

    async fn refuses(&self, changes: Value, reason: &str) {
        let answer = self.list(changes).await;
        answer.is_problem(401, "unauthenticated");
        assert!(answer.text.contains(reason), "{}", answer.text);
    }

    async fn is_administrator(&self, changes: Value) -> bool {
        let create = self.server.request(Method::PUT, "/groups/chosen");
        let create = create.bearer_auth(self.token(&changes)).json(&json!({"name": "Chosen"}));
        match send(create).await.status {
            201 => true,
            403 => false,
            other => panic!("{other}"),
        }
    }

    /// What every recipe does. `promotion` changes the token into an administrator's.
    async fn signs_in(&self, (user_claim, name): (&str, Option<&str>), promotion: Value) {
        assert_eq!(self.reaches(json!({})).await, "3 2");
        self.refuses(json!({"iss": "https://other.example.org/"}), "another issuer").await;
        assert!(!self.is_administrator(json!({"admin": true})).await);
        assert!(self.is_administrator(promotion).await);

        let create = self.server.request(Method::POST, "/doc").bearer_auth(self.token(&json!({})));
        let created = send(create.json(&json!({}))).await.json;
        let user = self.claims[user_claim].as_str().unwrap();
        assert_eq!(created["owner"], json!({"userId": user, "displayName": name.unwrap_or(user)}));
        let delete = self.server.request(Method::DELETE, "/doc/4");
        assert_eq!(send(delete.bearer_auth(self.token(&json!({})))).await.status, 204);
        assert!(!self.server.log().contains("odd claim"), "{}", self.server.log());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn keycloak() {
    let recipe = Recipe::of("Keycloak", Key::rsa(), "editors").await;
    let promotion = json!({"resource_access": {"sharekit": {"roles": ["admin"]}}});
    let of_another_client = json!({"resource_access": {"shop": {"roles": ["admin"]}}});
    assert!(!recipe.is_administrator(of_another_client).await);
    recipe.signs_in(("sub", Some("Alice")), promotion).await;
    recipe.refuses(json!({"aud": "account"}), "another audience").await;
    let service = json!({"sub": "5b1f0c52-7d0e-4c55-9a43-0e8d6f2b7a19", "azp": "billing"});
    assert_eq!(recipe.reaches(service).await, "3 2 1");
}

#[tokio::test(flavor = "multi_thread")]
async fn entra_id() {
    let recipe = Recipe::of("Entra ID", Key::rsa(), "44444444-4444-4444-4444-444444444444").await;
    recipe.signs_in(("oid", Some("Alice")), json!({"roles": ["Sharekit.Admin"]})).await;
    recipe.refuses(json!({"oid": null}), "no `oid`").await;
    assert_eq!(recipe.reaches(json!({"groups": null})).await, "3");
    let sources = json!({"src1": {"endpoint": "https://graph.example.org/getMemberObjects"}});
    let overage =
        json!({"groups": null, "_claim_names": {"groups": "src1"}, "_claim_sources": sources});
    recipe.refuses(overage, "too many").await;
    recipe.refuses(json!({"groups": null, "hasgroups": true}), "too many").await;
    let principal = "55555555-5555-5555-5555-555555555555";
    let service = json!({"sub": principal, "oid": principal, "scp": null, "groups": null});
    assert_eq!(recipe.reaches(service).await, "3 2 1");
}

#[tokio::test(flavor = "multi_thread")]
async fn auth0() {
    let recipe = Recipe::of("Auth0", Key::rsa(), "editors").await;
    recipe.signs_in(("sub", Some("Alice")), json!({"permissions": ["administer:sharing"]})).await;
    // An ID token is for the application itself.
    recipe.refuses(json!({"aud": recipe.claims["azp"]}), "another audience").await;
    let service = json!({"sub": "BILLING_CLIENT_ID@clients", "aud": recipe.claims["aud"][0]});
    assert_eq!(recipe.reaches(service).await, "3 2 1");
}

#[tokio::test(flavor = "multi_thread")]
async fn cognito() {
    let recipe = Recipe::of("Cognito", Key::rsa(), "editors").await;
    recipe.signs_in(("sub", None), json!({"cognito:groups": ["sharekit-admins"]})).await;
    recipe.refuses(json!({"client_id": "another"}), "another audience").await;
    let id_token = json!({"token_use": "id", "aud": recipe.claims["client_id"], "client_id": null});
    recipe.refuses(id_token, "no `client_id`").await;
    let client = "BILLING_CLIENT_ID";
    let service =
        json!({"sub": client, "client_id": client, "username": null, "cognito:groups": null});
    assert_eq!(recipe.reaches(service).await, "3 2 1");
}

#[tokio::test(flavor = "multi_thread")]
async fn supabase() {
    let key = Key::Elliptic(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap());
    let recipe = Recipe::of("Supabase", key, "editors").await;
    let self_made =
        json!({"app_metadata": {}, "user_metadata": {"groups": ["editors"], "admin": true}});
    assert_eq!(recipe.reaches(self_made.clone()).await, "3");
    assert!(!recipe.is_administrator(self_made).await);
    recipe.signs_in(("sub", Some("Alice")), json!({"app_metadata": {"admin": true}})).await;

    let guest = json!({"is_anonymous": true, "email": ""});
    assert_eq!(recipe.reaches(guest.clone()).await, "");
    let create = recipe.server.request(Method::POST, "/doc").bearer_auth(recipe.token(&guest));
    send(create.json(&json!({}))).await.is_problem(401, "unauthenticated");
    let api_key = json!({"iss": "supabase", "role": "service_role", "sub": null, "aud": null});
    recipe.list(api_key).await.is_problem(401, "unauthenticated");
}
