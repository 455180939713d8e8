//! The conformance suite, and what is particular to MongoDB.
#![allow(clippy::unwrap_used, clippy::panic)]

mod harness;

sharekit_testkit::conformance!(harness::Mongo);
