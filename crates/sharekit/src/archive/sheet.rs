//! Users and memberships as CSV, the way a spreadsheet saves them.

use std::{
    cmp::Reverse,
    io::{Cursor, Read},
};

use anyhow::{Context, Result, anyhow, bail};
use csv::{ByteRecord, ReaderBuilder, Terminator};
use sharekit_core::{GroupId, Member, UserId, storage::Session};

use super::{directory::require_regular, line::LineNumber, report::Report, roster::Roster};
use crate::text::not_utf8;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header may be, below a title or notes.
const TITLE_ROWS: usize = 20;

#[derive(Clone, Copy, Eq, PartialEq)]
enum Column {
    User,
    Name,
    Group,
    /// Any number of them in one cell.
    Groups,
}

impl Column {
    fn named(heading: &str) -> Option<Self> {
        // Any other punctuation would make a header of `"user": {` or `user:`.
        let is_spacing = |it: char| it.is_whitespace() || "_-*".contains(it);
        let letters = heading.to_lowercase().replace(is_spacing, "");
        match letters.as_str() {
            "user" | "userid" => Some(Self::User),
            "name" | "fullname" | "displayname" => Some(Self::Name),
            "group" | "groupid" => Some(Self::Group),
            "groups" | "groupids" => Some(Self::Groups),
            _ => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Dialect {
    delimiter: u8,
    line_end: u8,
}

/// What a sheet's header says of its rows.
#[derive(Clone)]
pub struct Sheet {
    dialect: Dialect,
    headings: Vec<String>,
    /// How many cells the header has, with the empty ones at its end.
    width: usize,
    line: LineNumber,
}

/// A user, with the groups to add them to.
pub struct Row {
    pub user: UserId,
    name: Option<String>,
    pub groups: Vec<GroupId>,
}

impl Sheet {
    /// Finds the header in the first bytes of a file: the first row that has a `user` column.
    pub fn starting(text: &[u8]) -> Result<Option<Self>> {
        let line_end = if text.contains(&b'\r') && !text.contains(&b'\n') { b'\r' } else { b'\n' };
        let header = |delimiter| {
            let dialect = Dialect { delimiter, line_end };
            let mut rows = records(text, dialect).take(TITLE_ROWS).map_while(Result::ok);
            rows.find_map(|(line, record)| {
                let headings = cells(&record).ok()?;
                let has_users = headings.iter().any(|it| Column::named(it) == Some(Column::User));
                has_users.then_some(Self { dialect, headings, width: record.len(), line })
            })
        };
        let found = DELIMITERS.into_iter().filter_map(header);
        // With another delimiter, a row such as `alice,admin;user` could pass for it.
        let rank = |it: &Self| (Reverse(columns(&it.headings).len()), it.line, Reverse(it.width));
        let Some(sheet) = found.min_by_key(rank) else {
            return Ok(None);
        };
        for (at, heading) in sheet.headings.iter().enumerate() {
            let same = |other: &&String| Column::named(other) == Column::named(heading);
            if let Some(other) = sheet.headings.iter().take(at).find(same)
                && Column::named(heading).is_some()
            {
                bail!("line {}: the columns `{other}` and `{heading}` mean the same", sheet.line);
            }
        }
        Ok(Some(sheet))
    }

    pub fn warning(&self) -> Option<String> {
        let unknown =
            self.headings.iter().filter(|it| !it.is_empty() && Column::named(it).is_none());
        let unknown = Vec::from_iter(unknown.map(|heading| format!("`{heading}`"))).join(", ");
        let line = self.line;
        (!unknown.is_empty()).then(|| format!("line {line}: these columns are left out: {unknown}"))
    }

    /// The rows below the header, each with the line that it starts on and its bytes.
    pub fn rows(&self, input: impl Read) -> impl Iterator<Item = Result<(LineNumber, Row, usize)>> {
        let row = |record: Result<(LineNumber, ByteRecord)>| {
            let (line, record) = record?;
            let row = if line > self.line { self.row(&record) } else { Ok(None) };
            let row = row.with_context(|| format!("line {line}"))?;
            Ok(row.map(|row| (line, row, record.as_slice().len() + record.len())))
        };
        records(input, self.dialect).map(row).filter_map(Result::transpose)
    }

    fn row(&self, record: &ByteRecord) -> Result<Option<Row>> {
        let cells = cells(record)?;
        // Sheets that were joined together have a header at each seam.
        let named = columns(&cells);
        if cells.is_empty() || named == columns(&self.headings) {
            return Ok(None);
        } else if named.len() > 1 && named.iter().any(|(_, it)| *it == Column::User) {
            bail!(
                "it is a header with other columns than line {}; import each part alone",
                self.line
            );
        }
        if cells.len() > self.headings.len() || record.len() > self.width {
            let delimiter = char::from(self.dialect.delimiter);
            bail!("it has more cells than the header; put a cell with {delimiter:?} in quotes");
        }
        let cell = |column| {
            let at = self.headings.iter().position(|it| Column::named(it) == Some(column))?;
            cells.get(at).map(String::as_str).filter(|cell| !cell.is_empty())
        };
        let user = cell(Column::User).context("it names no user; fill in the user on every row")?;
        let several =
            cell(Column::Groups).into_iter().flat_map(|it| it.split([',', ';', '|', '\n']));
        let groups = cell(Column::Group).into_iter().chain(several.map(str::trim));
        let groups = groups.filter(|id| !id.is_empty()).map(|id| Ok(GroupId::new(unharmed(id)?)?));
        Ok(Some(Row {
            user: UserId::new(unharmed(user)?)?,
            name: cell(Column::Name).map(|it| Vec::from_iter(it.lines().map(str::trim)).join(" ")),
            groups: groups.collect::<Result<_>>()?,
        }))
    }
}

impl Row {
    pub(super) fn check(
        &self,
        session: &dyn Session,
        line: LineNumber,
        roster: &mut Roster,
        report: &mut Report,
    ) -> Result<()> {
        if roster.declare_again(line, &Member::from(&self.user), self.name.as_deref())? {
            report.add("user");
        }
        for group in &self.groups {
            require_regular(group)?;
            session.directory_tables().require_own(group)?;
            roster.mention(line, &Member::from(group))?;
            report.add("membership");
        }
        Ok(())
    }
}

/// Those of the cells that name a column, with their places.
fn columns(cells: &[String]) -> Vec<(usize, Column)> {
    cells.iter().enumerate().filter_map(|(at, it)| Some((at, Column::named(it)?))).collect()
}

/// Each record with the line that it starts on. A CR before a line feed stays in its last cell.
fn records(
    input: impl Read,
    Dialect { delimiter, line_end }: Dialect,
) -> impl Iterator<Item = Result<(LineNumber, ByteRecord)>> {
    // A quote that is never closed takes in all the rows below it, and then this mark too.
    let mark = [line_end, 0];
    let mut reader = (ReaderBuilder::new().has_headers(false).flexible(true))
        .delimiter(delimiter)
        .terminator(Terminator::Any(line_end))
        .from_reader(input.chain(Cursor::new(mark)));
    let mut last: LineNumber = 0;
    let mut next = move || {
        let mut record = ByteRecord::new();
        if !reader.read_byte_record(&mut record)? || record.as_slice() == [0] {
            return Ok(None);
        }
        let is_unclosed = record.as_slice().ends_with(&mark);
        let inside = record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
        let start = reader.position().line().saturating_sub(inside + u64::from(!is_unclosed));
        // The reader counts only line feeds.
        last = LineNumber::try_from(start.max(u64::from(last) + 1))
            .map_err(|_| anyhow!("there are too many lines; split the file"))?;
        if is_unclosed {
            bail!("line {last}: a quote is never closed");
        }
        Ok(Some((last, record)))
    };
    std::iter::from_fn(move || next().transpose())
}

/// Without the spaces around each, nor the empty ones at the end.
fn cells(record: &ByteRecord) -> Result<Vec<String>> {
    let is_blank = |it: char| it.is_whitespace() || ['\u{feff}', '\u{200b}'].contains(&it);
    let cell =
        |bytes| Ok(str::from_utf8(bytes).map_err(|_| not_utf8())?.trim_matches(is_blank).into());
    let mut cells = record.iter().map(cell).collect::<Result<Vec<String>>>()?;
    while cells.pop_if(|last| last.is_empty()).is_some() {}
    Ok(cells)
}

/// Ids are compared exactly, so one that a spreadsheet has rewritten would be someone else's.
fn unharmed(id: &str) -> Result<&str> {
    let is_number = id.starts_with(|it: char| it.is_ascii_digit())
        && id.chars().all(|it| it.is_ascii_digit() || ".,E+".contains(it));
    let is_rounded = id.contains("E+")
        || id.rsplit_once(['.', ',']).is_some_and(|(whole, rest)| {
            !whole.contains(['.', ',']) && rest.chars().all(|it| it == '0')
        });
    let is_formula =
        id.starts_with("=\"") || id == "#N/A" || id.starts_with('#') && id.ends_with(['!', '?']);
    if is_number && is_rounded || is_formula {
        bail!("`{id}` looks like a spreadsheet's work, not an id; format that column as text");
    }
    Ok(id)
}
