//! Serves the share dialog's files, which are compiled in.

use std::hash::{DefaultHasher, Hash, Hasher};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::get,
};

use crate::request::original_tag;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../dialog/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = &files![
    "asking.js",
    "audit.js",
    "client.js",
    "conflict.js",
    "controls.css",
    "days.js",
    "draft.js",
    "editor.js",
    "elements.js",
    "extension.js",
    "frame.css",
    "inherited.js",
    "invitations.js",
    "links.js",
    "many.js",
    "messages.js",
    "move.js",
    "outcomes.js",
    "outlook.js",
    "ownership.js",
    "patch.js",
    "people.js",
    "reasons.js",
    "requests.js",
    "roles.js",
    "roster.js",
    "rows.css",
    "search.js",
    "secret.js",
    "shapes.js",
    "share-dialog.js",
    "steady.js",
    "suggestions.js",
    "transport.js",
    "view.js",
    "words.js",
];

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().fold(Router::new(), |router, &(name, text)| {
        let mut digest = DefaultHasher::new();
        text.hash(&mut digest);
        let tag = format!("\"{:016x}\"", digest.finish());
        let serve = move |headers: HeaderMap| async move { file(name, text, &tag, &headers) };
        router.route(&format!("/sharekit/{name}"), get(serve))
    })
}

fn file(name: &str, text: &'static str, tag: &str, request: &HeaderMap) -> Response {
    // Browsers ask again each time, so an upgrade never leaves them with files of two versions.
    let caching = [(header::ETAG, tag), (header::CACHE_CONTROL, "no-cache")];
    let cached = request.get(header::IF_NONE_MATCH).and_then(|tags| tags.to_str().ok());
    if cached.is_some_and(|tags| tags.split(',').any(|one| original_tag(one) == original_tag(tag)))
    {
        return (StatusCode::NOT_MODIFIED, caching).into_response();
    }
    let is_style = name.ends_with(".css");
    let kind = if is_style { "text/css; charset=utf-8" } else { "text/javascript; charset=utf-8" };
    (caching, [(header::CONTENT_TYPE, kind)], text).into_response()
}
