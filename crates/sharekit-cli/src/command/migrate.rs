use std::io::{self, Write};

use anyhow::Result;
use clap::Args;
use sharekit_core::{Guard, ResourceType};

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
        let types = context.config.kit.resource_types();
        if self.dry_run {
            let plan = context
                .inspect(async |kit| Ok(kit.database().migration_plan(types).await?))
                .await?;
            if plan.is_empty() {
                note("there is nothing to run");
            }
            return Ok(plan
                .iter()
                .try_for_each(|step| writeln!(io::stdout(), "{}\n", step.trim()))?);
        }
        context.migrate().await?;
        let names = types.iter().map(|kind| kind.name());
        let names: Vec<_> = names.chain(context.config.kit.sync_names()).collect();
        types.iter().for_each(warn_of_unreadable_shares);
        if names.is_empty() {
            return say!("the schema is up to date; no resource type is configured");
        }
        say!("the schema is up to date for {}", names.join(", "))
    }
}

fn warn_of_unreadable_shares(kind: &ResourceType) {
    let get = kind.guard(Guard::Get);
    if !kind.roles().is_empty() && !kind.roles().iter().any(|role| role.actions().contains(get)) {
        note(&format!(
            "warning: no role of type `{}` has `{}`, so only owners can read and list; see `guards`",
            kind.name(),
            get.method()
        ));
    }
}
