//! Resources, with their shares, links and folders.

mod line;
mod tree;

use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::{Result, anyhow};
pub use line::ResourceLine;
use sharekit_core::{
    Action, Database, Error, Member, ResourceId, ResourceType, UserId,
    storage::{Record, Session, TreeLock, validate_import},
};
use tree::Tree;

use super::{
    export::Output,
    line::{Line, LineNumber, Stage},
    roster::Roster,
};
use crate::context::unknown_type;

/// Resources, with their data, that an export reads at a time.
const SCAN: usize = 1_000;
const WARNINGS: usize = 20;

pub struct Resources {
    types: Vec<ResourceType>,
    /// By the type's name.
    trees: BTreeMap<String, Tree>,
    /// Each undeclared action's first line, and what to say about it.
    undeclared: BTreeMap<Action, (LineNumber, String)>,
}

impl Resources {
    pub fn new(types: Vec<ResourceType>) -> Self {
        let trees = types.iter().map(|kind| (kind.name().into(), Tree::default())).collect();
        Self { types, trees, undeclared: BTreeMap::new() }
    }

    fn kind(&self, name: &str) -> Result<&ResourceType> {
        self.types
            .iter()
            .find(|kind| kind.name() == name)
            .ok_or_else(|| unknown_type(name, &self.types))
    }

    /// Checks one line by itself.
    pub async fn add(
        &mut self,
        session: &mut dyn Session,
        line: LineNumber,
        resource: ResourceLine,
        roster: &mut Roster,
    ) -> Result<()> {
        let kind = self.kind(&resource.kind)?.clone();
        let record = resource.into_record()?;
        // Whatever its kind, this is a fault of the input, and no denial.
        validate_import(&kind, &record).map_err(|fault| anyhow!("{fault}"))?;
        let checked = session.check_import(&kind, &record).await;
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
        for (_, action, _) in
            access.share_actions().filter(|(_, action, _)| !kind.actions().contains(action))
        {
            if self.undeclared.len() < WARNINGS
                && !self.undeclared.contains_key(action)
                && let Err(fault) = kind.action(action.as_str())
            {
                self.undeclared.insert(action.clone(), (line, fault.to_string()));
            }
        }
        if let Some(tree) = self.trees.get_mut(kind.name()) {
            tree.add(line, &record.id, access.parent.as_ref())?;
        }
        Ok(())
    }

    /// Checks the lines together, and stages each resource after its folder.
    pub async fn check(&mut self, session: &mut dyn Session, stages: &mut [Stage]) -> Result<()> {
        for kind in &self.types {
            if let Some(tree) = self.trees.remove(kind.name()) {
                tree.check(session, kind, stages).await?;
            }
        }
        Ok(())
    }

    /// Stored data may have actions that its type has dropped, so they are kept, not refused.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let warning =
            |(line, fault): &(_, _)| format!("line {line}: {fault}; it is kept, and gives nothing");
        self.undeclared.values().map(warning)
    }

    pub async fn write(
        &self,
        database: &Database,
        lines: Vec<(LineNumber, Line)>,
        roster: &Roster,
    ) -> Result<()> {
        let mut records: BTreeMap<&str, Vec<Record>> = BTreeMap::new();
        for (_, line) in lines {
            let Line::Resource(resource) = line else { continue };
            let kind = self.kind(&resource.kind)?;
            let mut record = resource.into_record()?;
            if record.owner_name.is_none() {
                record.owner_name = record
                    .access
                    .owner
                    .as_ref()
                    .and_then(|owner| roster.name(owner))
                    .map(Into::into);
            }
            records.entry(kind.name()).or_default().push(record);
        }
        for (name, records) in &records {
            let kind = self.kind(name)?;
            database.write(|session| Box::pin(import(session, kind, records))).await?;
        }
        Ok(())
    }
}

/// An export of text keys meets a type that has the default, integer ones.
fn with_advice(fault: Error, kind: &ResourceType, id: &ResourceId) -> anyhow::Error {
    let is_about_id = fault.to_string().starts_with(&format!("`{id}` "));
    if is_about_id && kind.layout().key.is_none() && id.as_i64().is_none() {
        return anyhow!("{fault}; for such ids, set the type's `key` before its first migration");
    }
    fault.into()
}

async fn import(
    session: &mut dyn Session,
    kind: &ResourceType,
    records: &[Record],
) -> sharekit_core::Result<()> {
    if kind.has_parent() {
        session.lock_tree(kind, TreeLock::Reshape).await?;
    }
    session.import(kind, records).await
}

pub async fn export(
    session: &mut dyn Session,
    kind: &ResourceType,
    output: &mut Output,
) -> Result<()> {
    let mut after: Option<ResourceId> = None;
    loop {
        let page = session.scan(kind, after.as_ref(), SCAN).await?;
        let Some(last) = page.last() else { return Ok(()) };
        after = Some(last.id.clone());
        let names = owners_names(session, &page).await?;
        for mut record in page {
            // A name that the owner's own line has, or that is only their id, needs no repeating.
            let owner = record.access.owner.as_ref().map(UserId::as_str);
            let known = owner.and_then(|owner| names.get(owner)).map(String::as_str).or(owner);
            record
                .owner_name
                .take_if(|name| name.is_empty() || known.is_none_or(|known| known == name));
            output.write(&Line::Resource(Box::new(ResourceLine::new(kind.name(), record))))?;
        }
    }
}

async fn owners_names(
    session: &mut dyn Session,
    records: &[Record],
) -> Result<HashMap<String, String>> {
    let named = records.iter().filter(|record| record.owner_name.is_some());
    let owners: HashSet<_> =
        named.filter_map(|record| record.access.owner.as_ref()).map(UserId::as_str).collect();
    if owners.is_empty() {
        return Ok(HashMap::new());
    }
    let profiles = session.profiles(&Vec::from_iter(owners)).await?.into_iter();
    Ok(profiles.filter_map(|profile| Some((profile.member.id().into(), profile.name?))).collect())
}
