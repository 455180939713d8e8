//! Follows a document's parents on the server, for the listings that no index can narrow.

use mongodb::bson::{Bson, Document, doc};

use crate::{
    document::{Table, state as own},
    listing::{Routes, Wanted, expression::has_type},
};

/// What the stages here add to a document.
const FOLDERS: &str = "sharekit:folders";
pub(super) const REACHED: &str = "sharekit:reached";

/// The stages that keep a document if it has what is wanted, or inherits it.
pub(super) fn keep_granted(table: Table<'_>, wanted: Wanted<'_>) -> Vec<Document> {
    let has_own = Routes::own(table.kind, wanted).expression();
    let mut stages = mark_reached(table, Some(Routes::of_folders(table.kind, wanted)));
    let is_inherited = doc! { "$and": [format!("${REACHED}"), own::inherits()] };
    stages.push(doc! { "$set": { REACHED: { "$or": [is_inherited, has_own] } } });
    stages.push(doc! { "$match": { REACHED: true } });
    stages
}

/// The stages that say in [`REACHED`] whether a document's parent is there, and passes on one of
/// `routes` if there are any. They say what [`Lineage`](crate::folders::Lineage) says in Rust.
pub(super) fn mark_reached(table: Table<'_>, routes: Option<Routes<'_>>) -> Vec<Document> {
    // A document that doesn't inherit lists no ancestors, and then its parent does.
    let find = doc! { "$graphLookup": {
        "from": table.name(), "as": FOLDERS, "maxDepth": i32::from(routes.is_some()),
        "startWith": own::keys_above(),
        "connectFromField": own::INHERITS_FROM, "connectToField": "_id",
    } };
    let is_folder =
        doc! { "$and": [{ "$eq": [format!("${}", own::FOLDER), true] }, own::is_own()] };
    let link = doc! {
        "name": { "$cond": [is_folder, name(), "none"] },
        "grants": routes.map_or(Bson::Boolean(true), |routes| routes.expression().into()),
        "next": { "$cond": [own::inherits(), parent_name(), null] },
    };
    let links = doc! { "$map": {
        "input": format!("${FOLDERS}"), "as": "folder",
        "in": { "$let": { "vars": { "CURRENT": "$$folder" }, "in": link } },
    } };
    let is_next = doc! { "$eq": ["$$link.name", "$$value.next"] };
    let step = doc! { "$let": {
        "vars": { "up": { "$first": { "$filter": { "input": "$$links", "as": "link", "cond": is_next } } } },
        "in": { "reached": { "$or": ["$$value.reached", "$$up.grants"] }, "next": "$$up.next" },
    } };
    let start = doc! { "reached": false, "next": parent_name() };
    let climb = doc! { "$reduce": { "input": "$$links", "initialValue": start, "in": step } };
    let top = doc! { "$let": { "vars": { "links": links }, "in": climb } };
    let reached = doc! { "$let": { "vars": { "top": top }, "in": "$$top.reached" } };
    vec![find, doc! { "$set": { REACHED: reached } }]
}

/// A document's token as text, or null.
pub(super) fn token() -> Document {
    let token = format!("${}", own::TOKEN);
    doc! { "$cond": [has_type(&token, "objectId"), { "$toString": token }, null] }
}

/// A folder's key and token, which equal the [`parent_name`] of its children.
pub(super) fn name() -> Document {
    doc! { "key": "$_id", "token": token() }
}

pub(super) fn parent_name() -> Document {
    let parent = format!("${}", own::PARENT);
    let has_parent = doc! { "$and": [has_type(&parent, "string"), own::is_own()] };
    let token = doc! { "$first": { "$split": [parent, ":"] } };
    doc! { "$cond": [has_parent, { "key": format!("${}", own::PARENT_KEY), "token": token }, null] }
}
