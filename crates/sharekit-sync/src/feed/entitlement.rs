//! Tells, for many viewers at once, whether anything that decides their channels has changed.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    hash::{DefaultHasher, Hash, Hasher},
};

use sharekit_core::{
    GroupId, Member, Result, Viewer,
    storage::{Membership, Session},
};

use super::ledger::Ledger;
use crate::{key, read::Records};

/// A digest of the memberships above a viewer, those groups' rules, what documents grant the
/// viewer, and their [gaps](Ledger::gaps). It decides nothing but when to read their feed again.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Entitlement(u64);

impl Entitlement {
    /// One for each viewer, in order, in two round trips.
    pub async fn load(
        session: &mut dyn Session,
        space: &str,
        viewers: &[&Viewer],
    ) -> Result<Vec<Self>> {
        let members = BTreeSet::from_iter(viewers.iter().flat_map(|viewer| own_members(viewer)));
        let (memberships, rules) =
            session.group_store()?.standing(&Vec::from_iter(members), &[]).await?;
        let directory = Directory::new(memberships, rules);
        let keys = BTreeSet::from_iter(viewers.iter().flat_map(|viewer| record_keys(viewer)));
        let records = Records::load(session, space, &Vec::from_iter(keys)).await?;
        let of = |viewer: &&Viewer| {
            let ([holdings, ledger], mut digest) = (record_keys(viewer), DefaultHasher::new());
            directory.hash_above(own_members(viewer).collect(), &mut digest);
            records.bytes(&holdings).ok().hash(&mut digest);
            records.get::<Ledger>(&ledger)?.unwrap_or_default().gaps.hash(&mut digest);
            Ok(Self(digest.finish()))
        };
        viewers.iter().map(of).collect()
    }
}

fn own_members(viewer: &Viewer) -> impl Iterator<Item = Member> {
    let groups = viewer.groups().filter(|group| !group.is_system()).map(Member::from);
    viewer.user_id().map(Member::from).into_iter().chain(groups)
}

fn record_keys(viewer: &Viewer) -> [String; 2] {
    [key::holdings(key::user_of(viewer)), key::ledger(viewer)]
}

/// The part of the directory that is above some viewers.
struct Directory {
    groups_of: HashMap<Member, BTreeSet<Member>>,
    rules: HashMap<Member, String>,
}

impl Directory {
    fn new(memberships: Vec<Membership>, rules: Vec<(GroupId, String)>) -> Self {
        let mut groups_of: HashMap<_, BTreeSet<_>> = HashMap::new();
        for Membership { group, member, .. } in memberships {
            groups_of.entry(member).or_default().insert(group.into());
        }
        let rules = rules.into_iter().map(|(group, rules)| (group.into(), rules)).collect();
        Self { groups_of, rules }
    }

    fn hash_above(&self, mut pending: Vec<Member>, digest: &mut impl Hasher) {
        let mut reached = BTreeMap::new();
        while let Some(member) = pending.pop() {
            let (groups, rules) = (self.groups_of.get(&member), self.rules.get(&member));
            if reached.insert(member, (groups, rules)).is_none() {
                pending.extend(groups.into_iter().flatten().cloned());
            }
        }
        reached.hash(digest);
    }
}
