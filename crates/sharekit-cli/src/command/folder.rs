use std::collections::BTreeSet;

use anyhow::{Result, bail};
use clap::{ArgGroup, Args};
use serde_json::Value;
use sharekit::text::nearest;
use sharekit_core::{Data, ResourceId, Sharing, Viewer};

use super::{
    arguments::{ResourceArgs, ViewerArgs},
    preview::Relocation,
};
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
    /// Set a parent's or the tenant's column, or with no KEY clear it; repeat it for more
    #[arg(long, value_name = "COLUMN=KEY", group = "destination", value_parser = assignment)]
    #[arg(conflicts_with_all = ["dry_run", "keep_access"])]
    set: Vec<(String, String)>,
    #[command(flatten)]
    relocation: Relocation,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Move {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let done = match &self.parent {
            None if !self.top => {
                let data = self.columns(&sharing, &viewer, &id).await?;
                sharing.update(&viewer, id, &data).merge().await?;
                return say!("{} is moved", self.resource);
            }
            Some(folder) => format!("{} is in folder `{folder}`", self.resource),
            None => format!("{} is in no folder", self.resource),
        };
        let edit =
            sharing.edit_access(&viewer, id).parent(self.parent.as_ref().map(ResourceId::from));
        self.relocation.run(sharing.resource_type(), &viewer, edit, &done).await
    }

    /// A key stays text in a column that has text, and is otherwise a number if it looks like one.
    async fn columns(&self, sharing: &Sharing, viewer: &Viewer, id: &ResourceId) -> Result<Data> {
        let kind = sharing.resource_type();
        let parents = kind.parent_columns().map(|(column, _)| column);
        let known = BTreeSet::from_iter(parents.chain(kind.tenant().map(|(column, _)| column)));
        if let Some((column, _)) = self.set.iter().find(|(it, _)| !known.contains(it.as_str())) {
            let advice = nearest(column, known).map(|name| format!("; the nearest is `{name}`"));
            let (name, advice) = (kind.name(), advice.unwrap_or_default());
            bail!("`{column}` is no parent's or tenant's column of type `{name}`{advice}");
        }
        let stored = sharing.retrieve(viewer, id).await?.data;
        let value = |column: &str, key: &str| match key.parse::<i64>() {
            _ if key.is_empty() => Value::Null,
            Ok(number)
                if number.to_string() == key
                    && !stored.get(column).is_some_and(Value::is_string) =>
            {
                number.into()
            }
            _ => key.into(),
        };
        Ok(self.set.iter().map(|(column, key)| (column.clone(), value(column, key))).collect())
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (column, key) =
        text.split_once('=').ok_or("write it as COLUMN=KEY, such as project_id=7")?;
    Ok((column.into(), key.into()))
}

#[derive(Args)]
#[command(group = ArgGroup::new("choice").required(true))]
pub struct Inherit {
    #[command(flatten)]
    resource: ResourceArgs,
    /// Keep its parents' access out
    #[arg(long, group = "choice")]
    stop: bool,
    /// Let its parents' access in again
    #[arg(long, group = "choice")]
    resume: bool,
    #[command(flatten)]
    relocation: Relocation,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Inherit {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let state = if self.resume { "inherits" } else { "does not inherit" };
        let edit = sharing.edit_access(&viewer, id).inherits(self.resume);
        let done = format!("{} {state}", self.resource);
        self.relocation.run(sharing.resource_type(), &viewer, edit, &done).await
    }
}
