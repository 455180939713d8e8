use serde::Serialize;

use super::{data, item::version_for};
use crate::{
    Data, Event, EventKind, Guard, Item, ResourceId, Result, SharingIn, Version, Viewer,
    placing::is_move,
    sharing::awaitable,
    storage::{Access, DataChange, Load, Placement, Record, Session, TreeLock},
};

impl SharingIn<'_> {
    /// Replaces a resource's data, for a viewer with the `update` action.
    ///
    /// A field that `data` leaves out is removed. A table's column, and a MongoDB value that JSON
    /// cannot express, stay as they are unless `data` has them.
    ///
    /// So do the fields of a parent, the tenant and `closed_by`. Changing a parent or the tenant is a
    /// [move](Self::move_into). Closing or opening needs the `delete` action, and opening is a grant.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// let post = posts.update(&alice, 1, &json!({ "text": "No title" })).await?;
    /// assert_eq!(json!(post.data), json!({ "text": "No title" }));
    /// # Ok(()) });
    /// ```
    pub fn update<'a>(
        &'a self,
        viewer: &'a Viewer,
        id: impl Into<ResourceId>,
        data: &(impl Serialize + ?Sized),
    ) -> Update<'a> {
        Update {
            sharing: self,
            viewer,
            id: id.into(),
            data: data::to_data(data),
            merge: false,
            version: None,
        }
    }
}

/// An update. Await it to make it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let post = posts.update(&alice, 1, &json!({ "pinned": true })).merge().await?;
/// assert_eq!(json!(post.data), json!({ "title": "Hello", "pinned": true }));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "an update does nothing until it is awaited"]
pub struct Update<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    data: Result<Data>,
    merge: bool,
    version: Option<Version>,
}

impl Update<'_> {
    /// Keeps the top-level fields that the data leaves out.
    pub fn merge(mut self) -> Self {
        self.merge = true;
        self
    }

    /// Updates only if the resource is still at this [version](Item::version).
    pub fn if_version(mut self, version: impl Into<Version>) -> Self {
        self.version = Some(version.into());
        self
    }

    async fn run(self) -> Result<Item> {
        let Self { sharing, viewer, merge, .. } = self;
        let (kind, id, data, version) =
            (&sharing.kind, &self.id, &self.data?, self.version.as_ref());
        sharing
            .database
            .write(|session| {
                Box::pin(async move {
                    let record = sharing.load(session, id, Load::LOCKED_WHOLE).await?;
                    let held = record.access.holdings(kind, viewer);
                    held.require_guard(id, Guard::Update)?;
                    Version::require(version, "the resource", || version_for(&held, &record))?;
                    let is_blind = !held.may(Guard::Get);
                    let change = data::difference(kind, &record, data, merge, is_blind)?;
                    let record = sharing.change_data(session, viewer, record, &change).await?;
                    sharing.item(session, viewer, record).await
                })
            })
            .await
    }
}

impl SharingIn<'_> {
    /// Judges and stores a change to a locked resource's data, and returns the resource after it.
    pub(super) async fn change_data(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        record: Record,
        change: &DataChange,
    ) -> Result<Record> {
        if *change == DataChange::default() {
            return Ok(record);
        }
        let (kind, id, before) = (&self.kind, &record.id, &record.access);
        let placement = before.placement.clone().with(kind, &change.set)?;
        let placement = Placement { is_closed: placement.is_closed || change.closes, ..placement };
        let mut after = self.judge_placement(session, viewer, &record, placement).await?;
        let event = if change.closes { EventKind::Deleted } else { EventKind::Updated };
        let (updating, moving) =
            (self.change(viewer, event), self.change(viewer, EventKind::Moved));
        if updating.is_reviewed() {
            for whole in session.load(kind, std::slice::from_ref(id), Load::WHOLE).await? {
                updating
                    .review(Some(id), (&whole.data, Some(&change.set)), (before, &after))
                    .await?;
            }
        }
        if !session.update(kind, id, change).await? {
            return Ok(record);
        }
        let stored = self.load(session, id, Load::WHOLE).await?;
        if change.closes || change.set.keys().any(|field| kind.is_placing(field)) {
            data::require_stored(kind, &after.placement, &stored)?;
        } else {
            // A generated column or a trigger can move or close a row by another field.
            after = self
                .judge_placement(session, viewer, &record, stored.access.placement.clone())
                .await?;
        }
        let events = match is_move(before, &after) {
            true => {
                vec![Event::of(updating, id, before, before), Event::of(moving, id, before, &after)]
            }
            false => vec![Event::of(updating, id, before, &after)],
        };
        session.append_events(kind, &events).await?;
        Ok(stored)
    }

    /// A locked resource's access with this placement, if the viewer may give it that.
    async fn judge_placement(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        Record { id, access: before, .. }: &Record,
        placement: Placement,
    ) -> Result<Access> {
        let (kind, mut after) = (&self.kind, Access { placement, ..before.clone() });
        let folder = |access: &Access| access.placement.parents.get(kind.folder_column()?).cloned();
        if folder(before) != folder(&after) {
            after.parent = folder(&after);
            let (tops, into) = (std::slice::from_ref(id), after.parent.as_slice());
            session.lock_tree(kind, TreeLock::Reshape { tops, into }).await?;
        }
        if after.placement != before.placement {
            self.judge_move(session, viewer, id, before, &mut after).await?;
        }
        Ok(after)
    }
}

awaitable!(Update -> Item, "update", sharing);
