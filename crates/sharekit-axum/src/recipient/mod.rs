//! Whom a user can find and share with.

mod policy;
mod tenants;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

pub use policy::{DirectoryRecipients, RecipientPolicy};
use serde::Serialize;
use sharekit_core::{Database, Directory, GroupId, Member, Profile, ResourceType, Viewer, limits};
use tenants::Tenants;
use utoipa::ToSchema;

use crate::{
    identity::is_service_itself,
    problem::{Problem, Result},
};

/// Results of one search.
const FOUND: usize = 50;
/// Tenants that one search looks in, for a viewer who is in many.
const SEARCHED_TENANTS: usize = 20;

/// The application's policy, with the directory behind it for names.
#[derive(Clone)]
pub(crate) struct Recipients {
    pub directory: Directory,
    database: Database,
    policy: Arc<dyn RecipientPolicy>,
    /// How the ids of tenants' groups start. Empty where tenants play no part.
    tenant_prefixes: Vec<String>,
    /// Set for one request, by [`within`](Self::within).
    tenants: Option<Tenants>,
}

/// A user or a group, with its name or else its id.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Named {
    #[serde(skip_serializing_if = "Option::is_none")]
    user_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    group_id: Option<String>,
    name: String,
    /// A line that tells it from others of that name.
    #[serde(skip_serializing_if = "Option::is_none")]
    detail: Option<String>,
}

impl From<&Profile> for Named {
    fn from(profile: &Profile) -> Self {
        Self {
            user_id: profile.member.as_user().map(Into::into),
            group_id: profile.member.as_group().map(Into::into),
            name: profile.display_name().into(),
            detail: profile.detail.clone(),
        }
    }
}

/// What is known of some members. A member who is known need not have a name.
pub(crate) struct Names(HashMap<Member, Profile>);

impl Names {
    pub fn knows(&self, member: &Member) -> bool {
        self.0.contains_key(member)
    }

    pub fn profile(&self, member: &Member) -> Profile {
        self.0.get(member).cloned().unwrap_or_else(|| member.clone().into())
    }

    /// The name, or else the id.
    pub fn of(&self, member: &Member) -> String {
        self.profile(member).display_name().into()
    }
}

impl Recipients {
    pub fn new(database: Database, policy: Arc<dyn RecipientPolicy>) -> Self {
        let directory = database.directory();
        Self { directory, database, policy, tenant_prefixes: Vec::new(), tenants: None }
    }

    pub fn with_tenant_prefixes(&self, tenant_prefixes: Vec<String>) -> Self {
        Self { tenant_prefixes, ..self.clone() }
    }

    /// Limited to a resource's tenant or, where there is none, to the viewer's own.
    pub fn within(&self, viewer: &Viewer, tenant: Option<GroupId>) -> Self {
        let is_tenant = |group: &&GroupId| {
            !group.is_system()
                && self.tenant_prefixes.iter().any(|it| group.as_str().starts_with(it))
        };
        let own = || viewer.groups().filter(is_tenant).cloned().collect();
        let tenants = tenant.map(|tenant| vec![tenant]);
        let is_confined = !self.tenant_prefixes.is_empty() && !is_service_itself(viewer);
        let tenants = tenants.or_else(|| is_confined.then(own));
        Self { tenants: tenants.map(Tenants), ..self.clone() }
    }

    pub async fn search(&self, viewer: &Viewer, text: &str) -> Result<Vec<Profile>> {
        let text = text.trim();
        if text.len() > limits::ID_BYTES {
            return Err(Problem::too_many("bytes in a search", text.len(), limits::ID_BYTES));
        } else if text.is_empty() {
            return Ok(Vec::new());
        }
        let mut found = match &self.tenants {
            Some(tenants) => self.search_in(viewer, tenants, text).await?,
            None => self.policy.search(viewer, text, FOUND).await?,
        };
        found.truncate(FOUND);
        Ok(found)
    }

    async fn search_in(
        &self,
        viewer: &Viewer,
        tenants: &Tenants,
        text: &str,
    ) -> Result<Vec<Profile>> {
        let (mut found, mut members) = (Vec::new(), BTreeSet::new());
        for tenant in tenants.0.iter().take(SEARCHED_TENANTS) {
            let matches = self.policy.search_in(viewer, tenant, text, FOUND).await?;
            found.extend(matches.into_iter().filter(|it| members.insert(it.member.clone())));
        }
        let outsiders = self.outsiders(viewer, &members).await?;
        found.retain(|profile| !outsiders.contains(&profile.member));
        Ok(found)
    }

    /// Those of `members` who are known to be outside the tenants, whether or not they exist.
    async fn outsiders(&self, viewer: &Viewer, members: &BTreeSet<Member>) -> Result<Vec<Member>> {
        let is_at_hand =
            |it: &&Member| viewer.is(it) || it.as_group().is_some_and(GroupId::is_system);
        let mut others = Vec::from_iter(members.iter().filter(|it| !is_at_hand(it)).cloned());
        let insiders = match self.tenants.as_ref().filter(|_| !others.is_empty()) {
            Some(tenants) => tenants.insiders(&self.database, &others).await?,
            None => None,
        };
        others.retain(|member| insiders.as_ref().is_some_and(|known| !known.contains(member)));
        Ok(others)
    }

    pub async fn names(&self, members: BTreeSet<Member>) -> Result<Names> {
        let mut names = HashMap::new();
        // Where nothing keeps a user from sharing with another tenant's, a name would show who exists.
        let is_unguarded = match &self.tenants {
            Some(tenants) => tenants.insiders(&self.database, &[]).await?.is_none(),
            None => false,
        };
        for chunk in Vec::from_iter(members).chunks(limits::MEMBERS) {
            let stored =
                if is_unguarded { Vec::new() } else { self.directory.profiles(chunk).await? };
            for Profile { member, name, detail, .. } in
                stored.into_iter().chain(self.policy.profiles(chunk).await?)
            {
                let known = names.entry(member.clone()).or_insert(Profile::from(member));
                (known.name, known.detail) =
                    (name.or(known.name.take()), detail.or(known.detail.take()));
            }
        }
        Ok(Names(names))
    }

    /// Those of `members` whom the viewer may not share with.
    pub async fn hidden(
        &self,
        viewer: &Viewer,
        mut members: BTreeSet<Member>,
    ) -> Result<BTreeSet<Member>> {
        if members.len() > limits::MEMBERS {
            return Err(Problem::too_many("members", members.len(), limits::MEMBERS));
        } else if !members.is_empty() {
            let asked = Vec::from_iter(members.iter().cloned());
            let outsiders = self.outsiders(viewer, &members).await?;
            for allowed in self.policy.allowed(viewer, &asked).await? {
                members.remove(&allowed);
            }
            members.extend(outsiders);
        }
        Ok(members)
    }

    pub async fn require(&self, viewer: &Viewer, members: BTreeSet<Member>) -> Result<()> {
        self.hidden(viewer, members).await?.first().map_or(Ok(()), |member| Err(refusal(member)))
    }

    /// In a type above the tenants, only this confines a share, and anyone could accept a token.
    pub fn may_invite(&self, viewer: &Viewer, kind: &ResourceType) -> bool {
        self.policy.may_invite(viewer) && (self.tenants.is_none() || kind.is_within_tenants())
    }

    pub fn reveals_memberships(&self, viewer: &Viewer) -> bool {
        self.policy.reveals_memberships(viewer)
    }

    pub fn require_memberships(&self, viewer: &Viewer) -> Result<()> {
        if self.reveals_memberships(viewer) {
            return Ok(());
        }
        Err(Problem::forbidden("this user may not see who is in a group"))
    }
}

/// The same for a member who is hidden as for one who doesn't exist.
pub(crate) fn refusal(member: &Member) -> Problem {
    let detail = format!("{member} is not someone that this user can share with");
    Problem::new(axum::http::StatusCode::FORBIDDEN, "recipient_not_allowed", detail)
}
