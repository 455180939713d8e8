use anyhow::Result;
use clap::{ArgGroup, Args};

use super::arguments::{ResourceArgs, ViewerArgs};
use crate::{context::Context, terminal::say};

#[derive(Args)]
#[command(group = ArgGroup::new("destination").required(true))]
pub struct Move {
    #[command(flatten)]
    resource: ResourceArgs,
    /// The folder to move it into
    #[arg(long, value_name = "ID", group = "destination", allow_negative_numbers = true)]
    parent: Option<String>,
    /// Take it out of its folder
    #[arg(long, group = "destination")]
    top: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Move {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        match &self.parent {
            Some(folder) => {
                sharing.move_into(&viewer, id, folder).await?;
                say!("{} is in folder `{folder}`", self.resource)
            }
            None => {
                sharing.move_to_top(&viewer, id).await?;
                say!("{} is in no folder", self.resource)
            }
        }
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("choice").required(true))]
pub struct Inherit {
    #[command(flatten)]
    resource: ResourceArgs,
    /// Keep the folder's access out
    #[arg(long, group = "choice")]
    stop: bool,
    /// Let the folder's access in again
    #[arg(long, group = "choice")]
    resume: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Inherit {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        sharing.set_inherits(&self.viewer.resolve(context).await?, id, self.resume).await?;
        say!("{} {}", self.resource, if self.resume { "inherits" } else { "does not inherit" })
    }
}
