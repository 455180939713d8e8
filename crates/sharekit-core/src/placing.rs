//! The rules for putting a resource somewhere: under parents, in a tenant, in or out of the trash.
//!
//! Creating, moving and updating all come here, so none has a way around them.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    Action, Error, ErrorKind, Guard, ResourceId, ResourceType, Result, SharingIn, Timestamp,
    Viewer,
    access::{Holdings, outlasts},
    change::CHUNK,
    folder, limits,
    share::require_sharer,
    storage::{Access, Holder, Load, NO_TENANT, Selector, Session},
};

impl SharingIn<'_> {
    /// Locks the parents that `after` names, and works out what it inherits from them. The viewer
    /// must be able to add to those that `before` lacks, and be in a tenant that is new.
    pub(crate) async fn place(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        before: Option<&Access>,
        after: &mut Access,
    ) -> Result<()> {
        let kind = &self.kind;
        let has_new_tenant = before.is_none_or(|it| it.placement.tenant != after.placement.tenant);
        if has_new_tenant {
            require_tenant(kind, viewer, after)?;
        }
        after.inherited.clear();
        let others = kind.parents().iter().map(|parent| {
            let named = |access: &Access| access.placement.parents.get(&parent.column).cloned();
            (Some(parent), &parent.kind, &parent.to_add, named(after), before.and_then(named))
        });
        let folder = kind.folder().map(|folder| {
            (
                None,
                kind,
                &folder.to_add,
                after.parent.clone(),
                before.and_then(|it| it.parent.clone()),
            )
        });
        for (entry, above_kind, to_add, id, old) in Vec::from_iter(others.chain(folder)) {
            let Some(id) = id else { continue };
            let is_new = old.as_ref() != Some(&id);
            let above = match self
                .database
                .sharing(above_kind.clone())
                .load(session, &id, Load::LOCKED)
                .await
            {
                // One that another program left dangling must not keep the row from being mended.
                Err(error) if error.kind() == ErrorKind::NotFound && !is_new => continue,
                found => found?.access,
            };
            if is_new {
                above.holdings(above_kind, viewer).require(&id, to_add)?;
            }
            if (is_new || has_new_tenant) && after.placement.is_apart_from(&above.placement) {
                let message = format!("{} `{id}` belongs to another tenant", above_kind.name());
                return Err(Error::conflict(message));
            }
            after.now = after.now.max(above.now);
            match entry {
                Some(parent) => after.inherit_from(parent, &id, &above),
                None => after.inherit_from_folder(kind, &id, &above),
            }
        }
        Ok(())
    }

    /// Judges a change of a locked resource's parents, inheritance, tenant or closed state, and
    /// completes `after`. A change of folder needs the tree's lock.
    pub(crate) async fn judge_move(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
        before: &Access,
        after: &mut Access,
    ) -> Result<()> {
        let (kind, held) = (&self.kind, before.holdings(&self.kind, viewer));
        if is_move(before, after) {
            require_sharer(kind, viewer, id, before)?;
        }
        if before.placement.is_closed != after.placement.is_closed {
            held.require_guard(id, Guard::Delete)?;
        }
        self.place(session, viewer, Some(before), after).await?;
        after.now = before.now;
        if let Some(folder) = after.parent.as_ref().filter(|_| before.parent != after.parent) {
            self.require_room(session, viewer, id, folder).await?;
        }
        if before.placement.tenant != after.placement.tenant {
            let children = children(session, kind, std::slice::from_ref(id)).await?;
            if let Some((child, _)) = children.iter().find(|(child, _)| child.tenant().is_some()) {
                return Err(Error::conflict(format!(
                    "{} `{id}` cannot change its tenant while it has children of type `{}`",
                    kind.name(),
                    child.name()
                )));
            }
        }
        let gains = Gains::between(kind, before, after);
        gains.require_held(&held)?;
        if gains.reach_further && !viewer.is_operator() {
            self.require_shielded_rows(session, viewer, id).await?;
        }
        Ok(())
    }

    /// Refuses a new resource whose key other rows still name as their parent's.
    pub(crate) async fn require_no_heirs(
        &self,
        session: &mut dyn Session,
        id: &ResourceId,
    ) -> Result<()> {
        match pointing_at(session, &self.kind, std::slice::from_ref(id)).await?.first() {
            Some((child, _)) => Err(Error::conflict(format!(
                "resources of type `{}` still name `{id}` as their {}, and would pass to the new one",
                child.name(),
                self.kind.name()
            ))),
            None => Ok(()),
        }
    }

    /// A new `always` route also reaches descendants that are closed or don't inherit, where the
    /// viewer's own rights may not.
    async fn require_shielded_rows(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &ResourceId,
    ) -> Result<()> {
        let (mut waiting, mut seen) =
            (vec![(self.kind.clone(), vec![id.clone()])], BTreeSet::new());
        while let Some((above, ids)) = waiting.pop() {
            for (kind, mut ids) in children(session, &above, &ids).await? {
                ids.retain(|id| seen.insert((kind.shared_name(), id.clone())));
                limits::at_most(limits::DESCENDANTS, seen.len(), "descendants")?;
                for chunk in ids.chunks(CHUNK) {
                    let is_withheld = |access: &Access| {
                        (!access.inherits || access.placement.is_closed)
                            && access
                                .holdings(&kind, viewer)
                                .grantable()
                                .filter(|(_, end)| end.is_none())
                                .count()
                                < kind.actions().len()
                    };
                    if session
                        .load(&kind, chunk, Load::LOCKED)
                        .await?
                        .iter()
                        .any(|it| is_withheld(&it.access))
                    {
                        return Err(Error::forbidden(format!(
                            "the change would widen access to something in {} `{id}` that this viewer doesn't manage",
                            self.kind.name()
                        )));
                    }
                }
                waiting.extend((!ids.is_empty()).then_some((kind, ids)));
            }
        }
        Ok(())
    }
}

/// Whether more differs than the closed state.
pub(crate) fn is_move(before: &Access, after: &Access) -> bool {
    let place = |it: &Access| {
        (it.parent.clone(), it.inherits, it.placement.parents.clone(), it.placement.tenant.clone())
    };
    place(before) != place(after) || before.has_lost_folder != after.has_lost_folder
}

fn require_tenant(kind: &ResourceType, viewer: &Viewer, access: &Access) -> Result<()> {
    match kind.tenant().zip(access.placement.tenant.as_ref()) {
        Some(((column, _), tenant)) if tenant.as_str() == NO_TENANT || tenant.is_system() => {
            Err(Error::invalid(format!("a {} needs a tenant in `{column}`", kind.name())))
        }
        Some((_, tenant)) if !viewer.is_operator() && !viewer.is_in_tenant(tenant) => {
            Err(Error::forbidden(format!(
                "only a member of `{tenant}` can put a {} there",
                kind.name()
            )))
        }
        _ => Ok(()),
    }
}

/// The rows whose columns name one of `ids` as a parent, by type.
async fn pointing_at(
    session: &mut dyn Session,
    kind: &ResourceType,
    ids: &[ResourceId],
) -> Result<Vec<(ResourceType, Vec<ResourceId>)>> {
    let mut found = Vec::new();
    for heir in session.heirs(kind).await?.into_iter().chain([kind.clone()]) {
        for (column, _) in heir.parent_columns().filter(|(_, it)| it.name() == kind.name()) {
            let rows = session.select(&heir, Selector::PointingAt { column, ids }).await?;
            found.extend((!rows.is_empty()).then(|| (heir.clone(), rows)));
        }
    }
    Ok(found)
}

/// Those, and what is in the folders that sharekit stores, at any depth.
async fn children(
    session: &mut dyn Session,
    kind: &ResourceType,
    ids: &[ResourceId],
) -> Result<Vec<(ResourceType, Vec<ResourceId>)>> {
    let mut found = pointing_at(session, kind, ids).await?;
    let mut inside = BTreeSet::new();
    for id in ids.iter().filter(|_| kind.has_parent() && kind.folder_column().is_none()) {
        if !inside.contains(id) {
            inside.extend(
                folder::descendants(session, kind, id).await?.into_iter().map(|(id, _)| id),
            );
        }
    }
    found.extend((!inside.is_empty()).then(|| (kind.clone(), Vec::from_iter(inside))));
    Ok(found)
}

/// What a change gives that its holders didn't have.
struct Gains {
    /// Each action that is new to a holder, or lasts longer.
    actions: Vec<Gain>,
    /// Whether someone gets by `always` what they didn't have that way.
    reach_further: bool,
}

struct Gain {
    action: Action,
    expires: Option<Timestamp>,
    is_inherited: bool,
}

impl Gains {
    fn between(kind: &ResourceType, before: &Access, after: &Access) -> Self {
        let someone =
            |holder: &Holder| holder.member().map_or_else(|| holder.clone(), Holder::Member);
        let mut had: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for permit in before.permits(kind) {
            had.entry(someone(&permit.holder)).or_default().push(permit);
        }
        let mut gains = Self { actions: Vec::new(), reach_further: false };
        for permit in after.permits(kind) {
            let earlier = had.get(&someone(&permit.holder)).map_or(&[][..], Vec::as_slice);
            for action in permit.given(kind) {
                let mut covering = earlier.iter().filter(|old| {
                    old.gives(kind, action)
                        && outlasts(old.expires, permit.expires)
                        && (old.tenant.is_none() || old.tenant == permit.tenant)
                });
                if covering.clone().next().is_none() {
                    let (expires, is_inherited) = (permit.expires, permit.from.is_some());
                    gains.actions.push(Gain { action: action.clone(), expires, is_inherited });
                }
                gains.reach_further |= permit.always && !covering.any(|old| old.always);
            }
        }
        gains
    }

    fn require_held(&self, held: &Holdings<'_>) -> Result<()> {
        self.actions.iter().try_for_each(|gain| {
            held.require_grantable(&gain.action, gain.expires).map_err(|refusal| {
                let cause =
                    if gain.is_inherited { "inheriting from the folder" } else { "the change" };
                Error::forbidden(format!("{cause} would widen access: {refusal}"))
            })
        })
    }
}
