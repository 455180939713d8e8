//! `sharekit demo --serve`: a small documents app around the share dialog.

use anyhow::Result;
use axum::{
    Json, Router,
    extract::{Request, State},
    http::header,
    middleware::map_request_with_state,
    routing::{MethodRouter, get},
};
use sharekit_axum::{Api, Problem};
use sharekit_core::{Database, Directory};

use super::sample::{self, ACCOUNTS};
use crate::{config::server::ServerConfig, server::Listener, terminal::say};

const USUAL_PORT: u16 = 8080;

const SCRIPTS: [(&str, &str); 6] = [
    ("/api.js", include_str!("page/api.js")),
    ("/app.js", include_str!("page/app.js")),
    ("/editor.js", include_str!("page/editor.js")),
    ("/folders.js", include_str!("page/folders.js")),
    ("/sharing.js", include_str!("page/sharing.js")),
    ("/widgets.js", include_str!("page/widgets.js")),
];

pub async fn run(database: &Database, port: Option<u16>) -> Result<()> {
    let documents = sample::create(database).await?;
    let script = |router: Router, (path, text)| {
        router.route(path, file("text/javascript; charset=utf-8", text))
    };
    let router = (SCRIPTS.into_iter().fold(Router::new(), script))
        .route("/", file("text/html; charset=utf-8", include_str!("page/index.html")))
        .route("/app.css", file("text/css; charset=utf-8", include_str!("page/app.css")))
        .route("/accounts", get(async || Json(ACCOUNTS)))
        .merge(Api::new(database.clone()).resource(&documents).router())
        .layer(map_request_with_state(database.directory(), switch_account));

    // Anyone who reaches the demo can be any account, so only the port can be chosen.
    let on_loopback = async |port| Listener::bind(&format!("127.0.0.1:{port}")).await;
    let listener = match on_loopback(port.unwrap_or(USUAL_PORT)).await {
        Err(_) if port.is_none() => on_loopback(0).await?,
        bound => bound?,
    };
    say!("listening on {}", listener.url())?;
    say!("Open it in a browser. Ctrl-C stops the demo and deletes its data.")?;
    listener.serve(router, &ServerConfig::default()).await;
    Ok(())
}

fn file(media_type: &'static str, text: &'static str) -> MethodRouter {
    let headers = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, "default-src 'self'; img-src data:"),
    ];
    get(async move || (headers, text))
}

/// Stands in for signing in: the page names a sample account in a header.
async fn switch_account(
    State(directory): State<Directory>,
    mut request: Request,
) -> Result<Request, Problem> {
    let named = request.headers().get("demo-account");
    if let Some((id, _)) =
        ACCOUNTS.into_iter().find(|(id, _)| named.is_some_and(|named| named == id))
    {
        request.extensions_mut().insert(directory.viewer(id).await?);
    }
    Ok(request)
}
