//! The measurements. Each checks its contenders' answers before it times them.

mod application;
mod checking;
mod delay;
mod folders;
mod functions;
mod growth;
mod import;
mod listing;
mod orders;
mod pages;
mod server;
mod sync;
mod tenants;
mod trees;
mod writing;

use std::fmt::{self, Debug};

use anyhow::{Result, bail};
use clap::ValueEnum;
pub use listing::first_page;
use serde::{Deserialize, Serialize};

use crate::{bench::Bench, report::Figures};

pub const SHAREKIT: &str = "sharekit";
pub const FLOOR: &str = "the floor";

#[derive(Clone, Copy, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// `sharekit import` against the database's bulk load; it always loads anew
    Import,
    /// What `--delay` really adds; it runs with that option, and only then
    Delay,
    /// Pages against an unfiltered one, and resolving a viewer's groups
    Pages,
    /// Pages against hand-written queries
    Listing,
    /// Pages against those of a tenth of the data
    Growth,
    /// Pages and checks with folders and expiry, against without
    Folders,
    /// Pages, checks and a new administrator with organizations and projects, against flat data
    Tenants,
    /// Pages in other orders and by an indexed action, against a plain page
    Orders,
    /// Checks against one row by key
    Check,
    /// `topmost` and `Filter::Shared`, as a drive grows to a tenth of the resources
    Drive,
    /// Sharing that drive and smaller folders, against a single resource
    Share,
    /// Moving that drive
    Move,
    /// 200 members on a folder that is a fifth of its size
    Members,
    /// Replacing shares, updating the sort key, and eight writers
    Write,
    /// The application's own statements on PostgreSQL, against no sharekit
    Application,
    /// The SQL functions against the library, and the printed policies against none
    Functions,
    /// An idle poll and a pull, as the database grows
    Sync,
    /// The server's memory with 256 busy connections
    Server,
}

impl Part {
    pub async fn measure(self, bench: &Bench<'_>) -> Result<Figures> {
        match self {
            Self::Import => import::against_bulk_load(bench).await,
            Self::Delay => delay::of_a_round_trip(bench).await,
            Self::Pages => pages::against_floor(bench).await,
            Self::Listing => listing::against_baselines(bench).await,
            Self::Growth => growth::of_pages(bench).await,
            Self::Folders => {
                Ok(folders::against_plain(bench).await?.and(checking::with_folders(bench).await?))
            }
            Self::Tenants => tenants::against_flat(bench).await,
            Self::Orders => orders::against_plain(bench).await,
            Self::Check => checking::against_floor(bench).await,
            Self::Drive => growth::of_a_drive(bench).await,
            Self::Share => trees::sharing(bench).await,
            Self::Move => trees::moving(bench).await,
            Self::Members => trees::crowding(bench).await,
            Self::Write => writing::on_resources(bench).await,
            Self::Application => application::against_no_sharekit(bench).await,
            Self::Functions => functions::against_library(bench).await,
            Self::Sync => sync::as_data_grows(bench).await,
            Self::Server => server::under_load(bench).await,
        }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Stops the run unless a contender gave the answer that the generator works out.
fn require_same<T: Debug + PartialEq>(contender: &str, given: &[T], right: &[T]) -> Result<()> {
    let differs = |place: &usize| given.get(*place) != right.get(*place);
    if let Some(place) = (0..given.len().max(right.len())).find(differs) {
        let (given, right) = (given.get(place), right.get(place));
        bail!("{contender} answered {given:?} in place {place}, instead of {right:?}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::require_same;

    #[test]
    fn a_short_long_or_reordered_answer_stops_the_run() {
        assert!(require_same("it", &[1, 2], &[1, 2]).is_ok());
        for wrong in [&[1][..], &[1, 2, 3], &[2, 1]] {
            assert!(require_same("it", wrong, &[1, 2]).is_err(), "{wrong:?}");
        }
    }
}
