use std::time::Duration;

use crate::{
    Cursor, DatabaseIn, Event, Page, ResourceId, Result, SharingIn, Viewer, limits,
    page::{DEFAULT_LIMIT, paging, validate_limit},
    share::require_sharer,
    sharing::awaitable,
    storage::{EventPlace, Load, Mode},
};

impl SharingIn<'_> {
    /// A resource's events, newest first. The viewer needs `share`.
    ///
    /// Only the operator sees the events of a deleted resource, so a reused id inherits no history.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// let events = posts.history(&alice, 1).await?.items;
    /// assert!(events.iter().map(|event| event.kind).eq([EventKind::Shared, EventKind::Created]));
    /// # Ok(()) });
    /// ```
    pub fn history<'a>(&'a self, viewer: &'a Viewer, id: impl Into<ResourceId>) -> History<'a> {
        History { sharing: self, viewer, id: id.into(), limit: DEFAULT_LIMIT, after: None }
    }
}

/// A page of a resource's events. Await it to get it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.update(&alice, 1, &json!({ "title": "Hi" })).await?;
/// let newest = posts.history(&alice, 1).limit(1).await?;
/// let older = posts.history(&alice, 1).after(newest.next).await?;
/// assert_eq!(older.items[0].kind, EventKind::Created);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "this does nothing until it is awaited"]
pub struct History<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: ResourceId,
    limit: usize,
    after: Option<Cursor>,
}

impl History<'_> {
    paging!();

    async fn run(self) -> Result<Page<Event>> {
        let Self { sharing, viewer, id, limit, after } = self;
        validate_limit(limit)?;
        id.validate().map_err(|_| sharing.kind.missing(&id))?;
        let before = after.map(|cursor| cursor.decode::<EventPlace>("history")).transpose()?;
        let mut session = sharing.database.session(Mode::Snapshot).await?;
        if !viewer.is_operator() {
            require_sharer(
                &sharing.kind,
                viewer,
                &id,
                &sharing.load(&mut *session, &id, Load::ACCESS).await?.access,
            )?;
        }
        let events = session
            .history_store()?
            .history(&sharing.kind, &id, viewer.is_operator(), before.as_ref(), limit + 1)
            .await?;
        if viewer.is_operator() && events.is_empty() && before.is_none() {
            sharing.load(&mut *session, &id, Load::ACCESS).await?;
        }
        let mut page = Page::cut(events, limit, |(place, _)| Cursor::encode("history", place))
            .map(|(_, event)| event);
        if !viewer.is_operator() {
            let moves = page.items.iter_mut().filter_map(|event| event.parent.as_mut());
            let folders: Vec<_> = moves.flat_map(|step| [&mut step.from, &mut step.to]).collect();
            let named = folders.iter().filter_map(|folder| (**folder).clone()).collect();
            let readable = sharing.readable(&mut *session, viewer, named).await?;
            for folder in folders {
                folder.take_if(|folder| !readable.contains(folder));
            }
        }
        session.commit().await?;
        Ok(page)
    }
}

awaitable!(History -> Page<Event>, "history", sharing);

impl DatabaseIn<'_> {
    /// Deletes the events that are older than `age`, delivered or not, and returns how many. With
    /// a notifier, [`Outbox::retention`](crate::Outbox::retention) spares the undelivered ones.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn prune_events(&self, age: Duration) -> Result<u64> {
        self.prune(age, true).await
    }

    pub(super) async fn prune(&self, age: Duration, undelivered_too: bool) -> Result<u64> {
        // No event is a century old, and a longer age would overflow some databases' clocks.
        let age = age.min(Duration::from_secs(100 * 365 * 86_400));
        let mut total = 0;
        loop {
            match self
                .session(Mode::Read)
                .await?
                .history_store()?
                .prune_events(age, undelivered_too, limits::BATCH)
                .await?
            {
                0 => return Ok(total),
                pruned => total += pruned,
            }
        }
    }
}
