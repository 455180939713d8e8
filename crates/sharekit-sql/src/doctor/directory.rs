//! The application's own tables of users and groups.

use sharekit_core::{
    ProblemKind, ResourceType, Result,
    storage::{Mode, Whose},
};

use super::{
    Doctor,
    orphans::{Faulty, Remedy},
};
use crate::objects::Inventory;

impl Doctor<'_> {
    /// Reports what `migrate` has to do for the tables. Returns whether it can.
    pub(super) async fn examine_triggers_of_sources(&mut self) -> Result<bool> {
        let mut session = self.backend.open(Mode::Read).await?;
        if session.places().directory.is_empty() {
            return Ok(true);
        }
        let sources = match session.inspect_sources().await {
            Ok(sources) => sources,
            Err(error) => return self.found_unusable(error).map(|()| false),
        };
        let recorded = session.recorded_directory().await?;
        if recorded.tables != session.places().directory {
            let message = "the directory has changed since it was migrated: run `migrate`";
            self.found.one(ProblemKind::NotReady, Whose::Application, message);
            return Ok(false);
        }
        let inventory = Inventory::read(&mut session).await?;
        let parts = session.directory_parts(&sources, &inventory, &[]).await?;
        drop(session);
        let faults =
            parts.iter().filter_map(|it| Some(format!("{} {}", it.object, it.state.fault()?)));
        let missed = recorded
            .missed_writes
            .then(|| "the directory's triggers could not follow a write".into());
        for fault in faults.chain(missed) {
            self.found.one(ProblemKind::Schema, Whose::Sharekit, &fault);
        }
        if recorded.has_unsettled {
            let message =
                "deleted users or groups still have shares, which a trigger could not remove";
            self.found.one(ProblemKind::Orphan, Whose::Sharekit, message);
            if self.repair {
                self.backend.settle_departures().await?;
            }
        }
        let is_broken = recorded.missed_writes || parts.iter().any(|part| part.is_broken());
        Ok(self.repair || !(is_broken || recorded.has_reused))
    }

    /// Finds what is stored about members that the tables lack, or that they alone decide.
    pub(super) async fn examine_sources(&mut self) -> Result<()> {
        let mut session = self.backend.open(Mode::Read).await?;
        let (words, places) = (session.words, session.places());
        let Some(sources) = session.sources().await? else { return Ok(()) };
        drop(session);
        let mut checks = Vec::new();
        for source in sources.iter() {
            let (table, prefix) = (&source.place, &source.declared.prefix);
            checks.push(Faulty {
                kind: ProblemKind::Orphan,
                message: format!(
                    "ids that have no row in `{table}`, and whose shares a new row may get (delete them through sharekit)"
                ),
                table: places.prefixed(source.home()),
                example: "CAST(x.id AS TEXT)".into(),
                condition: sources.lacks(source, "x.id"),
                remedy: Remedy::None,
            });
            checks.extend(source.declared.is_group.then(|| Faulty {
                kind: ProblemKind::Orphan,
                message: format!("memberships that sharekit stored in groups of `{table}`, and that count no longer"),
                table: "sharekit_memberships".into(),
                example: "CAST(x.group_id AS TEXT)".into(),
                condition: format!("substr(x.group_id, 1, {}) = '{prefix}'", prefix.len()),
                remedy: Remedy::Delete,
            }));
        }
        self.examine_rows(words, checks).await
    }

    /// The triggers know only of the owners whose delete they saw.
    pub(super) async fn examine_owners(&mut self, kind: &ResourceType) -> Result<()> {
        let mut session = self.backend.open(Mode::Read).await?;
        let (words, sources) = (session.words, session.sources().await?);
        drop(session);
        let check = sources.as_ref().and_then(|sources| {
            let users = sources.users()?;
            Some(Faulty {
                kind: ProblemKind::Orphan,
                message: format!(
                    "owners of `{}` who have no row in `{}`, and whose resources a new user with that key would own",
                    kind.name(),
                    users.place
                ),
                table: format!("sharekit_{}_nodes", kind.name()),
                example: "x.owner".into(),
                condition: sources.lacks(users, "x.owner"),
                remedy: Remedy::None,
            })
        });
        self.examine_rows(words, Vec::from_iter(check)).await
    }
}
