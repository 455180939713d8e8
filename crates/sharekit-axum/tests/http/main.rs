//! One HTTP suite for every backend. Each response is also checked against the OpenAPI document.

// This is test code: a panic is how it reports a failure.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

/// Makes each `async fn(&World)` a test on each backend.
macro_rules! on_every_backend {
    ($($case:ident),+ $(,)?) => {
        on_every_backend!(@ postgres Postgres $($case)+);
        on_every_backend!(@ mongodb MongoDb $($case)+);
        on_every_backend!(@ sqlite Sqlite $($case)+);
    };
    (@ $module:ident $backend:ident $($case:ident)+) => {
        mod $module {$(
            #[tokio::test]
            async fn $case() {
                let world = $crate::world::World::new(sharekit_testkit::Backend::$backend).await;
                super::$case(&world).await;
            }
        )+}
    };
}

mod bad_requests;
mod batches;
mod bookmarks;
mod convention;
mod edits;
mod escalation;
mod expiry_and_links;
mod folders;
mod group_records;
mod groups;
mod listings;
mod mounting;
mod ownership;
mod pending;
mod permissions;
mod preconditions;
mod recipients;
mod resources;
mod tenants;
mod world;
