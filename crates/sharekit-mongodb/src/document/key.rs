use std::cmp::Ordering;

use mongodb::bson::{Binary, Bson, Document, doc, oid::ObjectId, spec::BinarySubtype};
use sharekit_core::{Error, ErrorKind, KeyKind, ResourceId, ResourceType, Result, limits};

use super::{EXACT_DOUBLE, integer};

/// The type of a collection's `_id`s. Having only one keeps `7` and `"7"` from naming the same
/// resource.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Key {
    Integer,
    Text,
    ObjectId,
    Uuid,
}

impl Key {
    pub const ALL: [Self; 4] = [Self::Integer, Self::Text, Self::ObjectId, Self::Uuid];

    pub fn declared(kind: &ResourceType) -> Self {
        match kind.layout().key {
            Some(KeyKind::Text) => Self::Text,
            Some(KeyKind::ObjectId) => Self::ObjectId,
            Some(KeyKind::Uuid) => Self::Uuid,
            _ => Self::Integer,
        }
    }

    pub fn of(id: &Bson) -> Option<Self> {
        match id {
            Bson::String(_) => Some(Self::Text),
            Bson::ObjectId(_) => Some(Self::ObjectId),
            Bson::Binary(Binary { subtype: BinarySubtype::Uuid, .. }) => Some(Self::Uuid),
            other => integer(other).map(|_| Self::Integer),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Integer => "integer",
            Self::Text => "text",
            Self::ObjectId => "object_id",
            Self::Uuid => "uuid",
        }
    }

    /// The server's names for the types that such a key is stored in.
    pub fn bson_types(self) -> &'static [&'static str] {
        match self {
            Self::Integer => &["int", "long", "double"],
            Self::Text => &["string"],
            Self::ObjectId => &["objectId"],
            Self::Uuid => &["binData"],
        }
    }

    /// The key in a type's entry of `sharekit_types`.
    pub fn recorded_in(entry: &Document) -> Option<Self> {
        let name = entry.get_str("key").ok()?;
        Self::ALL.into_iter().find(|key| key.name() == name)
    }

    /// The `_id` that has exactly this text.
    pub fn encode(self, id: &ResourceId) -> Option<Bson> {
        match self {
            Self::Integer => id.as_i64().map(Bson::Int64),
            Self::Text => Some(id.as_str().into()),
            Self::ObjectId => ObjectId::parse_str(id)
                .ok()
                .filter(|key| key.to_hex() == id.as_str())
                .map(Bson::from),
            Self::Uuid => id.as_uuid().map(|id| {
                Binary { subtype: BinarySubtype::Uuid, bytes: id.as_bytes().into() }.into()
            }),
        }
    }

    /// Leaves out an id that cannot be a key.
    pub fn encode_all<'i>(self, ids: impl IntoIterator<Item = &'i ResourceId>) -> Vec<Bson> {
        ids.into_iter().filter_map(|id| self.encode(id)).collect()
    }

    /// Orders ids as the server orders their keys.
    pub fn compare(self, one: &ResourceId, other: &ResourceId) -> Ordering {
        match self {
            Self::Integer => one.as_i64().cmp(&other.as_i64()),
            _ => one.as_str().cmp(other.as_str()),
        }
    }

    /// Like [`encode`](Self::encode), for an id that is about to be stored.
    pub fn require(self, kind: &ResourceType, id: &ResourceId) -> Result<Bson> {
        self.encode(id).ok_or_else(|| {
            let message = format!(
                "`{id}` cannot be the id of a {}, whose `key` is `{}`",
                kind.name(),
                self.name()
            );
            Error::new(ErrorKind::Invalid, message)
        })
    }

    pub fn decode(self, id: &Bson) -> Option<ResourceId> {
        match (self, id) {
            (Self::Integer, id) => integer(id).map(Into::into),
            (Self::Text, Bson::String(id)) => ResourceId::new(id).ok(),
            (Self::ObjectId, Bson::ObjectId(id)) => Some(id.to_hex().into()),
            (Self::Uuid, Bson::Binary(Binary { subtype: BinarySubtype::Uuid, bytes })) => {
                uuid::Uuid::from_slice(bytes).ok().map(Into::into)
            }
            _ => None,
        }
    }

    /// Matches the documents whose `_id` [decodes](Self::decode). It is an expression, so that it
    /// doesn't tempt the planner with the index on `_id`.
    pub fn fits(self) -> Document {
        if self != Self::Text {
            return doc! { "$expr": self.is_at("_id") };
        }
        let is_short = doc! { "$lte": [{ "$strLenBytes": "$_id" }, limits::ID_BYTES as i64] };
        // `$regexMatch` would fail the query at text that is not UTF-8. No index serves this.
        let is_odd = doc! { "$nor": [{ "_id": { "$regex": r"^\P{Cc}+\z" } }] };
        doc! { "$expr": { "$cond": [self.is_at("_id"), is_short, false] }, "$nor": [is_odd] }
    }

    /// The expression for a value of this type at `path`.
    pub fn is_at(self, path: &str) -> Document {
        let value = &format!("${path}");
        let is = |name: &str| doc! { "$eq": [{ "$type": value }, name] };
        let uuid = |byte| Binary { subtype: BinarySubtype::Uuid, bytes: vec![byte; 16] };
        match self {
            Self::Integer => {
                let is_whole = doc! { "$and": [
                    { "$eq": [value, { "$trunc": value }] },
                    { "$gte": [value, -EXACT_DOUBLE] },
                    { "$lte": [value, EXACT_DOUBLE] },
                ] };
                doc! { "$or": [is("long"), is("int"), { "$cond": [is("double"), is_whole, false] }] }
            }
            Self::Text => is("string"),
            Self::ObjectId => is("objectId"),
            // Binary values sort by length, then subtype.
            Self::Uuid => {
                doc! { "$and": [{ "$gte": [value, uuid(0)] }, { "$lte": [value, uuid(255)] }] }
            }
        }
    }
}
