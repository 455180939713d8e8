//! What each part of an edit does to a resource's access, or why it is refused.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Action, Error, Guard, Member, ResourceId, ResourceType, Result, Rights, ShareEntry, Timestamp,
    UserId, Version, Visibility,
    access::outlasts,
    change::require_open,
    folder::require_folders,
    limits,
    ownership::{hand_over, is_owned_by, kept_actions},
    share::{Request, require_sharer},
    storage::{Access, Holder},
};

/// What an edit asks for. `None` leaves that part alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Parts {
    pub entries: Vec<ShareEntry>,
    pub removed: BTreeSet<Member>,
    pub single: Option<Single>,
    pub shortens_ends: bool,
    pub visibility: Option<Option<Visibility>>,
    pub inherits: Option<bool>,
    pub parent: Option<Option<ResourceId>>,
    pub keeps_access: bool,
    pub owner: Option<NewOwner>,
    pub version: Option<Version>,
}

/// A grant or a revoke that is previewed. It is its edit's only part.
#[derive(Clone, Debug)]
pub(crate) enum Single {
    Grant(ShareEntry),
    Revoke { member: Member, actions: Option<BTreeSet<Action>>, timed_too: bool },
}

#[derive(Clone, Debug)]
pub(crate) struct NewOwner {
    pub to: UserId,
    pub keep: Option<Rights>,
    /// Who must still be the owner.
    pub from: Option<UserId>,
}

impl Parts {
    pub fn relocates(&self) -> bool {
        self.parent.is_some() || self.inherits.is_some()
    }

    /// Refuses what no resource of this type would take.
    pub fn validate(&self, kind: &ResourceType) -> Result<()> {
        if self.parent.is_some() || self.inherits.is_some() && kind.parents().is_empty() {
            require_folders(kind)?;
        }
        if self.visibility.is_some() && kind.layout().visibility.is_none() {
            return Err(Error::invalid(format!("type `{}` has no visibility field", kind.name())));
        }
        kept_actions(kind, self.owner.as_ref().and_then(|owner| owner.keep.as_ref()))?;
        let named = self.named();
        limits::at_most(limits::MEMBERS, named.len(), "members on a resource")?;
        match named.into_iter().find(|member| self.removed.contains(member)) {
            Some(member) => {
                Err(Error::invalid(format!("{member} is both given a share and removed")))
            }
            None => Ok(()),
        }
    }

    /// Refuses an actor who may not ask for these parts, and then a stale version.
    pub fn authorize(&self, &Request { kind, actor, id, access }: &Request<'_>) -> Result<()> {
        let held = access.holdings(kind, actor);
        if self.owner.is_some() && !actor.is_operator() && !access.is_held_by_owner(kind, actor) {
            return Err(
                held.refusal(id, format!("only its owner can transfer {} `{id}`", kind.name()))
            );
        }
        let only_leaves = self.entries.is_empty()
            && self.removed.iter().all(|member| member.as_user().is_some() && actor.is(member))
            && self.visibility.is_none()
            && self.version.is_none()
            && !self.relocates();
        if !only_leaves {
            require_sharer(kind, actor, id, access)?;
        } else if !held.may(Guard::Share) {
            held.require_guard(id, Guard::Get)?;
        }
        Version::require_shares(self.version.as_ref(), access)?;
        let expected = self.owner.as_ref().and_then(|owner| owner.from.as_ref());
        if expected.is_some_and(|owner| !is_owned_by(access, owner)) {
            return Err(Error::conflict(format!("{} `{id}` has another owner", kind.name())));
        }
        Ok(())
    }

    /// The access with its new shares and visibility.
    pub fn share(&self, request: &Request<'_>) -> Result<Access> {
        let Request { kind, actor, access: before, .. } = *request;
        let mut after = match &self.single {
            Some(Single::Grant(entry)) => request.grant(entry)?,
            Some(Single::Revoke { member, actions, timed_too }) => {
                request.revoke(member, actions.as_ref(), *timed_too)?
            }
            None if self.entries.is_empty() => before.clone(),
            None => request.replace(&self.all_entries(request), true)?,
        };
        after.retain(|member, _, _| !self.removed.contains(member));
        after.flags.retain(|member, _| !self.removed.contains(member));
        after.visibility = self.visibility.unwrap_or(after.visibility);
        if let Some(opened) = after.visibility.filter(|_| before.visibility != after.visibility) {
            require_open(kind, &opened.group().into())?;
            if before.visibility != Some(Visibility::Public) {
                before.holdings(kind, actor).require_grantable(kind.guard(Guard::Get), None)?;
            }
        }
        Ok(after)
    }

    /// The access in its new place, before that is judged.
    pub fn place(&self, request: &Request<'_>) -> Access {
        let mut after = request.access.clone();
        if let Some(folder) = &self.parent {
            after.set_folder(request.kind, folder.clone());
        }
        after.inherits = self.inherits.unwrap_or(after.inherits);
        after
    }

    /// The access with its new owner.
    pub fn hand_over(&self, kind: &ResourceType, access: &Access) -> Result<Access> {
        let mut after = access.clone();
        if let Some(NewOwner { to, keep, .. }) = &self.owner {
            hand_over(&mut after, to, &kept_actions(kind, keep.as_ref())?);
        }
        Ok(after)
    }

    fn named(&self) -> BTreeSet<&Member> {
        self.entries.iter().map(ShareEntry::member).collect()
    }

    /// The named members' new entries with everyone else's old ones, in order of end, so that of two
    /// ends for one action the later counts.
    fn all_entries(&self, request: &Request<'_>) -> Vec<ShareEntry> {
        let (before, named) = (request.access, self.named());
        let mut entries = Vec::from_iter(before.entries().chain(before.timed_entries()));
        entries.retain(|it| !named.contains(it.member()) && before.is_live(it.expires()));
        if self.shortens_ends {
            let grantable = before.holdings(request.kind, request.actor).grantable().collect();
            entries.extend(self.entries.iter().flat_map(|it| shortened(before, &grantable, it)));
        } else {
            entries.extend(self.entries.iter().cloned());
        }
        entries.sort_by_key(ShareEntry::expires);
        entries
    }
}

/// An entry whose actions each end no later than the actor can give them, or the member has them.
fn shortened(
    before: &Access,
    grantable: &BTreeMap<&Action, Option<Timestamp>>,
    entry: &ShareEntry,
) -> Vec<ShareEntry> {
    let (member, asked) = (entry.member(), entry.expires());
    let end_of = |action: &Action| {
        let ends = Vec::from_iter(
            direct_end(before, member, action).into_iter().chain(grantable.get(action).copied()),
        );
        match ends.iter().any(|end| outlasts(*end, asked)) {
            true => asked,
            // What neither of them has is left as asked, to be refused.
            false => ends.into_iter().max().unwrap_or(asked),
        }
    };
    let ends = Vec::from_iter(entry.actions().iter().map(|it| (member, it, end_of(it))));
    // The timed entry repeats what stays permanent, so that it still reads as the whole role.
    let first = ends.iter().filter_map(|(.., end)| *end).min();
    let whole = ends.iter().map(|&(member, action, end)| (member, action, end.or(first)));
    ShareEntry::gather(whole.chain(ends.iter().copied()))
}

/// Until when a member's direct share gives an action, if it does.
fn direct_end(access: &Access, member: &Member, action: &Action) -> Option<Option<Timestamp>> {
    if access.shares.get(member).is_some_and(|actions| actions.contains(action)) {
        return Some(None);
    }
    let end = access.timed.get(member)?.get(action).copied();
    end.filter(|end| *end > access.now).map(Some)
}

/// Gives the actor a direct share for each route of theirs whose loss in the new place they would
/// feel. They could grant themselves the same.
pub(super) fn keep_access(request: &Request<'_>, shared: &mut Access, placed: &Access) {
    let Request { kind, actor, .. } = *request;
    let Some(member) = actor.user_id().map(Member::from) else { return };
    let left = shared.clone().placed_as(placed).holdings(kind, actor);
    let left = BTreeMap::from_iter(left.grantable());
    let routes = shared
        .permits(kind)
        .filter(|permit| permit.is_for(actor) && !matches!(permit.holder, Holder::Link(_)));
    for route in Vec::from_iter(routes) {
        let stays = |end: Option<Option<_>>| end.is_some_and(|end| outlasts(end, route.expires));
        if route.given(kind).all(|action| stays(left.get(action).copied())) {
            continue;
        }
        let missing = route.given(kind).filter(|it| !stays(direct_end(shared, &member, it)));
        let entry = ShareEntry::new(&member, missing.cloned()).until(route.expires);
        shared.add(&entry);
    }
}

impl Access {
    /// The same shares, where `other` is.
    pub(super) fn placed_as(self, other: &Self) -> Self {
        Self {
            parent: other.parent.clone(),
            has_lost_folder: other.has_lost_folder,
            inherits: other.inherits,
            placement: other.placement.clone(),
            inherited: other.inherited.clone(),
            ..self
        }
    }
}
