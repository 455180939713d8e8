//! Documents with text that is not UTF-8, which the server stores and the driver refuses to read.
//!
//! Such a value is read as a symbol with U+FFFD in it. A symbol is not a string, so it is no id, no
//! owner and no member.

use std::char::REPLACEMENT_CHARACTER;

use mongodb::{
    bson::{Bson, Document, RawBsonRef, RawDocument, raw, spec::ElementType},
    error::{Error as DriverError, ErrorKind as DriverKind},
};

/// Stands for a bad byte in a field's name, a pattern or an id. No valid action or id has a control character.
const SUBSTITUTE: u8 = 0x1a;

pub(crate) fn decode(document: &RawDocument) -> raw::Result<Document> {
    Document::try_from(document).or_else(|_| salvage(document.as_bytes().to_vec()))
}

/// Whether the server ran a command, and the driver could not read its reply.
pub(crate) fn is_cause_of(error: &sharekit_core::Error) -> bool {
    let source = std::error::Error::source(error).and_then(|source| source.downcast_ref());
    source.is_some_and(|source: &DriverError| {
        matches!(*source.kind, DriverKind::InvalidResponse { .. })
    })
}

/// Whether any text in `value` was not UTF-8.
fn is_in(value: &Bson) -> bool {
    match value {
        Bson::Symbol(text) => text.contains(REPLACEMENT_CHARACTER),
        Bson::Array(items) => items.iter().any(is_in),
        Bson::Document(fields) => fields.iter().any(is_in_field),
        _ => false,
    }
}

pub(super) fn is_in_field((name, value): (&String, &Bson)) -> bool {
    name.as_bytes().contains(&SUBSTITUTE) || is_in(value)
}

/// Turns those symbols into strings, for a value that is shown or written.
pub(crate) fn as_strings(value: &mut Bson) {
    match value {
        Bson::Symbol(text) if text.contains(REPLACEMENT_CHARACTER) => {
            *value = std::mem::take(text).into()
        }
        Bson::Array(items) => items.iter_mut().for_each(as_strings),
        Bson::Document(fields) => {
            for (name, value) in fields.iter_mut() {
                // Someone may have the id that is spelt with U+FFFD.
                if let ("userId" | "groupId", Bson::Symbol(id)) = (name.as_str(), &*value)
                    && is_in(value)
                {
                    *value = id
                        .replace(REPLACEMENT_CHARACTER, &char::from(SUBSTITUTE).to_string())
                        .into();
                }
                as_strings(value);
            }
        }
        _ => {}
    }
}

fn salvage(mut bytes: Vec<u8>) -> raw::Result<Document> {
    loop {
        // A document starts with its length, and each field with its type and its name.
        let (mut fields, mut end, mut failure) = (Document::new(), size_of::<i32>(), None);
        for element in RawDocument::from_bytes(&bytes)?.iter_elements() {
            match element {
                Ok(element) => {
                    let start = end + 1 + element.key().len() + 1;
                    end = start + element.len();
                    let stored = bytes.get(start..end).unwrap_or_default();
                    fields.insert(element.key(), salvage_value(element.value(), stored)?);
                }
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            None => return Ok(fields),
            Some(_) if mend_name(bytes.get_mut(end..).unwrap_or_default()) => {}
            Some(error) => return Err(error),
        }
    }
}

fn salvage_value(value: raw::Result<RawBsonRef<'_>>, stored: &[u8]) -> raw::Result<Bson> {
    Ok(match value {
        Ok(RawBsonRef::Document(inner)) => decode(inner)?.into(),
        Ok(RawBsonRef::Array(items)) => {
            let items = decode(RawDocument::from_bytes(items.as_bytes())?)?;
            items.into_iter().map(|(_, item)| item).collect()
        }
        other => other.and_then(Bson::try_from).unwrap_or_else(|_| {
            // Text has its length before it, and a NUL after it.
            let text = stored.get(size_of::<i32>()..stored.len().saturating_sub(1));
            match String::from_utf8_lossy(text.unwrap_or_default()) {
                text if text.contains(REPLACEMENT_CHARACTER) => Bson::Symbol(text.into()),
                _ => Bson::Symbol(REPLACEMENT_CHARACTER.into()),
            }
        }),
    })
}

/// Replaces the bad bytes in the name of the field that `rest` starts with, and in a regular
/// expression's pattern and options, which follow it. Returns whether there were any.
fn mend_name(rest: &mut [u8]) -> bool {
    let Some((kind, rest)) = rest.split_first_mut() else { return false };
    let texts = if *kind == ElementType::RegularExpression as u8 { 3 } else { 1 };
    let mut is_mended = false;
    for text in rest.split_mut(|byte| *byte == 0).take(texts) {
        while let Err(error) = str::from_utf8(text)
            && let Some(byte) = text.get_mut(error.valid_up_to())
        {
            (*byte, is_mended) = (SUBSTITUTE, true);
        }
    }
    is_mended
}
