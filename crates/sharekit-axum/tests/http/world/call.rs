use std::pin::Pin;

use axum::{
    body::{Body, to_bytes},
    http::{HeaderMap, Request, request::Builder},
};
use serde_json::Value;
use sharekit_axum::Identity;
use tower::ServiceExt;

use super::World;

/// Someone who sends requests.
#[derive(Clone)]
pub struct Client<'w> {
    pub(super) world: &'w World,
    pub(super) identity: Option<Identity>,
}

impl<'w> Client<'w> {
    pub fn call(&self, method: &str, path: impl AsRef<str>) -> Call<'w> {
        let request = Request::builder().method(method).uri(path.as_ref());
        Call { client: self.clone(), request, body: Vec::new() }
    }

    pub fn get(&self, path: impl AsRef<str>) -> Call<'w> {
        self.call("GET", path)
    }

    pub fn delete(&self, path: impl AsRef<str>) -> Call<'w> {
        self.call("DELETE", path)
    }

    pub fn post(&self, path: impl AsRef<str>, body: Value) -> Call<'w> {
        self.call("POST", path).json(&body)
    }

    pub fn put(&self, path: impl AsRef<str>, body: Value) -> Call<'w> {
        self.call("PUT", path).json(&body)
    }

    pub fn put_form(&self, path: impl AsRef<str>, form: &str) -> Call<'w> {
        self.call("PUT", path).body("application/x-www-form-urlencoded", form)
    }
}

/// A request. Await it to send it.
#[must_use]
pub struct Call<'w> {
    client: Client<'w>,
    request: Builder,
    body: Vec<u8>,
}

impl Call<'_> {
    pub fn header(self, name: &str, value: &str) -> Self {
        Self { request: self.request.header(name, value), ..self }
    }

    pub fn body(self, media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self.header("content-type", media_type) }
    }

    pub fn json(self, body: &Value) -> Self {
        self.body("application/json", body.to_string())
    }

    async fn send(self) -> Reply {
        let Client { world, identity } = self.client;
        let mut request = self.request.body(Body::from(self.body)).unwrap();
        if let Some(identity) = identity {
            let viewer = world.database.directory().resolve(identity.viewer().clone()).await;
            let resolved =
                Identity::new(viewer.unwrap()).administrator(identity.is_administrator());
            request.extensions_mut().insert(resolved);
        }
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let (parts, body) = world.router.clone().oneshot(request).await.unwrap().into_parts();
        let bytes = to_bytes(body, usize::MAX).await.unwrap();
        let text = || Value::from((!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes)));
        let reply = Reply {
            request: format!("{method} {uri}"),
            status: parts.status.as_u16(),
            headers: parts.headers,
            body: serde_json::from_slice(&bytes).unwrap_or_else(|_| text()),
        };
        world
            .contract
            .iter()
            .for_each(|contract| contract.check(method.as_str(), uri.path(), &reply));
        reply
    }
}

impl<'w> IntoFuture for Call<'w> {
    type Output = Reply;
    type IntoFuture = Pin<Box<dyn Future<Output = Reply> + 'w>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.send())
    }
}

#[derive(Debug)]
pub struct Reply {
    pub request: String,
    pub status: u16,
    pub headers: HeaderMap,
    /// JSON, or else the text; null if there is none.
    pub body: Value,
}

impl Reply {
    /// The body, after checking the status.
    #[track_caller]
    pub fn is(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}: {}", self.request, self.body);
        self.body.clone()
    }

    /// The problem's detail, after checking its status and code.
    #[track_caller]
    pub fn refused(&self, status: u16, code: &str) -> String {
        let problem = self.is(status);
        assert_eq!(self.header("content-type"), "application/problem+json", "{}", self.request);
        assert_eq!(
            (&problem["code"], &problem["status"]),
            (&code.into(), &status.into()),
            "{problem}"
        );
        problem["detail"].as_str().unwrap().into()
    }

    /// One field of each element of a 200 answer.
    #[track_caller]
    pub fn each(&self, field: &str) -> Vec<Value> {
        self.is(200).as_array().unwrap().iter().map(|item| item[field].clone()).collect()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let value = self.headers.get(name);
        value
            .unwrap_or_else(|| panic!("{} has no {name}: {self:?}", self.request))
            .to_str()
            .unwrap()
    }

    /// The address of the next page.
    pub fn next(&self) -> Option<&str> {
        let link = self.headers.get("link")?.to_str().unwrap();
        Some(link.strip_prefix('<').unwrap().strip_suffix(">; rel=\"next\"").unwrap())
    }
}
