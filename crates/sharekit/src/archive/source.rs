//! An import's input, which can be read any number of times.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Seek},
    mem,
    path::Path,
    sync::Arc,
    time::SystemTime,
};

use anyhow::{Context, Result, anyhow, bail};
use tokio::sync::{Mutex, OwnedMutexGuard, mpsc};

use super::{
    format::{self, Format, START_BYTES},
    line::{Line, LineNumber},
    memory,
    sheet::{Row, Sheet},
};
use crate::text::{copy_as_utf8, is_utf8, not_utf8};

/// A batch is one transaction, and ends at any of these sizes. Four are in memory at most.
const BATCH_LINES: usize = 4_000;
const BATCH_BYTES: usize = 2 * 1024 * 1024;
const BATCH_WEIGHT: usize = 128 * 1024 * 1024;
/// A line of this [weight](memory::weight) ends its batch, and only one such is in memory.
const HEAVY: usize = 32 * 1024 * 1024;
pub const LINE_BYTES: usize = 64 * 1024 * 1024;

pub struct Source {
    /// An array is kept as lines.
    file: File,
    format: Format,
    opened_as: (u64, Option<SystemTime>),
}

#[derive(Default)]
pub struct Batch {
    pub lines: Vec<(LineNumber, Line)>,
    pub bytes: usize,
    weight: usize,
    pub turn: Option<Turn>,
}

/// Held along with a heavy line. The next one isn't parsed until this is dropped.
pub type Turn = OwnedMutexGuard<()>;

/// Batches that another thread parses while the last one is being used.
pub struct Batches(mpsc::Receiver<Result<Option<Batch>>>);

impl Source {
    /// Reads a UTF-8 file in place, and anything else through a temporary copy.
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path)?;
        if !file.metadata()?.is_file() {
            return Self::copy_of(file);
        }
        let start = start_of(&file)?;
        format::refuse_others(&start)?;
        if is_utf8(&start[..])? { Self::new(file) } else { Self::copy_of(file) }
    }

    pub fn copy_of(mut input: impl Read) -> Result<Self> {
        let (mut start, copy) = (Vec::new(), temporary_file()?);
        (&mut input).take(START_BYTES).read_to_end(&mut start)?;
        format::refuse_others(&start)?;
        copy_as_utf8(start.as_slice().chain(input), &copy)?;
        Self::new(copy)
    }

    fn new(mut file: File) -> Result<Self> {
        let format = Format::of(&start_of(&file)?)?;
        if let Format::Array = format {
            let lines = temporary_file()?;
            format::array_to_lines(mem::replace(&mut file, lines), &file)?;
        }
        Ok(Self { opened_as: state(&file)?, file, format })
    }

    /// What a line's number stands for, if not for a line.
    pub fn numbering(&self) -> Option<&'static str> {
        matches!(self.format, Format::Array).then_some("counting each element as a line")
    }

    pub fn warnings(&self) -> Vec<String> {
        Vec::from_iter(self.sheet().and_then(Sheet::warning))
    }

    fn sheet(&self) -> Option<&Sheet> {
        if let Format::Sheet(sheet) = &self.format { Some(sheet) } else { None }
    }

    pub fn bytes(&self) -> u64 {
        self.opened_as.0
    }

    /// The lines that `wanted` picks, from the start. An earlier reading must have ended.
    pub fn read(&self, wanted: impl Fn(LineNumber) -> bool + Send + 'static) -> Result<Batches> {
        if state(&self.file)? != self.opened_as {
            bail!("the file changed while it was being imported");
        }
        let mut file = self.file.try_clone()?;
        file.rewind()?;
        let (input, (sender, receiver)) = (file.take(self.bytes()), mpsc::channel(1));
        let sheet = self.sheet().cloned();
        tokio::task::spawn_blocking(move || {
            let send = |batch| sender.blocking_send(Ok(Some(batch))).is_ok();
            let mut batch = Batch::default();
            let end = match sheet {
                Some(sheet) => parse_rows(sheet.rows(input), &wanted, &mut batch, &send),
                None => parse_lines(input, &wanted, &mut batch, &send),
            };
            // The lines before a bad one go first, so that the first fault is the one reported.
            if batch.lines.is_empty() || send(batch) {
                drop(sender.blocking_send(end.map(|()| None)));
            }
        });
        Ok(Batches(receiver))
    }
}

impl Batch {
    fn is_full(&self) -> bool {
        self.turn.is_some()
            || self.lines.len() >= BATCH_LINES
            || self.bytes >= BATCH_BYTES
            || self.weight >= BATCH_WEIGHT
    }

    /// Its lines, in words.
    pub fn span(&self) -> String {
        let ends = [self.lines.first(), self.lines.last()];
        let [first, last] = ends.map(|line| line.map_or(0, |(number, _)| *number));
        format!("lines {first} to {last}")
    }
}

impl Batches {
    pub async fn next(&mut self) -> Result<Option<Batch>> {
        self.0.recv().await.context("reading stopped before the end")?
    }
}

fn state(file: &File) -> Result<(u64, Option<SystemTime>)> {
    let metadata = file.metadata()?;
    Ok((metadata.len(), metadata.modified().ok()))
}

/// Its first bytes. It is left at its start.
fn start_of(mut file: &File) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    file.rewind()?;
    file.take(START_BYTES).read_to_end(&mut start)?;
    file.rewind()?;
    Ok(start)
}

fn temporary_file() -> Result<File> {
    tempfile::tempfile().context("cannot make a temporary copy; set TMPDIR")
}

fn parse_rows(
    rows: impl Iterator<Item = Result<(LineNumber, Row, usize)>>,
    wanted: &impl Fn(LineNumber) -> bool,
    batch: &mut Batch,
    send: &impl Fn(Batch) -> bool,
) -> Result<()> {
    for row in rows {
        let (number, row, bytes) = row?;
        batch.lines.extend(wanted(number).then_some((number, Line::Row(row))));
        batch.bytes += bytes;
        if batch.is_full() && !send(mem::take(batch)) {
            break;
        }
    }
    Ok(())
}

fn parse_lines(
    input: impl Read,
    wanted: &impl Fn(LineNumber) -> bool,
    batch: &mut Batch,
    send: &impl Fn(Batch) -> bool,
) -> Result<()> {
    let (mut input, mut bytes) = (BufReader::with_capacity(256 * 1024, input), Vec::new());
    let turns = Arc::new(Mutex::new(()));
    for number in 1..LineNumber::MAX {
        bytes.clear();
        if (&mut input).take(LINE_BYTES as u64).read_until(b'\n', &mut bytes)? == 0 {
            return Ok(());
        }
        if !wanted(number) {
            continue;
        }
        let weight = memory::weight(&bytes);
        if weight >= HEAVY {
            batch.turn = Some(Arc::clone(&turns).blocking_lock_owned());
        }
        let line = parse_line(&bytes, weight).with_context(|| format!("line {number}"))?;
        batch.lines.extend(line.map(|line| (number, line)));
        batch.bytes += bytes.len();
        batch.weight += weight;
        if batch.is_full() && !send(mem::take(batch)) {
            return Ok(());
        }
    }
    bail!("there are too many lines; split the file")
}

fn parse_line(bytes: &[u8], weight: usize) -> Result<Option<Line>> {
    if bytes.len() >= LINE_BYTES {
        bail!("the line is longer than {} MiB", LINE_BYTES >> 20);
    }
    if weight >= HEAVY {
        memory::require_room(weight)?;
    }
    // Files that were joined together have a byte-order mark at each seam.
    let text = str::from_utf8(bytes).map_err(|_| not_utf8())?.trim_start_matches('\u{feff}');
    match text.trim_end() {
        "" => Ok(None),
        text => Line::parse(text).map(Some).map_err(|fault| match text.trim_start() {
            text if text.contains("}\r") => anyhow!("lines end with CR alone; save them with LF"),
            text if text.starts_with('[') => {
                anyhow!("this is a JSON array, which must be the whole input")
            }
            _ => fault,
        }),
    }
}
