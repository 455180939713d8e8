//! Organizations, their projects, and the posts in those. The viewers' organization has a fifth of them.

use std::sync::LazyLock;

use anyhow::Result;
use fastrand::Rng;
use sharekit_core::{Inherit, OwnerRights, ResourceType, ResourceTypeBuilder};

use super::{DataSet, FIRST_BYSTANDER, Person, Share, Someone, with_roles};

/// The one that every viewer is in.
pub const OWN_ORG: i64 = 1;
pub const PREFIX: &str = "org:";
/// Of the other four fifths, each organization has about this many posts.
const POSTS_IN_AN_ORG: i64 = 2_000;
const POSTS_IN_A_PROJECT: i64 = 50;
/// A project's id is its organization's times this, and its rank in size.
const RANKS: i64 = 1_000_000;

/// What `inherits` says in the configuration of a project, and of a post.
pub(super) const CONFIG: [&str; 2] = [
    r#"[{ from = "org", column = "org_id", gives = { share = "manager" }, always = true }]"#,
    r#"[{ from = "project", column = "project_id", gives = { get = "read", update = "contrib", share = "manager" } }]"#,
];

pub fn org_type() -> Result<ResourceType> {
    Ok(with_roles("org").owner_rights(OwnerRights::None).build()?)
}

pub(super) fn in_projects(post: ResourceTypeBuilder) -> Result<ResourceTypeBuilder> {
    let in_tenant = |kind: ResourceTypeBuilder| kind.tenant("org_id").tenant_prefix(PREFIX);
    let from_org = Inherit::from_type(&org_type()?, "org_id").gives("share", ["manager"]).always();
    let project = in_tenant(with_roles("project")).inherits(from_org).build()?;
    let from_project = Inherit::from_type(&project, "project_id").gives("get", ["read"]);
    Ok(in_tenant(post)
        .inherits(from_project.gives("update", ["contrib"]).gives("share", ["manager"])))
}

/// The administrator of the viewers' organization.
pub static ADMINISTRATOR: LazyLock<Person> = LazyLock::new(Person::sparse);

pub(super) fn org_of(project: i64) -> i64 {
    project / RANKS
}

impl DataSet {
    pub(super) fn orgs(self) -> std::ops::RangeInclusive<i64> {
        OWN_ORG..=OWN_ORG + (i64::from(self.resources) * 4 / 5 / POSTS_IN_AN_ORG).max(1)
    }

    pub(super) fn projects(self, org: i64) -> std::ops::RangeInclusive<i64> {
        let posts = if org == OWN_ORG { i64::from(self.resources) / 5 } else { POSTS_IN_AN_ORG };
        org * RANKS + 1..=org * RANKS + posts / POSTS_IN_A_PROJECT
    }

    /// An organization's project of rank `r` gets posts in proportion to `1 / r`.
    pub(super) fn project_of(self, post: i64) -> i64 {
        let random = &mut Rng::with_seed(!post.unsigned_abs()).fork();
        let org =
            if post % 5 == 0 { OWN_ORG } else { random.i64(OWN_ORG + 1..=*self.orgs().end()) };
        let count = self.projects(org).end() % RANKS;
        org * RANKS + ((count as f64 + 1.0).powf(random.f64()) as i64).min(count)
    }

    /// A project's owner, and its one to ten members. The same groups are in every organization.
    pub(super) fn project(self, id: i64) -> (Someone, Vec<Share>) {
        let random = &mut Rng::with_seed(id.unsigned_abs() << 32).fork();
        let owner = Someone::User(random.u32(FIRST_BYSTANDER..self.users()));
        let mut shares = Vec::from_iter((0..random.u32(1..=10)).map(|_| self.share(random)));
        shares.sort_by_key(|share| share.member);
        shares.dedup_by_key(|share| share.member);
        (owner, shares)
    }

    pub(super) fn administrators(self, org: i64) -> Vec<Share> {
        let number = if org == OWN_ORG { ADMINISTRATOR.number } else { FIRST_BYSTANDER };
        let methods = &["get", "update", "delete", "share"];
        vec![Share { member: Someone::User(number), methods, expires: None }]
    }

    /// What reaches a post of the viewers' organization from above.
    pub(super) fn shares_above(self, post: i64) -> impl Iterator<Item = Share> {
        self.project(self.project_of(post)).1.into_iter().chain(self.administrators(OWN_ORG))
    }
}
