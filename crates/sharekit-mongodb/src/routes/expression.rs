//! What a document grants, as expressions. They say what [`crate::document`] says in Rust.
//!
//! The query language cannot say it: it takes the dots of an action for a path, looks inside
//! arrays, has no clock, and follows the collation.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::Action;

use crate::document::{Key, state};

/// No id or action that sharekit accepts has a control character.
const SEPARATOR: &str = "\n";

/// `value` is a string that has the same bytes as one of `texts`.
pub(super) fn is_among(value: impl Into<Bson>, texts: &[impl AsRef<str>]) -> Document {
    let texts: Vec<_> = texts.iter().map(AsRef::as_ref).collect();
    let joined = format!("{SEPARATOR}{}{SEPARATOR}", texts.join(SEPARATOR));
    let framed = doc! { "$concat": [SEPARATOR, "$$text", SEPARATOR] };
    doc! { "$let": { "vars": { "text": value.into() }, "in": { "$cond": [
        // The set is quick but follows the collation; the search is neither.
        { "$and": [has_type("$$text", "string"), { "$setIsSubset": [["$$text"], { "$literal": texts }] }] },
        { "$and": [
            { "$lt": [{ "$indexOfBytes": ["$$text", SEPARATOR] }, 0] },
            { "$gte": [{ "$indexOfBytes": [{ "$literal": joined }, framed] }, 0] },
        ] },
        false,
    ] } } }
}

/// The field at `path` is one of `keys`, and of the same type of key.
pub(super) fn is_key_among(path: &str, keys: &[Bson]) -> Document {
    let value = &format!("${path}");
    let of_type = |key: Key| {
        let keys = Vec::from_iter(keys.iter().filter(|it| Key::of(it) == Some(key)));
        Some(match keys.as_slice() {
            [] => return None,
            // A tenant that the application wrote may have any character.
            [Bson::String(text)] => doc! { "$cond": [key.is_at(path), { "$and": [
                { "$eq": [{ "$strLenBytes": value }, text.len() as i64] },
                { "$eq": [{ "$indexOfBytes": [value, { "$literal": text }] }, 0] },
            ] }, false] },
            _ if key == Key::Text => {
                is_among(value, &Vec::from_iter(keys.iter().filter_map(|it| it.as_str())))
            }
            _ => {
                let is_listed = doc! { "$setIsSubset": [[value], { "$literal": keys }] };
                doc! { "$and": [key.is_at(path), is_listed] }
            }
        })
    };
    doc! { "$or": Vec::from_iter(Key::ALL.into_iter().filter_map(of_type)) }
}

pub(super) fn is_null(path: &str) -> Document {
    doc! { "$in": [{ "$type": format!("${path}") }, ["missing", "null"]] }
}

/// The field at `path` doesn't close its document.
pub(super) fn is_open(path: &str) -> Document {
    doc! { "$or": [is_null(path), { "$in": [format!("${path}"), [false, 0]] }] }
}

/// An entry of `shared` names one of `ids` in `field`, and nobody in `other`, and grants.
pub(super) fn shared_with(field: &str, other: &str, ids: &[&str], actions: &[Action]) -> Document {
    let names_one = doc! { "$and": [
        { "$in": [{ "$type": format!("$$entry.{other}") }, ["missing", "null"]] },
        is_among(format!("$$entry.{field}"), ids),
    ] };
    any_entry("shared", names_one, actions)
}

/// A time-limited share to one of `members` grants, and has not ended by the server's clock.
pub(super) fn timed_with(members: &[&str], actions: &[Action]) -> Document {
    let is_live = doc! { "$and": [
        has_type("$$entry.expires", "date"),
        { "$gt": ["$$entry.expires", "$$NOW"] },
        is_among("$$entry.member", members),
    ] };
    any_entry(state::TIMED, is_live, actions)
}

/// Matches the documents where a share or a link has this action.
pub(crate) fn anyone_has(action: &Action) -> Document {
    let in_array = |path| any_entry(path, true, std::slice::from_ref(action));
    doc! { "$expr": { "$or": [in_array("shared"), in_array(state::TIMED), in_array(state::LINKS)] } }
}

/// An entry of the array at `path` passes `test`, and has one of `actions` set to `true`.
pub(super) fn any_entry(path: &str, test: impl Into<Bson>, actions: &[Action]) -> Document {
    let array = format!("${path}");
    let dashed = doc! { "$replaceAll": { "input": "$$flag.k", "find": ".", "replacement": "-" } };
    let grants = doc! { "$anyElementTrue": [{ "$map": {
        "input": { "$objectToArray": "$$entry" },
        "as": "flag",
        "in": { "$and": [{ "$eq": ["$$flag.v", true] }, is_among(dashed, actions)] },
    } }] };
    doc! { "$anyElementTrue": [{ "$map": {
        "input": { "$cond": [{ "$isArray": [&array] }, &array, []] },
        "as": "entry",
        "in": { "$cond": [{ "$and": [has_type("$$entry", "object"), test.into()] }, grants, false] },
    } }] }
}

pub(super) fn has_type(value: &str, name: &str) -> Document {
    doc! { "$eq": [{ "$type": value }, name] }
}
