use anyhow::Result;
use clap::{Args, Subcommand};

use super::arguments::{ListArgs, ResourceArgs, ViewerArgs};
use crate::{
    context::Context,
    terminal::{note, print_json, say, words},
    text::Expiry,
};

#[derive(Subcommand)]
pub enum Link {
    /// Make a link, and print its token, which is never shown again
    Create(CreateLink),
    /// List a resource's links
    List(ListArgs),
    /// End a link
    Revoke(RevokeLink),
}

impl Link {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Create(command) => command.run(context).await,
            Self::List(arguments) => list(arguments, context).await,
            Self::Revoke(command) => command.run(context).await,
        }
    }
}

#[derive(Args)]
pub struct CreateLink {
    #[command(flatten)]
    resource: ResourceArgs,
    /// What the link gives; not a role that can share
    #[arg(long)]
    role: String,
    /// End the link at a time (2030-01-31T17:00:00Z), or after a while (7d)
    #[arg(long, value_name = "TIME")]
    expires: Option<Expiry>,
    /// Print the link and its token as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl CreateLink {
    async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let end = Expiry::resolve(self.expires, sharing.database()).await?;
        let made = sharing.create_link(&viewer, id, &self.role).until(end).await?;
        if self.json {
            return print_json(&made);
        }
        let (id, until) = (&made.link.id, words::until(end));
        note(&format!("link {id} gives {}{until}; its token is shown only this once", self.role));
        say!("{}", made.token)
    }
}

async fn list(arguments: ListArgs, context: &Context) -> Result<()> {
    let (sharing, id) = arguments.resource.open(context).await?;
    let links = sharing.links(&arguments.viewer.resolve(context).await?, id).await?;
    arguments.print(links, ["id", "role", "created", "until"], |link| {
        [link.id, link.role, words::time(link.created), words::time(link.expires)]
    })
}

#[derive(Args)]
pub struct RevokeLink {
    #[command(flatten)]
    resource: ResourceArgs,
    /// The link's id, from `sharekit link list`
    link_id: String,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl RevokeLink {
    async fn run(self, context: &Context) -> Result<()> {
        // "Nothing changed" would leave someone believing that the link is dead.
        if self.link_id.starts_with("skl_") {
            anyhow::bail!("that is a link's token; `sharekit link list` shows the id to revoke");
        }
        let (sharing, id) = self.resource.open(context).await?;
        match sharing.revoke_link(&self.viewer.resolve(context).await?, id, &self.link_id).await? {
            true => say!("link {} is revoked", self.link_id),
            false => say!("nothing changed: {} has no such link", self.resource),
        }
    }
}
