use anyhow::{Context as _, Result};
use clap::{ArgGroup, Args};
use sharekit_core::{
    BatchChange, EditOutcome, ErrorKind, GroupId, Member, ResourceType, Revoke, RevokeMany, Rights,
    ShareChange, UserId, Viewer,
};

use super::{
    arguments::{ResourceArgs, ViewerArgs},
    preview,
};
use crate::{
    context::Context,
    terminal::{note, print_json, say, words},
    text::Expiry,
};

#[derive(Args)]
#[command(group = ArgGroup::new("member").required(true))]
struct Change {
    #[command(flatten)]
    resource: ResourceArgs,
    /// More ids, up to 1,000 in all. All of them change, or none does.
    #[arg(value_name = "MORE", allow_negative_numbers = true, conflicts_with = "dry_run")]
    more: Vec<String>,
    /// The user whose share changes
    #[arg(long, group = "member")]
    user: Option<UserId>,
    /// The group whose share changes; `:authenticated` is every user, and `:all` everyone
    #[arg(long, group = "member")]
    group: Option<GroupId>,
    /// A role; repeat it for more
    #[arg(long)]
    role: Vec<String>,
    /// A method name, or a whole `Class|method`; repeat it for more
    #[arg(long)]
    action: Vec<String>,
    /// Print what was gained and lost as JSON
    #[arg(long)]
    json: bool,
    /// Say who would gain and lose what, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Change {
    fn member(&self) -> Result<Member> {
        let (user, group) = (self.user.as_ref(), self.group.as_ref());
        user.map(Member::from).or(group.map(Member::from)).context("name a user or a group")
    }

    fn rights(&self) -> Rights {
        Rights::roles(&self.role).and(Rights::actions(&self.action))
    }

    fn report_preview(
        &self,
        kind: &ResourceType,
        viewer: &Viewer,
        outcome: &EditOutcome,
    ) -> Result<()> {
        if self.json { print_json(outcome) } else { preview::print(kind, viewer, outcome) }
    }

    /// All the ids, if there are several.
    fn batch(&self) -> Option<impl Iterator<Item = &String>> {
        (!self.more.is_empty()).then(|| [&self.resource.id].into_iter().chain(&self.more))
    }

    fn report_batch(&self, done: &BatchChange) -> Result<()> {
        let changed = words::count(done.changed.len(), "resource");
        match &done.batch {
            _ if self.json => print_json(done),
            Some(batch) => say!("{changed} changed, in batch {batch}"),
            None => say!("nothing changed"),
        }
    }

    fn report(&self, change: &ShareChange) -> Result<()> {
        if self.json {
            return print_json(change);
        }
        if change.is_empty() {
            return say!("nothing changed");
        }
        words::changes(&change.gained, &change.lost).iter().try_for_each(|line| say!("{line}"))
    }
}

#[derive(Args)]
#[command(group = ArgGroup::new("rights").args(["role", "action"]).required(true).multiple(true))]
pub struct Share {
    #[command(flatten)]
    change: Change,
    /// End the share at a time (2030-01-31T17:00:00Z), or after a while (7d)
    #[arg(long, value_name = "TIME")]
    expires: Option<Expiry>,
}

impl Share {
    pub async fn run(self, context: &Context) -> Result<()> {
        let change = &self.change;
        let (sharing, id) = change.resource.open(context).await?;
        let viewer = change.viewer.resolve(context).await?;
        let end = Expiry::resolve(self.expires, sharing.database()).await?;
        let member = change.member()?;
        if let Some(ids) = change.batch() {
            let grant = sharing.grant_many(&viewer, ids, member, change.rights());
            return change.report_batch(&grant.until(end).await?);
        }
        let grant = sharing.grant(&viewer, &id, &member, change.rights()).until(end);
        if change.dry_run {
            return change.report_preview(
                sharing.resource_type(),
                &viewer,
                &grant.preview().await?,
            );
        }
        change.report(&grant.await?)?;
        if let Some(user) = member.as_user().filter(|_| sharing.resource_type().tenant().is_some())
            && let Some(tenant) = sharing.shares(&viewer, &id).await?.tenant
            && !sharing.database().directory().viewer(user).await?.is(&Member::from(&tenant))
        {
            note(&format!("note: this gives {member} nothing unless they are in `{tenant}`"));
        }
        if end.is_some() {
            let permanent = sharing.shares(&viewer, id).await?.permanent;
            if let Some(entry) = permanent.iter().find(|entry| *entry.member() == member) {
                let held = words::methods(entry.actions());
                note(&format!("note: {member} also has {held} with no end; `unshare` takes that"));
            }
        }
        Ok(())
    }
}

#[derive(Args)]
#[command(after_help = "With no --role or --action, the whole share goes.")]
pub struct Unshare {
    #[command(flatten)]
    change: Change,
}

impl Unshare {
    pub async fn run(self, context: &Context) -> Result<()> {
        let change = &self.change;
        let (sharing, id) = change.resource.open(context).await?;
        let viewer = change.viewer.resolve(context).await?;
        let member = change.member()?;
        let only = Some(change.rights()).filter(|rights| *rights != Rights::default());
        if let Some(ids) = change.batch() {
            let revoke = sharing.revoke_many(&viewer, ids, member);
            return change.report_batch(&only.into_iter().fold(revoke, RevokeMany::only).await?);
        }
        let revoke = only.into_iter().fold(sharing.revoke(&viewer, &id, &member), Revoke::only);
        if change.dry_run {
            return change.report_preview(
                sharing.resource_type(),
                &viewer,
                &revoke.preview().await?,
            );
        }
        change.report(&revoke.await?)?;
        // Whoever dropped their own share may be unable to read what is left.
        let left = match sharing.shares(&viewer, id).await {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
            left => left?,
        };
        for entry in left.inherited.iter().filter(|entry| entry.member == member) {
            let parent = words::parent(entry.from_type.as_deref(), entry.from.as_ref());
            note(&format!(
                "note: {member} still has {} from {parent}",
                words::methods(&entry.actions)
            ));
        }
        Ok(())
    }
}
