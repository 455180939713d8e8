use anyhow::{Result, bail};
use clap::Args;
use sharekit_core::{Rights, UserId};

use super::{arguments::ViewerArgs, preview};
use crate::{
    context::Context,
    terminal::{note, say, words},
};

#[derive(Args)]
#[command(override_usage = "sharekit transfer <TYPE> <ID> --to <USER> [OPTIONS]\n       \
                            sharekit transfer [TYPE] --from <USER> --to <USER> [OPTIONS]")]
pub struct Transfer {
    /// The resource's type; with --from, the default is every type
    #[arg(value_name = "TYPE")]
    kind: Option<String>,
    /// The resource's id
    #[arg(allow_negative_numbers = true)]
    id: Option<String>,
    /// Transfer everything that this user, or `:fallback`, owns
    #[arg(long, value_name = "USER", conflicts_with = "id", value_parser = |id: &str| UserId::owner(id))]
    from: Option<UserId>,
    /// The new owner
    #[arg(long, value_name = "USER")]
    to: UserId,
    /// Leave the old owner a share with this role
    #[arg(long, value_name = "ROLE")]
    keep: Option<String>,
    /// Say who would gain and lose what, or with --from how many, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    viewer: ViewerArgs,
}

impl Transfer {
    pub async fn run(self, context: &Context) -> Result<()> {
        let directory = context.database().await?.directory();
        let is_new = directory.profiles(&[(&self.to).into()]).await?.is_empty();
        match (&self.kind, &self.id, &self.from) {
            (Some(kind), Some(id), None) => self.one(context, kind, id).await?,
            (_, None, Some(from)) => self.all(context, from).await?,
            _ => bail!("name a type and an id, or with `--from` the user whose resources all go"),
        }
        // An application need not register its users, so this may be no mistake.
        if is_new {
            note(&format!("note: user `{}` is new to the directory", self.to));
        }
        Ok(())
    }

    async fn one(&self, context: &Context, kind: &str, id: &str) -> Result<()> {
        let (sharing, viewer) = (context.sharing(kind).await?, self.viewer.resolve(context).await?);
        let keep = self.keep.as_ref().map(|role| Rights::roles([role]));
        let edit = sharing.edit_access(&viewer, id).owner(self.to.clone(), keep);
        if self.dry_run {
            return preview::print(sharing.resource_type(), &viewer, &edit.preview().await?);
        }
        edit.await?;
        say!("user `{}` owns {kind} `{id}`", self.to)
    }

    async fn all(&self, context: &Context, from: &UserId) -> Result<()> {
        let sharings = context.sharings(self.kind.as_deref()).await?;
        let viewer = self.viewer.resolve(context).await?;
        // Each type is its own transaction, so a role that one of them lacks is refused first.
        for sharing in &sharings {
            self.keep.iter().try_for_each(|role| sharing.resource_type().role(role).map(drop))?;
        }
        for sharing in &sharings {
            let transfer = sharing.transfer_all(&viewer, from.clone(), self.to.clone());
            let keep = self.keep.iter().map(|role| Rights::roles([role]));
            let transfer = keep.fold(transfer, |transfer, rights| transfer.keep(rights));
            let (moved, went) = match self.dry_run {
                true => (transfer.preview().await?, "would go"),
                false => (transfer.await?, "went"),
            };
            let (kind, moved) = (sharing.resource_type().name(), words::count(moved, "resource"));
            say!("{kind}: {moved} {went} to user `{}`", self.to)?;
        }
        Ok(())
    }
}
