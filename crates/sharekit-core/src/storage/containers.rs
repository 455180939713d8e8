//! Which folders are large. A backend that copies access to descendants does so from a small
//! folder, and lets them refer to a large one. That changes what calls cost, never an answer.

use std::collections::{BTreeSet, HashMap};

use crate::ResourceId;

/// A folder is large once copying its routes to its descendants would take more index rows.
pub const LARGE_ABOVE: usize = 2_000;
/// A folder is weighed with at least this many routes, so that sharing one is never a large write.
pub const FEWEST_ROUTES: usize = 4;

/// A resource's place in a tree of folders.
#[derive(Clone, Debug)]
pub struct TreeNode {
    /// Its folder.
    pub parent: Option<ResourceId>,
    /// Whether it is large already. Its descendants then need not be known.
    pub is_large: bool,
    /// How many routes reach it, or 0 if that is not known.
    pub routes: usize,
}

/// The small folders of `tree` that are to become large. What holds a large folder is large too, so
/// that a change reaches every large one below it without passing through the small.
pub fn newly_large(
    tree: &HashMap<ResourceId, TreeNode>,
    large_above: usize,
) -> BTreeSet<ResourceId> {
    let small = |id: &Option<ResourceId>| {
        tree.get_key_value(id.as_ref()?).filter(|(_, node)| !node.is_large)
    };
    // Another program may have made a cycle.
    let above = |node: &TreeNode| {
        std::iter::successors(small(&node.parent), |(_, folder)| small(&folder.parent))
            .take(2 * crate::limits::NESTING)
    };
    let mut weights: HashMap<&ResourceId, usize> = HashMap::new();
    for (id, folder) in tree.values().flat_map(above) {
        *weights.entry(id).or_default() += folder.routes.max(FEWEST_ROUTES);
    }
    let is_heavy = |id: &ResourceId| weights.get(id).is_some_and(|weight| *weight > large_above);
    let mut large = BTreeSet::new();
    for (id, node) in tree.iter().filter(|(id, node)| node.is_large || is_heavy(id)) {
        large.extend((!node.is_large).then(|| id.clone()));
        large.extend(above(node).map(|(id, _)| id.clone()));
    }
    large
}

/// Whether a resource with this many descendants of other types, and this many routes, is large.
pub fn is_heavy(descendants: usize, routes: usize, large_above: usize) -> bool {
    descendants.saturating_mul(routes.max(FEWEST_ROUTES)) > large_above
}

/// Whether to weigh a new resource's folders. A sample is enough to catch one as it grows.
pub fn is_sampled(id: &ResourceId, large_above: usize) -> bool {
    let spread = id
        .as_str()
        .bytes()
        .fold(0usize, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
    spread.is_multiple_of((large_above / 150).max(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each node is its parent, whether it is large, and its routes. Its id is its place.
    fn large_in(nodes: &[(Option<i64>, bool, usize)], large_above: usize) -> Vec<i64> {
        let node = |&(parent, is_large, routes): &(Option<i64>, _, _)| TreeNode {
            parent: parent.map(Into::into),
            is_large,
            routes,
        };
        let tree = (0i64..).map(ResourceId::from).zip(nodes.iter().map(node)).collect();
        newly_large(&tree, large_above).iter().filter_map(ResourceId::as_i64).collect()
    }

    #[test]
    fn a_folder_is_large_by_its_descendants_times_its_routes() {
        let mut tree = [(None, false, 1), (Some(0), false, 1), (Some(1), false, 0)];
        assert_eq!((large_in(&tree, 8), large_in(&tree, 7)), (vec![], vec![0]));
        tree[1].2 = 9;
        assert_eq!(large_in(&tree, 8), [0, 1]);
    }

    #[test]
    fn what_holds_a_large_folder_is_large_and_a_cycle_ends() {
        let tree = [(None, true, 0), (Some(0), false, 0), (Some(1), true, 0), (Some(0), false, 0)];
        assert_eq!(large_in(&tree, 100), [1]);
        assert_eq!(large_in(&[(Some(1), false, 0), (Some(0), false, 0)], 100), [0, 1]);
    }
}
