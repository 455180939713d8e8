//! Changes to shares under the recipient policy, which both families of routes go through.

use sharekit_core::{
    Action, Error, ErrorKind, Guard, Member, ResourceType, Rights, ShareChange, ShareEntry, Shares,
    Timestamp, Version, Viewer,
};

use crate::{
    api::Served,
    problem::{Problem, Result},
    recipient::{self, Recipients},
    request::{IfMatch, at_version},
};

/// Tries of a replace that must be judged against the shares as they are.
const TRIES: usize = 10;

/// A viewer who was found to hold `share` on a resource. The change itself checks again; this
/// keeps anyone else from learning what the policy says.
pub(crate) struct Sharer<'a> {
    served: &'a Served,
    viewer: &'a Viewer,
    id: &'a str,
    /// Whom they can share it with.
    pub recipients: Recipients,
}

impl Served {
    pub async fn sharer<'a>(&'a self, viewer: &'a Viewer, id: &'a str) -> Result<Sharer<'a>> {
        let share = self.sharing.resource_type().guard(Guard::Share);
        self.sharing.require(viewer, id, share.as_str()).await?;
        Ok(Sharer { served: self, viewer, id, recipients: self.recipients_of(viewer, id).await? })
    }

    /// The recipients, limited to a resource's tenant.
    pub async fn recipients_of(&self, viewer: &Viewer, id: &str) -> Result<Recipients> {
        let tenant = match self.sharing.resource_type().tenant() {
            Some(_) => self.sharing.shares(viewer, id).await?.tenant,
            None => None,
        };
        Ok(self.recipients.within(viewer, tenant))
    }
}

impl Sharer<'_> {
    pub async fn grant(
        &self,
        member: &Member,
        rights: &Rights,
        until: Option<Timestamp>,
        if_match: &IfMatch,
    ) -> Result<ShareChange> {
        let Self { served, viewer, id, .. } = *self;
        self.recipients.require(viewer, [member.clone()].into()).await?;
        let grant = || served.sharing.grant(viewer, id, member, rights.clone()).until(until);
        Ok(if_match.apply(|version| at_version!(grant(), version)).await?)
    }

    pub async fn replace(
        &self,
        mut entries: Vec<ShareEntry>,
        timed_too: bool,
        if_match: &IfMatch,
    ) -> Result<ShareChange> {
        let Self { served, viewer, id, .. } = *self;
        entries.retain(|entry| !entry.actions().is_empty());
        let replace = |version| {
            let replace = served.sharing.replace(viewer, id, entries.iter().cloned());
            at_version!(if timed_too { replace.including_timed() } else { replace }, version)
        };
        self.within_policy(&entries, if_match, replace).await
    }

    /// Runs a change that gives members exactly these entries. One whom the viewer cannot find may
    /// be kept, narrowed or removed, but gains nothing.
    pub async fn within_policy<T, F: IntoFuture<Output = Result<T, Error>>>(
        &self,
        entries: &[ShareEntry],
        if_match: &IfMatch,
        change: impl Fn(Option<Version>) -> F,
    ) -> Result<T> {
        let Self { served, viewer, id, .. } = *self;
        let members = entries.iter().map(|entry| entry.member().clone()).collect();
        let hidden = self.recipients.hidden(viewer, members).await?;
        if hidden.is_empty() {
            return Ok(if_match.apply(change).await?);
        }
        for _ in 0..TRIES {
            let shares = served.sharing.shares(viewer, id).await?;
            if !if_match.accepts(&shares.version) {
                let stale = "the shares changed since that version was read";
                return Err(Error::new(ErrorKind::StaleVersion, stale).into());
            }
            let mut kept = entries.iter().filter(|entry| hidden.contains(entry.member()));
            if let Some(entry) = kept.find(|entry| widens(&shares, entry)) {
                return Err(recipient::refusal(entry.member()));
            }
            // At that version only: otherwise this could bring back someone who was just removed.
            match change(Some(shares.version)).await {
                Err(error) if error.kind() == ErrorKind::StaleVersion => {}
                outcome => return Ok(outcome?),
            }
        }
        Err(Error::new(ErrorKind::Contention, "the shares keep changing").into())
    }
}

fn widens(shares: &Shares, wanted: &ShareEntry) -> bool {
    let lasts = |held: &&ShareEntry| {
        held.member() == wanted.member()
            && held.expires().is_none_or(|end| wanted.expires().is_some_and(|asked| asked <= end))
    };
    let held: Vec<_> = shares.permanent.iter().chain(&shares.timed).filter(lasts).collect();
    wanted.actions().iter().any(|action| !held.iter().any(|held| held.actions().contains(action)))
}

/// An action in a replace. A whole one need not be declared, since it may be one that is kept.
pub(crate) fn kept_or_declared(kind: &ResourceType, name: &str) -> Result<Action> {
    Ok(if name.contains('|') { Action::new(name)? } else { kind.action(name)?.clone() })
}

pub(crate) fn one_member(user: Option<String>, group: Option<String>) -> Result<Member> {
    match (user, group) {
        (Some(user), None) => Ok(Member::user(user)?),
        (None, Some(group)) => Ok(Member::group(group)?),
        _ => Err(Problem::invalid("name exactly one of `userId` and `groupId`")),
    }
}
