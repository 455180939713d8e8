use anyhow::Result;
use clap::Args;
use sharekit_core::{GroupId, Groups, Member, UserId};

use super::With;
use crate::{
    command::arguments::PageArgs,
    terminal::{say, words::count},
};

#[derive(Args)]
#[group(required = true, multiple = true)]
pub struct MemberArgs {
    /// A user; repeat it for more
    #[arg(long)]
    user: Vec<UserId>,
    /// A group; repeat it for more
    #[arg(long)]
    group: Vec<GroupId>,
}

impl MemberArgs {
    pub fn members(self) -> impl Iterator<Item = Member> {
        self.user.into_iter().map(Member::from).chain(self.group.into_iter().map(Member::from))
    }
}

pub async fn list(With { id, rest: page }: With<PageArgs>, groups: Groups<'_>) -> Result<()> {
    let members = groups.members(&id).limit(page.limit).after(page.cursor()).await?;
    page.print(&members, ["kind", "id"], |member| [member.kind().into(), member.id().into()])
}

pub async fn add(With { id, rest }: With<MemberArgs>, groups: Groups<'_>) -> Result<()> {
    let added = groups.add_members(&id, rest.members()).await?;
    say!("added {} to group `{id}`", count(added, "member"))
}

pub async fn remove(With { id, rest }: With<MemberArgs>, groups: Groups<'_>) -> Result<()> {
    let removed = groups.remove_members(&id, rest.members()).await?;
    say!("removed {} from group `{id}`", count(removed, "member"))
}
