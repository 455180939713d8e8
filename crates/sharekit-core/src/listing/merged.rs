//! One listing across types.

use std::{cmp::Reverse, collections::VecDeque};

use super::{Direction, Listing};
use crate::{
    Cursor, Error, Item, Page, Result,
    page::{DEFAULT_LIMIT, paging, validate_limit},
    storage::Position,
};

/// Listings of several types as one, newest first. [`Listing::merge`] makes it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// let notes = database.sharing(ResourceType::builder("note").role("read", ["get"]).build()?);
/// notes.migrate().await?;
/// notes.create(&alice, &json!({})).await?;
/// let both = Listing::merge([posts.list(&alice), notes.list(&alice)]);
/// let first = both.clone().limit(1).items().await?;
/// let second = both.after(first.next).items().await?;
/// assert_ne!(first.items[0].resource_type(), second.items[0].resource_type());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a listing does nothing until it is fetched"]
pub struct MergedListing<'a> {
    listings: Vec<Listing<'a>>,
    limit: usize,
    after: Option<Cursor>,
}

impl<'a> Listing<'a> {
    /// Lists several types together, by `modified`. Each listing keeps its filter, its action and
    /// its conditions, and loses its order and its paging.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
    /// let notes = database.sharing(ResourceType::builder("note").role("read", ["get"]).build()?);
    /// notes.migrate().await?;
    /// notes.create(&alice, &json!({})).await?;
    /// assert_eq!(Listing::merge([posts.list(&alice), notes.list(&alice)]).count().await?, 2);
    /// # Ok(()) });
    /// ```
    pub fn merge(listings: impl IntoIterator<Item = Self>) -> MergedListing<'a> {
        let newest_first = |listing: Self| {
            let modified = listing.sharing.kind.layout().modified.clone();
            listing.order_by(modified, Direction::Descending)
        };
        let listings = listings.into_iter().map(newest_first).collect();
        MergedListing { listings, limit: DEFAULT_LIMIT, after: None }
    }
}

impl MergedListing<'_> {
    paging!();

    /// One page. It costs a page of each type.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn items(self) -> Result<Page<Item>> {
        validate_limit(self.limit)?;
        let name = self.name()?;
        // Each type goes on from its own last row, so their keys are never compared.
        let mut positions: Vec<Option<Position>> = match &self.after {
            Some(cursor) => cursor.decode(&name)?,
            None => Vec::new(),
        };
        positions.resize(self.listings.len(), None);

        let (mut queues, mut has_more) = (Vec::new(), false);
        for (listing, position) in self.listings.into_iter().zip(&positions) {
            let after = position.as_ref().map(|it| Cursor::encode(&listing.order_name(), it));
            let page = listing.limit(self.limit).after(after).positioned_items().await?;
            has_more |= page.next.is_some();
            queues.push(VecDeque::from(page.items));
        }
        let mut items = Vec::new();
        while items.len() < self.limit {
            let waiting = queues.iter_mut().zip(&mut positions).filter(|it| !it.0.is_empty());
            let newest = waiting.min_by_key(|it| Reverse(it.0.front().map(|it| it.1.modified)));
            let Some((queue, last)) = newest else { break };
            if let Some((position, item)) = queue.pop_front() {
                *last = Some(position);
                items.push(item);
            }
        }
        has_more |= queues.iter().any(|queue| !queue.is_empty());
        Ok(Page { items, next: has_more.then(|| Cursor::encode(&name, &positions)) })
    }

    /// How many resources there are on all pages together.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn count(self) -> Result<u64> {
        self.name()?;
        let mut count = 0;
        for listing in self.listings {
            count += listing.count().await?;
        }
        Ok(count)
    }

    /// Names the types for the cursor, and refuses one that would have its rows listed twice.
    fn name(&self) -> Result<String> {
        let mut names = Vec::new();
        for name in self.listings.iter().map(|listing| listing.sharing.kind.name()) {
            if names.contains(&name) {
                return Err(Error::invalid(format!("type `{name}` is in the listing twice")));
            }
            names.push(name);
        }
        Ok(format!("merged {names:?}"))
    }
}
