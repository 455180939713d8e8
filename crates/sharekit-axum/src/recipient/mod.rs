//! Whom a user can find and share with.

mod policy;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

pub use policy::{DirectoryRecipients, RecipientPolicy};
use serde::Serialize;
use sharekit_core::{Directory, Member, Profile, Viewer, limits};
use utoipa::ToSchema;

use crate::problem::{Problem, Result};

/// Results of one search.
const FOUND: usize = 50;

/// The application's policy, with the directory behind it for names.
#[derive(Clone)]
pub(crate) struct Recipients {
    pub directory: Directory,
    policy: Arc<dyn RecipientPolicy>,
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
}

impl From<&Profile> for Named {
    fn from(profile: &Profile) -> Self {
        Self {
            user_id: profile.member.as_user().map(Into::into),
            group_id: profile.member.as_group().map(Into::into),
            name: profile.display_name().into(),
        }
    }
}

/// What is known of some members. A member who is known need not have a name.
pub(crate) struct Names(HashMap<Member, Option<String>>);

impl Names {
    pub fn knows(&self, member: &Member) -> bool {
        self.0.contains_key(member)
    }

    pub fn profile(&self, member: &Member) -> Profile {
        Profile::new(member, self.0.get(member).cloned().flatten())
    }

    /// The name, or else the id.
    pub fn of(&self, member: &Member) -> String {
        self.profile(member).display_name().into()
    }
}

impl Recipients {
    pub fn new(directory: Directory, policy: Arc<dyn RecipientPolicy>) -> Self {
        Self { directory, policy }
    }

    pub async fn search(&self, viewer: &Viewer, text: &str) -> Result<Vec<Profile>> {
        let text = text.trim();
        if text.len() > limits::ID_BYTES {
            return Err(Problem::too_many("bytes in a search", text.len(), limits::ID_BYTES));
        } else if text.is_empty() {
            return Ok(Vec::new());
        }
        let mut found = self.policy.search(viewer, text, FOUND).await?;
        found.truncate(FOUND);
        Ok(found)
    }

    pub async fn names(&self, members: BTreeSet<Member>) -> Result<Names> {
        let mut names = HashMap::new();
        for chunk in Vec::from_iter(members).chunks(limits::MEMBERS) {
            let stored = self.directory.profiles(chunk).await?;
            for Profile { member, name, .. } in
                stored.into_iter().chain(self.policy.profiles(chunk).await?)
            {
                let known: &mut Option<String> = names.entry(member).or_default();
                *known = name.or(known.take());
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
            for allowed in self.policy.allowed(viewer, &asked).await? {
                members.remove(&allowed);
            }
        }
        Ok(members)
    }

    pub async fn require(&self, viewer: &Viewer, members: BTreeSet<Member>) -> Result<()> {
        self.hidden(viewer, members).await?.first().map_or(Ok(()), |member| Err(refusal(member)))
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
