//! What an edit comes to for each one whom it touches, as far as its actor may learn that.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::AccessEdit;
use crate::{
    AccessSummary, Action, GroupId, InheritedLink, Member, ResourceType, Result, Version, Viewer,
    access::outlasts,
    explain::{Routes, Subject, Subjects},
    limits,
    share::require_sharer,
    storage::{Access, Holder, Permit, Session},
};

/// What an [edit](crate::SharingIn::edit_access) did, or would do.
///
/// It shows what the viewer may see of the resource before or after. One who may not share sees only
/// their own access.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let outcome = posts.grant(&alice, 1, GroupId::all(), "read").preview().await?;
/// assert!(outcome.changed);
/// assert_eq!(outcome.visitor.gains[0].method(), "get");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct EditOutcome {
    /// Whether anything is stored.
    pub changed: bool,
    /// The new [version](crate::Shares::version), if the viewer may still share.
    pub version: Option<Version>,
    /// The effect on the viewer.
    pub caller: AccessEffect,
    /// The effect on someone who has not signed in, and has no link.
    pub visitor: AccessEffect,
    /// The first 1,000 users and groups, in order of id, whose share, ownership or inherited entry
    /// differs. A group's users are not listed for it.
    pub members: Vec<MemberEffect>,
    /// How many more there are.
    pub omitted: usize,
    /// Whether the resource gains routes that are left out, since the viewer can then no longer share.
    pub incomplete: bool,
    /// The groups through which a member [may keep more](MemberEffect::may_keep_more).
    pub unknown_groups: Vec<GroupId>,
    /// The parents' links that start to open the resource.
    pub links_gained: Vec<InheritedLink>,
    /// Those that stop opening it.
    pub links_lost: Vec<InheritedLink>,
}

/// Someone's access before and after an edit, by every route.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let handover = posts.edit_access(&alice, 1).owner(UserId::new("bob")?, Some("edit".into()));
/// let effect = handover.preview().await?.caller;
/// assert!(effect.loses.iter().map(Action::method).eq(["delete", "share"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AccessEffect {
    /// What they held.
    pub before: AccessSummary,
    /// What they then hold, and why.
    pub after: AccessSummary,
    /// The actions that are new to them, or last longer.
    pub gains: Vec<Action>,
    /// The actions that they no longer hold, or that end sooner.
    pub loses: Vec<Action>,
}

/// The effect of an edit on one user, or on everyone in one group.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let outcome = posts.grant(&alice, 1, Member::user("bob")?, "read").preview().await?;
/// let MemberEffect { member, effect, .. } = &outcome.members[0];
/// assert_eq!((member.id(), effect.gains[0].method()), ("bob", "get"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct MemberEffect {
    /// The user or group.
    #[serde(flatten)]
    pub member: Member,
    /// What changes for them.
    #[serde(flatten)]
    pub effect: AccessEffect,
    /// Whether this user loses something that a group gives which they may be in: one whose members
    /// are hidden, are not in the directory, or depend on how they sign in.
    pub may_keep_more: bool,
}

impl AccessEffect {
    fn between(before: AccessSummary, after: AccessSummary) -> Self {
        let beyond = |one: &AccessSummary, other: &AccessSummary| {
            let exceeds = |it: &&Action| one.end_of(it).is_some_and(|end| !other.lasts(it, end));
            one.actions.iter().filter(exceeds).cloned().collect()
        };
        Self { gains: beyond(&after, &before), loses: beyond(&before, &after), before, after }
    }
}

impl AccessEdit<'_> {
    pub(super) async fn outcome(
        &self,
        session: &mut dyn Session,
        before: &Access,
        after: &Access,
    ) -> Result<EditOutcome> {
        let (kind, viewer) = (&self.sharing.kind, self.viewer);
        let [shared, shares] =
            [before, after].map(|access| require_sharer(kind, viewer, &self.id, access).is_ok());
        let [mut old, mut new] = [before, after].map(|access| {
            BTreeSet::from_iter(access.permits(kind).filter(|it| it.given(kind).next().is_some()))
        });
        let in_all = new.len();
        old.retain(|it| shared || it.is_for(viewer));
        new.retain(|it| {
            shares || it.is_for(viewer) || shared && (it.from.is_none() || old.contains(it))
        });

        let mut touched = touched([before, after], [&old, &new]);
        let omitted = touched.split_off(touched.len().min(limits::BATCH)).len();
        let permits = Vec::from_iter(old.union(&new).cloned());
        let reveals = shared && self.reveals_memberships;
        let subjects = Subjects::read(session, viewer, &touched, &permits, reveals).await?;
        let sources = permits.into_iter().filter_map(|permit| permit.from).collect();
        let readable = self.sharing.readable_sources(session, viewer, sources).await?;

        let [had, has] = [&old, &new].map(|permits| Routes::new(kind, permits, &readable));
        let effect = |it: &Subject| AccessEffect::between(had.summary(it), has.summary(it));
        let mut members = Vec::from_iter(touched.into_iter().map(|member| MemberEffect {
            effect: effect(&subjects.of(&member)),
            member,
            may_keep_more: false,
        }));
        let links = |one: &BTreeSet<Permit>, other: &BTreeSet<Permit>| {
            let holders = BTreeSet::from_iter(other.iter().map(|it| &it.holder));
            let only = one.iter().filter(|it| shared && !holders.contains(&it.holder));
            InheritedLink::among(kind, only, &readable)
        };
        Ok(EditOutcome {
            changed: before != after,
            version: shares.then(|| Version::of_shares(after)),
            caller: effect(&subjects.caller),
            visitor: effect(&Subject::alone(Viewer::anonymous())),
            unknown_groups: mark_doubts(session, kind, &subjects, &new, &mut members).await?,
            members,
            omitted,
            incomplete: shared && new.len() < in_all,
            links_gained: links(&new, &old),
            links_lost: links(&old, &new),
        })
    }
}

/// Those whose routes differ, or whose share or ownership does while it gives nothing, in order of id.
fn touched([before, after]: [&Access; 2], [old, new]: [&BTreeSet<Permit>; 2]) -> Vec<Member> {
    let routed = old.symmetric_difference(new).filter_map(|permit| permit.holder.member());
    let shares = before.share_actions_not_in(after).chain(after.share_actions_not_in(before));
    let owners = before.owner.iter().chain(&after.owner).filter(|_| before.owner != after.owner);
    let members = routed.chain(shares.map(|(member, ..)| member.clone()));
    let mut members = Vec::from_iter(BTreeSet::from_iter(members.chain(owners.map(Member::from))));
    members.sort_by(|one, other| one.id().cmp(other.id()));
    members
}

/// Marks the users who may keep what they seem to lose, and returns the groups that it would take.
async fn mark_doubts(
    session: &mut dyn Session,
    kind: &ResourceType,
    subjects: &Subjects,
    permits: &BTreeSet<Permit>,
    members: &mut [MemberEffect],
) -> Result<Vec<GroupId>> {
    let is_in_doubt = |it: &&mut MemberEffect| {
        it.member.as_user().is_some()
            && !it.effect.loses.is_empty()
            && !subjects.is_caller(&it.member)
    };
    let mut losers = Vec::from_iter(members.iter_mut().filter(is_in_doubt));
    // Many users lose the same, so each loss is weighed against the groups once.
    let losses = |it: &MemberEffect| {
        let left = |action: &Action| (action.clone(), it.effect.after.end_of(action));
        Vec::from_iter(it.effect.loses.iter().map(left))
    };
    let mut menders = BTreeMap::new();
    for (action, left) in BTreeSet::from_iter(losers.iter().flat_map(|it| losses(it))) {
        let groups = permits.iter().filter_map(|permit| match &permit.holder {
            Holder::Member(Member::Group(group)) if permit.gives(kind, &action) => {
                (!left.is_some_and(|end| outlasts(end, permit.expires))).then_some(group)
            }
            _ => None,
        });
        let groups = Vec::from_iter(groups);
        menders.insert((action, left), groups);
    }
    let unknown = subjects.unknown(session, menders.values().flatten().copied().collect()).await?;
    menders.retain(|_, groups| groups.iter().any(|group| unknown.contains(group)));
    for loser in &mut losers {
        loser.may_keep_more = losses(loser).iter().any(|loss| menders.contains_key(loss));
    }
    Ok(Vec::from_iter(unknown))
}
