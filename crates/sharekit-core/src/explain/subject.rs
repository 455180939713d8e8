//! Those whose access is explained, with what is known of their groups.

use std::collections::{BTreeSet, HashMap};

use super::gates::Gates;
use crate::{
    GroupId, Member, Result, Viewer,
    directory::{Graph, memberships_from_anywhere},
    storage::{KnownTenants, Membership, Permit, Session},
};

/// Groups for which one answer asks whether the directory has their users. More count as unknown.
const PROBED_GROUPS: usize = 20;

/// A viewer, or someone who stands for a member.
#[derive(Clone)]
pub(crate) struct Subject {
    pub(super) viewer: Viewer,
    /// The memberships that lead to their groups.
    pub(super) graph: Graph,
    /// For a group: the tenants that some of its users may be in.
    tenants: BTreeSet<GroupId>,
}

impl Subject {
    /// A viewer whose groups are not inside each other.
    pub fn alone(viewer: Viewer) -> Self {
        Self { viewer, graph: Graph::default(), tenants: BTreeSet::new() }
    }

    pub async fn read(session: &mut dyn Session, viewer: &Viewer) -> Result<Self> {
        let user = viewer.user_id().map(Member::from);
        let starts = Vec::from_iter(user.into_iter().chain(viewer.groups().map(Member::from)));
        let mut memberships = match session.group_store() {
            Ok(groups) => groups.memberships_above(&starts).await?,
            Err(_) => Vec::new(),
        };
        memberships.retain(|it| viewer.is(&it.member) && viewer.is(&Member::from(&it.group)));
        Ok(Self { graph: Graph::new(memberships), ..Self::alone(viewer.clone()) })
    }

    /// Whether they pass the gate of a permit that names them.
    pub(super) fn passes(&self, permit: &Permit) -> bool {
        permit.is_for(&self.viewer) || permit.tenant.iter().any(|it| self.tenants.contains(it))
    }
}

/// A caller, and the members whom they ask about.
pub(crate) struct Subjects {
    pub caller: Subject,
    /// By member. `None` if the caller may not learn them.
    memberships: Option<HashMap<Member, Vec<Membership>>>,
    /// The groups above those members that count only from some addresses.
    confined: BTreeSet<GroupId>,
    tenants: HashMap<Member, BTreeSet<GroupId>>,
}

impl Subjects {
    pub async fn read(
        session: &mut dyn Session,
        caller: &Viewer,
        members: &[Member],
        permits: &[Permit],
        reveals_memberships: bool,
    ) -> Result<Self> {
        let mut subjects = Self {
            caller: Subject::read(session, caller).await?,
            memberships: reveals_memberships.then(HashMap::new),
            confined: BTreeSet::new(),
            tenants: Gates::passed_by(session, permits, members).await?,
        };
        if let Some(by_member) = subjects.memberships.as_mut().filter(|_| !members.is_empty()) {
            let (memberships, confined) = memberships_from_anywhere(session, members).await?;
            for membership in memberships {
                by_member.entry(membership.member.clone()).or_default().push(membership);
            }
            subjects.confined = confined;
        }
        Ok(subjects)
    }

    /// An administrator's own entry is without those rights.
    pub fn is_caller(&self, member: &Member) -> bool {
        let caller = &self.caller.viewer;
        member.as_user().is_some() && caller.is(member) && !caller.is_operator()
    }

    pub fn of(&self, member: &Member) -> Subject {
        if self.is_caller(member) {
            return self.caller.clone();
        }
        let (mut groups, mut above) = (BTreeSet::new(), Vec::new());
        let mut waiting = vec![member.clone()];
        while let Some(inner) = waiting.pop() {
            for membership in self.memberships.iter().filter_map(|all| all.get(&inner)).flatten() {
                if groups.insert(membership.group.clone()) {
                    waiting.push(Member::from(&membership.group));
                }
                above.push(membership.clone());
            }
        }
        let tenants = self.tenants.get(member).cloned().unwrap_or_default();
        groups.extend(tenants.iter().filter(|_| member.as_user().is_some()).cloned());
        Subject { viewer: Viewer::standing_for(member, groups), graph: Graph::new(above), tenants }
    }

    /// Those of `groups` that a user may be in without [`of`](Self::of) saying so.
    pub async fn unknown(
        &self,
        session: &mut dyn Session,
        groups: BTreeSet<&GroupId>,
    ) -> Result<BTreeSet<GroupId>> {
        let mut unknown = BTreeSet::new();
        for (nth, group) in groups.into_iter().enumerate() {
            let is_unknown = if group.is_system() {
                ![":all", ":anonymous", ":authenticated"].contains(&group.as_str())
            } else {
                self.memberships.is_none()
                    || self.confined.contains(group)
                    || nth >= PROBED_GROUPS
                    || KnownTenants::find(session, std::slice::from_ref(group)).await?.is_none()
            };
            unknown.extend(is_unknown.then(|| group.clone()));
        }
        Ok(unknown)
    }
}
