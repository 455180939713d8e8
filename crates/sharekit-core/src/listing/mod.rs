//! "Everything I own, or that is shared with me or my groups."

mod concealment;
mod condition;
mod equality;
mod filter;
mod merged;
mod stream;

use concealment::set_unreadable_apart;
pub use condition::Condition;
pub use equality::Equality;
pub use filter::Filter;
pub use merged::MergedListing;
use serde::de::DeserializeOwned;

use crate::{
    Cursor, Error, GroupId, Guard, Item, OwnerRights, Page, ResourceId, Result, SharingIn, UserId,
    Viewer, folder, limits,
    page::{DEFAULT_LIMIT, validate_limit},
    resource::Fields,
    resource_type::hidden_order,
    storage::{Holder, ListQuery, Position, Row, Session, validate_sort_key},
};

/// The direction of an order. A missing value counts as the lowest.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({ "title": "Again" })).await?;
/// let page = posts.list(&alice).order_by("title", Direction::Descending).items().await?;
/// assert!(page.items.iter().map(|post| &post.data["title"]).eq(["Hello", "Again"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Direction {
    /// Lowest first.
    Ascending,
    /// Greatest first.
    Descending,
}

/// A listing. It runs on [`fetch`](Self::fetch), [`items`](Self::items) or [`count`](Self::count).
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let shared = posts.list(&bob).filter(Filter::Shared);
/// assert_eq!(shared.clone().count().await?, 1);
/// assert_eq!(shared.action("update").count().await?, 0);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a listing does nothing until it is fetched"]
pub struct Listing<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    filter: Filter,
    action: Wanted,
    topmost: bool,
    after: Option<Cursor>,
    query: ListQuery,
}

#[derive(Clone, Debug)]
enum Wanted {
    Get,
    Any,
    Named(String),
}

impl SharingIn<'_> {
    /// Lists what the viewer owns or has been given to read, newest first, 50 to a page. The
    /// [operator](Viewer::operator) lists everything.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.create(&bob, &json!({ "title": "Mine" })).await?;
    /// assert_eq!(posts.list(&bob).count().await?, 1);
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// assert_eq!(posts.list(&bob).count().await?, 2);
    /// # Ok(()) });
    /// ```
    pub fn list<'a>(&'a self, viewer: &'a Viewer) -> Listing<'a> {
        let query = ListQuery { limit: DEFAULT_LIMIT, ..ListQuery::default() };
        Listing {
            sharing: self,
            viewer,
            filter: Filter::default(),
            action: Wanted::Get,
            topmost: false,
            after: None,
            query,
        }
    }
}

impl Listing<'_> {
    /// Chooses among owned, shared and open resources.
    pub fn filter(mut self, filter: Filter) -> Self {
        self.filter = filter;
        self
    }

    /// Lists by this action, instead of the type's `get` guard.
    ///
    /// That can list a resource which the viewer may not read. Such a resource matches no
    /// [condition](Self::matching), and in an order by a field of the data it comes last, by id.
    pub fn action(mut self, action: impl Into<String>) -> Self {
        self.action = Wanted::Named(action.into());
        self
    }

    /// Lists resources on which the viewer holds any declared action. See also
    /// [`action`](Self::action).
    pub fn any_action(mut self) -> Self {
        self.action = Wanted::Any;
        self
    }

    /// Narrows the listing by the application's own condition. Several must all hold.
    pub fn matching(mut self, condition: Condition) -> Self {
        self.query.conditions.push(condition);
        self
    }

    /// Lists only resources whose data has this value in a top-level field. It is a
    /// [condition](Self::matching) that means the same on every backend.
    ///
    /// The value is taken as text. It matches exactly that text, and also the number, boolean or
    /// null that it spells in JSON, where a missing field is null. A field that is stored as a UUID,
    /// an `ObjectId` or a time matches by its usual spelling. A hidden field is `Invalid`.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.create(&alice, &json!({ "status": "draft", "year": 2026 })).await?;
    /// let drafts = posts.list(&alice).where_eq("status", "draft").where_eq("year", 2026);
    /// assert_eq!(drafts.count().await?, 1);
    /// # Ok(()) });
    /// ```
    pub fn where_eq(self, field: impl Into<String>, value: impl ToString) -> Self {
        self.matching(Condition::new(Equality { field: field.into(), text: value.to_string() }))
    }

    /// Sorts by a column or top-level field. The type's own order and its
    /// [`orders`](crate::ResourceTypeBuilder::orders) have sharekit's indexes, in both directions.
    /// Any other costs in proportion to what the viewer can see, or to what your own index skips.
    pub fn order_by(mut self, field: impl Into<String>, direction: Direction) -> Self {
        self.query.order = Some((field.into(), direction));
        self
    }

    /// Lists only what this user owns, who may be [`UserId::fallback`]. That one also has what has
    /// no owner.
    pub fn owned_by(mut self, owner: UserId) -> Self {
        self.query.owned_by = Some(owner);
        self
    }

    /// Lists only what was created in this group's scope.
    pub fn in_scope(mut self, group: GroupId) -> Self {
        self.query.scope = Some(group);
        self
    }

    /// Lists only a folder's children. A folder that the viewer cannot read is `NotFound`. If
    /// the viewer's [link](Viewer::with_link) opens the folder, what it opens there is listed too.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// let child = posts.create(&alice, &json!({})).parent(1).await?;
    /// assert_eq!(posts.list(&alice).children_of(1).items().await?.items[0].id, child.id);
    /// # Ok(()) });
    /// ```
    pub fn children_of(mut self, folder: impl Into<ResourceId>) -> Self {
        self.query.parent = Some(folder.into());
        self
    }

    /// Leaves out whatever is in a folder that the viewer owns, was given, or would find in this
    /// same listing.
    pub fn topmost(mut self) -> Self {
        self.topmost = true;
        self
    }

    /// Lists only what is [closed](crate::ResourceTypeBuilder::closed_by), such as the trash. Any
    /// other listing leaves that out.
    pub fn closed(mut self) -> Self {
        self.query.closed = true;
        self
    }

    /// Sets the page's size, from 1 to 1,000.
    pub fn limit(mut self, limit: usize) -> Self {
        self.query.limit = limit;
        self
    }

    /// Starts after an earlier page's [`next`](Page::next).
    pub fn after(mut self, cursor: impl Into<Option<Cursor>>) -> Self {
        self.after = cursor.into();
        self
    }

    /// One page of rows, in the caller's own type. Besides the data, the type may have the id,
    /// owner and `modified` fields. The rows are whole, whichever action they were listed by.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// #[derive(serde::Deserialize)]
    /// struct Post {
    ///     id: i64,
    ///     title: String,
    /// }
    ///
    /// let page = posts.list(&alice).fetch::<Post>().await?;
    /// assert_eq!((page.items[0].id, page.items[0].title.as_str()), (1, "Hello"));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.sharing.kind.name()))]
    pub async fn fetch<T: DeserializeOwned>(self) -> Result<Page<T>> {
        let kind = &self.sharing.kind;
        let mut session = self.sharing.read_session().await?;
        let page = self.page(&mut *session, false).await?;
        page.try_map(|row| {
            Fields {
                kind,
                id: &row.id,
                owner: row.owner.as_ref(),
                modified: row.modified,
                data: row.data,
            }
            .parse()
            .map_err(|error| match self.action {
                Wanted::Get => error,
                // It may quote a value of a row that the viewer cannot read.
                _ => {
                    let message =
                        format!("{} `{}` does not fit the requested type", kind.name(), row.id);
                    Error::new(error.kind(), message).with_source(error)
                }
            })
        })
    }

    /// One page of [`Item`]s: each row with the viewer's actions and the shares that they may see.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// let post = posts.list(&bob).items().await?.items.remove(0);
    /// assert!(post.actions.iter().map(Action::method).eq(["get"]));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.sharing.kind.name()))]
    pub async fn items(self) -> Result<Page<Item>> {
        let mut session = self.sharing.read_session().await?;
        let Page { items, next } = self.page(&mut *session, true).await?;
        Ok(Page { items: self.sharing.items(&mut *session, self.viewer, items).await?, next })
    }

    /// How many resources there are on all pages together.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// posts.create(&alice, &json!({})).await?;
    /// assert_eq!(posts.list(&alice).limit(1).count().await?, 2);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.sharing.kind.name()))]
    pub async fn count(self) -> Result<u64> {
        let (kind, mut session) = (&self.sharing.kind, self.sharing.read_session().await?);
        let Some(mut query) = self.query(&mut *session).await? else { return Ok(0) };
        if set_unreadable_apart(kind, self.viewer, &mut query).is_some() {
            query.reading = None;
        }
        session.count(kind, &query).await
    }

    /// Like [`items`](Self::items), each with its place in the order.
    async fn positioned_items(self) -> Result<Page<(Position, Item)>> {
        let mut session = self.sharing.read_session().await?;
        let Page { items: rows, next } = self.page(&mut *session, true).await?;
        let positions = Vec::from_iter(rows.iter().map(position));
        let items = self.sharing.items(&mut *session, self.viewer, rows).await?;
        Ok(Page { items: positions.into_iter().zip(items).collect(), next })
    }

    /// What tells this listing's cursors from another's.
    fn order_name(&self) -> String {
        let kind = &self.sharing.kind;
        format!("{} {} {:?}", kind.name(), kind.layout().order_by, self.query.order)
    }

    async fn page(&self, session: &mut dyn Session, with_access: bool) -> Result<Page<Row>> {
        let (kind, limit) = (&self.sharing.kind, self.query.limit);
        validate_limit(limit)?;
        let order = self.order_name();
        let unreadable_order = format!("{order} unreadable");
        let among_unreadable =
            self.after.as_ref().and_then(|cursor| cursor.decode(&unreadable_order).ok());
        let after = self.after.as_ref().filter(|_| among_unreadable.is_none());
        let after = after.map(|cursor| cursor.decode(&order)).transpose()?;
        let Some(mut query) = self.query(session).await? else {
            return Ok(Page { items: Vec::new(), next: None });
        };
        query.with_access = with_access;
        let unreadable = set_unreadable_apart(kind, self.viewer, &mut query);

        let mut rows = Vec::new();
        if among_unreadable.is_none() {
            rows = session.page(kind, &ListQuery { after, limit: limit + 1, ..query }).await?;
        }
        let in_order = rows.len();
        if let Some(query) = unreadable.filter(|_| in_order <= limit) {
            let query = ListQuery { after: among_unreadable, limit: limit + 1, ..query };
            let mut rest = session.page(kind, &query).await?;
            // A revoke between the two queries puts a row in both.
            rest.retain(|row| rows.iter().all(|listed| listed.id != row.id));
            rows.extend(rest);
        }
        rows.iter_mut().for_each(|row| kind.hide(&mut row.data));
        Ok(Page::cut(rows, limit, |last| {
            Cursor::encode(
                if in_order >= limit { &order } else { &unreadable_order },
                &position(last),
            )
        }))
    }

    /// What the backend is to match, or `None` if nothing can.
    async fn query(&self, session: &mut dyn Session) -> Result<Option<ListQuery>> {
        let (kind, viewer) = (&self.sharing.kind, self.viewer);
        let mut query = self.query.clone();
        query.actions = match &self.action {
            Wanted::Get => vec![kind.guard(Guard::Get).clone()],
            Wanted::Any => kind.actions().to_vec(),
            Wanted::Named(name) => vec![kind.action(name)?.clone()],
        };
        query.order.take_if(|(field, direction)| {
            *field == kind.layout().order_by && *direction == Direction::Descending
        });
        if let Some((field, _)) = &query.order {
            validate_sort_key("the field to sort by", field)?;
            if kind.hides(field) {
                return Err(hidden_order(field));
            }
        }
        let equalities = Vec::from_iter(query.conditions.iter().filter_map(Condition::equality));
        limits::at_most(limits::CONDITIONS, equalities.len(), "conditions on fields")?;
        equalities.iter().try_for_each(|equality| equality.validate(kind))?;
        if query.closed && kind.closed_by().is_none() {
            let message =
                format!("type `{}` has no closed resources; set `closed_by`", kind.name());
            return Err(Error::invalid(message));
        }
        query.holders = self.filter.holders(kind, viewer, &query.actions);
        if let Some(parent) = &query.parent {
            folder::require_folders(kind)?;
            let held = self.sharing.holdings_of(session, viewer, std::slice::from_ref(parent));
            let held = held.await?.remove(parent).filter(|held| held.may(Guard::Get));
            let held = held.ok_or_else(|| kind.missing(parent))?;
            let link =
                viewer.link().filter(|_| held.reads_by_link() && self.filter.browses_links());
            query.holders.iter_mut().for_each(|all| all.extend(link.cloned().map(Holder::Link)));
        }
        if self.filter == Filter::SharedByMe {
            // A closed resource's shares give nothing.
            let Some(owner) = viewer.user_id().filter(|_| !query.closed) else { return Ok(None) };
            query.shared_by = Some(owner.clone());
        }
        let is_by_owner = self.filter == Filter::Shared && kind.owner_rights() != OwnerRights::None;
        query.not_owned_by = viewer.user_id().filter(|_| is_by_owner).cloned();
        if self.topmost && kind.has_parent() {
            let mine =
                Filter::OwnerAndShared.holders(kind, viewer, &query.actions).unwrap_or_default();
            query.roots = query.holders.is_none();
            query.parent_hidden_from = query.holders.clone().map(|listed| {
                listed
                    .into_iter()
                    .chain(mine)
                    .collect::<std::collections::BTreeSet<_>>()
                    .into_iter()
                    .collect()
            });
        }
        if query.holders.is_none() && kind.has_plain_routes() {
            let owner = query.owned_by.take_if(|owner| !owner.is_fallback());
            query.holders = owner.map(|owner| vec![Holder::Owner(owner)]);
        }
        let query = query.for_tenants_of(kind, viewer)?;
        Ok(Some(query).filter(|query| !query.holders.as_ref().is_some_and(Vec::is_empty)))
    }
}

fn position(row: &Row) -> Position {
    Position { key: row.sort_key.clone(), id: row.id.to_string() }
}
