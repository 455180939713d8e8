//! The one condition that means the same on every backend.

use serde_json::Value;

use crate::{Error, ResourceId, ResourceType, Result, Timestamp, storage::validate_identifier};

/// A top-level field of the data is `text`, or is a value that `text` spells. No array or object
/// matches, whatever is in it.
#[derive(Clone, Debug)]
pub struct Equality {
    /// It has passed [`validate_identifier`] by the time that a backend sees it.
    pub field: String,
    /// It has no NUL.
    pub text: String,
}

impl Equality {
    /// The number, boolean or null that the text is in JSON. A missing field is null, and numbers
    /// compare by their value.
    pub fn literal(&self) -> Option<Value> {
        let is_scalar = |value: &Value| value.is_number() || value.is_boolean() || value.is_null();
        serde_json::from_str(&self.text)
            .ok()
            .filter(|it| is_scalar(it) && self.text.trim() == self.text)
    }

    /// Whether a field that is null or missing matches.
    pub fn matches_null(&self) -> bool {
        self.literal() == Some(Value::Null)
    }

    /// The text and its literal, as JSON.
    pub fn as_json(&self) -> impl Iterator<Item = String> {
        [self.text.as_str().into()].into_iter().chain(self.literal()).map(|it| it.to_string())
    }

    /// The number that it spells, if that is whole and a 64-bit integer can hold it.
    pub fn integer(&self) -> Option<i64> {
        let number = self.literal()?;
        // Past this, a double is not the number that was spelled.
        let is_exact = |real: &f64| real.fract() == 0.0 && real.abs() < 2_f64.powi(53);
        number.as_i64().or_else(|| Some(number.as_f64().filter(is_exact)? as i64))
    }

    /// The UUID that it spells, for a field that is stored as one.
    pub fn uuid(&self) -> Option<uuid::Uuid> {
        ResourceId::from_stored(&self.text).as_uuid()
    }

    /// The instant that it spells in RFC 3339, for a field that is stored as a time. They compare
    /// to the millisecond.
    pub fn instant(&self) -> Option<Timestamp> {
        chrono::DateTime::parse_from_rfc3339(&self.text).ok().map(Into::into)
    }

    pub(super) fn validate(&self, kind: &ResourceType) -> Result<()> {
        let Self { field, text } = self;
        validate_identifier("the field of a condition", field)
            .map_err(|error| Error::invalid(error.to_string()))?;
        let fault = if kind.hides(field) {
            "which is hidden"
        } else if kind.layout().is_reserved(field) {
            "which is no part of the data"
        } else if text.contains('\0') {
            "whose value has a NUL character"
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("a listing cannot have a condition on `{field}`, {fault}")))
    }
}
