//! Tells from its first bytes what kind of file an import was given.

use std::{
    cell::Cell,
    fmt,
    io::{self, BufReader, BufWriter, Read, Write},
};

use anyhow::{Result, anyhow, bail};
use serde::de::{self, Deserializer as _, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{sheet::Sheet, source::LINE_BYTES};

/// Enough for a sheet's header, and the rows above it.
pub const START_BYTES: u64 = 64 * 1024;

const SAVE_AS_CSV: &str = "save its sheet as CSV, in UTF-8";
const RESTORE: &str = "restore it with that database's own tools, and run `sharekit migrate` there";

/// How a file starts, what it then is, and what to do.
const OTHERS: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a spreadsheet (.xlsx or .ods), or a zip archive", SAVE_AS_CSV),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook (.xls)", SAVE_AS_CSV),
    (b"%PDF-", "a PDF", "save the table as CSV"),
    (b"PAR1", "Parquet", "write it as CSV"),
    (b"SQLite format 3\0", "a SQLite database", "name it with `--database`, and export it"),
    (b"PGDMP", "an archive of pg_dump", RESTORE),
    (b"--\n-- PostgreSQL database dump", "a script of pg_dump", RESTORE),
    (b"PRAGMA foreign_keys=OFF;", "a dump of SQLite", RESTORE),
    (b"\x6D\xE2\x99\x81", "an archive of mongodump", RESTORE),
    (b"```", "a block of Markdown", "remove its first and last line"),
    (b"<?xml", "XML", "save the table as CSV"),
    (b"<html", "HTML", "save the table as CSV"),
    (b"<!DOCTYPE", "HTML", "save the table as CSV"),
    (b"version: 1\n", "LDIF", "export the directory as CSV"),
    (b"dn: ", "LDIF", "export the directory as CSV"),
];

pub enum Format {
    Lines,
    Array,
    Sheet(Sheet),
}

/// Names a file that is of no format that an import reads. `start` is not yet decoded.
pub fn refuse_others(start: &[u8]) -> Result<()> {
    if let Some((_, name, advice)) = OTHERS.iter().find(|(magic, ..)| start.starts_with(magic)) {
        bail!("this is {name}; {advice}");
    }
    // A document's length and its first field's type come before that field's name.
    if start.get(5..9) == Some(b"_id\0") {
        bail!("this is BSON, as mongodump writes it; {RESTORE}");
    }
    Ok(())
}

impl Format {
    /// `start` is UTF-8.
    pub fn of(start: &[u8]) -> Result<Self> {
        let text = start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(start).trim_ascii_start();
        match text.first() {
            None | Some(b'{') => Ok(Self::Lines),
            Some(b'[')
                if text.get(1..).is_some_and(|it| it.trim_ascii_start().starts_with(b"{")) =>
            {
                Ok(Self::Array)
            }
            // A sheet's title can be in brackets.
            Some(first) => match Sheet::starting(start) {
                Ok(None) | Err(_) if *first == b'[' => Ok(Self::Array),
                Ok(None) => bail!(
                    "line 1: this is neither JSON, nor CSV with a header that has the column `user`"
                ),
                sheet => Ok(sheet?.map_or(Self::Lines, Self::Sheet)),
            },
        }
    }
}

/// Writes each element of a JSON array on a line, with only one in memory.
pub fn array_to_lines(input: impl Read, output: impl Write) -> Result<()> {
    let (mut output, room) = (BufWriter::new(output), &Cell::new(LINE_BYTES));
    let mut input = BufReader::new(input);
    if io::BufRead::fill_buf(&mut input)?.starts_with("\u{feff}".as_bytes()) {
        io::BufRead::consume(&mut input, 3);
    }
    let mut parser = serde_json::Deserializer::from_reader(Bounded { input, room });
    let parsed = parser.deserialize_seq(Elements { output: &mut output, room });
    parsed.and_then(|()| parser.end()).map_err(|fault| anyhow!("bad JSON: {fault}"))?;
    Ok(output.flush()?)
}

/// Fails once `room` is used up.
struct Bounded<'a, R> {
    input: R,
    room: &'a Cell<usize>,
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.input.read(buffer)?;
        let too_long = || io::Error::other(format!("an element is over {} MiB", LINE_BYTES >> 20));
        self.room.set(self.room.get().checked_sub(length).ok_or_else(too_long)?);
        Ok(length)
    }
}

struct Elements<'a, W> {
    output: W,
    room: &'a Cell<usize>,
}

impl<'de, W: Write> Visitor<'de> for Elements<'_, W> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of records")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut elements: A) -> Result<(), A::Error> {
        while let Some(element) = elements.next_element::<Box<RawValue>>()? {
            // No JSON string has a line break as it is.
            let line = element.get().replace(['\r', '\n'], " ");
            writeln!(self.output, "{line}").map_err(de::Error::custom)?;
            self.room.set(LINE_BYTES);
        }
        Ok(())
    }
}
