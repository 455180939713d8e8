use anyhow::Result;
use clap::Args;
use sharekit_core::{GroupId, GroupListing, GroupOwner, GroupType, Groups, UserId};

use crate::command::arguments::PageArgs;

#[derive(Args)]
pub struct List {
    /// Only groups that this user is directly in
    #[arg(long, value_name = "USER")]
    member: Option<UserId>,
    /// Only groups that this group is directly in
    #[arg(long, value_name = "GROUP", conflicts_with = "member")]
    member_group: Option<GroupId>,
    /// Only groups that this user or root owns, or with :fallback, whose owner was deleted
    #[arg(long, value_name = "USER")]
    owner: Option<GroupOwner>,
    /// Only groups that this group owns
    #[arg(long, value_name = "GROUP", conflicts_with = "owner")]
    owner_group: Option<GroupId>,
    /// Only groups of this type: regular, system or custom-…
    #[arg(long = "type", value_name = "TYPE")]
    group_type: Option<GroupType>,
    /// Only the group with exactly this name
    #[arg(long)]
    name: Option<String>,
    /// Only the group with this reference
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// Only groups whose name or display names have words that start with these
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    #[command(flatten)]
    page: PageArgs,
}

impl List {
    pub async fn run(self, groups: Groups<'_>) -> Result<()> {
        let mut listing = groups.list().limit(self.page.limit).after(self.page.cursor());
        listing = self.member.into_iter().fold(listing, GroupListing::with_member);
        listing = self.member_group.into_iter().fold(listing, GroupListing::with_member);
        listing = self.owner.into_iter().fold(listing, GroupListing::owned_by);
        listing = self.owner_group.into_iter().fold(listing, GroupListing::owned_by);
        listing = self.group_type.into_iter().fold(listing, GroupListing::of_type);
        listing = self.name.into_iter().fold(listing, GroupListing::named);
        listing = self.reference.into_iter().fold(listing, GroupListing::with_reference);
        listing = self.search.into_iter().fold(listing, GroupListing::search);
        self.page.print(&listing.await?, ["id", "name", "type", "owner"], |group| {
            let record = &group.record;
            [
                group.id.to_string(),
                group.name.clone(),
                record.group_type.to_string(),
                record.owner.id().into(),
            ]
        })
    }
}
