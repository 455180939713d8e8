//! The one suite that every backend passes.
//!
//! A backend's integration test implements [`Harness`], then has the line
//! `sharekit_testkit::conformance!(MyHarness);`, which makes a `#[test]` of each case.

#[macro_use]
mod catalogue;

mod app;
mod cases;
mod company;
mod devices;
mod harness;
mod notifications;
mod people;
mod property;
mod resources;
mod statements;
mod teams;

#[doc(hidden)]
pub use app::large_above;
pub use catalogue::run;
pub use harness::{Entry, FunctionAnswers, Harness, Row, Table, Transaction};
pub use statements::{count_sqlx_statements, sqlx_statements};

/// What a file of cases imports.
mod prelude {
    pub(super) use serde_json::json;
    pub(super) use sharekit_core::{
        ErrorKind::{
            Configuration, Conflict, Forbidden, Invalid, LimitExceeded, NotFound, NotReady,
            StaleVersion, Unauthenticated, Unavailable,
        },
        *,
    };

    pub(super) use super::{
        Row, Table,
        app::*,
        catalogue::{Outcome, refusal},
        company::*,
        people::*,
        resources::*,
        teams::*,
    };
}
