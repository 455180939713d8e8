use anyhow::Result;
use clap::Args;
use serde_json::json;
use sharekit_core::{Filter, GroupId, Item, Listing, UserId};

use super::arguments::{PageArgs, ViewerArgs};
use crate::{
    context::Context,
    terminal::{print_json, say, words},
};

/// Letters of a resource's data that fit in a table.
const DATA_WIDTH: usize = 60;

#[derive(Args)]
pub struct List {
    /// The resources' type
    #[arg(value_name = "TYPE")]
    kind: String,
    /// List by this action [default: the type's `get` guard]
    #[arg(long)]
    action: Option<String>,
    /// List what the viewer holds any action on
    #[arg(long, conflicts_with = "action")]
    any_action: bool,
    /// owner, shared, owner_and_shared, shared_by_me, protected, public or all
    #[arg(long, default_value_t)]
    filter: Filter,
    /// Only this folder's children
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    parent: Option<String>,
    /// Leave out what is inside a folder that the viewer has
    #[arg(long)]
    topmost: bool,
    /// List only what is closed, such as the trash
    #[arg(long)]
    closed: bool,
    /// Only what this user, or `:fallback`, owns
    #[arg(long, value_name = "USER", value_parser = |id: &str| UserId::owner(id))]
    owner: Option<UserId>,
    /// Only what was created in this group's scope
    #[arg(long, value_name = "GROUP")]
    scope: Option<GroupId>,
    /// Print how many there are on all pages
    #[arg(long, conflicts_with_all = ["limit", "after"])]
    count: bool,
    #[command(flatten)]
    page: PageArgs,
    #[command(flatten)]
    viewer: ViewerArgs,
    /// List every resource, as the operator
    #[arg(long, conflicts_with = "ViewerArgs", help_heading = "Viewer")]
    operator: bool,
}

impl List {
    pub async fn run(self, context: &Context) -> Result<()> {
        let sharing = context.sharing(&self.kind).await?;
        let viewer = match self.operator {
            true => self.viewer.resolve(context).await?,
            false => self.viewer.require(context).await?,
        };
        let mut listing = sharing.list(&viewer).filter(self.filter);
        listing = self.action.into_iter().fold(listing, Listing::action);
        listing = self.parent.into_iter().fold(listing, Listing::children_of);
        listing = self.owner.into_iter().fold(listing, Listing::owned_by);
        listing = self.scope.into_iter().fold(listing, Listing::in_scope);
        if self.any_action {
            listing = listing.any_action();
        }
        if self.topmost {
            listing = listing.topmost();
        }
        if self.closed {
            listing = listing.closed();
        }
        if self.count {
            let count = listing.count().await?;
            return if self.page.json {
                print_json(&json!({ "count": count }))
            } else {
                say!("{count}")
            };
        }
        let page = listing.limit(self.page.limit).after(self.page.cursor()).items().await?;
        self.page.print(&page, ["id", "owner", "modified", "access", "data"], |item| {
            let owner = item.owner.as_ref().map(|owner| &owner.user_id);
            // With `owner_rights`, an owner may have less.
            let has_all = item.actions.len() == sharing.resource_type().actions().len();
            let access = match has_all && owner.is_some() && owner == viewer.user_id() {
                true => "owner".into(),
                false => words::rights(sharing.resource_type(), &item.actions),
            };
            let owner = owner.map(String::from).unwrap_or_default();
            [item.id.to_string(), owner, words::time(item.modified), access, summary(item)]
        })
    }
}

fn summary(item: &Item) -> String {
    let data = json!(item.data).to_string();
    if data.chars().count() <= DATA_WIDTH {
        return data;
    }
    data.chars().take(DATA_WIDTH - 1).chain(['…']).collect()
}
