//! What sharekit does with databases that other programs made, write and damage.

#![allow(clippy::panic, clippy::unwrap_used)]

/// Makes a test on PostgreSQL and one on SQLite of each function that takes a [`sql::Site`].
macro_rules! on_sql {
    ($($case:ident),* $(,)?) => {
        on_sql!(@ postgres: $($case),*);
        on_sql!(@ sqlite: $($case),*);
    };
    (@ $backend:ident: $($case:ident),*) => {
        mod $backend {$(
            #[tokio::test]
            async fn $case() {
                super::$case(&crate::sql::Site::$backend().await).await;
            }
        )*}
    };
}

mod adoption;
mod beside;
mod bulk;
mod cancellation;
mod cast;
mod column_types;
mod contention;
mod doctor;
mod extremes;
mod forgery;
mod functions;
mod fuzzing;
mod history_cursors;
mod large_folders;
mod mongo;
mod neighbours;
mod odd_rows;
mod orders;
mod orms;
mod owner_columns;
mod parents;
mod refusals;
mod rendered;
mod roles;
mod schema_changes;
mod sql;
mod stalls;
mod text_times;
