//! A listing's conditions as filters.

use mongodb::bson::{Bson, Decimal128, Document, doc};
use serde_json::Value;
use sharekit_core::{Condition, ResourceId, Result, storage::Equality};

use crate::document::{Key, date};

pub(crate) fn filter(condition: &Condition) -> Result<Document> {
    match condition.equality() {
        Some(equality) => Ok(equals(equality)),
        None => condition.downcast().cloned(),
    }
}

fn equals(equality: &Equality) -> Document {
    // Text, and the `ObjectId` or UUID that it spells.
    let spelled = ResourceId::from_stored(&equality.text);
    let keys = [Key::Text, Key::ObjectId, Key::Uuid].map(|key| key.encode(&spelled));
    let mut values = Vec::from_iter(keys.into_iter().flatten());
    values.extend(equality.instant().map(|time| Bson::from(date(time))));
    match equality.literal() {
        Some(Value::Number(number)) => {
            values
                .extend(equality.integer().map(Bson::Int64).or(number.as_f64().map(Bson::Double)));
            // The decimal 0.1 is not the double 0.1.
            values.extend(number.to_string().parse::<Decimal128>().ok().map(Bson::from));
        }
        Some(Value::Bool(flag)) => values.push(flag.into()),
        Some(_) => values.push(Bson::Null),
        None => {}
    }
    // `$in` alone would also match an array by one of its items.
    doc! { &equality.field: { "$in": values, "$not": { "$type": "array" } } }
}
