//! `sharekit serve`, as a process, with mocks on loopback.

mod claims;
mod jwks;
mod lifecycle;
mod limits;
mod origins;
pub mod process;
mod providers;
mod readers;
mod services;
mod sign_in;
mod silence;
mod sync;
mod tokens;
mod webhooks;
