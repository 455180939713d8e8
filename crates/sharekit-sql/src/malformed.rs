//! Stored text that is not UTF-8. SQLite, and PostgreSQL in `SQL_ASCII`, keep whatever bytes a
//! program gives them.

use std::borrow::Cow;

/// No valid id has a control character, so text with this in it passes for nobody's. Each
/// dialect's `{key}` knows it too.
const MARK: &str = "\u{7f}\u{fffd}";

/// The text up to its first bad byte, and then [`MARK`] and the rest in hexadecimal.
pub(crate) fn escape(bytes: &[u8]) -> String {
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    match bytes.get(valid.len()..).unwrap_or_default() {
        [] => valid.into(),
        rest => [valid, MARK, &hex::encode(rest)].concat(),
    }
}

/// [Escaped](escape) words with spaces between them, less those that have a bad byte.
pub(crate) fn sound_words(spaced: &str) -> Cow<'_, str> {
    let Some((valid, rest)) = spaced.split_once(MARK) else { return spaced.into() };
    let bytes = [valid.as_bytes(), &hex::decode(rest).unwrap_or_default()].concat();
    let words = bytes.split(|byte| *byte == b' ').map(|word| str::from_utf8(word).unwrap_or(""));
    Vec::from_iter(words).join(" ").into()
}

/// JSON with each of its strings [escaped](escape).
pub(crate) fn escape_in_json(json: &[u8]) -> String {
    let piece = |piece: &[u8]| {
        // Backslashes at the end may belong to the quote that follows.
        let backslashes = piece.iter().rev().take_while(|byte| **byte == b'\\').count();
        escape(piece.split_at(piece.len() - backslashes).0) + &"\\".repeat(backslashes)
    };
    Vec::from_iter(json.split(|byte| *byte == b'"').map(piece)).join("\"")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_string_reads_the_same_alone_and_in_json() {
        let strings: Vec<String> =
            serde_json::from_str(&escape_in_json(b"[\"o:bob\xff\", \"caf\xe9\\\"\", \"sound\"]"))
                .unwrap();
        assert_eq!(strings, [escape(b"o:bob\xff"), escape(b"caf\xe9") + "\"", "sound".into()]);
        assert_ne!(escape(b"bob\xff"), escape(b"bob\xfe"));
    }
}
