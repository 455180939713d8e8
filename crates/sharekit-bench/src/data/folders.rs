//! Where the resources of [`Shape::Folders`](super::Shape) are: a third in small, deep trees, and a
//! ninth in large team folders.

use std::{collections::BTreeSet, sync::LazyLock};

use fastrand::Rng;

use super::{Person, Share, Someone, people::popular_group};

/// A tree has five levels of folders, 1 + 2 + 4 + 8 + 16, and 20 posts in each of the last.
const TREE_FOLDERS: i64 = 31;
const LOWEST_FOLDERS: i64 = 16;
const TREE: i64 = TREE_FOLDERS + 20 * LOWEST_FOLDERS;
/// The ids that a team folder spans. It has every ninth.
const TEAM_SPAN: i64 = 9 * 1_000;
const TEAM_GROUPS: usize = 12;

pub fn parent(id: i64) -> Option<i64> {
    match id % 9 {
        0 | 3 | 6 => {
            let place = (id / 3 - 1) % TREE;
            let above = match place {
                0 => return None,
                ..TREE_FOLDERS => (place - 1) / 2,
                _ => TREE_FOLDERS - LOWEST_FOLDERS + place % LOWEST_FOLDERS,
            };
            Some(id - 3 * (place - above))
        }
        1 if id % TEAM_SPAN != 1 => Some(id - id % TEAM_SPAN + 1),
        _ => None,
    }
}

/// A team folder's shares, if this is one. The first five each name a group of one viewer, so that
/// every viewer reaches one.
pub(super) fn team_shares(id: i64, random: &mut Rng) -> Option<Vec<Share>> {
    static VIEWERS: LazyLock<[Person; 5]> = LazyLock::new(Person::all);
    (id % TEAM_SPAN == 1).then(|| {
        let viewer = VIEWERS.get((id / TEAM_SPAN) as usize);
        let mut groups = BTreeSet::from_iter(viewer.and_then(|one| one.joined.last()).copied());
        while groups.len() < TEAM_GROUPS {
            groups.insert(popular_group(random));
        }
        groups.into_iter().map(|rank| Share::read(Someone::Group(rank))).collect()
    })
}
