use anyhow::{Result, bail};
use clap::{Args, Subcommand};
use sharekit_core::{AcceptedInvitation, ErrorKind};

use super::arguments::{ListArgs, ResourceArgs, ViewerArgs};
use crate::{
    context::Context,
    terminal::{note, print_json, say, words},
    text::Expiry,
};

#[derive(Subcommand)]
pub enum Invitation {
    /// Invite an address, and print the token to send there, which is never shown again
    Create(Invite),
    /// List a resource's open invitations
    List(ListArgs),
    /// End an invitation
    Withdraw(Withdraw),
    /// Make an invitation a user's share
    Accept(Accept),
}

impl Invitation {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Create(command) => command.run(context).await,
            Self::List(arguments) => list(arguments, context).await,
            Self::Withdraw(command) => command.run(context).await,
            Self::Accept(command) => command.run(context).await,
        }
    }
}

#[derive(Args)]
pub struct Invite {
    #[command(flatten)]
    resource: ResourceArgs,
    /// Whom it is for
    email: String,
    /// What it gives
    #[arg(long)]
    role: String,
    /// End the share at a time (2030-01-31T17:00:00Z), or a while from now (7d)
    #[arg(long, value_name = "TIME")]
    expires: Option<Expiry>,
    /// When the token stops working, 90 days from now at most [default: 14d]
    #[arg(long, value_name = "TIME")]
    accept_by: Option<Expiry>,
    /// Print the invitation and its token as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Invite {
    async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let until = Expiry::resolve(self.expires, sharing.database()).await?;
        let accept_by = Expiry::resolve(self.accept_by, sharing.database()).await?;
        let made = sharing
            .invite(&viewer, id, self.email, self.role)
            .until(until)
            .accept_by(accept_by)
            .await?;
        if self.json {
            return print_json(&made);
        }
        let (id, end) = (&made.invitation.id, words::time(made.invitation.accept_by));
        note(&format!("invitation {id} is open until {end}; its token is shown only this once"));
        say!("{}", made.token)
    }
}

async fn list(arguments: ListArgs, context: &Context) -> Result<()> {
    let (sharing, id) = arguments.resource.open(context).await?;
    let invitations = sharing.invitations(&arguments.viewer.resolve(context).await?, id).await?;
    arguments.print(invitations, ["id", "email", "role", "by", "accept by", "until"], |it| {
        let inviter = it.inviter.map(String::from).unwrap_or_default();
        [it.id, it.email, it.role, inviter, words::time(it.accept_by), words::time(it.expires)]
    })
}

#[derive(Args)]
pub struct Withdraw {
    #[command(flatten)]
    resource: ResourceArgs,
    /// The invitation's id, from `sharekit invitation list`
    invitation_id: String,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Withdraw {
    async fn run(self, context: &Context) -> Result<()> {
        // "Nothing changed" would leave someone believing that the token is dead.
        if self.invitation_id.starts_with("ski_") || self.invitation_id.contains('@') {
            bail!(
                "that is no invitation's id; `sharekit invitation list` shows the one to withdraw"
            );
        }
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        match sharing.withdraw_invitation(&viewer, id, &self.invitation_id).await? {
            true => say!("invitation {} is withdrawn", self.invitation_id),
            false => say!("nothing changed: {} has no such invitation", self.resource),
        }
    }
}

#[derive(Args)]
pub struct Accept {
    /// The invitation's token
    token: String,
    /// Print what was shared as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Accept {
    async fn run(self, context: &Context) -> Result<()> {
        let viewer = self.viewer.require(context).await?;
        let mut unknown = anyhow::anyhow!("there is no type to be invited to");
        for sharing in context.sharings(None).await? {
            match sharing.accept_invitation(&viewer, &self.token).await {
                Err(error) if error.kind() == ErrorKind::NotFound => unknown = error.into(),
                Err(error) => return Err(error.into()),
                Ok(accepted) if self.json => return print_json(&accepted),
                Ok(AcceptedInvitation { resource_type, id, role, expires, .. }) => {
                    return say!("got {role} on {resource_type} `{id}`{}", words::until(expires));
                }
            }
        }
        Err(unknown)
    }
}
