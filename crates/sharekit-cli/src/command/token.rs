use std::time::Duration;

use anyhow::Result;
use clap::Args;
use sharekit_core::{GroupId, UserId, Viewer};

use crate::{
    context::Context,
    server::{Claims, mint},
    terminal::say,
    text::parse_duration,
};

#[derive(Args)]
pub struct Token {
    /// The user whom it signs in
    #[arg(long)]
    user: UserId,
    /// Their display name
    #[arg(long)]
    name: Option<String>,
    /// A group that they are in, besides the directory's; repeat it for more
    #[arg(long)]
    group: Vec<GroupId>,
    /// Make them an administrator
    #[arg(long)]
    admin: bool,
    /// How long it lasts
    #[arg(long, value_name = "LENGTH", default_value = "1h", value_parser = parse_duration)]
    expires: Duration,
}

impl Token {
    pub fn run(self, context: &Context) -> Result<()> {
        // The server would refuse a name that a viewer cannot have.
        self.name.iter().try_fold(Viewer::anonymous(), Viewer::with_name)?;
        let claims = Claims {
            sub: self.user.into(),
            name: self.name,
            groups: Some(self.group.iter().map(String::from).collect())
                .filter(|_| !self.group.is_empty()),
            admin: self.admin.then_some(true),
        };
        say!("{}", mint(&context.config.server.jwt, &claims, self.expires)?)
    }
}
