//! `sharekit serve`, as a process, with mocks on loopback.

mod jwks;
mod lifecycle;
mod limits;
mod origins;
pub mod process;
mod sign_in;
mod tokens;
mod webhooks;
