//! Which groups count for a viewer, and the links that their sign-in makes and drops.

use std::collections::{BTreeMap, BTreeSet};

use super::{AutomaticAuth, Rules};
use crate::{
    DirectoryIn, GroupId, Member, Profile, Result, Viewer,
    directory::{Graph, group::parse, register},
    storage::{Membership, Session},
};

impl DirectoryIn<'_> {
    /// The user as a viewer from an unknown address, with every group that they are in, at any
    /// depth. One round trip.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// let (staff, editors) = (GroupId::new("staff")?, GroupId::new("editors")?);
    /// directory.add_members(&staff, [&editors]).await?;
    /// directory.add_members(&editors, [Member::user("bob")?]).await?;
    /// assert!(directory.viewer("bob").await?.is(&staff.into()));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn viewer(&self, user: impl Into<String>) -> Result<Viewer> {
        self.resolve(Viewer::user(user)?).await
    }

    /// Adds to a viewer the groups that the directory has their user in, and those that contain
    /// any of their groups. A group whose subnet filter doesn't match their address is left out,
    /// even if they came with it, and leads to no other.
    ///
    /// If their [`SignIn`](crate::SignIn) has a method, their automatic memberships become those
    /// whose sign-on maps match it. One round trip, unless that changes one.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, bob, .. }| {
    /// directory.add_members(&GroupId::new("staff")?, [Member::group("editors")?]).await?;
    /// let viewer = directory.resolve(bob.with_groups(["editors"])?).await?;
    /// assert!(viewer.is(&Member::group("staff")?));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn resolve(&self, viewer: Viewer) -> Result<Viewer> {
        if viewer.user_id().is_none() && viewer.groups().all(GroupId::is_system) {
            return Ok(viewer);
        }
        let mut standing = Standing::read(&mut *self.read_session().await?, &viewer).await?;
        let changes = standing.link_changes(&viewer)?;
        if !changes.is_empty() {
            let (viewer, changes) = (&viewer, &changes);
            standing =
                self.database.write(|session| Box::pin(relink(session, viewer, changes))).await?;
        }
        let groups = standing.groups_that_count(&viewer);
        viewer.with_only_groups(groups)
    }
}

/// [`DirectoryIn::resolve`] as of a session, with automatic memberships as they are stored.
pub(crate) async fn resolve_in(session: &mut dyn Session, viewer: &Viewer) -> Result<Viewer> {
    let groups = Standing::read(session, viewer).await?.groups_that_count(viewer);
    viewer.clone().with_only_groups(groups)
}

/// The memberships above these members that count from any address, and the groups that some reach
/// only from certain addresses.
pub(crate) async fn memberships_from_anywhere(
    session: &mut dyn Session,
    members: &[Member],
) -> Result<(Vec<Membership>, BTreeSet<GroupId>)> {
    let Standing { mut memberships, rules: mut barred } =
        Standing::above(session, members, &[]).await?;
    barred.retain(|_, rules| !rules.admits(None));
    let confined = Graph::new(memberships.clone()).above(barred.keys().cloned());
    memberships.retain(|it| !it.group.is_system() && !barred.contains_key(&it.group));
    Ok((memberships, confined))
}

/// The part of [`DirectoryIn::resolve`] that may write.
pub(crate) async fn apply_sign_on_maps(directory: &DirectoryIn<'_>, viewer: &Viewer) -> Result<()> {
    if viewer.sign_in().method.is_some() {
        directory.resolve(viewer.clone()).await?;
    }
    Ok(())
}

/// The memberships above a viewer, and the rules of those groups and of any that may link them.
#[derive(Default)]
struct Standing {
    memberships: Vec<Membership>,
    rules: BTreeMap<GroupId, Rules>,
}

#[derive(Default)]
struct LinkChanges {
    /// Each with the provider's group that matched.
    added: BTreeMap<GroupId, String>,
    dropped: BTreeSet<GroupId>,
}

impl LinkChanges {
    fn is_empty(&self) -> bool {
        self.added.is_empty() && self.dropped.is_empty()
    }
}

impl Standing {
    async fn read(session: &mut dyn Session, viewer: &Viewer) -> Result<Self> {
        let own_groups = viewer.groups().filter(|group| !group.is_system()).map(Member::from);
        let starts: Vec<_> =
            viewer.user_id().map(Member::from).into_iter().chain(own_groups).collect();
        Self::above(session, &starts, &Rules::keys_for(viewer.sign_in())).await
    }

    async fn above(session: &mut dyn Session, starts: &[Member], keys: &[String]) -> Result<Self> {
        let Ok(store) = session.group_store() else { return Ok(Self::default()) };
        let (memberships, rules) = store.standing(starts, keys).await?;
        let rules = rules.into_iter().map(|(group, json)| {
            let rules: Rules = parse(&group, &json)?;
            // A record can be older than the declaration that gave its group to the application.
            let is_theirs = session.directory_tables().has_group(&group);
            Ok((group, if is_theirs { rules.without_maps() } else { rules }))
        });
        Ok(Self { memberships, rules: rules.collect::<Result<_>>()? })
    }

    fn link_changes(&self, viewer: &Viewer) -> Result<LinkChanges> {
        let (sign_in, mut changes) = (viewer.sign_in(), LinkChanges::default());
        let Some(method) = &sign_in.method else { return Ok(changes) };
        for (group, rules) in &self.rules {
            changes
                .added
                .extend(rules.first_match(sign_in)?.map(|name| (group.clone(), name.clone())));
        }
        let direct = self.memberships.iter().filter(|membership| is_of_user(membership, viewer));
        for Membership { group, automatic, .. } in direct {
            let link = automatic.as_ref().map(|json| parse::<AutomaticAuth>(group, json));
            let stays = link
                .transpose()?
                .is_none_or(|link| link.method == *method && changes.added.contains_key(group));
            if stays {
                changes.added.remove(group);
            } else {
                changes.dropped.insert(group.clone());
            }
        }
        Ok(changes)
    }

    fn groups_that_count(self, viewer: &Viewer) -> BTreeSet<GroupId> {
        let (Self { memberships, rules }, address) = (self, viewer.sign_in().address);
        // A system group is never assigned, even by a row that another program wrote.
        let counts = |group: &GroupId| {
            !group.is_system() && rules.get(group).is_none_or(|rules| rules.admits(address))
        };
        let (direct, nested): (Vec<_>, _) = memberships
            .into_iter()
            .filter(|membership| counts(&membership.group))
            .partition(|membership| is_of_user(membership, viewer));
        let given = viewer.groups().filter(|group| counts(group)).cloned();
        Graph::new(nested).above(given.chain(direct.into_iter().map(|membership| membership.group)))
    }
}

fn is_of_user(membership: &Membership, viewer: &Viewer) -> bool {
    membership.member.as_user().is_some_and(|user| viewer.user_id() == Some(user))
}

/// Decides again under locks, since a map may have changed or someone may have added the user.
async fn relink(
    session: &mut dyn Session,
    viewer: &Viewer,
    seen: &LinkChanges,
) -> Result<Standing> {
    let user = Member::from(viewer.signed_in("a sign-in")?);
    for group in seen.added.keys() {
        session.lock_member(&group.into()).await?;
    }
    session.lock_member(&user).await?;
    register(session, vec![Profile::new(&user, viewer.name().map(Into::into))]).await?;
    let changes = Standing::read(session, viewer).await?.link_changes(viewer)?;
    for group in &changes.dropped {
        session.group_store()?.remove_memberships(group, std::slice::from_ref(&user)).await?;
    }
    let (method, timestamp) = (viewer.sign_in().method.clone(), session.now().await?);
    let locked = changes.added.into_iter().filter(|(group, _)| seen.added.contains_key(group));
    let links: Vec<_> = locked
        .map(|(group, matched)| {
            let link =
                AutomaticAuth { method: method.clone().unwrap_or_default(), timestamp, matched };
            Membership { group, member: user.clone(), automatic: Some(link.to_stored()) }
        })
        .collect();
    if !links.is_empty() {
        session.group_store()?.add_memberships(&links).await?;
    }
    Standing::read(session, viewer).await
}
