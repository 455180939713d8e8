//! Reads a resource into the caller's own serde type.

use serde::{
    Deserializer,
    de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, MapAccess, Visitor},
    forward_to_deserialize_any,
};
use serde_json::{Value, json};

use crate::{Data, Error, ResourceId, ResourceType, Result, Timestamp, UserId};

/// A resource's data, with the id, owner and time that the caller's type may also ask for.
pub(crate) struct Fields<'a> {
    pub kind: &'a ResourceType,
    pub id: &'a ResourceId,
    pub owner: Option<&'a UserId>,
    pub modified: Option<Timestamp>,
    pub data: Data,
}

impl Fields<'_> {
    pub fn parse<T: DeserializeOwned>(self) -> Result<T> {
        let (kind, id) = (self.kind, self.id);
        T::deserialize(self).map_err(|error| {
            Error::new(
                crate::ErrorKind::Configuration,
                format!("{} `{id}` does not fit the requested type: {error}", kind.name()),
            )
        })
    }

    fn visit<'de, V: Visitor<'de>>(
        self,
        wanted: impl Fn(&str) -> bool,
        visitor: V,
    ) -> serde_json::Result<V::Value> {
        let layout = self.kind.layout();
        let own = [
            wanted(layout.id_field())
                .then(|| (layout.id_field().to_owned(), Field::Id(self.id.to_string()))),
            wanted(layout.owner_field())
                .then(|| (layout.owner_field().to_owned(), Field::Json(json!(self.owner)))),
            wanted(&layout.modified)
                .then(|| (layout.modified.clone(), Field::Json(json!(self.modified)))),
        ];
        let data = self.data.into_iter().map(|(name, value)| (name, Field::Json(value)));
        visitor.visit_map(Entries { rest: own.into_iter().flatten().chain(data), value: None })
    }
}

impl<'de> Deserializer<'de> for Fields<'_> {
    type Error = serde_json::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
        self.visit(|_| true, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        names: &[&str],
        visitor: V,
    ) -> serde_json::Result<V::Value> {
        self.visit(|name| names.contains(&name), visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> serde_json::Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct seq tuple
        tuple_struct map enum identifier ignored_any
    }
}

enum Field {
    Id(String),
    Json(Value),
}

struct Entries<I> {
    rest: I,
    value: Option<Field>,
}

impl<'de, I: Iterator<Item = (String, Field)>> MapAccess<'de> for Entries<I> {
    type Error = serde_json::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> serde_json::Result<Option<K::Value>> {
        let Some((name, value)) = self.rest.next() else { return Ok(None) };
        self.value = Some(value);
        seed.deserialize(name.into_deserializer()).map(Some)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(
        &mut self,
        seed: V,
    ) -> serde_json::Result<V::Value> {
        match self.value.take() {
            Some(Field::Id(id)) => seed.deserialize(Id(id)),
            Some(Field::Json(value)) => seed.deserialize(value),
            None => Err(de::Error::custom("a value was read before its key")),
        }
    }
}

/// An id: text, unless the caller's field is an integer.
struct Id(String);

macro_rules! as_integer {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
            visitor.visit_i64(self.0.parse().map_err(|_| de::Error::custom("the id is not an integer"))?)
        }
    )*};
}

impl<'de> Deserializer<'de> for Id {
    type Error = serde_json::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
        visitor.visit_string(self.0)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> serde_json::Result<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> serde_json::Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    as_integer!(deserialize_i32 deserialize_i64 deserialize_u32 deserialize_u64);

    forward_to_deserialize_any! {
        bool i8 i16 u8 u16 f32 f64 char str string bytes byte_buf unit unit_struct seq tuple tuple_struct map struct enum
        identifier ignored_any
    }
}
