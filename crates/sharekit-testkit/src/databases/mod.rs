//! Throwaway databases, one for each test.

#[cfg(feature = "docker")]
mod container;
mod local;
#[cfg(feature = "mongodb")]
mod mongo;
#[cfg(feature = "postgres")]
mod postgres;
mod server;

use std::{
    env, fmt,
    future::Future,
    io::{self, Write},
    path::PathBuf,
    sync::Arc,
    thread,
};

use tempfile::TempDir;

#[cfg(feature = "docker")]
pub use container::follow_docker_context;
pub use server::Server;

type Fallible<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

#[cfg(not(all(feature = "postgres", feature = "mongodb")))]
const LACKS_FEATURE: &str = "sharekit-testkit's feature for it is off";

/// A kind of database that sharekit runs on.
///
/// ```
/// # #[tokio::main] async fn main() -> sharekit::Result<()> {
/// use sharekit_testkit::{Backend, TestDatabase};
///
/// for (backend, scheme) in Backend::ALL.into_iter().zip(["postgres", "mongodb", "sqlite"]) {
///     assert!(TestDatabase::new(backend).await.url().starts_with(scheme));
/// }
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Backend {
    /// PostgreSQL.
    Postgres,
    /// MongoDB, as a replica set.
    MongoDb,
    /// SQLite, in a file.
    Sqlite,
}

impl Backend {
    /// Every backend.
    pub const ALL: [Backend; 3] = [Backend::Postgres, Backend::MongoDb, Backend::Sqlite];
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Backend::Postgres => "PostgreSQL",
            Backend::MongoDb => "MongoDB",
            Backend::Sqlite => "SQLite",
        })
    }
}

/// An empty database that is dropped with this value, also when the test fails.
///
/// The constructors panic, with advice, when there is no [`Server`]: a missing database fails a
/// test and never skips it.
///
/// ```
/// # #[tokio::main] async fn main() -> sharekit::Result<()> {
/// let database = sharekit_testkit::TestDatabase::sqlite().await;
/// let file = std::path::PathBuf::from(database.name());
/// assert!(file.exists());
/// drop(database);
/// assert!(!file.exists());
/// # Ok(()) }
/// ```
pub struct TestDatabase {
    name: String,
    url: String,
    home: Option<Home>,
}

enum Home {
    #[cfg(feature = "postgres")]
    Postgres(Arc<Server>),
    #[cfg(feature = "mongodb")]
    MongoDb(Arc<Server>),
    Folder(TempDir),
}

impl TestDatabase {
    /// An empty database of the given kind.
    pub async fn new(backend: Backend) -> Self {
        let created = Self::create(backend).await;
        created.unwrap_or_else(|error| panic!("cannot create a {backend} test database: {error}"))
    }

    /// An empty PostgreSQL database.
    #[cfg(feature = "postgres")]
    pub async fn postgres() -> Self {
        Self::new(Backend::Postgres).await
    }

    /// An empty MongoDB database on a replica set.
    #[cfg(feature = "mongodb")]
    pub async fn mongodb() -> Self {
        Self::new(Backend::MongoDb).await
    }

    /// An empty SQLite file.
    pub async fn sqlite() -> Self {
        Self::new(Backend::Sqlite).await
    }

    /// The URL of this database, for its driver or for `sharekit --database`.
    ///
    /// A MongoDB URL also sets `appName` to the database's name, so that a fail point can be
    /// confined to one test.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The database's name; for SQLite, the path of its file.
    pub fn name(&self) -> &str {
        &self.name
    }

    async fn create(backend: Backend) -> Fallible<Self> {
        let name = format!("sharekit_test_{}", uuid::Uuid::new_v4().simple());
        Ok(match backend {
            #[cfg(feature = "postgres")]
            Backend::Postgres => {
                let server = Server::postgres().await;
                let url = postgres::create_database(server.url(), &name).await?;
                Self { name, url, home: Some(Home::Postgres(server)) }
            }
            #[cfg(feature = "mongodb")]
            Backend::MongoDb => {
                let server = Server::mongodb().await;
                let url = mongo::reach_database(server.url(), &name).await?;
                Self { name, url, home: Some(Home::MongoDb(server)) }
            }
            Backend::Sqlite => {
                let folder = temporary_folder()?;
                let path = folder.path().join("test.db");
                std::fs::File::create(&path)?;
                let name = path.display().to_string();
                Self { url: format!("sqlite://{name}"), name, home: Some(Home::Folder(folder)) }
            }
            #[cfg(not(all(feature = "postgres", feature = "mongodb")))]
            _ => return Err(LACKS_FEATURE.into()),
        })
    }
}

impl Drop for TestDatabase {
    fn drop(&mut self) {
        let (name, home) = (&self.name, self.home.take());
        let dropped = block_on_another_thread(async move {
            match home {
                #[cfg(feature = "postgres")]
                Some(Home::Postgres(server)) => postgres::drop_database(server.url(), name).await,
                #[cfg(feature = "mongodb")]
                Some(Home::MongoDb(server)) => mongo::drop_database(server.url(), name).await,
                Some(Home::Folder(folder)) => Ok(folder.close()?),
                None => Ok(()),
            }
        });
        if let Err(error) = dropped {
            eprintln!("cannot drop the test database {name}: {error}");
        }
    }
}

impl fmt::Debug for TestDatabase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TestDatabase").field(&self.name).finish()
    }
}

/// Lets `Drop` wait for a future, whether or not its own thread is inside a runtime.
fn block_on_another_thread(future: impl Future<Output = Fallible<()>> + Send) -> Fallible<()> {
    let run =
        || tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(future);
    thread::scope(|scope| scope.spawn(run).join()).map_err(|_| "the clean-up panicked")?
}

fn temporary_folder() -> Fallible<TempDir> {
    let parent = setting("SHAREKIT_TEST_DATA_DIR").map_or_else(env::temp_dir, Into::into);
    Ok(tempfile::Builder::new().prefix("sharekit-test-").tempdir_in(parent)?)
}

/// Where `tests/run` installs programs.
fn cache_folder() -> PathBuf {
    let cache = setting("XDG_CACHE_HOME").map(PathBuf::from);
    let cache = cache.or_else(|| env::home_dir().map(|home| home.join(".cache")));
    cache.unwrap_or_else(env::temp_dir).join("sharekit")
}

/// Unlike `eprintln!`, this is shown when the test passes too.
fn note(message: &str) {
    _ = io::stderr().write_all(format!("note: {message}\n").as_bytes());
}

/// Whether the cases are to have the sizes that are promised.
pub(crate) fn is_large_run() -> bool {
    env::var_os("SHAREKIT_TEST_LARGE").is_some()
}

fn setting(variable: &str) -> Option<String> {
    env::var(variable).ok().filter(|value| !value.is_empty())
}

/// A connection URL, cut by hand because MongoDB's list of hosts is not valid in a standard URL.
struct UrlParts<'a> {
    server: &'a str,
    database: &'a str,
    options: Vec<String>,
}

impl<'a> UrlParts<'a> {
    fn of(url: &'a str) -> Self {
        let (address, options) = url.split_once('?').unwrap_or((url, ""));
        let hosts = address.find("://").map_or(0, |at| at + 3);
        let (server, path) =
            address.split_at(address[hosts..].find('/').map_or(address.len(), |at| hosts + at));
        let options = options.split('&').filter(|option| !option.is_empty()).map(Into::into);
        Self { server, database: path.trim_start_matches('/'), options: options.collect() }
    }

    fn set_default(&mut self, option: &str, value: &str) {
        let prefix = format!("{}=", option.to_lowercase());
        if !self.options.iter().any(|set| set.to_lowercase().starts_with(&prefix)) {
            self.options.push(format!("{option}={value}"));
        }
    }

    fn naming(&self, database: &str) -> String {
        let separator = if self.options.is_empty() { "" } else { "?" };
        format!("{}/{database}{separator}{}", self.server, self.options.join("&"))
    }
}
