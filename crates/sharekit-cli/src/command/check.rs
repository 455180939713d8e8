use anyhow::Result;
use clap::Args;
use serde_json::json;
use sharekit_core::{ErrorKind, Role};

use super::arguments::{ResourceArgs, ViewerArgs};
use crate::{
    context::Context,
    exit::Denied,
    terminal::{print_json, say, words},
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
        let (routes, outside, is_closed) = match sharing.explain(&viewer, &viewer, id, &name).await
        {
            Ok(why) => (why.routes, why.outside_tenant, why.closed),
            Err(error) if error.kind() == ErrorKind::NotFound => (Vec::new(), None, false),
            Err(error) => return Err(error.into()),
        };
        let allowed = !routes.is_empty();
        let would = kind.roles().iter().filter(|role| !allowed && role.actions().contains(action));
        let would: Vec<_> = would.map(Role::name).collect();
        if json {
            let mut answer = json!({
                "action": action, "allowed": allowed, "routes": routes, "rolesThatWould": would,
            });
            if let Some(fields) = answer.as_object_mut() {
                fields.extend(outside.map(|tenant| ("outsideTenant".into(), json!(tenant))));
                fields.extend(is_closed.then(|| ("closed".into(), true.into())));
            }
            print_json(&answer)?;
            return status(allowed);
        }
        say!("{}", answer(allowed))?;
        routes.iter().try_for_each(|route| say!("  {}", words::route(route)))?;
        if is_closed {
            say!("  it is closed, so its own shares give nothing")?;
        }
        if let Some(tenant) = &outside {
            say!("  they are not in its tenant, `{tenant}`")?;
        }
        match would.as_slice() {
            _ if allowed || outside.is_some() => {}
            [] => say!("  no role gives `{}`", action.method())?,
            roles => say!("  roles that give `{}`: {}", action.method(), roles.join(", "))?,
        }
        status(allowed)
    }
}

fn answer(allowed: bool) -> &'static str {
    if allowed { "allowed" } else { "denied" }
}

fn status(allowed: bool) -> Result<()> {
    if allowed { Ok(()) } else { Err(Denied::Answered.into()) }
}
