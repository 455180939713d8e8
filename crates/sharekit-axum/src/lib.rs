//! Guards, share routes and a share dialog for axum applications.
//!
//! The application puts an [`Identity`] into each request's extensions, protects its own handlers
//! with [`guard`], and mounts the routers of an [`Api`].
//!
//! ```
//! # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
//! use axum::{Router, routing::post};
//! use sharekit_axum::{Api, guard};
//!
//! let publish = post(async || "published").route_layer(guard(&posts, "update")?);
//! let api = Api::new(posts.database().clone()).resource(&posts);
//! let app = Router::new().route("/post/{id}/publish", publish).merge(api.router());
//!
//! assert_eq!(send(&app, &alice, "POST /post/1/publish").await.status, 200);
//! assert_eq!(send(&app, &bob, "POST /post/1/publish").await.status, 404);
//! assert_eq!(send(&app, &alice, "GET /post/1").await.json["data"]["title"], "Hello");
//! # Ok(()) });
//! ```
//!
//! In the examples, `posts` is a [`Sharing`](sharekit_core::Sharing) of which `alice` owns post 1, and
//! `bob` has nothing. `send` stands for a client and your middleware: it calls the router with that
//! viewer in the request's extensions.

mod api;
mod convention;
mod dialog;
mod group;
mod guard;
mod identity;
mod mailer;
mod openapi;
mod precondition;
mod problem;
mod recipient;
mod reply;
mod request;
mod resource;
mod share;

pub use api::Api;
pub use guard::{GuardLayer, Guarded, guard};
pub use identity::Identity;
pub use mailer::{InvitationMail, Mailer};
pub use problem::Problem;
pub use recipient::{DirectoryRecipients, RecipientPolicy};
#[doc(hidden)]
pub use request::original_tag;
/// The crates whose routers and OpenAPI documents are in this one's signatures.
pub use {axum, utoipa};
