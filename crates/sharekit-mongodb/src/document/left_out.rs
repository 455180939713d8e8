//! What a document holds that its record has no place for.

use std::collections::BTreeSet;

use mongodb::bson::Bson;
use sharekit_core::{Action, ResourceType, storage::Record};

use super::{Key, Stored, malformed, modified, owner, shared};

/// The phrases for [`Record::left_out`].
pub(crate) fn of(kind: &ResourceType, stored: &Stored) -> Vec<String> {
    let (layout, mut phrases) = (kind.layout(), BTreeSet::new());
    let set = |name: &str| stored.fields.get(name).filter(|value| **value != Bson::Null);
    if set(&layout.modified).is_some_and(|time| modified::read(time).is_none()) {
        phrases.insert(Record::unread_time(&layout.modified));
    }
    let is_key =
        |id: &Bson| Key::of(id).and_then(|key| key.decode(id)).as_ref() == Some(&stored.id);
    if set(layout.id_field()).is_some_and(|id| !is_key(id)) {
        phrases.insert(Record::reserved_field(layout.id_field()));
    }
    let visibility = layout.visibility.as_deref().and_then(set);
    phrases.extend(visibility.and_then(|value| Record::unread_visibility(layout, value.as_str())));
    let of_owner = owner::other_paths(layout, &stored.fields).into_iter();
    phrases.extend(of_owner.map(|path| format!("`{path}`, which is not an owner's id or name")));
    let garbled = stored.fields.iter().filter(|field| malformed::is_in_field(*field));
    phrases.extend(garbled.map(|(name, _)| format!("bytes of `{name}` that are not UTF-8")));
    match set("shared") {
        Some(Bson::Array(entries)) => phrases.extend(entries.iter().flat_map(of_entry)),
        Some(_) => phrases.extend(["`shared`, which is not an array".into()]),
        None => {}
    }
    Vec::from_iter(phrases)
}

fn of_entry(entry: &Bson) -> Vec<String> {
    let Some(entry) = entry.as_document().filter(|entry| shared::member(entry).is_some()) else {
        return vec!["an entry of `shared` that does not name exactly one user or group".into()];
    };
    let phrase = |(key, value): (&String, &Bson)| match (key.as_str(), value) {
        ("userId" | "groupId", _) | (_, Bson::Null | Bson::Boolean(false)) => None,
        _ if Action::new(key).is_err() => Some(Record::no_action(key)),
        (_, Bson::Boolean(true)) => None,
        _ => Some(format!("a share's `{key}`, which is neither true nor false")),
    };
    entry.iter().filter_map(phrase).collect()
}
