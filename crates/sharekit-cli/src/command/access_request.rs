use anyhow::Result;
use clap::{Args, Subcommand};
use sharekit_core::{ApproveRequest, RequestAccess, UserId};

use super::arguments::{ListArgs, ResourceArgs, ViewerArgs};
use crate::{
    context::Context,
    terminal::{say, words},
    text::Expiry,
};

#[derive(Subcommand)]
pub enum Request {
    /// Ask for a role, as a user
    Create(Ask),
    /// List a resource's open requests
    List(ListArgs),
    /// Grant what a user has asked for
    Approve(Approve),
    /// Refuse a user's request
    Decline(Answer),
    /// Take a user's own request back
    Withdraw(Asker),
}

impl Request {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Create(command) => command.run(context).await,
            Self::List(arguments) => list(arguments, context).await,
            Self::Approve(command) => command.run(context).await,
            Self::Decline(arguments) => decline(arguments, context).await,
            Self::Withdraw(arguments) => withdraw(arguments, context).await,
        }
    }
}

#[derive(Args)]
pub struct Asker {
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    viewer: ViewerArgs,
}

#[derive(Args)]
pub struct Answer {
    #[command(flatten)]
    resource: ResourceArgs,
    /// Who asked
    user: UserId,
    #[command(flatten)]
    viewer: ViewerArgs,
}

#[derive(Args)]
pub struct Ask {
    /// What to ask for
    #[arg(long)]
    role: String,
    /// A few words for those who answer
    #[arg(long, value_name = "TEXT")]
    message: Option<String>,
    #[command(flatten)]
    asker: Asker,
}

impl Ask {
    async fn run(self, context: &Context) -> Result<()> {
        let Asker { resource, viewer } = self.asker;
        let ((sharing, id), viewer) =
            (resource.open(context).await?, viewer.require(context).await?);
        let request = sharing.request_access(&viewer, id, self.role);
        self.message.into_iter().fold(request, RequestAccess::message).await?;
        say!("asked for access to {resource}, if it exists")
    }
}

async fn list(arguments: ListArgs, context: &Context) -> Result<()> {
    let (sharing, id) = arguments.resource.open(context).await?;
    let requests = sharing.access_requests(&arguments.viewer.resolve(context).await?, id).await?;
    arguments.print(requests, ["user", "role", "asked", "message"], |it| {
        [it.user_id.into(), it.role, words::time(it.created), it.message.unwrap_or_default()]
    })
}

#[derive(Args)]
pub struct Approve {
    /// What to grant [default: what was asked for, unless the user has asked more than once]
    #[arg(long)]
    role: Option<String>,
    /// End the share at a time (2030-01-31T17:00:00Z), or after a while (7d)
    #[arg(long, value_name = "TIME")]
    expires: Option<Expiry>,
    #[command(flatten)]
    answer: Answer,
}

impl Approve {
    async fn run(self, context: &Context) -> Result<()> {
        let Answer { resource, user, viewer } = self.answer;
        let ((sharing, id), viewer) =
            (resource.open(context).await?, viewer.resolve(context).await?);
        let until = Expiry::resolve(self.expires, sharing.database()).await?;
        let approve = sharing.approve_request(&viewer, id, &user).until(until);
        let change = self.role.into_iter().fold(approve, ApproveRequest::role).await?;
        say!("the request of user `{user}` is approved")?;
        words::changes(&change.gained, &change.lost).iter().try_for_each(|line| say!("{line}"))
    }
}

async fn decline(Answer { resource, user, viewer }: Answer, context: &Context) -> Result<()> {
    let (sharing, id) = resource.open(context).await?;
    match sharing.decline_request(&viewer.resolve(context).await?, id, &user).await? {
        true => say!("the request of user `{user}` is declined"),
        false => say!("nothing changed: user `{user}` has no open request for {resource}"),
    }
}

async fn withdraw(Asker { resource, viewer }: Asker, context: &Context) -> Result<()> {
    let (sharing, id) = resource.open(context).await?;
    sharing.withdraw_request(&viewer.require(context).await?, id).await?;
    say!("any request for {resource} is withdrawn")
}
