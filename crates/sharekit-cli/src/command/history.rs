use anyhow::Result;
use clap::Args;
use serde_json::json;
use sharekit_core::Event;

use super::arguments::{PageArgs, ResourceArgs, ViewerArgs};
use crate::{context::Context, terminal::words};

#[derive(Args)]
pub struct History {
    #[command(flatten)]
    resource: ResourceArgs,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl History {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (sharing, id) = self.resource.open(context).await?;
        let viewer = self.viewer.resolve(context).await?;
        let page =
            sharing.history(&viewer, id).limit(self.page.limit).after(self.page.cursor()).await?;
        self.page.print(&page, ["when", "by", "event", "change"], |event| {
            let actor = match (&event.actor, &event.service) {
                (Some(user), Some(service)) => format!("{user} (by service {service})"),
                (None, Some(service)) => format!("service {service}"),
                (user, None) => user.as_ref().map(String::from).unwrap_or_default(),
            };
            let kind = json!(event.kind).as_str().unwrap_or_default().to_owned();
            [words::time(event.at), actor, kind, details(event).join("; ")]
        })
    }
}

fn details(event: &Event) -> Vec<String> {
    let owner = event
        .owner
        .iter()
        .filter_map(|owner| owner.to.as_ref())
        .map(|to| format!("owned by `{to}`"));
    let place = event.parent.iter().map(|step| match &step.to {
        _ if step.from == step.to && step.inherits => "inherits".into(),
        _ if step.from == step.to => "does not inherit".into(),
        Some(folder) => format!("into folder `{folder}`"),
        None => "out of its folder".into(),
    });
    let links = event.links.iter().map(|link| format!("link {link}"));
    let pending = event.pending.iter().map(|it| match &it.user {
        Some(user) => format!("{}, from user `{user}`", it.role),
        None => it.role.clone(),
    });
    let changes = words::changes(&event.gained, &event.lost);
    let batch = event.batch.iter().map(|batch| format!("batch {} of {}", batch.id, batch.size));
    owner.chain(place).chain(links).chain(pending).chain(changes).chain(batch).collect()
}
