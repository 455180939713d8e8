use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context as _, Result};
use clap::Args;
use sharekit_core::{
    Database,
    storage::{Mode, Session},
};

use super::{
    bookmark::{self, Bookmarks},
    directory,
    group::{self, Claims},
    line::{Line, LineNumber, Stage},
    nesting::Nesting,
    resource::Resources,
    roster::Roster,
    source::{Batches, Source},
    sync::{self, SyncDocuments},
};
use crate::{
    context::Context,
    terminal::{Progress, note, say, words::count},
};

#[derive(Args)]
pub struct Import {
    /// The file, or `-` for standard input
    file: PathBuf,
    /// Check the input, and write nothing
    #[arg(long)]
    dry_run: bool,
}

impl Import {
    pub async fn run(self, context: &Context) -> Result<()> {
        let name = match self.file == Path::new("-") {
            true => "standard input".into(),
            false => self.file.display().to_string(),
        };
        let source = Source::open(&self.file).context(name.clone())?;
        let mut plan =
            Plan::new(Resources::new(context.resource_types().await?, context.is_on_mongodb()));
        let check = async |database: &Database| {
            plan.sync.databases = context.config.sync.open(database)?;
            plan.check(&source, database).await.context(name.clone())
        };
        context.inspect(check).await?;
        for warning in plan.roster.warnings().chain(plan.resources.warnings()) {
            note(&format!("warning: {name}: {warning}"));
        }
        let summary = plan.summary();
        if self.dry_run {
            return say!("would import {summary}");
        }
        context.migrate().await?;
        let write = async |database: &Database| {
            plan.sync.databases = context.config.sync.open(database)?;
            plan.write(&source, database).await
        };
        let written = context.write_in_bulk(write).await;
        written.context("the import stopped part way, and is safe to run again")?;
        say!("imported {summary}")
    }
}

/// What the check has learnt about the input.
struct Plan {
    /// For each line, by its number.
    stages: Vec<Stage>,
    counts: BTreeMap<&'static str, u64>,
    roster: Roster,
    nesting: Nesting,
    claims: Claims,
    resources: Resources,
    bookmarks: Bookmarks,
    sync: SyncDocuments,
}

impl Plan {
    fn new(resources: Resources) -> Self {
        Self {
            stages: Vec::new(),
            counts: BTreeMap::new(),
            roster: Roster::default(),
            nesting: Nesting::default(),
            claims: Claims::default(),
            resources,
            bookmarks: Bookmarks::default(),
            sync: SyncDocuments::default(),
        }
    }

    async fn check(&mut self, source: &Source, database: &Database) -> Result<()> {
        let progress = Progress::of_bytes("checking", source.bytes());
        let session = &mut *database.session(Mode::Read).await?;
        let mut batches = source.read(|_| true)?;
        while let Some(batch) = batches.next().await? {
            for (number, line) in batch.lines {
                let checked = self.check_line(session, number, line).await;
                let (noun, stage) = checked.with_context(|| format!("line {number}"))?;
                *self.counts.entry(noun).or_default() += 1;
                self.stages.resize(number as usize, Stage::Never);
                self.stages.push(stage);
            }
            progress.advance(batch.bytes);
        }
        self.roster.check(session).await?;
        self.nesting.check(session).await?;
        self.resources.check(session, &mut self.stages).await?;
        self.bookmarks.check(session).await
    }

    /// Gives what the line is called, and when it is to be written.
    async fn check_line(
        &mut self,
        session: &mut dyn Session,
        number: LineNumber,
        line: Line,
    ) -> Result<(&'static str, Stage)> {
        let roster = &mut self.roster;
        match line {
            Line::User(user) => user.check(number, roster).map(|()| ("user", Stage::Never)),
            Line::Group(group) => {
                group.check(session, number, (roster, &mut self.nesting, &mut self.claims)).await?;
                Ok(("group", Stage::Memberships))
            }
            Line::Membership(document) => {
                document.check(session, number, roster).map(|()| ("membership", Stage::Memberships))
            }
            Line::Resource(resource) => {
                let stage = self.resources.add(session, number, *resource, roster).await?;
                Ok(("resource", stage))
            }
            Line::Bookmark(bookmark) => self
                .bookmarks
                .add(number, bookmark, roster)
                .map(|()| ("bookmark", Stage::Bookmarks)),
            Line::Sync(document) => self
                .sync
                .add(session, number, &document)
                .await
                .map(|()| ("sync document", Stage::Sync)),
        }
    }

    fn summary(&self) -> String {
        let mut counts = Vec::from_iter(&self.counts);
        counts.sort_by_key(|(noun, _)| {
            ["resource", "group", "user"].iter().position(|first| first == *noun)
        });
        let parts: Vec<_> =
            counts.into_iter().rev().map(|(noun, number)| count(*number, noun)).collect();
        if parts.is_empty() { "nothing".into() } else { parts.join(", ") }
    }

    async fn write(self, source: &Source, database: &Database) -> Result<()> {
        let mut sizes = BTreeMap::new();
        for stage in self.stages.iter().filter(|stage| **stage != Stage::Never) {
            *sizes.entry(*stage).or_insert(0) += 1;
        }
        let progress = Progress::of_records("importing", sizes.values().sum());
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
        let depths = sizes.keys().copied().filter(|stage| matches!(stage, Stage::Resources { .. }));
        for &stage in sizes.keys() {
            if let Stage::Resources { .. } = stage {
                if depths.clone().next() == Some(stage) {
                    let levels = depths.clone().map(lines_of);
                    self.resources.write(database, levels, &self.roster, &progress).await?;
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
                    Stage::Sync => sync::write(&self.sync.databases, lines).await,
                };
                written.context(span)?;
                progress.advance(size);
            }
        }
        Ok(())
    }
}
