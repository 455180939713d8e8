//! A resource as a document. Other programs write these too, so whatever is odd grants nothing.

pub(crate) mod data;
mod key;
pub(crate) mod left_out;
pub(crate) mod malformed;
pub(crate) mod modified;
pub(crate) mod owner;
pub(crate) mod placement;
pub(crate) mod shared;
pub(crate) mod state;

pub(crate) use key::Key;
use mongodb::bson::{Bson, DateTime, Document, Uuid, doc, oid::ObjectId};
use sharekit_core::{
    Member, ResourceId, ResourceType, Timestamp, Visibility,
    storage::{Access, Layout, Record},
};
use state::{Reference, State};

/// What a projection adds. No field that a type configures can have these names.
const NOW: &str = "sharekit:now";
const WHOLE: &str = "sharekit:whole";

/// As many as core allows.
pub(crate) const MOST_PARENTS: usize = 8;

/// A type's collection, and the type of its `_id`s.
#[derive(Clone, Copy)]
pub(crate) struct Table<'k> {
    pub kind: &'k ResourceType,
    pub key: Key,
    /// Those of its parents of other types, in their order.
    pub parent_keys: [Key; MOST_PARENTS],
}

/// A resource's document as it was read: whole, or only what decides access.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub id: ResourceId,
    pub fields: Document,
    /// The server's time at the read.
    pub now: Timestamp,
}

impl<'k> Table<'k> {
    pub fn name(self) -> &'k str {
        &self.kind.layout().table
    }

    /// Each field that has a parent's key, with that parent's type and the type of the key.
    pub fn parent_columns(self) -> impl Iterator<Item = (&'k str, &'k ResourceType, Key)> {
        let keys = self.parent_keys.into_iter().take(self.kind.parents().len()).chain([self.key]);
        self.kind.parent_columns().zip(keys).map(|((column, kind), key)| (column, kind, key))
    }

    /// Matches these ids. One that cannot be a key matches nothing.
    pub fn with_ids<'i>(self, ids: impl IntoIterator<Item = &'i ResourceId>) -> Document {
        let keys = self.key.encode_all(ids);
        match keys.as_slice() {
            // The server has a shortcut for this form.
            [key] => doc! { "_id": key },
            _ => doc! { "_id": { "$in": keys } },
        }
    }

    /// The projection of what decides access.
    pub fn access_fields(self) -> Document {
        let layout = self.kind.layout();
        let fields = ["_id", "shared", state::FIELD, layout.owner_field(), &layout.modified];
        let fields = fields.into_iter().chain(layout.visibility.as_deref());
        fields.chain(placement::fields(self.kind)).map(|name| (name.into(), 1.into())).collect()
    }

    /// The projection whose output [`read`](Self::read) takes.
    pub fn projection(self, with_data: bool) -> Document {
        let mut projection = if with_data {
            doc! { WHOLE: "$$ROOT" }
        } else {
            self.access_fields()
        };
        projection.insert(NOW, "$$NOW");
        projection
    }

    /// `None` for a document whose `_id` is no key of this type, and which so is no resource.
    pub fn read(self, mut projected: Document) -> Option<Stored> {
        let now = timestamp(&projected.remove(NOW)?)?;
        let fields = match projected.remove(WHOLE) {
            Some(Bson::Document(whole)) => whole,
            _ => projected,
        };
        Some(Stored { id: self.key.decode(fields.get("_id")?)?, fields, now })
    }
}

impl Stored {
    pub fn key(&self) -> Bson {
        self.fields.get("_id").cloned().unwrap_or(Bson::Null)
    }

    pub fn state(&self) -> State<'_> {
        State::of(&self.fields)
    }

    /// How its children name it. A document that sharekit has never written has none.
    pub fn reference(&self) -> Option<Reference> {
        Some(Reference { id: self.id.clone(), token: self.state().token()? })
    }

    /// Its own access. The parent, and what comes from it, depend on other documents.
    pub fn own_access(&self, table: Table<'_>) -> Access {
        self.access_for(table, &|_| true)
    }

    /// The same, with the permanent shares of only the members that it `concerns`.
    pub fn access_for(&self, table: Table<'_>, concerns: &dyn Fn(&Member) -> bool) -> Access {
        let (layout, state) = (table.kind.layout(), self.state());
        let visibility = layout.visibility.as_ref().and_then(|name| self.fields.get_str(name).ok());
        let mut access = Access::new(owner::read(layout, &self.fields), self.now);
        access.shares = shared::read_for(&self.fields, concerns);
        access.timed = state.timed();
        access.links = state.links();
        access.visibility = visibility.and_then(Visibility::from_stored);
        access.inherits = state.inherits();
        access.scope = state.scope();
        access.placement = placement::read(table, &self.fields);
        access
    }

    pub fn into_record(self, kind: &ResourceType, access: Access) -> Record {
        let layout = kind.layout();
        Record {
            owner_name: owner::name(layout, &self.fields),
            created: self.state().created(),
            modified: self.fields.get(&layout.modified).and_then(modified::read),
            id: self.id,
            data: data::read(layout, self.fields),
            access,
            left_out: Vec::new(),
        }
    }
}

/// The path in a document of a field that a listing names.
pub(crate) fn sort_path<'l>(layout: &'l Layout, field: &'l str) -> &'l str {
    match field {
        _ if field == layout.id_field() => "_id",
        _ if field == layout.owner_field() => owner::path(layout),
        _ => field,
    }
}

pub(crate) fn date(time: Timestamp) -> DateTime {
    DateTime::from_millis(time.timestamp_millis())
}

/// A date, or the RFC 3339 text that some programs write in its place.
pub(crate) fn timestamp(value: &Bson) -> Option<Timestamp> {
    match value {
        Bson::DateTime(date) => Timestamp::from_timestamp_millis(date.timestamp_millis()),
        Bson::String(text) => text.parse().ok(),
        _ => None,
    }
}

/// The largest whole number that a double holds exactly.
const EXACT_DOUBLE: f64 = 9_007_199_254_740_992.0;

/// A whole number of any width. JavaScript programs write them as doubles.
pub(crate) fn integer(value: &Bson) -> Option<i64> {
    match *value {
        Bson::Int32(number) => Some(number.into()),
        Bson::Int64(number) => Some(number),
        Bson::Double(number) if number.fract() == 0.0 && number.abs() <= EXACT_DOUBLE => {
            Some(number as i64)
        }
        _ => None,
    }
}

/// `ObjectId::new` counts up, and users see that count in the keys of what they create. So it would
/// show them other work of this process, such as whether their request for access was stored.
pub(crate) fn random_id() -> ObjectId {
    let [bytes @ .., _, _, _, _] = Uuid::new().bytes();
    ObjectId::from_bytes(bytes)
}

/// The documents in an array. Any other value has none.
pub(crate) fn entries(value: Option<&Bson>) -> impl Iterator<Item = &Document> {
    value.and_then(Bson::as_array).into_iter().flatten().filter_map(Bson::as_document)
}

/// The fields that one update sets and removes.
#[derive(Default)]
pub(crate) struct Edit {
    set: Document,
    unset: Document,
}

impl Edit {
    pub fn set(&mut self, path: &str, value: impl Into<Bson>) {
        let mut value = value.into();
        malformed::as_strings(&mut value);
        self.set.insert(path, value);
    }

    pub fn unset(&mut self, path: &str) {
        self.unset.insert(path, "");
    }

    /// Sets a field, or removes it if there is no value.
    pub fn put(&mut self, path: &str, value: Option<impl Into<Bson>>) {
        match value {
            Some(value) => self.set(path, value),
            None => self.unset(path),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.set.is_empty() && self.unset.is_empty()
    }

    /// The update's operators. Empty if it does nothing.
    pub fn into_update(self) -> Document {
        let operators = [("$set", self.set), ("$unset", self.unset)].into_iter();
        operators
            .filter(|(_, fields)| !fields.is_empty())
            .map(|(operator, fields)| (operator.into(), fields.into()))
            .collect()
    }
}
