//! The two passes of an import: the check, and the writes that it plans.

use std::{collections::BTreeMap, sync::Arc};

use anyhow::{Context as _, Result};
use sharekit_core::{
    ResourceType,
    storage::{Mode, Session},
};

use super::{
    bookmark::{self, Bookmarks},
    directory,
    group::{self, Claims},
    line::{Line, LineNumber, Stage},
    nesting::Nesting,
    report::{Meter, Report, Step, Watcher},
    resource::Resources,
    roster::Roster,
    source::{Batches, Source},
    sync::{self, SyncDocuments},
};
use crate::Sharekit;

/// What the check has learnt about the input.
pub struct Plan {
    /// For each line, by its number.
    stages: Vec<Stage>,
    roster: Roster,
    nesting: Nesting,
    claims: Claims,
    resources: Resources,
    bookmarks: Bookmarks,
    sync: SyncDocuments,
}

impl Plan {
    pub(super) async fn check(
        kit: &Sharekit,
        types: Vec<ResourceType>,
        source: &Source,
        watcher: &Watcher,
    ) -> Result<(Self, Report)> {
        let mut plan = Self {
            stages: Vec::new(),
            roster: Roster::default(),
            nesting: Nesting::default(),
            claims: Claims::default(),
            resources: Resources::new(types, kit.driver().is_mongodb()),
            bookmarks: Bookmarks::default(),
            sync: SyncDocuments::new(kit)?,
        };
        let mut report = Report { warnings: source.warnings(), ..Report::default() };
        let meter = Meter::new(watcher, Step::Checking, Some(source.bytes()));
        let session = &mut *kit.database().session(Mode::Read).await?;
        let mut batches = source.read(|_| true)?;
        while let Some(batch) = batches.next().await? {
            for (number, line) in batch.lines {
                let checked = plan.check_line(session, number, line, &mut report).await;
                let stage = checked.with_context(|| format!("line {number}"))?;
                plan.stages.resize(number as usize, Stage::Never);
                plan.stages.push(stage);
            }
            meter.advance(batch.bytes);
        }
        plan.roster.check(session).await?;
        plan.nesting.check(session).await?;
        plan.resources.check(session, &mut plan.stages).await?;
        plan.bookmarks.check(session).await?;
        report.warnings.append(&mut plan.sync.warnings);
        report.warnings.extend(plan.roster.warnings().chain(plan.resources.warnings()));
        Ok((plan, report))
    }

    /// Counts the line, and gives when it is to be written.
    async fn check_line(
        &mut self,
        session: &mut dyn Session,
        number: LineNumber,
        line: Line,
        report: &mut Report,
    ) -> Result<Stage> {
        let roster = &mut self.roster;
        line.noun().into_iter().for_each(|noun| report.add(noun));
        match line {
            Line::User(user) => user.check(number, roster).map(|()| Stage::Never),
            Line::Group(group) => {
                group.check(session, number, (roster, &mut self.nesting, &mut self.claims)).await?;
                Ok(Stage::Memberships)
            }
            Line::Membership(document) => {
                document.check(session, number, roster).map(|()| Stage::Memberships)
            }
            Line::Row(row) => {
                row.check(session, number, roster, report).map(|()| Stage::Memberships)
            }
            Line::Resource(resource) => {
                self.resources.add(session, number, *resource, roster).await
            }
            Line::Bookmark(bookmark) => {
                self.bookmarks.add(number, bookmark, roster).map(|()| Stage::Bookmarks)
            }
            Line::Sync(document) => {
                self.sync.add(session, number, &document).await.map(|()| Stage::Sync)
            }
        }
    }

    pub(super) async fn write(
        self,
        kit: &Sharekit,
        source: &Source,
        watcher: &Watcher,
    ) -> Result<()> {
        let (database, mut sizes) = (kit.database(), BTreeMap::new());
        for stage in self.stages.iter().filter(|stage| **stage != Stage::Never) {
            *sizes.entry(*stage).or_insert(0) += 1;
        }
        let meter = Meter::new(watcher, Step::Importing, Some(sizes.values().sum()));
        let stages = Arc::new(self.stages);
        let lines_of = |stage: Stage| -> Result<Batches> {
            let stages = Arc::clone(&stages);
            source.read(move |number| stages.get(number as usize) == Some(&stage))
        };

        self.roster.register(database).await?;
        // Members leave before any join, so that no cycle exists even for a moment.
        let mut groups = lines_of(Stage::Memberships)?;
        while let Some(batch) = groups.next().await? {
            group::prepare(database, &batch.lines).await?;
        }
        let has_resources = |stage: &Stage| matches!(stage, Stage::Resources { .. });
        let depths = Vec::from_iter(sizes.keys().copied().filter(has_resources));
        for &stage in sizes.keys() {
            if has_resources(&stage) {
                if depths.first() == Some(&stage) {
                    let levels = depths.clone().into_iter().map(&lines_of);
                    self.resources.write(database, levels, &self.roster, &meter).await?;
                }
                continue;
            }
            let mut batches = lines_of(stage)?;
            while let Some(batch) = batches.next().await? {
                let (span, size, lines) = (batch.span(), batch.lines.len(), batch.lines);
                let written = match stage {
                    Stage::Never | Stage::Resources { .. } => Ok(()),
                    Stage::Memberships => directory::add_members(database, &lines).await,
                    Stage::Bookmarks => bookmark::write(database, lines).await,
                    Stage::Sync => sync::write(kit, lines).await,
                };
                written.context(span)?;
                meter.advance(size);
            }
        }
        Ok(())
    }
}
