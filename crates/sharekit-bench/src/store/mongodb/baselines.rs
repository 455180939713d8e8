//! A viewer's first page from the convention's fields alone.

use anyhow::{Context, Result};
use futures_util::TryStreamExt;
use mongodb::{
    Database,
    bson::{DateTime, Document, doc},
    options::Hint,
};
use serde::Deserialize;
use sharekit_core::Timestamp;

use super::COPY;
use crate::{
    data::{PAGE, Person, Post},
    store::{Baseline, CONVENTION, read_action},
};

#[derive(Deserialize)]
struct Row {
    #[serde(rename = "_id")]
    id: i64,
    owner: Owner,
    modified: DateTime,
    title: String,
    draft: bool,
    words: i64,
}

#[derive(Deserialize)]
struct Owner {
    #[serde(rename = "userId")]
    id: String,
}

pub async fn prepare(database: &Database) -> Result<()> {
    database.collection::<Document>(COPY).drop().await?;
    let pipeline = [doc! { "$unset": "_sharekit" }, doc! { "$out": COPY }];
    database.collection::<Document>("post").aggregate(pipeline).await?;
    let by = |field: &str| doc! { "name": field, "key": { field: 1, "modified": -1, "_id": -1 } };
    // Being sparse, it is used only where it is hinted. Each query is timed with it and without, so
    // no baseline suffers from a cached plan that suited another viewer.
    let order = doc! { "name": "order", "key": { "modified": -1, "_id": -1 }, "sparse": true };
    let indexes = [by("owner.userId"), by("shared.userId"), by("shared.groupId"), order];
    database.run_command(doc! { "createIndexes": COPY, "indexes": Vec::from(indexes) }).await?;
    Ok(())
}

pub fn all<'a>(database: &'a Database, person: &'a Person) -> Vec<Baseline<'a>> {
    let forms = |walks| {
        [
            Baseline::new(CONVENTION, move || page(database, convention(person), walks)),
            Baseline::new("$in", move || page(database, with_in(person), walks)),
        ]
    };
    [false, true].into_iter().flat_map(forms).collect()
}

/// It names no action. Every generated share has `get`, so the rows are the same.
fn convention(person: &Person) -> Document {
    let groups = person.groups.iter().map(|group| doc! { "groupId": group });
    let members = Vec::from_iter(groups.chain([doc! { "userId": &person.user }]));
    doc! { "$or": [
        { "owner.userId": &person.user },
        { "shared": { "$elemMatch": { "$or": members } } },
    ] }
}

fn with_in(person: &Person) -> Document {
    doc! { "$or": [
        { "owner.userId": &person.user },
        { "shared": { "$elemMatch": { "userId": &person.user, read_action(): true } } },
        { "shared": { "$elemMatch": { "groupId": { "$in": &person.groups }, read_action(): true } } },
    ] }
}

/// With `walks`, it reads the whole collection in order until the page is full.
/// It has no projection: leaving `shared` out costs the server more than skipping it here does.
pub async fn page(database: &Database, filter: Document, walks: bool) -> Result<Vec<Post>> {
    let collection = database.collection::<Row>(COPY);
    let mut find = collection.find(filter);
    if walks {
        find = find.hint(Hint::Name("order".into()));
    }
    let rows = find.sort(doc! { "modified": -1, "_id": -1 }).limit(PAGE as i64).await?;
    Ok(rows.map_ok(post).try_collect().await?)
}

pub async fn row(database: &Database, id: i64) -> Result<Post> {
    let row = database.collection(COPY).find_one(doc! { "_id": id }).await?;
    row.map(post).with_context(|| format!("post {id} is missing"))
}

fn post(Row { id, owner, modified, title, draft, words }: Row) -> Post {
    let modified =
        Timestamp::from_timestamp_millis(modified.timestamp_millis()).unwrap_or_default();
    Post { id, owner: owner.id, modified, title, draft, words }
}
