use std::time::Duration;

use anyhow::Result;
use clap::Args;

use crate::{
    context::Context,
    terminal::{say, words::count},
    text::parse_duration,
};

#[derive(Args)]
pub struct Sweep {
    /// The type to sweep [default: every type]
    #[arg(value_name = "TYPE")]
    kind: Option<String>,
    /// Also delete every type's events that are older than this (90d), delivered or not
    #[arg(long, value_name = "AGE", value_parser = parse_duration)]
    retention: Option<Duration>,
}

impl Sweep {
    pub async fn run(self, context: &Context) -> Result<()> {
        for sharing in context.sharings(self.kind.as_deref()).await? {
            let swept = count(sharing.sweep().await?, "resource");
            say!("{}: {swept} had ended shares or links", sharing.resource_type().name())?;
        }
        if let Some(age) = self.retention {
            say!("deleted {}", count(context.database().await?.prune_events(age).await?, "event"))?;
        }
        Ok(())
    }
}

#[derive(Args)]
pub struct ExtendRole {
    /// The resources' type
    #[arg(value_name = "TYPE")]
    kind: String,
    /// The role, which already has the new actions in the configuration
    role: String,
    /// An action that has joined the role; repeat it for more
    #[arg(long, required = true)]
    action: Vec<String>,
    /// Count the resources that would change, and change nothing
    #[arg(long)]
    dry_run: bool,
}

impl ExtendRole {
    pub async fn run(self, context: &Context) -> Result<()> {
        let sharing = context.sharing(&self.kind).await?;
        let extension = sharing.extend_role(self.role, &self.action);
        match self.dry_run {
            true => say!("{} would change", count(extension.dry_run().await?, "resource")),
            false => say!("{} changed", count(extension.await?, "resource")),
        }
    }
}
