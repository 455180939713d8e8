//! The subcommands. Each is a variant of [`Command`], whose arguments have a `run`.

mod access_request;
mod archive;
pub mod arguments;
mod check;
mod doctor;
mod folder;
mod group;
mod history;
mod invitation;
mod link;
mod list;
mod maintenance;
mod migrate;
mod preview;
mod resource;
mod share;
mod sql;
mod token;
mod transfer;
mod user;
mod who;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::{config::Config, context::Context, demo, server};

/// Share resources, and see who has access, on PostgreSQL, MongoDB or SQLite.
#[derive(Parser)]
#[command(
    name = "sharekit",
    version,
    max_term_width = 100,
    after_help = "Exit status: 0 done or allowed, 1 denied or problems found, 2 any error."
)]
pub struct Cli {
    /// The database; its scheme (postgres, mongodb or sqlite) picks the backend
    #[arg(long, global = true, value_name = "URL", help_heading = "Global options")]
    #[arg(
        env = "SHAREKIT_DATABASE_URL",
        hide_env_values = true,
        default_value = "sqlite:sharekit.db"
    )]
    database: String,

    /// The configuration [default: sharekit.toml, if it is there]
    #[arg(long, global = true, value_name = "FILE", help_heading = "Global options")]
    #[arg(env = "SHAREKIT_CONFIG", hide_env_values = true)]
    config: Option<PathBuf>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Take a tour, on a throwaway SQLite database
    Demo(demo::Demo),
    #[command(flatten)]
    Configured(Box<Configured>),
}

/// The commands that read the configuration.
#[derive(Subcommand)]
enum Configured {
    /// Create or upgrade the schema
    Migrate(migrate::Migrate),
    /// Load users, groups and resources from JSON Lines, a JSON array or CSV
    Import(archive::Import),
    /// Write users, groups and resources as JSON Lines
    Export(archive::Export),
    /// List what a user owns or has been given
    List(list::List),
    /// Say whether a user may do an action
    Check(check::Check),
    /// Say why a user may or may not do an action
    Explain(check::Explain),
    /// Give a user or group roles or actions
    Share(share::Share),
    /// Take a user's or group's share away
    Unshare(share::Unshare),
    /// Show who has access to a resource
    Who(who::Who),
    /// Show a resource's changes, newest first
    History(history::History),
    /// Hand a resource, or all that a user owns, to another user
    Transfer(transfer::Transfer),
    /// Move a resource to another folder, parent or tenant
    Move(folder::Move),
    /// Stop or resume inheriting its parents' access
    Inherit(folder::Inherit),
    /// Create, list and revoke links
    #[command(subcommand)]
    Link(link::Link),
    /// Invite by e-mail, and list, withdraw and accept invitations
    #[command(subcommand)]
    Invitation(invitation::Invitation),
    /// Ask for access, and list and answer requests
    #[command(subcommand)]
    Request(access_request::Request),
    /// Create, change, list and delete groups
    #[command(subcommand)]
    Group(group::Group),
    /// Add, list and delete users
    #[command(subcommand)]
    User(user::User),
    /// Create a resource, and print its id
    Create(resource::Create),
    /// Print a resource as JSON
    Show(resource::Show),
    /// Delete a resource
    Delete(resource::Delete),
    /// Open a closed resource, such as one in the trash
    Restore(resource::Restore),
    /// Remove ended shares, links, invitations and requests, and old events
    Sweep(maintenance::Sweep),
    /// Give a role's new actions to everyone who holds the role
    ExtendRole(maintenance::ExtendRole),
    /// Find drift, orphans, and missing indexes or triggers
    Doctor(doctor::Doctor),
    /// Print grants or row-level security for PostgreSQL
    #[command(subcommand)]
    Sql(sql::Sql),
    /// Run the HTTP server
    Serve(server::Serve),
    /// Mint a token for development, signed with SHAREKIT_JWT_SECRET
    Token(token::Token),
}

impl Configured {
    async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Migrate(command) => command.run(context).await,
            Self::Import(command) => command.run(context).await,
            Self::Export(command) => command.run(context).await,
            Self::List(command) => command.run(context).await,
            Self::Check(command) => command.run(context).await,
            Self::Explain(command) => command.run(context).await,
            Self::Share(command) => command.run(context).await,
            Self::Unshare(command) => command.run(context).await,
            Self::Who(command) => command.run(context).await,
            Self::History(command) => command.run(context).await,
            Self::Transfer(command) => command.run(context).await,
            Self::Move(command) => command.run(context).await,
            Self::Inherit(command) => command.run(context).await,
            Self::Link(command) => command.run(context).await,
            Self::Invitation(command) => command.run(context).await,
            Self::Request(command) => command.run(context).await,
            Self::Group(command) => command.run(context).await,
            Self::User(command) => command.run(context).await,
            Self::Create(command) => command.run(context).await,
            Self::Show(command) => command.run(context).await,
            Self::Delete(command) => command.run(context).await,
            Self::Restore(command) => command.run(context).await,
            Self::Sweep(command) => command.run(context).await,
            Self::ExtendRole(command) => command.run(context).await,
            Self::Doctor(command) => command.run(context).await,
            Self::Sql(command) => command.run(context).await,
            Self::Serve(command) => command.run(context).await,
            Self::Token(command) => command.run(context),
        }
    }
}

impl Cli {
    pub async fn run(self) -> Result<()> {
        match self.command {
            Command::Demo(demo) => demo.run().await,
            Command::Configured(command) => {
                let config = Config::load(self.config.as_deref())?;
                let context = Context::new(config, self.database.parse()?);
                context.finish(Box::pin(command.run(&context)).await).await
            }
        }
    }
}
