//! Paging, for the tests of values that are hard to put in a cursor.

use sharekit_core::{Item, Listing};

/// Every item of a short listing, one to a page, so that each row makes a cursor.
pub async fn one_by_one(listing: Listing<'_>) -> Vec<Item> {
    let (mut items, mut after) = (Vec::new(), None);
    loop {
        let page = listing.clone().limit(1).after(after).items().await.unwrap();
        items.extend(page.items);
        assert!(items.len() < 20, "the pages go round");
        let Some(next) = page.next else { return items };
        after = Some(next);
    }
}
