use anyhow::Result;
use clap::Args;
use serde_json::json;
use sharekit_core::{ErrorKind, Explanation};

use super::arguments::{ResourceArgs, ViewerArgs};
use crate::{
    context::Context,
    exit::Denied,
    terminal::{print_json, say},
};

#[derive(Args)]
struct Question {
    #[command(flatten)]
    resource: ResourceArgs,
    /// A method name, or a whole `Class|method`
    action: String,
    /// Print the answer as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    question: Question,
}

impl Check {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Question { resource, action, json, viewer } = self.question;
        let (sharing, id) = resource.open(context).await?;
        let allowed = sharing.check(&viewer.require(context).await?, id, &action).await?;
        if json {
            print_json(&json!({ "allowed": allowed }))
        } else {
            say!("{}", answer(allowed))
        }?;
        status(allowed)
    }
}

#[derive(Args)]
pub struct Explain {
    #[command(flatten)]
    question: Question,
}

impl Explain {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Question { resource, action: name, json, viewer } = self.question;
        let (sharing, id) = resource.open(context).await?;
        let (kind, viewer) = (sharing.resource_type(), viewer.require(context).await?);
        let action = kind.action(&name)?;
        // A hidden resource and a missing one get the same answer, which comes from the type alone.
        let why = match sharing.explain(&viewer, &viewer, id, &name).await {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Explanation::of_nothing(kind, action)
            }
            why => why?,
        };
        if json {
            print_json(&why)?;
        } else {
            say!("{}", answer(why.allowed))?;
            why.reasons().iter().try_for_each(|reason| say!("  {reason}"))?;
        }
        status(why.allowed)
    }
}

fn answer(allowed: bool) -> &'static str {
    if allowed { "allowed" } else { "denied" }
}

fn status(allowed: bool) -> Result<()> {
    if allowed { Ok(()) } else { Err(Denied::Answered.into()) }
}
