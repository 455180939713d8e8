//! sharekit beside an application that has its own schemas, users and teams.

/// Makes a test on each of these backends of each function that takes an application.
macro_rules! on_application {
    ([$($backend:ident),*] $cases:tt) => {$(on_application!(@ $backend $cases);)*};
    (@ $backend:ident [$($case:ident),* $(,)?]) => {
        mod $backend {$(
            #[tokio::test]
            async fn $case() {
                use crate::beside::application::{Application, Store};
                let store = Store::$backend().await;
                super::$case(&Application::new(store, sharekit_core::KeyKind::Integer).await).await;
            }
        )*}
    };
}

mod application;
mod cost;
mod departures;
mod directory;
mod invitations;
mod places;
