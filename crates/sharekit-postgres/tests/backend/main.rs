//! The conformance suite on PostgreSQL.

#![allow(clippy::unwrap_used)]

mod harness;

sharekit_testkit::conformance!(harness::Application);
