//! `sharekit demo`, on a database that goes when it ends.

mod tour;

use anyhow::Result;
use clap::Args;

use crate::{config::Config, connection::Address};

#[derive(Args)]
pub struct Demo {}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let folder = tempfile::tempdir()?;
        let connection =
            Address::Sqlite(folder.path().join("demo.db")).connect(&Config::default()).await?;
        let outcome = tour::run(&connection.database).await;
        connection.close().await;
        outcome
    }
}
