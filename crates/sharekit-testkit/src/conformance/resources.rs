//! One type of resource, with the steps and questions that cases repeat.

use std::ops::Deref;

use serde_json::json;
use sharekit_core::{
    Action, Event, EventKind, Filter, GroupId, Item, Listing, Member, ResourceId, Sharing,
    Timestamp, UserId, Viewer, limits,
};

use super::{Entry, Harness, Row, Table, people::methods};

pub(super) struct Resources<'a> {
    pub sharing: Sharing,
    pub table: Table,
    pub harness: &'a dyn Harness,
}

impl Deref for Resources<'_> {
    type Target = Sharing;

    fn deref(&self) -> &Sharing {
        &self.sharing
    }
}

impl Resources<'_> {
    pub async fn add(&self, owner: &Viewer) -> ResourceId {
        self.create(owner, &json!({"title": "hello"})).await.unwrap().id
    }

    pub async fn add_in(&self, owner: &Viewer, folder: &ResourceId) -> ResourceId {
        self.create(owner, &json!({"title": "hello"})).parent(folder).await.unwrap().id
    }

    /// Grants roles or methods that are separated by spaces, as the application.
    pub async fn give(&self, id: &ResourceId, member: Member, rights: &str) {
        let rights =
            rights.split(' ').fold(sharekit_core::Rights::default(), |all, one| all.and(one));
        self.grant(&Viewer::operator(), id, member, rights).await.unwrap();
    }

    /// Writes rows and shares with the driver alone.
    pub async fn seed(&self, rows: &[Row], entries: &[Entry]) {
        if !rows.is_empty() {
            self.harness.insert(self.table, rows).await;
        }
        if !entries.is_empty() {
            self.harness.share(self.table, entries).await;
        }
    }

    /// The [`methods`] that a viewer holds, after making sure that check, list, filter, explain and
    /// the SQL functions all say so. A link lists nothing, so for its bearer there is
    /// [`checked`](Self::checked).
    pub async fn held(&self, viewer: &Viewer, id: &ResourceId) -> String {
        let held = self.actions(viewer, id).await.unwrap();
        for action in self.resource_type().actions() {
            let (method, allowed) = (action.method(), held.contains(action));
            let question = format!("`{method}` on {id} for {:?}", viewer.user_id());
            let listed = listed(self.list(viewer).filter(Filter::All).action(method)).await;
            assert_eq!(listed.contains(id), allowed, "the listing disagrees about {question}");
            if !viewer.is_operator() {
                let groups = Vec::from_iter(viewer.groups().map(GroupId::as_str));
                let (viewer, ids) =
                    ((viewer.user_id().map(UserId::as_str), &groups[..]), [id.as_str()]);
                let answers =
                    self.harness.ask_functions(self.resource_type(), viewer, method, &ids);
                if let Some(answers) = answers.await {
                    let listed = Vec::from_iter(listed.iter().map(ToString::to_string));
                    assert_eq!(
                        (answers.allowed, sorted(answers.ids), answers.paged),
                        (vec![allowed], sorted(listed.clone()), listed),
                        "the functions disagree about {question}"
                    );
                }
            }
            let filtered = self.harness.filtered(self.resource_type(), viewer, method).await;
            let filtered = sorted(filtered.unwrap().into_iter().map(ResourceId::from));
            assert_eq!(filtered, sorted(listed), "the filter disagrees about {question}");
        }
        self.checked(viewer, id).await
    }

    /// The [`methods`] that a viewer holds, after making sure that check and explain say so.
    pub async fn checked(&self, viewer: &Viewer, id: &ResourceId) -> String {
        let held = self.actions(viewer, id).await.unwrap();
        let declared = self.resource_type().actions();
        for action in declared {
            let allowed = self.check(viewer, id, action.method()).await.unwrap();
            assert_eq!(allowed, held.contains(action), "check disagrees about {action} on {id}");
        }
        // The last action held and the first one missing are where a wrong answer would be.
        let missing = declared.iter().find(|action| !held.contains(action));
        for action in held.last().into_iter().chain(missing) {
            let explained = self.explains(viewer, id, action).await;
            assert_eq!(
                explained,
                held.contains(action),
                "explain disagrees about {action} on {id}"
            );
        }
        methods(&held)
    }

    async fn explains(&self, viewer: &Viewer, id: &ResourceId, action: &Action) -> bool {
        match self.explain(&Viewer::operator(), viewer, id, action.method()).await {
            Err(error) if error.kind() == sharekit_core::ErrorKind::NotFound => false,
            explanation => explanation.unwrap().allowed,
        }
    }

    /// Who has access, as `ID: METHODS`.
    pub async fn holders(&self, id: &ResourceId) -> Vec<String> {
        let page = self.who(&Viewer::operator(), id).limit(1000).await.unwrap();
        let line = |entry: &sharekit_core::AccessEntry| {
            format!("{}: {}", entry.member.id(), methods(&entry.actions))
        };
        page.items.iter().map(line).collect()
    }

    /// Counts requests for access without making them, which is quicker. A new count lasts until `ends`.
    pub async fn count_requests(&self, user: &UserId, times: usize, ends: Timestamp) {
        let (kind, period) = (self.resource_type(), &(Timestamp::UNIX_EPOCH..ends));
        let counting = self.database().write(|session| {
            Box::pin(async move {
                let store = session.pending_store()?;
                for _ in 0..times {
                    store
                        .count_request(kind, user, period.clone(), limits::REQUESTS_BY_USER)
                        .await?;
                }
                Ok(())
            })
        });
        counting.await.unwrap();
    }

    /// A resource's events, oldest first.
    pub async fn events(&self, id: &ResourceId) -> Vec<Event> {
        let page = self.history(&Viewer::operator(), id).limit(1000).await.unwrap();
        page.items.into_iter().rev().collect()
    }

    pub async fn event_kinds(&self, id: &ResourceId) -> Vec<EventKind> {
        self.events(id).await.iter().map(|event| event.kind).collect()
    }

    /// All that can be read about a resource, to show that a refused change left it alone.
    pub async fn state(&self, id: &ResourceId) -> serde_json::Value {
        let operator = Viewer::operator();
        json!([
            self.retrieve(&operator, id).await.unwrap(),
            self.shares(&operator, id).await.unwrap(),
            self.links(&operator, id).await.unwrap(),
            self.events(id).await,
        ])
    }
}

/// Every id of a listing, in its order.
pub(super) async fn listed(listing: Listing<'_>) -> Vec<ResourceId> {
    paged(listing, 1000).await
}

/// The ids of [`paged_items`].
pub(super) async fn paged(listing: Listing<'_>, limit: usize) -> Vec<ResourceId> {
    paged_items(listing, limit).await.into_iter().map(|item| item.id).collect()
}

/// Every item of a listing, after making sure that each page but the last is full, that no id comes
/// twice, and that the count and `fetch` agree.
pub(super) async fn paged_items(listing: Listing<'_>, limit: usize) -> Vec<Item> {
    let count = listing.clone().count().await.unwrap() as usize;
    let (mut items, mut after) = (Vec::new(), None);
    loop {
        let is_first = after.is_none();
        let listing = listing.clone().limit(limit).after(after);
        let page = listing.clone().items().await.unwrap();
        let rows = listing.fetch::<serde_json::Value>().await.unwrap();
        assert_eq!(
            (Vec::from_iter(rows.items.iter().map(|row| row["id"].as_str())), &rows.next),
            (Vec::from_iter(page.items.iter().map(|item| Some(item.id.as_str()))), &page.next),
            "`fetch` disagrees with `items`"
        );
        assert!(is_first || !page.items.is_empty(), "a cursor led to an empty page");
        assert!(page.next.is_none() || page.items.len() == limit, "a page is short");
        assert!(page.items.len() <= limit, "a page is too long");
        items.extend(page.items);
        assert!(items.len() <= count, "the count is {count}, and the pages have more");
        after = page.next;
        if after.is_none() {
            break;
        }
    }
    assert_eq!(items.len(), count, "the pages disagree with the count");
    let ids = sorted(items.iter().map(|item| &item.id));
    assert!(ids.windows(2).all(|pair| pair[0] != pair[1]), "a row is listed twice");
    items
}

pub(super) fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.into_iter().collect();
    items.sort();
    items
}

/// Ids as a set, to compare with a [`sorted`] listing.
pub(super) fn set<const N: usize>(ids: [&ResourceId; N]) -> Vec<ResourceId> {
    sorted(ids.map(Clone::clone))
}
