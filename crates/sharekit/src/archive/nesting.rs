//! Groups inside groups, as they will be after an import: no cycle, and none too deep.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use anyhow::{Result, anyhow};
use sharekit_core::{
    GroupId, Member, limits,
    storage::{Membership, Session},
};

use super::{PAGE, line::LineNumber, stored};

#[derive(Default)]
pub struct Nesting {
    subgroups: BTreeMap<GroupId, BTreeSet<GroupId>>,
    /// The groups whose members the input gives.
    lines: HashMap<GroupId, LineNumber>,
}

impl Nesting {
    pub fn set_members(&mut self, line: LineNumber, group: &GroupId, members: &[Member]) {
        self.lines.insert(group.clone(), line);
        for subgroup in members.iter().filter_map(Member::as_group) {
            self.subgroups.entry(group.clone()).or_default().insert(subgroup.clone());
        }
    }

    pub async fn check(&mut self, session: &mut dyn Session) -> Result<()> {
        let nested: HashSet<_> =
            self.subgroups.keys().chain(self.subgroups.values().flatten()).cloned().collect();
        for page in Vec::from_iter(nested).chunks(PAGE) {
            let members = Vec::from_iter(page.iter().map(Member::from));
            let mut around = stored(session.group_store()?.memberships_above(&members).await)?;
            around.extend(stored(session.group_store()?.subgroups_below(page).await)?);
            for Membership { group, member, .. } in around {
                if let (Member::Group(subgroup), None) = (member, self.lines.get(&group)) {
                    self.subgroups.entry(group).or_default().insert(subgroup);
                }
            }
        }
        let mut heights = HashMap::new();
        self.subgroups
            .keys()
            .try_for_each(|group| self.height(group, &mut Vec::new(), &mut heights).map(drop))
    }

    /// The levels below `group`, which is inside those `above`.
    fn height<'a>(
        &'a self,
        group: &'a GroupId,
        above: &mut Vec<&'a GroupId>,
        heights: &mut HashMap<&'a GroupId, usize>,
    ) -> Result<usize> {
        if let Some(start) = above.iter().position(|outer| *outer == group) {
            above.drain(..start);
            let names: Vec<_> = above.iter().rev().map(|outer| outer.as_str()).collect();
            return Err(
                self.fault(above, format!("a cycle of groups: {group} in {}", names.join(" in ")))
            );
        }
        let known = heights.get(group).copied();
        let is_too_deep = above.len() + known.unwrap_or(0) > limits::NESTING;
        if is_too_deep {
            above.push(group);
            let fault = format!(
                "groups are nested more than {} levels deep, through `{group}`",
                limits::NESTING
            );
            return Err(self.fault(above, fault));
        }
        if let Some(height) = known {
            return Ok(height);
        }
        above.push(group);
        let mut height = 0;
        for subgroup in self.subgroups.get(group).into_iter().flatten() {
            height = height.max(self.height(subgroup, above, heights)? + 1);
        }
        above.pop();
        heights.insert(group, height);
        Ok(height)
    }

    fn fault(&self, chain: &[&GroupId], fault: String) -> anyhow::Error {
        match chain.iter().filter_map(|group| self.lines.get(*group)).max() {
            Some(line) => anyhow!("line {line}: {fault}"),
            None => anyhow!("with what the database has: {fault}"),
        }
    }
}
