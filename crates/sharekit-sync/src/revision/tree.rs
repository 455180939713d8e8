use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap, HashSet},
    iter,
};

use serde::{Deserialize, Serialize};

use super::Rev;

/// Past this many revisions in all, a tree with many branches remembers less of each.
const NODES: usize = 20_000;

/// The revisions of one document. Cutting old ones off may leave it with several roots.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Tree(BTreeMap<Rev, Node>);

#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Node {
    #[serde(rename = "p", default, skip_serializing_if = "Option::is_none")]
    parent: Option<Rev>,
    #[serde(rename = "d", default, skip_serializing_if = "std::ops::Not::not")]
    pub deleted: bool,
    #[serde(rename = "s")]
    pub stamp: Stamp,
    /// Set while the revision's content is stored. A tombstone has none.
    #[serde(rename = "c", default, skip_serializing_if = "Option::is_none")]
    pub stored: Option<Stored>,
}

/// The sequence number at which a revision arrived, and a tag of who sent it.
#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub(crate) struct Stamp(pub i64, pub u32);

/// What is known of a revision's content without reading it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Stored {
    pub bytes: usize,
    /// The bytes of its attachments.
    pub attached: usize,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub digests: Vec<String>,
}

impl Tree {
    pub fn get(&self, rev: &Rev) -> Option<&Node> {
        self.0.get(rev)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (&Rev, &Node)> {
        self.0.iter()
    }

    /// The tips of the branches, winner first: live before deleted, then the greater id.
    pub fn leaves(&self) -> Vec<(&Rev, &Node)> {
        let parents: HashSet<_> = self.0.values().filter_map(|node| node.parent.as_ref()).collect();
        let mut leaves: Vec<_> = self.iter().filter(|(rev, _)| !parents.contains(rev)).collect();
        leaves.sort_by_key(|(rev, node)| (node.deleted, Reverse(*rev)));
        leaves
    }

    pub fn winner(&self) -> Option<(&Rev, &Node)> {
        self.leaves().first().copied()
    }

    /// The winner, unless the document is deleted.
    pub fn live_winner(&self) -> Option<&Rev> {
        self.winner().filter(|(_, node)| !node.deleted).map(|(rev, _)| rev)
    }

    /// The tips of the live branches, winner first.
    pub fn live_leaves(&self) -> impl Iterator<Item = &Rev> {
        self.leaves().into_iter().filter(|(_, node)| !node.deleted).map(|(rev, _)| rev)
    }

    /// A revision and its ancestors, newest first.
    pub fn history<'a>(&'a self, rev: &Rev) -> impl Iterator<Item = (&'a Rev, &'a Node)> + use<'a> {
        iter::successors(self.0.get_key_value(rev), |(_, node)| {
            self.0.get_key_value(node.parent.as_ref()?)
        })
    }

    /// The leaves that are this revision or descend from it.
    pub fn leaves_from(&self, rev: &Rev) -> Vec<&Rev> {
        let descends = |leaf: &&Rev| {
            self.history(leaf).map(|(id, _)| id).take_while(|id| *id >= rev).any(|id| id == rev)
        };
        self.leaves().into_iter().map(|(leaf, _)| leaf).filter(descends).collect()
    }

    /// Adds a revision with its ancestors, newest first. A known revision changes nothing, and no
    /// revision ever gets a second parent.
    pub fn graft(&mut self, path: &[Rev], deleted: bool, stamp: Stamp) {
        if path.first().is_none_or(|rev| self.0.contains_key(rev)) {
            return;
        }
        for (index, rev) in path.iter().enumerate() {
            let parent = path.get(index + 1);
            let node = self.0.entry(rev.clone()).or_insert(Node {
                parent: None,
                deleted: deleted && index == 0,
                stamp,
                stored: None,
            });
            match &node.parent {
                None => node.parent = parent.cloned(),
                known if known.as_ref() == parent => {}
                Some(_) => return,
            }
        }
    }

    /// Takes out these leaves, with the revisions that lead to no other.
    pub fn prune(&mut self, leaves: &[Rev]) {
        if leaves.is_empty() {
            return;
        }
        let mut kept = HashSet::new();
        for (leaf, _) in self.leaves().into_iter().filter(|(leaf, _)| !leaves.contains(leaf)) {
            for (rev, _) in self.history(leaf) {
                if !kept.insert(rev.clone()) {
                    break;
                }
            }
        }
        self.0.retain(|rev, _| kept.contains(rev));
    }

    pub fn set_stored(&mut self, rev: &Rev, stored: Stored) {
        if let Some(node) = self.0.get_mut(rev) {
            node.stored = Some(stored);
        }
    }

    /// Forgets every revision that is not among the last `depth` of some branch.
    pub fn stem(&mut self, depth: usize) {
        let mut distances: HashMap<Rev, usize> = HashMap::new();
        // Children come before their parents in this order.
        for (rev, node) in self.0.iter().rev() {
            let distance = *distances.entry(rev.clone()).or_insert(0) + 1;
            if let Some(parent) = &node.parent {
                let nearest = distances.entry(parent.clone()).or_insert(distance);
                *nearest = distance.min(*nearest);
            }
        }
        let mut ranked: Vec<_> = distances.values().copied().collect();
        ranked.sort_unstable();
        let depth = ranked.get(NODES).map_or(depth, |&crowded| crowded.min(depth)).max(1);
        let is_kept = |rev: &Rev| distances.get(rev).is_some_and(|&distance| distance < depth);
        self.0.retain(|rev, node| {
            node.parent.take_if(|parent| !is_kept(parent));
            is_kept(rev)
        });
    }

    /// Forgets the content of superseded revisions, but for the `kept` that arrived last.
    pub fn compact(&mut self, kept: usize) {
        let parents: HashSet<_> = self.0.values().filter_map(|node| node.parent.clone()).collect();
        let mut old: Vec<_> = (self.0.iter_mut())
            .filter(|(rev, node)| node.stored.is_some() && parents.contains(rev))
            .collect();
        old.sort_by_key(|(_, node)| Reverse(node.stamp.0));
        old.into_iter().skip(kept).for_each(|(_, node)| node.stored = None);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each path is written newest first, and a `!` before it makes it a deletion.
    fn tree(paths: &[&str]) -> Tree {
        let mut tree = Tree::default();
        for path in paths {
            let revs = path.trim_start_matches('!').split(' ').map(|rev| rev.parse().unwrap());
            tree.graft(&revs.collect::<Vec<_>>(), path.starts_with('!'), Stamp(1, 0));
        }
        tree
    }

    fn names<'a>(revs: impl IntoIterator<Item = (&'a Rev, &'a Node)>) -> String {
        revs.into_iter().map(|(rev, _)| rev.to_string()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_live_branch_beats_a_longer_deleted_one_and_ties_go_to_the_greater_hash() {
        let tree = tree(&["2-a 1-a", "!4-z 3-z 2-z 1-a", "2-b 1-a"]);
        assert_eq!(names(tree.leaves()), "2-b 2-a 4-z");
    }

    #[test]
    fn a_longer_history_joins_two_roots() {
        assert_eq!(names(tree(&["1-a", "3-c"]).leaves()), "3-c 1-a");
        assert_eq!(names(tree(&["1-a", "3-c", "4-d 3-c 2-b 1-a"]).leaves()), "4-d");
    }

    #[test]
    fn a_revision_cannot_be_given_another_parent() {
        let tree = tree(&["2-b 1-a", "1-x", "3-c 2-b 1-x"]);
        assert_eq!(names(tree.leaves()), "3-c 1-x");
        assert_eq!(names(tree.history(&"3-c".parse().unwrap())), "3-c 2-b 1-a");
    }

    #[test]
    fn stemming_keeps_the_end_of_every_branch() {
        let mut tree = tree(&["5-e 4-d 3-c 2-b 1-a", "2-x 1-a"]);
        tree.stem(2);
        assert_eq!(names(tree.iter()), "1-a 2-x 4-d 5-e");
        assert_eq!(names(tree.leaves()), "5-e 2-x");
    }

    #[test]
    fn pruning_keeps_what_another_branch_shares() {
        let mut tree = tree(&["4-d 3-c 2-b 1-a", "3-x 2-b 1-a", "1-y"]);
        tree.prune(&["4-d".parse().unwrap(), "1-y".parse().unwrap()]);
        assert_eq!(names(tree.iter()), "1-a 2-b 3-x");
    }

    #[test]
    fn many_long_branches_stay_within_a_bound() {
        let mut tree = Tree::default();
        for branch in 0..30 {
            let revs = (1..=1_000).rev().map(|n| Rev::new(n, &format!("b{branch}")).unwrap());
            tree.graft(&revs.collect::<Vec<_>>(), false, Stamp(1, 0));
        }
        tree.stem(1_000);
        assert_eq!(tree.leaves().len(), 30);
        assert!((NODES - 30..=NODES).contains(&tree.0.len()));
    }
}
