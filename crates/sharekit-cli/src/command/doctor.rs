use anyhow::Result;
use clap::Args;

use crate::{
    context::Context,
    exit::Denied,
    terminal::{note, print_json, say},
};

#[derive(Args)]
pub struct Doctor {
    /// Mend what is sharekit's; the application's own rows are never changed
    #[arg(long)]
    repair: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Doctor {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (database, types) = (context.database().await?, context.resource_types().await?);
        let diagnosis = match self.repair {
            true => database.repair(&types).await?,
            false => database.doctor(&types).await?,
        };
        if self.json {
            print_json(&diagnosis)?;
        } else {
            diagnosis.repaired.iter().try_for_each(|problem| say!("repaired: {problem}"))?;
            diagnosis.problems.iter().try_for_each(|problem| say!("problem: {problem}"))?;
            match diagnosis.problems.iter().filter(|problem| problem.repairable).count() {
                _ if diagnosis.problems.is_empty() => say!("no problems")?,
                0 => note("`--repair` mends none of these"),
                mendable => note(&format!("`sharekit doctor --repair` mends {mendable} of these")),
            }
        }
        if diagnosis.problems.is_empty() { Ok(()) } else { Err(Denied::Answered.into()) }
    }
}
