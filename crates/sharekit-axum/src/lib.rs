//! Guards, share routes and a share dialog for axum applications.
//!
//! The application puts an [`Identity`] into each request's extensions, protects its own handlers
//! with [`guard`], and mounts the routers of an [`Api`].
//!
//! ```
//! use axum::{Router, routing::post};
//! use sharekit_axum::{Api, guard};
//! use sharekit_core::{Result, Sharing};
//!
//! fn routes(posts: &Sharing) -> Result<Router> {
//!     let publish = post(async || "published").route_layer(guard(posts, "publish")?);
//!     let api = Api::new(posts.database().clone()).resource(posts);
//!     Ok(Router::new().route("/post/{id}/publish", publish).merge(api.router()))
//! }
//! ```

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
