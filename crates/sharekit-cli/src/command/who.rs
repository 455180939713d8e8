use anyhow::Result;
use clap::Args;
use sharekit_core::{AccessEntry, Action, Ancestor, ResourceType};

use super::arguments::{PageArgs, ResourceArgs, ViewerArgs};
use crate::{context::Context, terminal::words};

#[derive(Args)]
pub struct Who {
    #[command(flatten)]
    resource: ResourceArgs,
    /// Show the users in each group, in place of the group
    #[arg(long)]
    expand: bool,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Who {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let who = sharing.who(&viewer, id).limit(self.page.limit).after(self.page.cursor());
        let page = if self.expand { who.expand_groups() } else { who }.await?;
        self.page.print(&page, ["kind", "id", "name", "access", "until"], |entry| {
            let rights = rights(sharing.resource_type(), entry);
            let access = match (entry.owner, entry.inherited, parents(&self.resource.kind, entry)) {
                (true, ..) => "owner".into(),
                (_, true, Some(parents)) => format!("{rights} (from {parents})"),
                (_, false, Some(parents)) => format!("{rights} (partly from {parents})"),
                (_, true, None) => format!("{rights} (inherited)"),
                (_, false, None) => rights,
            };
            let (member, name) = (&entry.member, entry.name.clone().unwrap_or_default());
            [member.kind().into(), member.id().into(), name, access, words::time(entry.expires)]
        })
    }
}

/// The parents that it comes from, if one is of another type.
fn parents(kind: &str, entry: &AccessEntry) -> Option<String> {
    let named = entry.from.iter().map(|Ancestor { resource_type, id, .. }| {
        words::parent(Some(resource_type.as_str()).filter(|name| *name != kind), id.as_ref())
    });
    let has_other_type = entry.from.iter().any(|parent| parent.resource_type != kind);
    has_other_type.then(|| Vec::from_iter(named).join(", "))
}

/// What lasts longest, and then whatever ends sooner.
fn rights(kind: &ResourceType, entry: &AccessEntry) -> String {
    let end = |action: &Action| entry.ends.get(action).copied();
    let (lasting, sooner): (Vec<_>, Vec<_>) =
        entry.actions.iter().partition(|action| end(action) == entry.expires);
    let sooner = sooner.into_iter().map(|it| format!("; {}{}", it.method(), words::until(end(it))));
    words::rights(kind, lasting) + &String::from_iter(sooner)
}
