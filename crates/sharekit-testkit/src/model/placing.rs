//! When a resource may be put somewhere: under parents, in a tenant, or in and out of the trash.

use super::{
    DEPTH, End, Field, METHODS, Model, Refusal, Resource, Route,
    places::NO_TENANT,
    rules::{Acting, Verdict},
};

impl Model {
    /// `new` is what the creator asks for.
    pub(super) fn create(
        &self,
        acting: Acting,
        slot: usize,
        new: Resource,
        after: &mut Model,
    ) -> Verdict {
        let (folder, is_closed) = (new.parent, new.closed);
        after.resources.insert(slot, new);
        self.require_tenant(acting, slot, after)?;
        let parents = after.parents(slot).into_iter().map(|(to, parent)| (parent, to.to_add));
        for (parent, to_add) in parents.chain(folder.map(|folder| (folder, "update"))) {
            self.require(acting, parent, to_add)?;
            self.require_same_tenant(slot, parent, after)?;
        }
        folder.map_or(Ok(()), |folder| self.require_room(folder, 0))?;
        let is_taken = self.resources.contains_key(&slot) || !self.children(slot).is_empty();
        if is_closed {
            // On its own, in case it takes the place of one of its ancestors.
            let mut alone = self.clone();
            let spare = slot - slot % super::STRIDE + super::STRIDE - 1;
            alone.resources.insert(spare, after.resources[&slot].clone());
            alone.require(acting, spare, "delete").or(Err(Refusal::Forbidden))?;
        }
        if is_taken { Err(Refusal::Conflict) } else { Ok(()) }
    }

    /// Changes one field, for someone who may ask for that.
    pub(super) fn place(
        &self,
        acting: Acting,
        slot: usize,
        field: Field,
        after: &mut Model,
    ) -> Verdict {
        self.require(acting, slot, if let Field::Closed(_) = field { "delete" } else { "share" })?;
        after.at(slot).set(field);
        let has_new_tenant = after.tenant(slot) != self.tenant(slot);
        if has_new_tenant {
            self.require_tenant(acting, slot, after)?;
        }
        let parents = after.parents(slot).into_iter().map(|(to, parent)| {
            (parent, to.to_add, field == Field::Key(to.column, Some(parent % super::STRIDE)))
        });
        let folder = if let Field::Folder(folder) = field { folder } else { self.folder(slot) };
        let new_folder = folder.filter(|_| folder != self.folder(slot));
        for (parent, to_add, is_new) in
            parents.chain(folder.map(|folder| (folder, "update", new_folder.is_some())))
        {
            if is_new {
                self.require(acting, parent, to_add)?;
            }
            if is_new || has_new_tenant {
                self.require_same_tenant(slot, parent, after)?;
            }
        }
        if let Some(folder) = new_folder {
            let subtree = self.subtree(slot);
            if subtree.contains(&folder) {
                return Err(Refusal::Conflict);
            }
            let depth = |slot| self.folders_above(slot).map_or(0, |above| above.len());
            let deepest = subtree.into_iter().map(depth).max().unwrap_or(0);
            self.require_room(folder, deepest - depth(slot))?;
        }
        if has_new_tenant && self.children(slot).iter().any(|it| self.tenant(*it).is_some()) {
            return Err(Refusal::Conflict);
        }
        self.require_no_escalation(acting, slot, after)
    }

    fn require_tenant(&self, acting: Acting, slot: usize, after: &Model) -> Verdict {
        match after.tenant(slot) {
            Some(NO_TENANT) => Err(Refusal::Invalid),
            Some(tenant) if acting.is_some() && !self.parties(acting).contains(&tenant) => {
                Err(Refusal::Forbidden)
            }
            _ => Ok(()),
        }
    }

    fn require_same_tenant(&self, slot: usize, parent: usize, after: &Model) -> Verdict {
        match after.tenant(slot).zip(self.tenant(parent)) {
            Some((own, its)) if own != its => Err(Refusal::Conflict),
            _ => Ok(()),
        }
    }

    /// For a new child that has `height` levels below it.
    fn require_room(&self, folder: usize, height: usize) -> Verdict {
        let above = self.folders_above(folder).ok_or(Refusal::Conflict)?;
        if above.len() + 1 + height > DEPTH { Err(Refusal::LimitExceeded) } else { Ok(()) }
    }

    /// Whatever anyone gains, anywhere in the subtree, the actor must have been able to grant there.
    /// A new `always` route also gets into what is shut off below, so the actor must manage all that for ever.
    pub(super) fn require_no_escalation(
        &self,
        acting: Acting,
        top: usize,
        after: &Model,
    ) -> Verdict {
        let always = |model: &Model| model.routes(top).into_iter().filter(|route| route.always);
        if always(after).any(|new| !always(self).any(|old| old.covers(&new))) {
            for slot in self.below(top).into_iter().filter(|it| self.resources[it].is_shut_off()) {
                for method in METHODS {
                    self.require_grantable(acting, slot, method, End::Never)?;
                }
            }
        }
        for slot in self.subtree(top) {
            let had = self.routes(slot);
            for new in after.routes(slot) {
                if !had.iter().any(|old| old.covers(&new)) {
                    self.require_grantable(acting, slot, new.method, new.end)?;
                }
            }
        }
        Ok(())
    }
}

impl Route {
    /// Whether someone who has this gains nothing by `new`.
    fn covers(&self, new: &Route) -> bool {
        (self.party, self.method) == (new.party, new.method)
            && self.end >= new.end
            && (self.gate.is_none() || self.gate == new.gate)
    }
}
