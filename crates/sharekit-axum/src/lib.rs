//! Guards, share routes and a share dialog for axum applications.
//!
//! The application puts an [`Identity`] into each request's extensions, protects its own handlers
//! with [`guard`], and mounts the routers of an [`Api`].

mod api;
mod convention;
mod dialog;
mod group;
mod guard;
mod identity;
mod openapi;
mod problem;
mod recipient;
mod reply;
mod request;
mod resource;
mod share;

pub use api::Api;
pub use guard::{GuardLayer, Guarded, guard};
pub use identity::Identity;
pub use problem::Problem;
pub use recipient::{DirectoryRecipients, RecipientPolicy};
