//! `sharekit user …`

use std::net::IpAddr;

use anyhow::{Context as _, Result};
use clap::{Args, Subcommand};
use serde_json::json;
use sharekit_core::{Directory, Profile, UserId, Viewer};

use super::arguments::{PageArgs, ViewerArgs};
use crate::{
    context::Context,
    terminal::{print_json, say},
};

#[derive(Subcommand)]
pub enum User {
    /// Add a user to the directory, or rename one
    #[command(alias = "create")]
    Add(Add),
    /// List the users
    List(PageArgs),
    /// Print a user as JSON, with the groups and system rights that they have
    Show(Show),
    /// Delete a user, with their memberships and shares
    Delete(Delete),
}

#[derive(Args)]
pub struct Add {
    /// The user's id
    id: UserId,
    /// Their display name
    #[arg(long)]
    name: Option<String>,
}

#[derive(Args)]
pub struct Show {
    /// The user's id
    id: UserId,
    /// The address that they connect from [default: unknown]
    #[arg(long)]
    address: Option<IpAddr>,
}

#[derive(Args)]
pub struct Delete {
    /// The user's id
    id: UserId,
    /// Who gets the groups and resources that they own [default: :fallback]
    #[arg(long, value_name = "USER")]
    successor: Option<UserId>,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl User {
    pub async fn run(self, context: &Context) -> Result<()> {
        let directory = context.database().await?.directory();
        match self {
            Self::Add(Add { id, name }) => {
                let kept = profile(&directory, &id).await?.and_then(|profile| profile.name);
                let name = name.or(kept).unwrap_or_else(|| id.to_string());
                directory.put_user(&id, &name).await?;
                say!("user `{id}` is called {name}")
            }
            Self::List(page) => {
                let users = directory.users().limit(page.limit).after(page.cursor()).await?;
                page.print(&users, ["id", "name"], |user| {
                    [user.member.id().into(), user.name.clone().unwrap_or_default()]
                })
            }
            Self::Show(Show { id, address }) => {
                let name = require(&directory, &id).await?.name;
                let viewer = Viewer::user(&id)?
                    .with_sign_in(context.config.network.sign_in_from(address))?;
                let viewer = directory.resolve(viewer).await?;
                let rights = directory.groups(&viewer).system_rights().await?;
                let groups = Vec::from_iter(viewer.groups());
                print_json(
                    &json!({"userId": id, "name": name, "groups": groups, "systemRights": rights}),
                )
            }
            Self::Delete(Delete { id, successor, viewer }) => {
                // A mistyped successor would get everything, beyond anyone's reach.
                if let Some(successor) = &successor {
                    require(&directory, successor).await?;
                }
                let viewer = viewer.resolve(context).await?;
                let existed =
                    directory.groups(&viewer).remove_user(&id, successor.as_ref()).await?;
                existed.then_some(()).with_context(|| missing(&id))?;
                say!("deleted user `{id}`")
            }
        }
    }
}

async fn profile(directory: &Directory, id: &UserId) -> Result<Option<Profile>> {
    Ok(directory.profiles(&[id.into()]).await?.pop())
}

pub(super) async fn require(directory: &Directory, id: &UserId) -> Result<Profile> {
    profile(directory, id).await?.with_context(|| missing(id))
}

fn missing(id: &UserId) -> String {
    format!("user `{id}` was not found")
}
