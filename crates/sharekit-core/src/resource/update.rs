use serde::Serialize;

use super::{data, item::version_for};
use crate::{
    Data, Event, EventKind, Guard, Item, ResourceId, Result, SharingIn, Version, Viewer,
    sharing::awaitable,
    storage::{DataChange, Load},
};

impl SharingIn<'_> {
    /// Replaces a resource's data, for a viewer with the `update` action.
    ///
    /// A field that `data` leaves out is removed. A table's column, and a MongoDB value that JSON
    /// cannot express, stay as they are unless `data` has them.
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
                    let mut record = sharing.load(session, id, Load::LOCKED_WHOLE).await?;
                    let held = record.access.holdings(kind, viewer);
                    held.require_guard(id, Guard::Update)?;
                    Version::require(version, "the resource", || version_for(&held, &record))?;
                    let is_blind = !held.may(Guard::Get);
                    let change = data::difference(kind, &record, data, merge, is_blind)?;
                    if change != DataChange::default() && session.update(kind, id, &change).await? {
                        let event = Event::of(
                            sharing.change(viewer, EventKind::Updated),
                            id,
                            &record.access,
                            &record.access,
                        );
                        session.append_events(kind, &[event]).await?;
                        record = sharing.load(session, id, Load::WHOLE).await?;
                    }
                    sharing.item(session, viewer, record).await
                })
            })
            .await
    }
}

awaitable!(Update -> Item);
