//! The conformance suite on SQLite.

#![allow(clippy::unwrap_used)]

mod fast_path;
mod harness;
mod load;
mod required_part;

sharekit_testkit::conformance!(harness::Application);
