//! A migrated type called `post`, and short ways to ask about it.

use std::time::Duration;

use mongodb::{
    Collection,
    bson::{Document, doc},
};
use sharekit_mongodb::{
    Listing, Member, MongoDbSharing, ResourceType, ResourceTypeBuilder, Viewer,
    storage::{Mode, Record},
};
use sharekit_testkit::conformance::Harness;

use crate::harness::Mongo;

pub const GET: &str = "org-my-app-Post|get";
pub const UPDATE: &str = "org-my-app-Post|update";
pub const PUBLISH: &str = "Article|publish";

pub fn post() -> ResourceTypeBuilder {
    ResourceType::builder("post")
        .class("org.my-app.Post")
        .role("read", ["get"])
        .role("contrib", ["update"])
        .requires("read")
}

/// The same collection, with actions that have no dash and so only one spelling.
pub fn article() -> ResourceTypeBuilder {
    let kind = ResourceType::builder("post").class("Article");
    kind.role("read", ["get"]).role("publisher", ["publish"]).requires("read")
}

pub struct Posts {
    pub sharing: MongoDbSharing,
    pub collection: Collection<Document>,
    pub mongo: Mongo,
}

impl Posts {
    /// Inserts the documents as another program would have, and then migrates.
    pub async fn with(documents: impl IntoIterator<Item = Document>) -> Self {
        Self::on(Mongo::start().await, post(), documents).await
    }

    /// The first resources, as an export reads them.
    pub async fn exported(&self, count: usize) -> Vec<Record> {
        let mut session = self.sharing.database().session(Mode::Read).await.unwrap();
        let store = session.export_store().unwrap();
        store.scan(self.sharing.resource_type(), None, count).await.unwrap()
    }

    pub async fn on(
        mongo: Mongo,
        kind: ResourceTypeBuilder,
        documents: impl IntoIterator<Item = Document>,
    ) -> Self {
        let (collection, documents) = (mongo.collection("post"), Vec::from_iter(documents));
        if !documents.is_empty() {
            collection.insert_many(documents).await.unwrap();
        }
        let sharing = mongo.backend.sharing(kind.build().unwrap());
        sharing.migrate().await.unwrap();
        Self { sharing, collection, mongo }
    }

    pub async fn stored(&self, filter: Document) -> Document {
        self.collection.find_one(filter).await.unwrap().unwrap()
    }

    /// The ids among 1 to `last` on which the viewer holds `action`, once check, list, count and
    /// filter have agreed on them.
    pub async fn allowed(&self, viewer: &Viewer, action: &str, last: i64) -> Vec<i64> {
        let checks = self.sharing.check_many(viewer, 1..=last, action).await.unwrap();
        let checked: Vec<_> =
            (1..=last).zip(checks).filter(|(_, is)| *is).map(|(id, _)| id).collect();

        let listing = self.sharing.list(viewer).action(action);
        for limit in [1, 50] {
            let mut listed = pages(listing.clone(), limit).await;
            listed.sort();
            assert_eq!(listed, checked, "pages of {limit} disagree with the check");
        }
        assert_eq!(listing.count().await.unwrap(), checked.len() as u64);

        let filter = self.sharing.resolve_filter(viewer, action).await.unwrap();
        let matching = [doc! { "$match": filter }];
        let mut found = self.collection.aggregate(matching).await.unwrap();
        let mut filtered: Vec<i64> = Vec::new();
        while found.advance().await.unwrap() {
            let id = found.deserialize_current().unwrap().remove("_id").unwrap();
            filtered.push(id.to_string().parse().unwrap());
        }
        filtered.sort();
        assert_eq!(filtered, checked, "the filter disagrees with the check");
        checked
    }
}

/// Every id of a listing, read `limit` at a time.
pub async fn pages(listing: Listing<'_>, limit: usize) -> Vec<i64> {
    let (mut ids, mut after) = (Vec::new(), None);
    loop {
        let page = listing.clone().limit(limit).after(after).items().await.unwrap();
        assert!(page.next.is_none() || page.items.len() == limit, "a page is short");
        for id in page.items.iter().map(|item| item.id.as_i64().unwrap()) {
            assert!(!ids.contains(&id), "{id} is listed twice, after {ids:?}");
            ids.push(id);
        }
        after = page.next;
        if after.is_none() {
            return ids;
        }
    }
}

/// Repeats an attempt until it gives something, for up to two minutes.
pub async fn eventually<T>(attempt: impl AsyncFn() -> Option<T>) -> T {
    let repeat = async {
        loop {
            match attempt().await {
                Some(outcome) => return outcome,
                None => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    };
    tokio::time::timeout(Duration::from_secs(120), repeat).await.unwrap()
}

pub fn viewer(user: &str, groups: &[&str]) -> Viewer {
    Viewer::user(user).unwrap().with_groups(groups.iter().copied()).unwrap()
}

pub fn user(id: &str) -> Member {
    Member::user(id).unwrap()
}
