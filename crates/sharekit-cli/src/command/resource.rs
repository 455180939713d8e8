use anyhow::Result;
use clap::Args;
use sharekit_core::{Data, GroupId, UserId};

use super::arguments::{ResourceArgs, ViewerArgs};
use crate::{
    context::Context,
    terminal::{print_json, say},
};

#[derive(Args)]
pub struct Create {
    /// The resource's type
    #[arg(value_name = "TYPE")]
    kind: String,
    /// Its fields, as a JSON object
    #[arg(long, value_name = "JSON", default_value = "{}")]
    #[arg(value_parser = |json: &str| serde_json::from_str::<Data>(json))]
    data: Data,
    /// Its id [default: a new one]
    #[arg(long, allow_negative_numbers = true)]
    id: Option<String>,
    /// Its owner, when the operator creates it
    #[arg(long, value_name = "USER", required_unless_present = "ViewerArgs")]
    owner: Option<UserId>,
    /// The folder to create it in
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    parent: Option<String>,
    /// The group whose members may read and update it
    #[arg(long, value_name = "GROUP")]
    scope: Option<GroupId>,
    /// Print the whole resource as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Create {
    pub async fn run(self, context: &Context) -> Result<()> {
        let sharing = context.sharing(&self.kind).await?;
        let viewer = self.viewer.resolve(context).await?;
        let mut create = sharing.create(&viewer, &self.data);
        create = self.id.into_iter().fold(create, sharekit_core::Create::id);
        create = self.owner.into_iter().fold(create, sharekit_core::Create::owner);
        create = self.parent.into_iter().fold(create, sharekit_core::Create::parent);
        create = self.scope.into_iter().fold(create, sharekit_core::Create::scope);
        let item = create.await?;
        if self.json { print_json(&item) } else { say!("{}", item.id) }
    }
}

#[derive(Args)]
pub struct Show {
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Show {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        print_json(&sharing.retrieve(&self.viewer.resolve(context).await?, id).await?)
    }
}

#[derive(Args)]
pub struct Delete {
    #[command(flatten)]
    resource: ResourceArgs,
    /// Delete a folder with all that is in it
    #[arg(long)]
    recursive: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Delete {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let delete = sharing.delete(&viewer, id);
        if self.recursive { delete.recursive() } else { delete }.await?;
        say!("{} is deleted", self.resource)
    }
}
