//! The conformance suite on SQLite.

#![allow(clippy::unwrap_used)]

mod harness;

sharekit_testkit::conformance!(harness::Application);
