//! The conformance suite, reference model and throwaway databases of sharekit.
//!
//! [`TestDatabase`] gives a test an empty PostgreSQL, MongoDB or SQLite database of its own.
//! A backend implements [`conformance::Harness`] and runs the whole suite with [`conformance!`].

// This is test code: a panic is how it reports a failure.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

pub mod conformance;
mod databases;
#[doc(hidden)]
pub mod fast_path;
mod model;
#[doc(hidden)]
pub mod paging;

pub use databases::{Backend, Server, TestDatabase, follow_docker_context};
