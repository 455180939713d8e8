//! The arguments that several commands take.

use std::net::IpAddr;

use anyhow::{Result, bail};
use clap::Args;
use serde::Serialize;
use sharekit_core::{Cursor, GroupId, Page, ResourceId, Sharing, SignIn, UserId, UserType, Viewer};

use crate::{
    context::Context,
    terminal::{self, Table},
};

#[derive(Args)]
pub struct ResourceArgs {
    /// The resource's type
    #[arg(value_name = "TYPE")]
    pub kind: String,
    /// The resource's id
    #[arg(allow_negative_numbers = true)]
    pub id: String,
}

impl ResourceArgs {
    pub async fn open(&self, context: &Context) -> Result<(Sharing, ResourceId)> {
        Ok((context.sharing(&self.kind).await?, self.id.as_str().into()))
    }
}

impl std::fmt::Display for ResourceArgs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} `{}`", self.kind, self.id)
    }
}

#[derive(Args)]
pub struct ViewerArgs {
    /// Act as this user, with their groups from the directory
    #[arg(long = "as", value_name = "USER", help_heading = "Viewer")]
    viewer: Option<UserId>,
    /// Count the user as in this group too
    #[arg(long, value_name = "GROUP", requires = "viewer", help_heading = "Viewer")]
    in_group: Vec<GroupId>,
    /// The user's type: regular, self-registered, email, collection, anonymous or system
    #[arg(long, value_name = "TYPE", requires = "viewer", help_heading = "Viewer")]
    user_type: Option<UserType>,
    /// How the user signed in, such as sso. It makes and drops no automatic membership.
    #[arg(long, value_name = "METHOD", requires = "viewer", help_heading = "Viewer")]
    auth_method: Option<String>,
    /// The address that the viewer connects from [default: unknown]
    #[arg(long, help_heading = "Viewer")]
    address: Option<IpAddr>,
    /// Act as a visitor who has not signed in
    #[arg(long, conflicts_with = "viewer", help_heading = "Viewer")]
    anonymous: bool,
    /// Present a link's token
    #[arg(long = "link", value_name = "TOKEN", help_heading = "Viewer")]
    link_token: Option<String>,
}

impl ViewerArgs {
    pub fn is_given(&self) -> bool {
        self.viewer.is_some() || self.anonymous || self.link_token.is_some()
    }

    /// The viewer, or the operator if none is given.
    pub async fn resolve(&self, context: &Context) -> Result<Viewer> {
        if !self.is_given() {
            if self.address.is_some() {
                bail!("`--address` needs `--as USER` or `--anonymous`");
            }
            return Ok(Viewer::operator());
        }
        context.note_viewer();
        let sign_in = context.config.network.sign_in_from(self.address);
        let sign_in = self.user_type.into_iter().fold(sign_in, SignIn::user_type);
        let viewer = match &self.viewer {
            Some(user) => {
                let viewer = Viewer::user(user)?
                    .with_sign_in(sign_in.clone())?
                    .with_groups(&self.in_group)?;
                let viewer = context.database().await?.directory().resolve(viewer).await?;
                viewer.with_sign_in(self.auth_method.iter().fold(sign_in, SignIn::method))?
            }
            None => Viewer::anonymous().with_sign_in(sign_in)?,
        };
        Ok(self.link_token.iter().fold(viewer, |viewer, token| viewer.with_link(token)))
    }

    /// The viewer of a question. The operator may do everything, so a forgotten `--as` must not
    /// read as "allowed".
    pub async fn require(&self, context: &Context) -> Result<Viewer> {
        if !self.is_given() {
            bail!("say who is asking, with `--as USER` or `--anonymous`");
        }
        self.resolve(context).await
    }
}

/// For a list of something that one resource has.
#[derive(Args)]
pub struct ListArgs {
    #[command(flatten)]
    pub resource: ResourceArgs,
    /// Print {"items": [...]}
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub viewer: ViewerArgs,
}

impl ListArgs {
    /// Prints the items as JSON, or as a table with one `row` for each.
    pub fn print<T: Serialize, const COLUMNS: usize>(
        &self,
        items: Vec<T>,
        heading: [&str; COLUMNS],
        row: impl Fn(T) -> [String; COLUMNS],
    ) -> Result<()> {
        if self.json {
            return terminal::print_json(&serde_json::json!({ "items": items }));
        }
        let mut table = Table::new(heading);
        items.into_iter().for_each(|item| table.row(row(item)));
        table.print()
    }
}

#[derive(Args)]
pub struct PageArgs {
    /// The most to show, up to 1,000
    #[arg(long, value_name = "N", default_value_t = 50)]
    pub limit: usize,
    /// Start after an earlier page
    #[arg(long, value_name = "CURSOR", allow_hyphen_values = true)]
    after: Option<String>,
    /// Print {"items": [...], "next": CURSOR or null}
    #[arg(long)]
    pub json: bool,
}

impl PageArgs {
    pub fn cursor(&self) -> Option<Cursor> {
        self.after.clone().map(Cursor::from)
    }

    /// Prints the page as JSON, or as a table with one `row` for each item.
    pub fn print<T: Serialize, const COLUMNS: usize>(
        &self,
        page: &Page<T>,
        heading: [&str; COLUMNS],
        row: impl Fn(&T) -> [String; COLUMNS],
    ) -> Result<()> {
        if self.json {
            return terminal::print_json(page);
        }
        let mut table = Table::new(heading);
        page.items.iter().for_each(|item| table.row(row(item)));
        table.print()?;
        if let Some(next) = &page.next {
            terminal::note(&format!("there is more: add --after {next}"));
        }
        Ok(())
    }
}
