//! What a grant, a revoke or a replace does to a resource's access, or why it is refused.

use std::collections::BTreeSet;

use crate::{
    Action, Error, Guard, Member, ResourceId, ResourceType, Result, ShareEntry, Timestamp, Viewer,
    access::{Access, Holdings, outlasts},
};

/// One viewer about to change one resource's shares.
pub(crate) struct Request<'a> {
    pub kind: &'a ResourceType,
    pub actor: &'a Viewer,
    pub id: &'a ResourceId,
    pub access: &'a Access,
}

impl Request<'_> {
    pub fn grant(&self, entry: &ShareEntry) -> Result<Access> {
        let held = self.sharer()?;
        require_future(self.access, entry.expires())?;
        entry
            .actions()
            .iter()
            .try_for_each(|action| held.require_grantable(action, entry.expires()))?;
        let mut after = self.access.clone();
        after.add(entry);
        Ok(after)
    }

    /// Takes `actions`, or everything, from a member's permanent share, and with `timed_too` from
    /// their time-limited one.
    pub fn revoke(
        &self,
        member: &Member,
        actions: Option<&BTreeSet<Action>>,
        timed_too: bool,
    ) -> Result<Access> {
        let is_own = member.as_user().is_some() && self.actor.is(member);
        if !is_own {
            self.sharer()?;
        }
        let goes = |action: &Action| actions.is_none_or(|actions| actions.contains(action));
        let mut after = self.access.clone();
        after.retain(|holder, action, end| {
            holder != member || !goes(action) || (end.is_some() && !timed_too)
        });
        match actions {
            Some(actions) => after.drop_role_flags(self.kind, member, actions),
            None => drop(after.flags.remove(member)),
        }
        if goes(self.kind.guard(Guard::Get)) {
            after.visibility.take_if(|visibility| member.as_group() == Some(&visibility.group()));
        }
        Ok(after)
    }

    /// Makes the permanent shares, and with `timed_too` the time-limited ones, exactly `entries`.
    pub fn replace(&self, entries: &[ShareEntry], timed_too: bool) -> Result<Access> {
        let held = self.sharer()?;
        let before = self.access;
        let mut wanted = Access::new(None, before.now);
        entries.iter().for_each(|entry| wanted.add(entry));

        let mut after = before.clone();
        after.retain(|member, action, end| match end {
            None => !self.kind.declares(action) && wanted.shares.contains_key(member),
            // One that has ended is left for the sweep, which records its end.
            Some(_) => !timed_too || !before.is_live(end),
        });
        wanted.entries().chain(wanted.timed_entries()).for_each(|entry| after.add(&entry));

        for (member, action, end) in after.share_actions_not_in(before) {
            self.kind.action(action.as_str())?;
            require_future(before, end)?;
            let had_until = before.timed.get(member).and_then(|actions| actions.get(action));
            let had_for_ever =
                before.shares.get(member).is_some_and(|actions| actions.contains(action));
            if !had_for_ever && !had_until.is_some_and(|had| outlasts(Some(*had), end)) {
                held.require_grantable(action, end)?;
            }
        }
        Ok(after)
    }

    fn sharer(&self) -> Result<Holdings<'_>> {
        require_sharer(self.kind, self.actor, self.id, self.access)
    }
}

/// What the actor holds, if they may change who has access. An anonymous visitor never may.
pub(crate) fn require_sharer<'k>(
    kind: &'k ResourceType,
    actor: &Viewer,
    id: &ResourceId,
    access: &Access,
) -> Result<Holdings<'k>> {
    let held = access.holdings(kind, actor);
    held.require_guard(id, Guard::Share)?;
    if !actor.is_operator() {
        actor.signed_in("sharing")?;
    }
    Ok(held)
}

pub(crate) fn require_future(access: &Access, end: Option<Timestamp>) -> Result<()> {
    match end {
        Some(end) if end <= access.now => {
            Err(Error::invalid(format!("the end, {end:?}, has passed")))
        }
        Some(end) if chrono::Datelike::year(&end) > 9999 => {
            Err(Error::invalid("the end is past the year 9999"))
        }
        _ => Ok(()),
    }
}
