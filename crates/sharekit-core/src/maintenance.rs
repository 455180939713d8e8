//! Jobs that the application runs over a whole type: sweeping ended shares, and extending a role.

use std::collections::BTreeSet;

use crate::{
    Action, Error, EventKind, Guard, ResourceType, Result, Rights, ShareEntry, SharingIn, Viewer,
    access::outlasts,
    change::{CHUNK, Change},
    sharing::awaitable,
    storage::{Access, Load, Selector},
};

impl SharingIn<'_> {
    /// Removes the shares and links that have ended, records that they did, and returns how many
    /// resources had some. Access ends on time whether or not this runs. Ended invitations and
    /// requests go too, and are not counted.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, bob, .. }| {
    /// let end = database.now().await? + chrono::Days::new(7);
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").until(end).await?;
    /// assert_eq!(posts.sweep().await?, 0); // The share has not ended, so it stays.
    /// assert!(posts.check(&bob, 1, "get").await?);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn sweep(&self) -> Result<u64> {
        let edit = |access: &mut Access| {
            let now = access.now;
            access.retain(|_, _, end| end.is_none_or(|end| end > now));
            access.links.retain(|link| link.expires.is_none_or(|end| end > now));
        };
        let operator = Viewer::operator();
        let change = self.change(&operator, EventKind::Expired);
        let swept = self.rewrite_in_steps(Selector::Expired, change, &edit).await?;
        self.sweep_pending().await.map(|()| swept)
    }

    /// After `added` has joined a role, gives it to every member and link that holds the rest of
    /// that role, for as long as they hold it. Returns how many resources change.
    ///
    /// It runs in many transactions, and can be run again if it is interrupted. If several roles
    /// grew, extend those that others require first.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// // Bob became a manager when that role could not yet share.
    /// posts.grant(&alice, 1, Member::user("bob")?, ["edit", "delete"]).await?;
    /// assert_eq!(posts.extend_role("manage", ["share"]).await?, 1);
    /// assert!(posts.check(&bob, 1, "share").await?);
    /// # Ok(()) });
    /// ```
    pub fn extend_role<'a>(
        &'a self,
        role: impl Into<String>,
        added: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> ExtendRole<'a> {
        ExtendRole {
            sharing: self,
            role: role.into(),
            added: Rights::actions(added),
            dry_run: false,
            actor: Viewer::operator(),
        }
    }

    async fn rewrite_in_steps(
        &self,
        selector: Selector<'_>,
        change: Change<'_>,
        edit: &(dyn Fn(&mut Access) + Sync),
    ) -> Result<u64> {
        let ids = self.read_session().await?.select(&self.kind, selector).await?;
        let mut changed = 0;
        for chunk in ids.chunks(CHUNK) {
            changed += self
                .database
                .write(|session| Box::pin(change.rewrite(session, chunk, edit)))
                .await?;
        }
        Ok(changed)
    }

    async fn count_changes(
        &self,
        selector: Selector<'_>,
        edit: &(dyn Fn(&mut Access) + Sync),
    ) -> Result<u64> {
        let mut session = self.read_session().await?;
        let mut changed = 0;
        for chunk in session.select(&self.kind, selector).await?.chunks(CHUNK) {
            for record in session.load(&self.kind, chunk, Load::ACCESS).await? {
                let mut after = record.access.clone();
                edit(&mut after);
                changed += u64::from(after != record.access);
            }
        }
        Ok(changed)
    }
}

/// An extension of a role. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, ["edit", "delete"]).await?;
/// assert_eq!(posts.extend_role("manage", ["share"]).dry_run().await?, 1);
/// assert!(!posts.check(&bob, 1, "share").await?);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "no role is extended until this is awaited"]
pub struct ExtendRole<'a> {
    sharing: &'a SharingIn<'a>,
    role: String,
    added: Rights,
    dry_run: bool,
    actor: Viewer,
}

impl ExtendRole<'_> {
    /// Only counts the resources that would change.
    pub fn dry_run(mut self) -> Self {
        self.dry_run = true;
        self
    }

    /// For sharekit's routes: names the service in the events.
    #[doc(hidden)]
    pub fn by_service(mut self, service: &str) -> Result<Self> {
        self.actor = self.actor.with_service(service)?;
        Ok(self)
    }

    async fn run(self) -> Result<u64> {
        let kind = &self.sharing.kind;
        let (role, added) = (kind.role(&self.role)?, self.added.to_grant(kind)?);
        if let Some(stray) = added.iter().find(|action| !role.own_actions().contains(action)) {
            return Err(Error::invalid(format!(
                "role `{}` does not itself declare `{}`",
                role.name(),
                stray.method()
            )));
        }
        let Some(mark) = role.own_actions().iter().find(|action| !added.contains(action)) else {
            return Err(Error::invalid(format!(
                "role `{}` has no other action of its own to tell who held it",
                role.name()
            )));
        };
        let earlier = role.actions() - &added;
        let for_links = added.iter().filter(|action| *action != kind.guard(Guard::Share));
        let edit = |access: &mut Access| {
            extend_shares(kind, access, &earlier, &added);
            for link in access.links.iter_mut().filter(|link| earlier.is_subset(&link.actions)) {
                link.actions.extend(for_links.clone().cloned());
            }
        };
        if self.dry_run {
            self.sharing.count_changes(Selector::WithAction(mark), &edit).await
        } else {
            let change = self.sharing.change(&self.actor, EventKind::Shared);
            self.sharing.rewrite_in_steps(Selector::WithAction(mark), change, &edit).await
        }
    }
}

awaitable!(ExtendRole -> u64, "extend_role", sharing);

fn extend_shares(
    kind: &ResourceType,
    access: &mut Access,
    earlier: &BTreeSet<Action>,
    added: &BTreeSet<Action>,
) {
    let mut entries = Vec::new();
    for member in access.members().into_iter().filter(|member| kind.is_open_to(member)) {
        // The outer `None` is "not held", the inner one "for ever".
        let held_until = |action: &Action| match access.shares.get(member) {
            Some(permanent) if permanent.contains(action) => Some(None),
            _ => access.timed.get(member)?.get(action).map(|end| Some(*end)),
        };
        let Some(ends) = earlier.iter().map(held_until).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let end = ends.into_iter().flatten().min();
        let missing = added
            .iter()
            .filter(|action| !held_until(action).is_some_and(|held| outlasts(held, end)));
        entries.extend(
            access.is_live(end).then(|| ShareEntry::new(member, missing.cloned()).until(end)),
        );
    }
    entries.iter().for_each(|entry| access.add(entry));
}
