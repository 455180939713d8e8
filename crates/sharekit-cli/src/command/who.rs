use anyhow::Result;
use clap::Args;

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
            let rights = words::rights(sharing.resource_type(), &entry.actions);
            let access = match (entry.owner, entry.inherited) {
                (true, _) => "owner".into(),
                (_, true) => format!("{rights} (inherited)"),
                _ => rights,
            };
            let (member, name) = (&entry.member, entry.name.clone().unwrap_or_default());
            [member.kind().into(), member.id().into(), name, access, words::time(entry.expires)]
        })
    }
}
