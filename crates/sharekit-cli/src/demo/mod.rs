//! `sharekit demo`, on a database that goes when it ends.

mod sample;
mod serve;
mod tour;

use anyhow::Result;
use clap::Args;
use sharekit::{Address, Config};

#[derive(Args)]
pub struct Demo {
    /// Serve a small documents app with the share dialog, on loopback
    #[arg(long)]
    serve: bool,
    /// Its port; 0 picks a free one [default: 8080, or a free one]
    #[arg(long, requires = "serve")]
    port: Option<u16>,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let folder = tempfile::tempdir()?;
        let kit = Address::Sqlite(folder.path().join("demo.db")).set_up(Config::default()).await?;
        let outcome = if self.serve {
            serve::run(kit.database(), self.port).await
        } else {
            tour::run(kit.database()).await
        };
        kit.close().await;
        outcome
    }
}
