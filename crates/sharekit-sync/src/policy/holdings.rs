use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use sharekit_core::{
    Member, Result, Viewer,
    limits::BODY_BYTES,
    storage::spaces::{encode, reader_channel},
};

use crate::{
    document::EVERYTHING,
    limits::{self, at_most},
};

/// Something that a document gives to a user. The tenant is a value of its own, never part of a
/// name, so no id can be spelled to reach into another tenant.
#[derive(Clone, Debug, Deserialize, Eq, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Grant {
    /// The user belongs to this tenant.
    Tenant(String),
    Channel(Option<String>, String),
    Role(Option<String>, String),
}

/// What documents grant to one user, and how many documents grant each.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(from = "Vec<(Grant, u64)>", into = "Vec<(Grant, u64)>")]
pub(crate) struct Holdings(BTreeMap<Grant, u64>);

/// The length keeps the tenant apart from the name, whatever either contains.
pub(super) fn named_channel(tenant: Option<&str>, name: &str) -> String {
    let tenant = tenant.unwrap_or_default();
    format!("{}:{tenant}:{name}", tenant.len())
}

impl Holdings {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Refuses a [`replace`](Self::replace) that would add grants past what one record holds.
    pub fn require_room(
        &self,
        user: &str,
        before: &BTreeSet<Grant>,
        after: &BTreeSet<Grant>,
    ) -> Result<()> {
        let added: Vec<_> = after.iter().filter(|grant| !self.0.contains_key(grant)).collect();
        if added.is_empty() {
            return Ok(());
        }
        let is_kept = |(grant, count): &(&Grant, &u64)| {
            **count > 1 || !before.contains(grant) || after.contains(grant)
        };
        let all: Vec<_> =
            self.0.iter().filter(is_kept).map(|(grant, _)| grant).chain(added).collect();
        at_most(limits::GRANTS, all.len(), &format!("channels and roles for user `{user}`"))?;
        at_most(BODY_BYTES / 2, encode(&all)?.len(), &format!("bytes granted to user `{user}`"))
    }

    /// Follows one document from granting `before` to granting `after`.
    pub fn replace(&mut self, before: &BTreeSet<Grant>, after: &BTreeSet<Grant>) {
        for grant in after.difference(before) {
            *self.0.entry(grant.clone()).or_default() += 1;
        }
        for grant in before.difference(after) {
            if let Some(count @ 2..) = self.0.remove(grant) {
                self.0.insert(grant.clone(), count - 1);
            }
        }
    }

    pub fn tenants(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map_while(|grant| match grant {
            Grant::Tenant(tenant) => Some(tenant.as_str()),
            _ => None,
        })
    }

    /// A tenant's grants count only for a user who belongs to it, and to no other.
    fn counts(&self, tenant: Option<&str>) -> bool {
        tenant.is_none_or(|tenant| self.tenants().eq([tenant]))
    }

    pub fn has_role(&self, tenant: Option<&str>, role: &str) -> bool {
        self.counts(tenant)
            && self.0.contains_key(&Grant::Role(tenant.map(Into::into), role.into()))
    }

    pub fn granted_channels(&self) -> impl Iterator<Item = String> {
        self.0.keys().filter_map(|grant| match grant {
            Grant::Channel(tenant, name) if self.counts(tenant.as_deref()) => {
                Some(named_channel(tenant.as_deref(), name))
            }
            _ => None,
        })
    }

    /// Every channel that the viewer, whose holdings these are, reads.
    pub fn channels(&self, viewer: &Viewer) -> BTreeSet<String> {
        if viewer.is_operator() {
            return [EVERYTHING.into()].into();
        }
        let user = viewer.user_id().map(Member::from);
        let members = user.into_iter().chain(viewer.groups().map(Member::from));
        members.map(|member| reader_channel(&member)).chain(self.granted_channels()).collect()
    }
}

impl From<Vec<(Grant, u64)>> for Holdings {
    fn from(counts: Vec<(Grant, u64)>) -> Self {
        Self(counts.into_iter().collect())
    }
}

impl From<Holdings> for Vec<(Grant, u64)> {
    fn from(holdings: Holdings) -> Self {
        holdings.0.into_iter().collect()
    }
}
