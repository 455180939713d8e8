//! The conformance suite on PostgreSQL.

#![allow(clippy::unwrap_used)]

mod encodings;
mod fast_path;
mod harness;
mod schema;

sharekit_testkit::conformance!(harness::Application);
