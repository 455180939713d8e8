//! The conformance suite on PostgreSQL.

#![allow(clippy::unwrap_used)]

mod fast_path;
mod harness;

sharekit_testkit::conformance!(harness::Application);
