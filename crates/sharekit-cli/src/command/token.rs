use std::time::Duration;

use anyhow::Result;
use clap::Args;
use sharekit_core::{GroupId, SignIn, UserId, UserType, Viewer};

use crate::{
    context::Context,
    server::{Claims, mint},
    terminal::say,
    text::parse_duration,
};

#[derive(Args)]
pub struct Token {
    /// The user whom it signs in, or one of the server's `services`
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
    /// Their type: regular, self-registered, email, collection, anonymous or system
    #[arg(long, value_name = "TYPE")]
    user_type: Option<UserType>,
    /// How they signed in, such as sso
    #[arg(long, value_name = "METHOD")]
    auth_method: Option<String>,
    /// A group of theirs at the identity provider, for sign-on maps; repeat it for more
    #[arg(long, value_name = "NAME", requires = "auth_method")]
    provider_group: Vec<String>,
    /// How long it lasts
    #[arg(long, value_name = "LENGTH", default_value = "1h", value_parser = parse_duration)]
    expires: Duration,
}

impl Token {
    pub fn run(self, context: &Context) -> Result<()> {
        // The server would refuse a name that a viewer cannot have.
        self.name.iter().try_fold(Viewer::anonymous(), Viewer::with_name)?;
        let claims = Claims {
            user: self.user.into(),
            name: self.name,
            groups: Some(self.group.iter().map(String::from).collect())
                .filter(|_| !self.group.is_empty()),
            admin: self.admin.then_some(true),
            user_type: self.user_type,
            auth_method: self.auth_method,
            provider_groups: Some(self.provider_group).filter(|names| !names.is_empty()),
        };
        claims.viewer(SignIn::new())?;
        say!("{}", mint(&context.config.server.jwt, &claims, self.expires)?)
    }
}
