//! Resources, with their shares, links and folders.

mod export;
mod line;
mod pages;
mod parcel;
mod pending;
mod tree;

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
pub use export::export;
pub use line::ResourceLine;
use parcel::Parcel;
use sharekit_core::{
    Database, Error, ErrorKind, Member, ResourceId, ResourceType,
    storage::{Access, Mode, Record, Session, validate_import},
};
use tree::Tree;

use super::{
    WARNINGS,
    line::{Line, LineNumber, Stage},
    report::Meter,
    roster::Roster,
    source::{Batch, Batches},
    stored,
};
use crate::text::unknown_type;

pub struct Resources {
    types: Vec<ResourceType>,
    is_for_mongodb: bool,
    /// By the type's name.
    trees: BTreeMap<String, Tree>,
    /// What is wrong with shares that give nothing, each with its first line.
    idle: BTreeMap<String, LineNumber>,
}

impl Resources {
    pub fn new(types: Vec<ResourceType>, is_for_mongodb: bool) -> Self {
        let trees = types.iter().map(|kind| (kind.name().into(), Tree::default())).collect();
        Self { types, is_for_mongodb, trees, idle: BTreeMap::new() }
    }

    fn kind(&self, name: &str) -> Result<&ResourceType> {
        self.types
            .iter()
            .find(|kind| kind.name() == name)
            .ok_or_else(|| anyhow!(unknown_type(name, &self.types)))
    }

    /// MongoDB exports an ObjectId or a UUID as extended JSON, which in SQL would match no key.
    fn record(&self, kind: &ResourceType, line: ResourceLine) -> Result<Record> {
        let mut record = line.into_record(kind)?;
        let placement = &record.access.placement;
        let parents = placement.parents.iter().map(|(column, id)| (column.as_str(), id.as_str()));
        let tenant = kind.tenant().zip(placement.tenant.as_ref());
        let tenant = tenant
            .and_then(|((column, prefix), id)| Some((column, id.as_str().strip_prefix(prefix)?)));
        for (column, key) in parents.chain(tenant).filter(|_| !self.is_for_mongodb) {
            if let Some(value) = record.data.get_mut(column).filter(|value| value.is_object()) {
                *value = key.into();
            }
        }
        Ok(record)
    }

    /// Checks one line by itself, and stages it after its parents of other types.
    pub async fn add(
        &mut self,
        session: &mut dyn Session,
        line: LineNumber,
        mut resource: ResourceLine,
        roster: &mut Roster,
    ) -> Result<Stage> {
        let kind = self.kind(&resource.kind)?.clone();
        for user in resource.take_pending()?.iter().filter_map(|it| it.user.as_ref()) {
            roster.mention(line, &user.into())?;
        }
        let record = self.record(&kind, resource)?;
        // Whatever its kind, this is a fault of the input, and no denial.
        validate_import(&kind, &record).map_err(|fault| anyhow!("{fault}"))?;
        let checked = session.import_store()?.check_import(&kind, &record).await;
        checked.map_err(|fault| with_advice(fault, &kind, &record.id))?;
        let access = &record.access;
        let owner = access.owner.as_ref().filter(|owner| !owner.is_fallback());
        let others = [owner.map(Member::from), access.scope.as_ref().map(Member::from)];
        let mut named =
            access.shares.keys().chain(access.timed.keys()).chain(others.iter().flatten());
        named.try_for_each(|member| roster.mention(line, member))?;
        if let (Some(owner), Some(name)) = (&access.owner, &record.owner_name) {
            roster.offer_name(owner, name)?;
        }
        let room = WARNINGS.saturating_sub(self.idle.len());
        for fault in idle_shares(&kind, access).take(room) {
            self.idle.entry(fault).or_insert(line);
        }
        if let Some(tree) = self.trees.get_mut(kind.name()) {
            let named =
                kind.folder_column().and_then(|column| access.placement.parents.get(column));
            tree.add(line, &record.id, named.or(access.parent.as_ref()))?;
        }
        let tier = kind.paths_up().iter().map(Vec::len).max().unwrap_or(0);
        Ok(Stage::Resources { tier: tier.try_into()?, depth: 0 })
    }

    /// Checks the lines together, and stages each resource after its folder.
    pub async fn check(&mut self, session: &mut dyn Session, stages: &mut [Stage]) -> Result<()> {
        let migrated = stored(session.resource_types().await)?;
        for kind in &self.types {
            // A type that has changed must not pass for an empty one, whose folders are missing.
            if migrated.iter().any(|old| old.name() == kind.name())
                && self.trees.get(kind.name()).is_some_and(Tree::has_parents)
            {
                session.export_store()?.scan(kind, None, 1).await?;
            }
            if let Some(tree) = self.trees.remove(kind.name()) {
                tree.check(session, kind, stages).await?;
            }
        }
        Ok(())
    }

    /// Stored data may have shares that its type has since ruled out, so they are kept, not refused.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let warning =
            |(fault, line)| format!("line {line}: {fault}; it is kept, and gives nothing");
        self.idle.iter().map(warning)
    }

    /// Writes each level of folders in turn: as one load, if the database would have that.
    pub(super) async fn write(
        &self,
        database: &Database,
        levels: impl Iterator<Item = Result<Batches>>,
        roster: &Roster,
        meter: &Meter,
    ) -> Result<()> {
        let mut load = begin_load(database, &self.types).await?;
        for batches in levels {
            let mut batches = batches?;
            let Some(session) = &mut load else {
                self.write_in_pairs(database, batches, roster, meter).await?;
                continue;
            };
            while let Some(batch) = batches.next().await? {
                let parcel = self.parcel(batch, roster)?;
                parcel.write_in(&mut **session).await?;
                meter.advance(parcel.size());
            }
        }
        match load {
            Some(session) => Ok(session.commit().await?),
            None => Ok(()),
        }
    }

    /// Writes batches two at a time, where no lock on a parent would make one wait.
    async fn write_in_pairs(
        &self,
        database: &Database,
        mut batches: Batches,
        roster: &Roster,
        meter: &Meter,
    ) -> Result<()> {
        let in_pairs =
            self.types.iter().all(|kind| !kind.has_parent() && kind.parents().is_empty());
        let mut is_over = false;
        while !is_over && let Some(batch) = batches.next().await? {
            let first = self.parcel(batch, roster)?;
            // The reader may be waiting for a heavy one to be dropped.
            let is_paired = in_pairs && !first.is_heavy();
            let second = if is_paired { batches.next().await? } else { None };
            is_over = is_paired && second.is_none();
            let second = second.map(|batch| self.parcel(batch, roster)).transpose()?;
            let second = second.unwrap_or_default();
            let (one, other) = tokio::join!(first.write(database), second.write(database));
            one?;
            // The table's own constraints may have needed a row of the first.
            if other.is_err() {
                second.write(database).await?;
            }
            meter.advance(first.size() + second.size());
        }
        Ok(())
    }

    fn parcel(&self, batch: Batch, roster: &Roster) -> Result<Parcel<'_>> {
        let mut parcel = Parcel::new(batch.span(), batch.turn);
        for (_, line) in batch.lines {
            let Line::Resource(mut resource) = line else { continue };
            let pending = resource.take_pending()?;
            let kind = self.kind(&resource.kind)?;
            let mut record = self.record(kind, *resource)?;
            if record.owner_name.is_none() {
                let owner = record.access.owner.as_ref();
                record.owner_name = owner.and_then(|owner| roster.name(owner)).map(Into::into);
            }
            parcel.add(kind, record, pending);
        }
        Ok(parcel)
    }
}

async fn begin_load<'d>(
    database: &'d Database,
    types: &[ResourceType],
) -> Result<Option<Box<dyn Session + 'd>>> {
    let mut session = match database.session(Mode::Write).await {
        Err(error) if error.kind() == ErrorKind::Contention => return Ok(None),
        session => session?,
    };
    if session.import_store()?.begin_load(types).await? {
        return Ok(Some(session));
    }
    session.rollback().await;
    Ok(None)
}

fn idle_shares<'a>(kind: &'a ResourceType, access: &'a Access) -> impl Iterator<Item = String> {
    let actions = access.share_actions().map(|(_, action, _)| action);
    let undeclared = actions
        .filter(|action| !kind.actions().contains(action))
        .filter_map(|action| Some(kind.action(action.as_str()).err()?.to_string()));
    let closed = |member: &Member| {
        let is_closed = !kind.is_open_to(member);
        is_closed.then(|| format!("type `{}` cannot be shared with {member}", kind.name()))
    };
    let visible = access.visibility.and_then(|visibility| closed(&visibility.group().into()));
    let links = access.links.first().filter(|_| !kind.allows_links());
    undeclared
        .chain(access.shares.keys().chain(access.timed.keys()).filter_map(closed))
        .chain(visible)
        .chain(links.map(|_| format!("type `{}` cannot have links", kind.name())))
}

/// An export of text keys meets a type that has the default, integer ones.
fn with_advice(fault: Error, kind: &ResourceType, id: &ResourceId) -> anyhow::Error {
    let is_about_id = fault.to_string().starts_with(&format!("`{id}` "));
    if is_about_id && kind.layout().key.is_none() && id.as_i64().is_none() {
        return anyhow!("{fault}; for such ids, set the type's `key` before its first migration");
    }
    fault.into()
}
