//! Does one of the model's operations to the backend.

use serde_json::Value;

use super::World;
use crate::{
    conformance::{Entry, prelude::*},
    model::{Actor, CHAIN, End, FOLDER, Field, Operation, Owners, Party, ROLES, SLOTS},
};

impl World<'_> {
    /// Returns the link that it made, if any.
    pub(super) async fn perform(
        &self,
        step: usize,
        operation: &Operation,
    ) -> Result<Option<NewLink>> {
        if self.write_people(operation).await? {
            return Ok(None);
        }
        let directory = &self.app.directory;
        let data = json!({"rank": step});
        match *operation {
            Operation::Create { user, slot, ref fields } => {
                let viewer = self.viewer(Some(user), Viewer::anonymous()).await;
                // A folder's column can be given either way.
                let is_data = self.model.kind(slot).has_folder_column() && step.is_multiple_of(2);
                let (mut data, mut folder) = (data, None);
                for field in fields {
                    match *field {
                        Field::Folder(named) if !is_data => folder = named,
                        _ => self.put(&mut data, slot, *field),
                    }
                }
                let create = self.things(slot).create(&viewer, &data).id(self.id(slot));
                folder.into_iter().fold(create, |new, folder| new.parent(self.id(folder))).await?;
            }
            Operation::Set { by, slot, field } => {
                let mut data = data;
                self.put(&mut data, slot, field);
                self.things(slot).update(&self.actor(by, slot).await, self.id(slot), &data).await?;
            }
            Operation::Edit { by, slot } => {
                self.things(slot).update(&self.actor(by, slot).await, self.id(slot), &data).await?;
            }
            Operation::Delete { by, slot, recursive, permanently } => {
                let viewer = self.actor(by, slot).await;
                let delete = self.things(slot).delete(&viewer, self.id(slot));
                let delete = if permanently { delete.permanently() } else { delete };
                if recursive { delete.recursive() } else { delete }.await?;
            }
            Operation::Grant { by, slot, to, ref methods, end } => {
                let (viewer, rights) = (self.actor(by, slot).await, Rights::actions(methods));
                let grant = || {
                    self.things(slot).grant(&viewer, self.id(slot), self.member(to), rights.clone())
                };
                self.ending(end, async |end| grant().until(end).await).await?;
            }
            Operation::Revoke { by, slot, from, only } => {
                let viewer = self.actor(by, slot).await;
                let revoke = self.things(slot).revoke(&viewer, self.id(slot), self.member(from));
                only.into_iter().fold(revoke, Revoke::only).await?;
            }
            Operation::GrantMany { by, ref slots, to, ref methods, end } => {
                let (viewer, things) = (self.actor(by, slots[0]).await, self.things(slots[0]));
                let grant = || {
                    let ids = slots.iter().map(|slot| self.id(*slot));
                    things.grant_many(&viewer, ids, self.member(to), Rights::actions(methods))
                };
                self.ending(end, async |end| grant().until(end).await).await?;
            }
            Operation::RevokeMany { by, ref slots, from, only } => {
                let (viewer, things) = (self.actor(by, slots[0]).await, self.things(slots[0]));
                let ids = slots.iter().map(|slot| self.id(*slot));
                let revoke = things.revoke_many(&viewer, ids, self.member(from));
                only.into_iter().fold(revoke, RevokeMany::only).await?;
            }
            Operation::Replace { by, slot, ref shares } => {
                let entries =
                    shares.iter().map(|(party, method)| share(self.member(*party), method));
                self.things(slot)
                    .replace(&self.actor(by, slot).await, self.id(slot), entries)
                    .await?;
            }
            Operation::Move { by, slot, into: Some(folder) } => {
                self.things(slot)
                    .move_into(&self.actor(by, slot).await, self.id(slot), self.id(folder))
                    .await?;
            }
            Operation::Move { by, slot, into: None } => {
                self.things(slot).move_to_top(&self.actor(by, slot).await, self.id(slot)).await?;
            }
            Operation::Seal { by, slot, sealed } => {
                self.things(slot)
                    .set_inherits(&self.actor(by, slot).await, self.id(slot), !sealed)
                    .await?;
            }
            Operation::Link { by, slot, role, end } => {
                let viewer = self.actor(by, slot).await;
                let link = || self.things(slot).create_link(&viewer, self.id(slot), ROLES[role].0);
                return self.ending(end, async |end| link().until(end).await).await.map(Some);
            }
            Operation::Unlink { by, slot } => {
                let link = self.model.first_link(slot).map_or("none", |n| &self.links[n].link.id);
                self.things(slot)
                    .revoke_link(&self.actor(by, slot).await, self.id(slot), link)
                    .await?;
            }
            Operation::Transfer { by, slot, to, keep } => {
                let viewer = self.actor(by, slot).await;
                let transfer = self.things(slot).transfer(&viewer, self.id(slot), self.user_id(to));
                keep.map(|role| ROLES[role].0).into_iter().fold(transfer, Transfer::keep).await?;
            }
            Operation::TransferAll { from, to } => {
                let viewer = self.viewer(Some(from), Viewer::anonymous()).await;
                for things in self.tables {
                    things.transfer_all(&viewer, self.user_id(from), self.user_id(to)).await?;
                }
            }
            Operation::Pending(step) => self.perform_pending(step).await?,
            Operation::Sweep => {
                for things in self.tables {
                    things.sweep().await?;
                }
            }
            Operation::ExtendManager { added } => {
                for things in self.tables {
                    things.extend_role("manager", [added]).await?;
                }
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
        let (harness, table) = (&self.app.harness, |slot| self.things(slot).table);
        let (exists, id) =
            (|slot| self.model.resources.contains_key(&slot), |slot| self.id(slot).to_string());
        match *operation {
            Operation::WriteRow { slot, owner, time, ref fields } => {
                let has_owner = self.model.kind(slot).owners != Owners::Nowhere;
                let owner = owner.filter(|_| has_owner).map(|user| self.user_id(user).into());
                let more = fields.iter().map(|field| self.column(slot, *field)).collect();
                let (modified, rank) = (time.map(at), Some(0));
                let row = Row { id: id(slot), owner, modified, rank, more, ..Row::default() };
                if exists(slot) {
                    let mut fields = Data::from_iter([("modified".into(), json!(modified))]);
                    fields.extend(has_owner.then(|| ("owner".into(), json!(row.owner))));
                    harness.set(table(slot), &[&row.id], &fields).await;
                } else {
                    harness.insert(table(slot), &[row]).await;
                }
            }
            Operation::WriteField { ref slots, field } => {
                let ids = Vec::from_iter(slots.iter().map(|slot| id(*slot)));
                let fields = Data::from_iter([self.column(slots[0], field)]);
                let ids = Vec::from_iter(ids.iter().map(String::as_str));
                harness.set(table(slots[0]), &ids, &fields).await;
            }
            Operation::WriteChain { top } => {
                let row = |n: usize| {
                    let folder = if n == 0 { top } else { top + SLOTS + n - 1 };
                    let more = Data::from_iter([self.column(top, Field::Folder(Some(folder)))]);
                    Row { id: id(top + SLOTS + n), rank: Some(0), more, ..Row::default() }
                };
                // Children come before their folders.
                harness.insert(table(top), &Vec::from_iter((0..CHAIN).rev().map(row))).await;
            }
            Operation::Rekey { slot, to } if !exists(to) => {
                let fields = Data::from_iter([("id".into(), json!(id(to)))]);
                harness.set(table(slot), &[&id(slot)], &fields).await;
            }
            Operation::DeleteRow { slot } if exists(slot) => {
                harness.delete(table(slot), &id(slot)).await
            }
            Operation::WriteShare { slot, to, method, dotted: with_dots } if exists(slot) => {
                let flags = vec![(if with_dots { dotted(method) } else { dashed(method) }, true)];
                harness
                    .share(table(slot), &[Entry { id: id(slot), member: self.member(to), flags }])
                    .await;
            }
            Operation::DeleteShare { slot, from } if exists(slot) => {
                harness.unshare(table(slot), &id(slot), &self.member(from)).await;
            }
            _ => {}
        }
    }

    /// Sets a field in a JSON object, as a caller of sharekit spells it.
    fn put(&self, data: &mut Value, slot: usize, field: Field) {
        let (column, value) = self.column(slot, field);
        let number = value.as_str().and_then(|key| key.parse::<i64>().ok());
        data[column] = number.map_or(value, Value::from);
    }

    /// A field as the harness takes it.
    fn column(&self, slot: usize, field: Field) -> (String, Value) {
        let key = |n: Option<usize>| json!(n.map(|n| self.id(n).to_string()));
        let (column, value) = match (field, self.model.kind(slot).closed_by.unwrap_or_default()) {
            (Field::Key(column, n), _) => (column, key(n)),
            (Field::Folder(folder), _) => (FOLDER, key(folder)),
            (Field::Closed(closed), column) if column.ends_with("_at") => {
                (column, json!(closed.then(|| at(0))))
            }
            (Field::Closed(closed), column) => (column, json!(closed)),
            (Field::Visibility(open_to), _) => {
                let text = |party| if party == Party::Everyone { "PUBLIC" } else { "PROTECTED" };
                ("visibility", json!(open_to.map(text)))
            }
        };
        (column.into(), value)
    }

    pub(super) async fn actor(&self, actor: Actor, slot: usize) -> Viewer {
        self.viewer(self.model.acting(actor, slot), Viewer::operator()).await
    }

    pub(super) async fn ending<T>(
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
