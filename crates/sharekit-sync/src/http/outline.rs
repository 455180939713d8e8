//! The top of a JSON text that is too large to parse at once.

use std::ops::Range;

use memchr::memchr2;
use serde::de::DeserializeOwned;

use super::{
    capacity::Spool,
    failure::{Failure, Reply},
};

const READ_BYTES: usize = 64 * 1024;
const STRING_BYTES: usize = 2 * 1024;
const OUTLINE_BYTES: usize = 1024 * 1024;

/// Reads the text in `range` down to `depth`. A deeper object or list reads as `{"start", "end"}`,
/// which is its place in the spool, and a long string as an empty one.
pub(super) async fn outline<T: DeserializeOwned>(
    spool: &mut Spool,
    range: Range<usize>,
    depth: usize,
) -> Reply<T> {
    let mut outliner = Outliner { kept_depth: depth, ..Outliner::default() };
    for at in range.clone().step_by(READ_BYTES) {
        outliner.read(at, &spool.read(at..range.end.min(at + READ_BYTES)).await?);
        if outliner.text.len() > OUTLINE_BYTES {
            return Err(Failure::too_large("the body has too many documents or fields"));
        }
    }
    serde_json::from_slice(&outliner.text).map_err(Failure::malformed)
}

/// Follows only strings and brackets. Whoever parses a part finds its other faults.
#[derive(Default)]
struct Outliner {
    kept_depth: usize,
    text: Vec<u8>,
    depth: usize,
    /// Where the object or list that is being passed over began.
    start: usize,
    /// The start of the string that is being read, without its quote.
    string: Option<Vec<u8>>,
    is_escaped: bool,
}

impl Outliner {
    fn read(&mut self, offset: usize, bytes: &[u8]) {
        let mut rest = bytes;
        while let Some((&byte, tail)) = rest.split_first() {
            if self.string.is_some() {
                rest = self.read_string(rest);
            } else {
                self.read_structure(offset + bytes.len() - rest.len(), byte);
                rest = tail;
            }
        }
    }

    /// Reads up to the next quote or backslash, and returns what is left.
    fn read_string<'a>(&mut self, bytes: &'a [u8]) -> &'a [u8] {
        let was_escaped = std::mem::take(&mut self.is_escaped);
        let last = if was_escaped { Some(0) } else { memchr2(b'"', b'\\', bytes) };
        let (read, rest) = bytes.split_at(last.map_or(bytes.len(), |last| last + 1));
        let is_kept = self.depth <= self.kept_depth;
        if let Some(string) = self.string.as_mut().filter(|it| is_kept && it.len() <= STRING_BYTES)
        {
            string.extend_from_slice(read);
        }
        self.is_escaped = !was_escaped && read.ends_with(b"\\");
        let has_ended = !was_escaped && read.ends_with(b"\"");
        if let Some(string) = self.string.take_if(|_| has_ended).filter(|_| is_kept) {
            self.text.push(b'"');
            self.text.extend(if string.len() <= STRING_BYTES { string.as_slice() } else { b"\"" });
        }
        rest
    }

    fn read_structure(&mut self, at: usize, byte: u8) {
        let was_kept = self.depth <= self.kept_depth;
        match byte {
            b'"' => {
                self.string = Some(Vec::new());
                return;
            }
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        let is_more_space =
            byte.is_ascii_whitespace() && self.text.last().is_some_and(u8::is_ascii_whitespace);
        match (was_kept, self.depth <= self.kept_depth) {
            (true, true) if !is_more_space => self.text.push(byte),
            (true, false) => self.start = at,
            (false, true) => {
                self.text.extend(format!(r#"{{"start":{},"end":{}}}"#, self.start, at + 1).bytes());
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;
    use crate::mutation::mutations;

    #[test]
    fn the_parts_make_up_the_whole_however_the_text_is_cut() {
        let sample =
            r#"{"docs": [{"a": "}\"\\", "b": [1, {}]},  [], "x\"]", 7], "n\u0065w": false}"#;
        let mut compared = 0;
        for (round, text) in mutations(&[sample]).take(4_000).enumerate() {
            let mut outliner = Outliner { kept_depth: 2, ..Outliner::default() };
            let size = round % 9 + 1;
            for (index, chunk) in text.as_bytes().chunks(size).enumerate() {
                outliner.read(index * size, chunk);
            }
            let Ok(whole) = serde_json::from_str::<Value>(&text) else { continue };
            let mut top: Value = serde_json::from_slice(&outliner.text).unwrap();
            let lists = top.as_object_mut().unwrap().values_mut().filter_map(Value::as_array_mut);
            for part in lists.flatten().filter(|part| part.is_object()) {
                let range: Range<usize> = serde_json::from_value(part.take()).unwrap();
                *part = serde_json::from_str(&text[range]).unwrap();
            }
            assert_eq!(top, whole, "{text}");
            compared += 1;
        }
        assert!(compared > 100);
    }
}
