//! Finds or starts a database server.

use std::{
    any::Any,
    fmt,
    path::Path,
    sync::{Arc, Weak},
};

use tokio::sync::Mutex;

use super::{
    Backend, Fallible, block_on_another_thread, container, local::LocalServer, mongo, postgres,
    setting,
};

/// A running PostgreSQL or MongoDB server, shared by the tests of one process.
///
/// It is the first of these that is there:
///
/// 1. the one at `SHAREKIT_TEST_POSTGRES_URL` or `SHAREKIT_TEST_MONGODB_URL`;
/// 2. a container, when a Docker engine answers;
/// 3. a local `postgres` or `mongod`, on loopback, in a temporary folder.
///
/// A server that was started here stops when the last reference to it is dropped.
pub struct Server {
    url: String,
    /// The container or process, which stops when dropped.
    keeper: Option<Box<dyn Any + Send + Sync>>,
}

impl Server {
    /// The PostgreSQL server. Panics, with advice, when there is none.
    pub async fn postgres() -> Arc<Server> {
        static SHARED: Mutex<Weak<Server>> = Mutex::const_new(Weak::new());
        let start = async {
            if container::engine_answers().await {
                container::postgres().await
            } else {
                postgres::start_locally().await
            }
        };
        Self::share(&SHARED, Backend::Postgres, "SHAREKIT_TEST_POSTGRES_URL", Box::pin(start)).await
    }

    /// The MongoDB replica set. Panics, with advice, when there is none.
    pub async fn mongodb() -> Arc<Server> {
        static SHARED: Mutex<Weak<Server>> = Mutex::const_new(Weak::new());
        let start = async {
            if container::engine_answers().await {
                container::mongodb().await
            } else {
                mongo::start_locally().await
            }
        };
        Self::share(&SHARED, Backend::MongoDb, "SHAREKIT_TEST_MONGODB_URL", Box::pin(start)).await
    }

    /// For the benchmark: a local PostgreSQL with these arguments, whose data stays in `folder`.
    #[doc(hidden)]
    pub async fn kept_postgres(folder: &Path, arguments: &[&str]) -> Fallible<Server> {
        let server = LocalServer::in_folder(folder)?;
        postgres::start_in(server, arguments, "INT").await
    }

    /// For the benchmark: a local MongoDB with these arguments, whose data stays in `folder`.
    #[doc(hidden)]
    pub async fn kept_mongodb(folder: &Path, arguments: &[&str]) -> Fallible<Server> {
        let server = LocalServer::in_folder(folder)?;
        mongo::start_in(server, &[&["--replSet=rs0"], arguments].concat(), "TERM").await
    }

    /// A URL whose user may create and drop databases.
    pub fn url(&self) -> &str {
        &self.url
    }

    pub(super) fn started(url: String, keeper: impl Any + Send + Sync) -> Self {
        Self { url, keeper: Some(Box::new(keeper)) }
    }

    async fn share(
        shared: &Mutex<Weak<Server>>,
        backend: Backend,
        variable: &str,
        start: impl Future<Output = Fallible<Server>>,
    ) -> Arc<Server> {
        if let Some(url) = setting(variable) {
            return Arc::new(Server { url, keeper: None });
        }
        let mut shared = shared.lock().await;
        if let Some(server) = shared.upgrade() {
            return server;
        }
        let server = Arc::new(start.await.unwrap_or_else(|error| {
            panic!(
                "no {backend} server for the tests: {error}\n\
                 set {variable}, start Docker, or use tests/run, which installs a server"
            )
        }));
        *shared = Arc::downgrade(&server);
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let Some(keeper) = self.keeper.take() else { return };
        // A container can only be removed from inside a runtime.
        let stop = async move {
            drop(keeper);
            Ok(())
        };
        if let Err(error) = block_on_another_thread(stop) {
            eprintln!("cannot stop a test database server: {error}");
        }
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The URL can hold a password.
        f.debug_struct("Server").finish_non_exhaustive()
    }
}
