use std::io::{self, Write};

use anyhow::Result;
use clap::Args;

use crate::{
    context::Context,
    terminal::{note, say},
};

#[derive(Args)]
pub struct Migrate {
    /// Print what would run, and change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Migrate {
    pub async fn run(self, context: &Context) -> Result<()> {
        if self.dry_run {
            let types = &context.config.resources;
            let plan =
                context.inspect(async |database| Ok(database.migration_plan(types).await?)).await?;
            if plan.is_empty() {
                note("there is nothing to run");
            }
            return Ok(plan
                .iter()
                .try_for_each(|step| writeln!(io::stdout(), "{}\n", step.trim()))?);
        }
        context.migrate().await?;
        let types = context.config.resources.iter().map(|kind| kind.name());
        let names: Vec<_> = types.chain(context.config.sync.names()).collect();
        if names.is_empty() {
            return say!("the schema is up to date; no resource type is configured");
        }
        say!("the schema is up to date for {}", names.join(", "))
    }
}
