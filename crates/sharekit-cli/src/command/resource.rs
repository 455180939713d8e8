use anyhow::{Context as _, Result, bail};
use clap::Args;
use serde_json::{Value, json};
use sharekit_core::{Data, GroupId, Guard, OwnerRights, UserId, Viewer};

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
    #[arg(long, value_name = "USER")]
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
        let has_owners = sharing.resource_type().owner_rights() != OwnerRights::None;
        if has_owners && self.owner.is_none() && !self.viewer.is_given() {
            bail!("say who is to own it, with `--owner USER` or `--as USER`");
        }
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
    /// Remove it, even in a type with `soft_delete`
    #[arg(long)]
    permanently: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Delete {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let delete = sharing.delete(&viewer, &id);
        let delete = if self.permanently { delete.permanently() } else { delete };
        if self.recursive { delete.recursive() } else { delete }.await?;
        let kind = sharing.resource_type();
        let is_kept = kind.closed_by().is_some()
            && sharing.check(&Viewer::operator(), id, kind.guard(Guard::Get).as_str()).await?;
        say!("{} is {}", self.resource, if is_kept { "closed" } else { "deleted" })
    }
}

#[derive(Args)]
pub struct Restore {
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Restore {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let column = sharing.resource_type().closed_by().with_context(|| {
            format!("type `{}` has no closed resources; set `closed_by`", self.resource.kind)
        })?;
        let viewer = self.viewer.resolve(context).await?;
        // A flag's column may not allow null.
        let open = match sharing.retrieve(&viewer, &id).await?.data.get(column) {
            Some(Value::Bool(_)) => json!(false),
            Some(Value::Number(flag)) if matches!(flag.as_i64(), Some(0 | 1)) => json!(0),
            _ => Value::Null,
        };
        sharing.update(&viewer, id, &json!({ column: open })).merge().await?;
        say!("{} is open", self.resource)
    }
}
