//! Users, groups, and the five viewers.

use std::{collections::BTreeSet, sync::LazyLock};

use anyhow::Result;
use fastrand::Rng;
use sharekit_core::Viewer;

pub const GROUPS: u32 = 10_000;
/// The users below this number are the viewers.
pub const FIRST_BYSTANDER: u32 = 5;

/// A user, or a group by its rank in popularity, from 1.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Someone {
    User(u32),
    Group(u32),
}

/// A viewer whose listing is timed.
pub struct Person {
    pub name: &'static str,
    pub number: u32,
    /// The groups that the directory puts them in directly.
    pub joined: Vec<u32>,
    ranks: BTreeSet<u32>,
    pub user: String,
    /// All their groups, nested ones included.
    pub groups: Vec<String>,
    /// The user and the groups.
    pub members: Vec<String>,
}

impl Someone {
    pub fn id(self) -> String {
        match self {
            Self::User(number) => format!("user-{number:06}"),
            Self::Group(rank) => format!("group-{rank:05}"),
        }
    }

    /// The key that names them in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::User(_) => "userId",
            Self::Group(_) => "groupId",
        }
    }
}

/// Picks a group, the one of rank `r` in proportion to `1 / r`.
pub fn popular_group(random: &mut Rng) -> u32 {
    static SUMS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        let add = |sum: &mut f64, rank| {
            *sum += 1.0 / f64::from(rank);
            Some(*sum)
        };
        (1..=GROUPS).scan(0.0, add).collect()
    });
    let point = random.f64() * SUMS.last().unwrap_or(&0.0);
    SUMS.partition_point(|sum| *sum < point) as u32 + 1
}

/// The group that has this one as a member. Three in eight have one, in chains of up to three.
pub fn enclosing_group(rank: u32) -> Option<u32> {
    (matches!(rank % 8, 3 | 4 | 7) && rank < GROUPS).then_some(rank + 1)
}

impl Person {
    /// Sparse, typical, dense, wide and very wide.
    pub fn all() -> [Self; 5] {
        [
            Self::sparse(),
            Self::typical(),
            Self::dense(),
            Self::new("wide", 3, 150, [], (1_500, 45)),
            Self::new("very wide", 4, 1_000, [], (170, 9)),
        ]
    }

    pub fn sparse() -> Self {
        Self::new("sparse", 0, 3, [], (5_000, 1_000))
    }

    pub fn dense() -> Self {
        Self::new("dense", 2, 20, [1, 2], (225, 53))
    }

    pub fn typical() -> Self {
        Self::new("typical", 1, 20, [], (225, 53))
    }

    /// Their groups are `given`, and then evenly spaced in rank until there are `count`.
    fn new<const N: usize>(
        name: &'static str,
        number: u32,
        count: usize,
        given: [u32; N],
        (first, step): (u32, u32),
    ) -> Self {
        let (mut joined, mut ranks) = (Vec::from(given), BTreeSet::from(given));
        while ranks.len() < count {
            let next = first + step * ranks.len() as u32;
            let chain = std::iter::successors(Some(next), |rank| enclosing_group(*rank));
            let mut chain = Vec::from_iter(chain);
            let chain = chain.split_off(chain.len().saturating_sub(count - ranks.len()));
            joined.extend(chain.first());
            ranks.extend(chain);
        }
        let user = Someone::User(number).id();
        let groups = Vec::from_iter(ranks.iter().map(|rank| Someone::Group(*rank).id()));
        let members = groups.iter().chain([&user]).cloned().collect();
        Self { name, number, joined, ranks, user, groups, members }
    }

    pub fn is(&self, someone: Someone) -> bool {
        match someone {
            Someone::User(number) => number == self.number,
            Someone::Group(rank) => self.ranks.contains(&rank),
        }
    }

    pub fn viewer(&self) -> Result<Viewer> {
        Ok(Viewer::user(&self.user)?.with_groups(&self.groups)?)
    }
}
