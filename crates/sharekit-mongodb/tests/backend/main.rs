//! The conformance suite, and what is particular to MongoDB.
#![allow(clippy::unwrap_used, clippy::panic)]

mod documents;
mod entries;
mod fast_path;
mod fixture;
mod folders;
mod harness;
mod keys;
mod migration;
mod order;
mod readiness;
mod refusals;
mod round_trips;
mod rules;
mod rules_speed;
mod stalls;
mod transactions;

sharekit_testkit::conformance!(harness::Mongo);
