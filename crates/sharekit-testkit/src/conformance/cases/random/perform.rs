//! Does one of the model's operations to the backend.

use super::World;
use crate::{
    conformance::{Entry, prelude::*},
    model::{Actor, End, Operation, ROLES},
};

impl World<'_> {
    /// Returns the link that it made, if any.
    pub(super) async fn perform(
        &self,
        step: usize,
        operation: &Operation,
    ) -> Result<Option<NewLink>> {
        let (things, directory) = (self.things, &self.app.directory);
        let data = json!({"rank": step});
        match *operation {
            Operation::Create { user, slot, parent } => {
                let viewer = self.viewer(Some(user), Viewer::anonymous()).await;
                let create = things.create(&viewer, &data).id(self.id(slot));
                parent.into_iter().fold(create, |new, parent| new.parent(self.id(parent))).await?;
            }
            Operation::Edit { by, slot } => {
                things.update(&self.actor(by, slot).await, self.id(slot), &data).await?;
            }
            Operation::Delete { by, slot, recursive } => {
                let viewer = self.actor(by, slot).await;
                let delete = things.delete(&viewer, self.id(slot));
                if recursive { delete.recursive() } else { delete }.await?;
            }
            Operation::Grant { by, slot, to, ref methods, end } => {
                let (viewer, rights) = (self.actor(by, slot).await, Rights::actions(methods));
                let grant =
                    || things.grant(&viewer, self.id(slot), self.member(to), rights.clone());
                self.ending(end, async |end| grant().until(end).await).await?;
            }
            Operation::Revoke { by, slot, from, only } => {
                let viewer = self.actor(by, slot).await;
                let revoke = things.revoke(&viewer, self.id(slot), self.member(from));
                only.into_iter().fold(revoke, Revoke::only).await?;
            }
            Operation::Replace { by, slot, ref shares } => {
                let entries =
                    shares.iter().map(|(party, method)| share(self.member(*party), method));
                things.replace(&self.actor(by, slot).await, self.id(slot), entries).await?;
            }
            Operation::Move { by, slot, into: Some(folder) } => {
                things
                    .move_into(&self.actor(by, slot).await, self.id(slot), self.id(folder))
                    .await?;
            }
            Operation::Move { by, slot, into: None } => {
                things.move_to_top(&self.actor(by, slot).await, self.id(slot)).await?;
            }
            Operation::Seal { by, slot, sealed } => {
                things.set_inherits(&self.actor(by, slot).await, self.id(slot), !sealed).await?;
            }
            Operation::Link { by, slot, role, end } => {
                let viewer = self.actor(by, slot).await;
                let link = || things.create_link(&viewer, self.id(slot), ROLES[role].0);
                return self.ending(end, async |end| link().until(end).await).await.map(Some);
            }
            Operation::Unlink { by, slot } => {
                let link = self.model.first_link(slot).map_or("none", |n| &self.links[n].link.id);
                things.revoke_link(&self.actor(by, slot).await, self.id(slot), link).await?;
            }
            Operation::Transfer { by, slot, to, keep } => {
                let viewer = self.actor(by, slot).await;
                let transfer = things.transfer(&viewer, self.id(slot), self.user_id(to));
                keep.map(|role| ROLES[role].0).into_iter().fold(transfer, Transfer::keep).await?;
            }
            Operation::TransferAll { from, to } => {
                let viewer = self.viewer(Some(from), Viewer::anonymous()).await;
                things.transfer_all(&viewer, self.user_id(from), self.user_id(to)).await?;
            }
            Operation::Sweep => drop(things.sweep().await?),
            Operation::ExtendManager { added } => {
                things.extend_role("manager", [added]).await?;
            }
            Operation::Join { member, group } => {
                directory.add_members(&self.group_id(group), [self.member(member)]).await?;
            }
            Operation::Leave { member, group } => {
                directory.remove_members(&self.group_id(group), [self.member(member)]).await?;
            }
            Operation::RemoveGroup { group } => {
                directory.remove_group(&self.group_id(group)).await?;
            }
            Operation::RemoveUser { user, successor } => {
                let successor = successor.map(|user| self.user_id(user));
                directory.remove_user(&self.user_id(user), successor.as_ref()).await?;
            }
            _ => self.write_directly(operation).await,
        }
        Ok(None)
    }

    async fn write_directly(&self, operation: &Operation) {
        let (harness, table) = (&self.app.harness, self.things.table);
        let (exists, id) =
            (|slot| self.model.resources.contains_key(&slot), |slot| self.id(slot).to_string());
        match *operation {
            Operation::WriteRow { slot, owner, time } => {
                let owner = owner.map(|user| self.user_id(user).into());
                let (modified, rank) = (time.map(at), Some(0));
                let row = Row { id: id(slot), owner, modified, rank, ..Row::default() };
                if exists(slot) {
                    harness.update(table, &row).await;
                } else {
                    harness.insert(table, &[row]).await;
                }
            }
            Operation::DeleteRow { slot } if exists(slot) => harness.delete(table, &id(slot)).await,
            Operation::WriteShare { slot, to, method, dotted: with_dots } if exists(slot) => {
                let flags = vec![(if with_dots { dotted(method) } else { dashed(method) }, true)];
                harness
                    .share(table, &[Entry { id: id(slot), member: self.member(to), flags }])
                    .await;
            }
            Operation::DeleteShare { slot, from } if exists(slot) => {
                harness.unshare(table, &id(slot), &self.member(from)).await;
            }
            _ => {}
        }
    }

    async fn actor(&self, actor: Actor, slot: usize) -> Viewer {
        self.viewer(self.model.acting(actor, slot), Viewer::operator()).await
    }

    async fn ending<T>(
        &self,
        end: End,
        make: impl AsyncFn(Option<Timestamp>) -> Result<T>,
    ) -> Result<T> {
        match end {
            End::AtOnce => self.app.outlive(async |end| make(Some(end)).await).await,
            _ => make(self.time(end)).await,
        }
    }
}
