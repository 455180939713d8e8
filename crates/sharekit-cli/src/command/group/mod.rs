//! `sharekit group …`

mod attributes;
mod list;
mod members;

use anyhow::Result;
use attributes::Attributes;
use clap::{ArgGroup, Args, Subcommand};
use members::MemberArgs;
use sharekit_core::{GroupDraft, GroupId, GroupOwner, GroupRight, Groups, UserId};

use super::{
    arguments::{PageArgs, ViewerArgs},
    user,
};
use crate::{
    context::Context,
    terminal::{print_json, say},
};

#[derive(Subcommand)]
pub enum Group {
    /// Create a group, and print its id
    Create(WithViewer<Create>),
    /// Change a group's name or record
    Edit(WithViewer<Edit>),
    /// Print a group as JSON
    Show(WithViewer<One>),
    /// List groups, by member, owner, type or name
    List(WithViewer<list::List>),
    /// List a group's direct members
    Members(WithViewer<With<PageArgs>>),
    /// Put users or groups into a group
    Add(WithViewer<With<MemberArgs>>),
    /// Take users or groups out of a group
    Remove(WithViewer<With<MemberArgs>>),
    /// Give users or groups a right on a group, in place of any that they have
    Grant(WithViewer<With<Grant>>),
    /// Take users or groups off a group's ACL
    Revoke(WithViewer<With<MemberArgs>>),
    /// Hand a group to a user or a group
    Transfer(WithViewer<With<Heir>>),
    /// Delete a group, with its memberships and shares
    Delete(WithViewer<One>),
}

#[derive(Args)]
pub struct WithViewer<T: Args> {
    #[command(flatten)]
    args: T,
    #[command(flatten)]
    viewer: ViewerArgs,
}

#[derive(Args)]
pub struct One {
    /// The group's id
    id: GroupId,
}

#[derive(Args)]
pub struct With<T: Args> {
    /// The group's id
    id: GroupId,
    #[command(flatten)]
    rest: T,
}

#[derive(Args)]
pub struct Create {
    /// Its name
    name: String,
    /// Its id, which only the operator can choose [default: a new one]
    #[arg(long)]
    id: Option<GroupId>,
    /// Its owner [default: the viewer, or else root]
    #[arg(long, value_name = "USER")]
    owner: Option<GroupOwner>,
    /// A user to put in it; repeat it for more
    #[arg(long, value_name = "USER")]
    member: Vec<UserId>,
    #[command(flatten)]
    attributes: Attributes,
}

#[derive(Args)]
pub struct Edit {
    /// The group's id
    id: GroupId,
    /// Its new name
    #[arg(long)]
    name: Option<String>,
    /// Change it only if this is its version
    #[arg(long, value_name = "VERSION")]
    if_version: Option<u64>,
    #[command(flatten)]
    attributes: Attributes,
}

#[derive(Args)]
pub struct Grant {
    #[command(flatten)]
    who: MemberArgs,
    /// bag_read, bag_write or bag_delete
    #[arg(long)]
    right: GroupRight,
}

#[derive(Args)]
#[command(group = ArgGroup::new("heir").required(true))]
pub struct Heir {
    /// The new owner, who becomes a member, or root for the application
    #[arg(long, group = "heir", value_name = "USER")]
    to: Option<GroupOwner>,
    /// The group whose members get the owner's rights
    #[arg(long, group = "heir", value_name = "GROUP")]
    to_group: Option<GroupId>,
}

impl Group {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Create(command) => command.run(context, Create::run).await,
            Self::Edit(command) => command.run(context, Edit::run).await,
            Self::Show(command) => command.run(context, One::show).await,
            Self::List(command) => command.run(context, list::List::run).await,
            Self::Members(command) => command.run(context, members::list).await,
            Self::Add(command) => command.run(context, members::add).await,
            Self::Remove(command) => command.run(context, members::remove).await,
            Self::Grant(command) => command.run(context, grant).await,
            Self::Revoke(command) => command.run(context, revoke).await,
            Self::Transfer(command) => {
                if let Some(GroupOwner::User(heir)) = &command.args.rest.to {
                    user::require(&context.database().await?.directory(), heir).await?;
                }
                command.run(context, transfer).await
            }
            Self::Delete(command) => command.run(context, One::delete).await,
        }
    }
}

impl<T: Args> WithViewer<T> {
    async fn run(
        self,
        context: &Context,
        work: impl AsyncFnOnce(T, Groups<'_>) -> Result<()>,
    ) -> Result<()> {
        let (directory, viewer) =
            (context.database().await?.directory(), self.viewer.resolve(context).await?);
        work(self.args, directory.groups(&viewer)).await
    }
}

impl Create {
    async fn run(self, groups: Groups<'_>) -> Result<()> {
        let draft = match self.id {
            Some(id) => GroupDraft::with_id(id, self.name),
            None => GroupDraft::new(self.name),
        };
        let draft = self.owner.into_iter().fold(draft, GroupDraft::owner).members(self.member);
        say!("{}", groups.save(self.attributes.apply(draft)).await?.id)
    }
}

impl Edit {
    async fn run(self, groups: Groups<'_>) -> Result<()> {
        let draft = self.name.into_iter().fold(GroupDraft::edit(self.id), GroupDraft::name);
        let draft = self.if_version.into_iter().fold(draft, GroupDraft::if_version);
        save(groups, self.attributes.apply(draft)).await
    }
}

impl One {
    async fn show(self, groups: Groups<'_>) -> Result<()> {
        print_json(&groups.get(&self.id).await?)
    }

    async fn delete(self, groups: Groups<'_>) -> Result<()> {
        groups.delete(&self.id).await?;
        say!("deleted group `{}`", self.id)
    }
}

async fn grant(With { id, rest }: With<Grant>, groups: Groups<'_>) -> Result<()> {
    let set = |draft: GroupDraft, who| draft.right(who, rest.right);
    save(groups, rest.who.members().fold(GroupDraft::edit(id), set)).await
}

async fn revoke(With { id, rest }: With<MemberArgs>, groups: Groups<'_>) -> Result<()> {
    save(groups, rest.members().fold(GroupDraft::edit(id), |draft, who| draft.right(who, None)))
        .await
}

async fn transfer(With { id, rest }: With<Heir>, groups: Groups<'_>) -> Result<()> {
    let heir = rest.to.or(rest.to_group.map(GroupOwner::from));
    let group = groups.save(heir.into_iter().fold(GroupDraft::edit(id), GroupDraft::owner)).await?;
    say!("group `{}` belongs to `{}`", group.id, group.record.owner.id())
}

async fn save(groups: Groups<'_>, draft: GroupDraft) -> Result<()> {
    let group = groups.save(draft).await?;
    say!("group `{}` is at version {}", group.id, group.record.version)
}
