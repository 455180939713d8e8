//! Finds or starts a database server.

use std::{any::Any, fmt, path::Path, sync::Arc};

use tokio::sync::OnceCell;

use super::{Backend, Fallible, block_on_another_thread, local::LocalServer, note, setting};

/// A running PostgreSQL or MongoDB server, shared by the tests of one process.
///
/// It is the first of these that is there:
///
/// 1. the one at `SHAREKIT_TEST_POSTGRES_URL` or `SHAREKIT_TEST_MONGODB_URL`;
/// 2. with the feature `docker`, a container, when a Docker engine starts one, unless `SHAREKIT_TEST_POSTGRES_BIN` or
///    `SHAREKIT_TEST_MONGODB_BIN` is set;
/// 3. a local `postgres` or `mongod`, on loopback, in a temporary folder.
///
/// A server that was started here stops when the process ends.
///
/// ```
/// # #[tokio::main] async fn main() -> sharekit::Result<()> {
/// use sharekit_testkit::Server;
///
/// assert_eq!(Server::postgres().await.url(), Server::postgres().await.url());
/// # Ok(()) }
/// ```
pub struct Server {
    url: String,
    /// The container or process, which stops when dropped.
    keeper: Option<Box<dyn Any + Send + Sync>>,
}

/// A failure is kept too, so that each test doesn't wait for it again.
type Shared = OnceCell<Result<Arc<Server>, String>>;

impl Server {
    /// The PostgreSQL server. Panics, with advice, when there is none.
    pub async fn postgres() -> Arc<Server> {
        static SHARED: Shared = OnceCell::const_new();
        Self::share(&SHARED, Backend::Postgres).await
    }

    /// The MongoDB replica set. Panics, with advice, when there is none.
    pub async fn mongodb() -> Arc<Server> {
        static SHARED: Shared = OnceCell::const_new();
        Self::share(&SHARED, Backend::MongoDb).await
    }

    /// For `with-databases`: a server that is not shared, and stops when it is dropped.
    #[doc(hidden)]
    pub async fn find_or_start(backend: Backend) -> Result<Server, String> {
        let is_postgres = backend == Backend::Postgres;
        let prefix = if is_postgres { "SHAREKIT_TEST_POSTGRES" } else { "SHAREKIT_TEST_MONGODB" };
        if let Some(url) = setting(&format!("{prefix}_URL")) {
            return Ok(Server { url, keeper: None });
        }
        let container: Fallible<Server> = match setting(&format!("{prefix}_BIN")) {
            Some(_) => Err(format!("{prefix}_BIN is set").into()),
            #[cfg(all(feature = "docker", feature = "postgres"))]
            None if is_postgres => super::container::postgres().await,
            #[cfg(all(feature = "docker", feature = "mongodb"))]
            None if !is_postgres => super::container::mongodb().await,
            None => Err("sharekit-testkit's feature `docker` is off".into()),
        };
        let reason = match container {
            Ok(server) => return Ok(server),
            Err(reason) => reason,
        };
        note(&format!("the tests use a local {backend}, since {reason}"));
        let local: Fallible<Server> = match backend {
            #[cfg(feature = "postgres")]
            Backend::Postgres => super::postgres::start_locally().await,
            #[cfg(feature = "mongodb")]
            Backend::MongoDb => super::mongo::start_locally().await,
            _ => Err("this build has no such server".into()),
        };
        local.map_err(|error| {
            format!(
                "no {backend} server for the tests: {reason}, and {error}\n\
                 mend either, or set {prefix}_URL; in sharekit's own repository, tests/run installs a server"
            )
        })
    }

    /// For the benchmark: a local PostgreSQL with these arguments, whose data stays in `folder`.
    #[doc(hidden)]
    #[cfg(feature = "postgres")]
    pub async fn kept_postgres(folder: &Path, arguments: &[&str]) -> Fallible<Server> {
        let server = LocalServer::in_folder(folder)?;
        super::postgres::start_in(server, arguments, "INT").await
    }

    /// For the benchmark: a local MongoDB with these arguments, whose data stays in `folder`.
    #[doc(hidden)]
    #[cfg(feature = "mongodb")]
    pub async fn kept_mongodb(folder: &Path, arguments: &[&str]) -> Fallible<Server> {
        let server = LocalServer::in_folder(folder)?;
        super::mongo::start_in(server, &[&["--replSet=rs0"], arguments].concat(), "TERM").await
    }

    /// A URL whose user may create and drop databases.
    pub fn url(&self) -> &str {
        &self.url
    }

    pub(super) fn started(url: String, keeper: impl Any + Send + Sync) -> Self {
        Self { url, keeper: Some(Box::new(keeper)) }
    }

    async fn share(shared: &Shared, backend: Backend) -> Arc<Server> {
        let start = || async { Box::pin(Self::find_or_start(backend)).await.map(Arc::new) };
        shared.get_or_init(start).await.clone().unwrap_or_else(|error| panic!("{error}"))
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
