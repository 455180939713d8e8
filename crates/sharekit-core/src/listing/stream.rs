//! A whole listing, read a page at a time.

use futures_util::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use serde::de::DeserializeOwned;

use super::Listing;
use crate::{Error, Item, Page, Result};

impl<'a> Listing<'a> {
    /// Every [item](Self::items) from the cursor on. It reads a page of [`limit`](Self::limit) rows
    /// when the last is used up, each by the access of that moment, and ends after an error.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
    /// use futures_util::TryStreamExt;
    ///
    /// posts.create(&alice, &json!({})).await?;
    /// let all: Vec<Item> = posts.list(&alice).limit(1).stream_items().try_collect().await?;
    /// assert_eq!(all.len(), 2);
    /// # Ok(()) });
    /// ```
    pub fn stream_items(self) -> BoxStream<'a, Result<Item>> {
        self.pages(Self::items)
    }

    /// The same for what [`fetch`](Self::fetch) gives.
    pub fn stream<T: DeserializeOwned + Send + 'a>(self) -> BoxStream<'a, Result<T>> {
        self.pages(Self::fetch)
    }

    fn pages<T: Send + 'a, F>(self, read: fn(Self) -> F) -> BoxStream<'a, Result<T>>
    where
        F: Future<Output = Result<Page<T>>> + Send + 'a,
    {
        let next_page = move |listing: Option<Self>| async move {
            let Some(listing) = listing else { return Ok::<_, Error>(None) };
            let Page { items, next } = read(listing.clone()).await?;
            Ok(Some((stream::iter(items).map(Ok), next.map(|next| listing.after(next)))))
        };
        stream::try_unfold(Some(self), next_page).try_flatten().boxed()
    }
}
