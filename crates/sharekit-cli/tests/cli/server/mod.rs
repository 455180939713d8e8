//! `sharekit serve`, as a process, with mocks on loopback.

mod jwks;
mod lifecycle;
mod limits;
mod origins;
pub mod process;
mod tokens;
mod webhooks;
