use std::io::{self, Write};

use anyhow::Result;
use clap::Subcommand;
use sharekit_postgres::Grantee;

use crate::context::Context;

#[derive(Subcommand)]
pub enum Sql {
    /// Print the grants that an application's role needs
    Grants {
        /// The database role
        #[arg(long, value_name = "ROLE")]
        role: String,
        /// Only for its own statements and the SQL functions, not for sharekit's calls
        #[arg(long)]
        sql_only: bool,
    },
    /// Print row-level security for a type's table
    Policies {
        /// The resource type
        #[arg(value_name = "TYPE")]
        kind: String,
    },
}

impl Sql {
    pub async fn run(self, context: &Context) -> Result<()> {
        let postgres = context.postgres().await?;
        let script = match self {
            Self::Grants { role, sql_only } => {
                let grantee = Grantee { role: &role, is_sql_only: sql_only };
                postgres.grants(grantee, &context.resource_types().await?)?
            }
            Self::Policies { kind } => {
                postgres.policies(context.sharing(&kind).await?.resource_type())?
            }
        };
        Ok(io::stdout().write_all(script.as_bytes())?)
    }
}
