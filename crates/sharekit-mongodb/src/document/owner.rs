//! The owner: `owner.userId` with `owner.displayName` beside it, or a path that the type names.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{UserId, storage::Layout};

const NAME: &str = "displayName";

pub(crate) fn path(layout: &Layout) -> &str {
    layout.owner.as_deref().unwrap_or("owner.userId")
}

pub(crate) fn read(layout: &Layout, fields: &Document) -> Option<UserId> {
    at(fields, path(layout))?.as_str().map(UserId::from_stored)
}

pub(crate) fn name(layout: &Layout, fields: &Document) -> Option<String> {
    at(fields, &name_path(layout)?)?.as_str().map(Into::into)
}

/// The paths of what the owner's field holds besides the id and the name.
pub(super) fn other_paths(layout: &Layout, fields: &Document) -> Vec<String> {
    let known = [Some(path(layout).to_owned()), name_path(layout)];
    let field = layout.owner_field();
    let mut waiting = Vec::from_iter(fields.get(field).map(|value| (field.to_owned(), value)));
    let mut others = Vec::new();
    while let Some((at, value)) = waiting.pop() {
        match value {
            Bson::Null => {}
            Bson::String(_) if known.iter().flatten().any(|known| *known == at) => {}
            Bson::Document(inner) if path(layout).starts_with(&format!("{at}.")) => {
                waiting.extend(inner.iter().map(|(name, value)| (format!("{at}.{name}"), value)));
            }
            _ => others.push(at),
        }
    }
    others
}

/// Matches what [`read`] says this user owns. A plain equality would also look inside arrays.
///
/// `:fallback` also has what has a null or missing owner. An owner of another shape may mean
/// something to the application, so that is not handed over with the rest.
pub(crate) fn is(layout: &Layout, user: &UserId) -> Document {
    let path = path(layout);
    let outer = path.match_indices('.').filter_map(|(end, _)| path.get(..end));
    let arrays = outer.clone().chain([path]).map(|step| doc! { step: { "$type": "array" } });
    let mut misshapen = Vec::from_iter(arrays);
    if !user.is_fallback() {
        return doc! { path: user.as_str(), "$nor": misshapen };
    }
    misshapen
        .extend(outer.map(|step| doc! { step: { "$ne": null, "$not": { "$type": "object" } } }));
    doc! { path: { "$in": [user.as_str(), null] }, "$nor": misshapen }
}

/// Writes the owner into `fields`, keeping whatever else is beside it.
pub(crate) fn write(
    layout: &Layout,
    fields: &mut Document,
    user: Option<&UserId>,
    name: Option<&str>,
) {
    put(fields, path(layout), user.map(|user| user.as_str().into()));
    if let Some(path) = name_path(layout) {
        put(fields, &path, name.map(Into::into));
    }
}

/// Only the convention's shape has a place for the name.
fn name_path(layout: &Layout) -> Option<String> {
    path(layout).strip_suffix(".userId").map(|holder| format!("{holder}.{NAME}"))
}

fn at<'d>(fields: &'d Document, path: &str) -> Option<&'d Bson> {
    match path.split_once('.') {
        Some((first, rest)) => at(fields.get_document(first).ok()?, rest),
        None => fields.get(path),
    }
}

fn put(fields: &mut Document, path: &str, value: Option<Bson>) {
    match (path.split_once('.'), value) {
        (None, Some(value)) => drop(fields.insert(path, value)),
        (None, None) => drop(fields.remove(path)),
        (Some((first, rest)), value) => {
            if value.is_some() && fields.get_document(first).is_err() {
                fields.insert(first, Document::new());
            }
            if let Ok(inner) = fields.get_document_mut(first) {
                put(inner, rest, value);
            }
        }
    }
}
