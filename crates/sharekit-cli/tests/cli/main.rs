//! The real `sharekit` binary, on real databases.

// Helpers outside `#[test]` functions fail a test in the same way.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

/// Makes a test for each backend of each `async fn(Backend)`.
macro_rules! on_each_backend {
    ($($test:ident),+ $(,)?) => {
        on_each_backend!(@on on_postgres Postgres $($test)+);
        on_each_backend!(@on on_mongodb MongoDb $($test)+);
        on_each_backend!(@on on_sqlite Sqlite $($test)+);
    };
    (@on $module:ident $backend:ident $($test:ident)+) => {
        mod $module {$(
            #[tokio::test(flavor = "multi_thread")]
            async fn $test() {
                super::$test(sharekit_testkit::Backend::$backend).await;
            }
        )+}
    };
}

mod bad_imports;
mod commands;
mod configuration;
mod directory;
mod docs;
mod export_warnings;
mod folders;
mod foreign_input;
mod formats;
mod groups;
mod import;
mod kubernetes;
#[cfg(target_os = "linux")]
mod memory;
mod omissions;
mod parents;
mod pending;
mod previews;
mod project;
mod server;
#[cfg(unix)]
mod tls;
mod usage;
