//! One backend's databases, each filled when a measurement first asks for it.

use std::{
    cell::RefCell,
    collections::BTreeSet,
    fs,
    path::PathBuf,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use sharekit_core::Sharing;
use tempfile::{NamedTempFile, TempDir};

use crate::{
    command::Sharekit,
    data::{DataSet, Shape},
    options::Options,
    relay,
    store::{Backend, Host, Store},
    timing::{self, Contender, Timings},
};

pub struct Bench<'o> {
    pub backend: Backend,
    pub options: &'o Options,
    direct: Box<dyn Host>,
    /// The same server, behind the relay that delays it.
    relayed: Option<Box<dyn Host>>,
    /// Has a file for each database, or set of baselines, that is complete.
    folder: PathBuf,
    /// Of the databases' names. It keeps a throwaway run apart from any other on the same server.
    prefix: String,
    created: RefCell<BTreeSet<String>>,
    started: Instant,
    /// Last, so that it goes after the server that lives in it.
    temporary: Option<TempDir>,
}

/// A data set in its database.
pub struct Loaded {
    pub data: DataSet,
    pub store: Box<dyn Store>,
    pub sharing: Sharing,
}

pub struct Import {
    pub taken: Duration,
    pub peak_memory: Option<f64>,
}

impl<'o> Bench<'o> {
    pub async fn start(backend: Backend, options: &'o Options) -> Result<Self> {
        let (folder, temporary, prefix) = match &options.keep {
            Some(keep) => (keep.join(backend.title().to_lowercase()), None, "bench".into()),
            None => {
                let temporary = tempfile::Builder::new().prefix("sharekit-bench-").tempdir()?;
                let prefix = format!("bench_{:08x}", fastrand::u32(..));
                (temporary.path().into(), Some(temporary), prefix)
            }
        };
        let folder = std::path::absolute(folder)?;
        fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create `{}`", folder.display()))?;
        let direct = backend.host(&folder, options).await;
        let direct = direct.with_context(|| format!("cannot start {}", backend.title()))?;
        let relayed = match options.delay.map(|delay| Duration::from_millis(delay.into())) {
            Some(delay) => Some(direct.through(relay::start(direct.address(), delay)?).await?),
            None => None,
        };
        let (created, started) = (RefCell::default(), Instant::now());
        Ok(Self { backend, options, direct, relayed, folder, prefix, created, started, temporary })
    }

    /// Removes the databases, unless they are to be kept.
    pub async fn finish(self) -> Result<()> {
        for name in self.created.take().iter().filter(|_| self.temporary.is_some()) {
            self.host().remove(&self.database(name)).await?;
        }
        Ok(())
    }

    pub fn address(&self) -> String {
        self.host().address()
    }

    pub async fn version(&self) -> Result<String> {
        self.host().version().await
    }

    pub fn note(&self, message: &str) {
        eprintln!("{:>5} s  {}: {message}", self.started.elapsed().as_secs(), self.backend.title());
    }

    pub fn data(&self, shape: Shape) -> DataSet {
        DataSet { shape, resources: self.options.resources }
    }

    /// A drive that holds a tenth of the resources.
    pub fn drive(&self) -> DataSet {
        self.data(Shape::Drive).tenth()
    }

    /// The plain data at full size, with the baselines' copy of it.
    pub async fn plain(&self) -> Result<Loaded> {
        let loaded = self.load(self.data(Shape::Plain)).await?;
        let prepared = self.mark(&loaded.data.name(), "baselines");
        if !prepared.exists() {
            self.note("indexing a copy for the baselines");
            loaded.store.prepare_baselines().await?;
            loaded.store.tidy().await?;
            fs::write(prepared, "")?;
        }
        Ok(loaded)
    }

    pub async fn load(&self, data: DataSet) -> Result<Loaded> {
        if !self.has(&data.name()) {
            self.import(data).await?;
        }
        let store = self.host().open(&self.database(&data.name())).await?;
        Ok(Loaded { data, sharing: store.database().sharing(data.resource_type()?), store })
    }

    /// The data no longer counts as loaded, unless it is restored and then [complete](Self::complete).
    pub async fn load_to_change(&self, data: DataSet) -> Result<Loaded> {
        let loaded = self.load(data).await?;
        fs::remove_file(self.mark(&data.name(), "loaded"))?;
        Ok(loaded)
    }

    /// Loaded data, with no delay.
    pub async fn open_directly(&self, data: DataSet) -> Result<Box<dyn Store>> {
        self.direct.open(&self.database(&data.name())).await
    }

    /// Fills an empty database with `sharekit import`.
    pub async fn import(&self, data: DataSet) -> Result<Import> {
        let (name, file) = (data.name(), NamedTempFile::new()?);
        data.write(file.as_file())?;
        file.as_file().sync_all()?;
        self.begin(&name).await?;
        let (sharekit, start) = (self.sharekit(&name, &data.config())?, Instant::now());
        let finished = sharekit.run(&["import", &file.path().to_string_lossy()]).await?;
        let taken = start.elapsed();
        self.note(&format!("{} in {:.1} s", finished.output, taken.as_secs_f64()));
        self.complete(&name).await?;
        Ok(Import { taken, peak_memory: finished.peak_memory })
    }

    /// Whether a database is filled, and may be used as it is.
    pub fn has(&self, name: &str) -> bool {
        let is_current = !self.options.reload || self.created.borrow().contains(name);
        is_current && self.mark(name, "loaded").exists()
    }

    /// Makes an empty database, which counts as filled once it is [complete](Self::complete).
    pub async fn begin(&self, name: &str) -> Result<()> {
        self.note(&format!("loading {}", self.database(name)));
        let marks = ["loaded", "baselines"].map(|what| self.mark(name, what));
        marks.iter().filter(|mark| mark.exists()).try_for_each(fs::remove_file)?;
        self.created.borrow_mut().insert(name.into());
        self.host().remove(&self.database(name)).await?;
        self.host().create(&self.database(name)).await
    }

    pub async fn complete(&self, name: &str) -> Result<()> {
        self.host().open(&self.database(name)).await?.tidy().await?;
        Ok(fs::write(self.mark(name, "loaded"), "")?)
    }

    /// The command line, on one of the databases.
    pub fn sharekit(&self, name: &str, config: &str) -> Result<Sharekit> {
        Sharekit::new(&self.host().url(&self.database(name))?, config)
    }

    pub async fn race(&self, contenders: Vec<Contender<'_>>, on: &[&Loaded]) -> Result<Timings> {
        let stores = Vec::from_iter(on.iter().map(|loaded| &*loaded.store));
        timing::race(contenders, self.options.rounds, &stores).await
    }

    /// How often a race calls a contender at most.
    pub fn turns(&self) -> u32 {
        self.options.rounds.saturating_add(timing::WARM_UP_CALLS)
    }

    /// How long to keep up a load whose throughput is measured.
    pub fn stint(&self) -> Duration {
        Duration::from_millis(10) * self.options.rounds
    }

    fn host(&self) -> &dyn Host {
        self.relayed.as_deref().unwrap_or(&*self.direct)
    }

    fn database(&self, name: &str) -> String {
        format!("{}_{name}", self.prefix)
    }

    fn mark(&self, name: &str, what: &str) -> PathBuf {
        self.folder.join(name).with_extension(what)
    }
}
