use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};

use crate::{GroupId, Member, storage::Membership};

type Edges = HashMap<GroupId, BTreeSet<GroupId>>;

/// Some memberships, to walk in memory. Every walk ends, even on a cycle that another program wrote.
#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    parents: Edges,
    children: Edges,
    with_users: BTreeSet<GroupId>,
}

impl Graph {
    pub fn new(memberships: Vec<Membership>) -> Self {
        let mut graph = Self::default();
        for Membership { group, member, .. } in memberships {
            match member {
                Member::User(_) => drop(graph.with_users.insert(group)),
                Member::Group(child) => {
                    graph.parents.entry(child.clone()).or_default().insert(group.clone());
                    graph.children.entry(group).or_default().insert(child);
                }
            }
        }
        graph
    }

    /// These groups and all that contain them.
    pub fn above(&self, groups: impl IntoIterator<Item = GroupId>) -> BTreeSet<GroupId> {
        reached(&self.parents, groups)
    }

    /// These groups and all inside them.
    pub fn below(&self, groups: impl IntoIterator<Item = GroupId>) -> BTreeSet<GroupId> {
        reached(&self.children, groups)
    }

    /// The shortest chain of groups that ends in `top`, from one that has a user or no subgroup.
    pub fn chain_to(&self, top: &GroupId) -> Vec<GroupId> {
        self.shortest_chain(top, |group| {
            self.with_users.contains(group) || !self.children.contains_key(group)
        })
        .unwrap_or_else(|| vec![top.clone()])
    }

    /// The shortest chain of groups, each inside the next, from one that `is_start` up to `top`.
    pub fn shortest_chain(
        &self,
        top: &GroupId,
        is_start: impl Fn(&GroupId) -> bool,
    ) -> Option<Vec<GroupId>> {
        let visits = walk(&self.children, [top]);
        let start = visits.iter().find(|(group, _)| is_start(group))?;
        let steps = std::iter::successors(Some(start), |(_, from)| visits.get((*from)?));
        Some(steps.map(|&(group, _)| group.clone()).collect())
    }

    /// The number of groups in the longest chain above `group`, counted no further than `limit`.
    pub fn levels_above(&self, group: &GroupId, limit: usize) -> usize {
        levels(&self.parents, group, limit)
    }

    /// Likewise below.
    pub fn levels_below(&self, group: &GroupId, limit: usize) -> usize {
        levels(&self.children, group, limit)
    }
}

fn reached(edges: &Edges, starts: impl IntoIterator<Item = GroupId>) -> BTreeSet<GroupId> {
    let starts = Vec::from_iter(starts);
    walk(edges, &starts).into_iter().map(|(group, _)| group.clone()).collect()
}

/// Breadth first. Each visit has the index of the one that led to it.
fn walk<'a>(
    edges: &'a Edges,
    starts: impl IntoIterator<Item = &'a GroupId>,
) -> Vec<(&'a GroupId, Option<usize>)> {
    let mut queue: VecDeque<_> = starts.into_iter().map(|group| (group, None)).collect();
    let (mut seen, mut visits) = (HashSet::with_capacity(queue.len() + edges.len()), Vec::new());
    while let Some((group, from)) = queue.pop_front() {
        if seen.insert(group) {
            let next = edges.get(group).into_iter().flatten();
            queue.extend(next.map(|next| (next, Some(visits.len()))));
            visits.push((group, from));
        }
    }
    visits
}

fn levels(edges: &Edges, start: &GroupId, limit: usize) -> usize {
    let next = |level: &BTreeSet<&GroupId>| {
        Some(level.iter().filter_map(|group| edges.get(*group)).flatten().collect::<BTreeSet<_>>())
            .filter(|next| !next.is_empty())
    };
    std::iter::successors(Some(BTreeSet::from([start])), next).skip(1).take(limit).count()
}
