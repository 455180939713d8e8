//! The tables, indexes, triggers and functions that a script creates, and those that a schema has.
//!
//! The templates are the only list of them, so `migrate` and `doctor` cannot fall behind it.

use std::collections::BTreeSet;

use sharekit_core::Result;
use sharekit_migrations::Step;

use crate::{Places, Row, SqlSession, Words, quote};

/// What one `CREATE` statement makes.
#[derive(Debug)]
pub(crate) struct Object {
    /// `table`, `index`, `trigger`, `function` or `view`.
    pub kind: String,
    pub name: String,
    /// The table of an index or a trigger.
    pub table: Option<String>,
    /// That table's schema.
    schema: Option<String>,
    pub statement: String,
}

impl Object {
    /// The objects that these steps, and then the template `more`, leave in a schema.
    pub fn all_of(words: &Words, steps: &[Step], more: &str) -> Result<Vec<Self>> {
        let templates: Vec<_> = steps.iter().map(|step| step.sql).chain([more]).collect();
        let script = words.render(&templates.join("\n"))?;
        let mut objects = Vec::<Self>::new();
        for object in Self::all_in(&follow_renames(script)) {
            let is_same = |earlier: &&mut Self| earlier.to_string() == object.to_string();
            match objects.iter_mut().find(is_same) {
                Some(earlier) => *earlier = object,
                None => objects.push(object),
            }
        }
        Ok(objects)
    }

    /// The objects of the statements that start at the beginning of a line.
    pub fn all_in(script: &str) -> Vec<Self> {
        let (mut objects, mut lines) = (Vec::new(), script.lines());
        while let Some(first) = lines.find(|line| line.starts_with("CREATE ")) {
            let mut statement = first.to_owned();
            while !is_whole(&statement)
                && let Some(line) = lines.next()
            {
                statement.extend(["\n", line]);
            }
            objects.extend(Self::made_by(statement));
        }
        objects
    }

    fn made_by(statement: String) -> Option<Self> {
        let filler = ["CREATE", "OR", "REPLACE", "UNIQUE", "CONSTRAINT", "IF", "NOT", "EXISTS"];
        let mut words = statement.split_whitespace().filter(|word| !filler.contains(word));
        let (kind, name) = (words.next()?.to_lowercase(), bare(words.next()?)?);
        let is_attached = kind == "index" || kind == "trigger";
        let table = words.skip_while(|word| *word != "ON").nth(1).filter(|_| is_attached);
        let schema = table.and_then(|table| bare(table.split_once('.')?.0));
        Some(Self { kind, name, table: table.and_then(bare), schema, statement })
    }

    /// The place of its table.
    pub fn place(&self, places: &Places) -> Option<String> {
        self.table.as_ref().map(|table| places.of(self.schema.as_deref(), table))
    }

    /// Whether it holds no data, and so can be replaced at any time.
    pub fn is_code(&self) -> bool {
        !["table", "index"].contains(&self.kind.as_str())
    }

    /// The script that makes a trigger or a function, whether or not one is there.
    pub fn replacement(&self, session: &SqlSession<'_>) -> Result<String> {
        let table = session.places().quoted(&self.place(session.places()).unwrap_or_default());
        let words = session.words.clone().with([("trigger", quote(&self.name)), ("table", table)]);
        if self.kind == "trigger" {
            let drop = words.render(session.store.dialect.templates().drop_trigger)?;
            return Ok(format!("{drop};\n{}\n", self.statement));
        }
        let mut script =
            self.statement.replacen("CREATE FUNCTION", "CREATE OR REPLACE FUNCTION", 1);
        if script.contains("SECURITY DEFINER") {
            script += &words.render("\nREVOKE ALL ON FUNCTION {schema}.{trigger} FROM PUBLIC;")?;
        }
        Ok(script + "\n")
    }

    /// A table's columns that name a user or a group.
    pub fn member_columns(&self) -> impl Iterator<Item = &str> {
        let references =
            |line: &&str| line.contains(" REFERENCES ") && line.contains("members (id)");
        self.statement.lines().filter(references).filter_map(|line| line.split_whitespace().next())
    }

    /// The column of an index on the application's table that has just one, in its own collation.
    fn only_column(&self) -> Option<&str> {
        let column = self.statement.split(['(', ')']).nth(1)?.trim();
        let is_theirs = !is_sharekits(self.table.as_deref()?);
        (self.kind == "index" && is_theirs && !column.contains(' ')).then_some(column)
    }
}

impl std::fmt::Display for Object {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} `{}`", self.kind, self.name)?;
        self.table.iter().try_for_each(|table| write!(f, " on `{table}`"))
    }
}

pub(crate) fn is_sharekits(name: &str) -> bool {
    name.starts_with("sharekit_")
}

/// Gives each table that a script renames its last name throughout.
fn follow_renames(script: String) -> String {
    let rename = |line: &str| {
        let (old, new) = line.strip_prefix("ALTER TABLE ")?.split_once(" RENAME TO ")?;
        Some((quote(&bare(old)?), quote(&bare(new.trim_end_matches(';'))?)))
    };
    let renames: Vec<_> = script.lines().filter_map(rename).collect();
    renames.iter().fold(script, |script, (old, new)| script.replace(old, new))
}

/// What survives of a PostgreSQL trigger when the catalog spells it again: its events, whether it
/// fires for each row, the columns that its condition watches, and its function.
fn outline(trigger: &str) -> Option<(BTreeSet<String>, bool, BTreeSet<String>, String)> {
    let trigger = trigger.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
    let (head, function) = trigger.rsplit_once(" execute function ")?;
    let (events, rest) = head.split_once(" after ")?.1.split_once(" on ")?;
    let condition = rest.split_once(" when ").map_or("", |(_, condition)| condition);
    let column = |after: &str| {
        let is_in_name = |c: &char| c.is_alphanumeric() || "_-".contains(*c);
        after.trim_start_matches('"').chars().take_while(is_in_name).collect()
    };
    let columns = condition.split("new.").skip(1).map(column).collect();
    let events = events.split(" or ").map(String::from).collect();
    Some((events, rest.contains(" for each row"), columns, bare(function)?))
}

fn is_whole(statement: &str) -> bool {
    let has_block = statement.starts_with("CREATE TRIGGER") && statement.contains("BEGIN\n");
    let end = if has_block { "\nEND;" } else { ";" };
    statement.ends_with(end) && statement.matches("$$").count().is_multiple_of(2)
}

/// A name without its schema, quotes or arguments.
fn bare(word: &str) -> Option<String> {
    Some(word.split('(').next()?.rsplit('.').next()?.trim_matches('"').to_owned())
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum State {
    Sound,
    Missing,
    Altered,
    /// A trigger that fires on other events or columns than it should.
    Misdirected,
    Disabled,
    /// A function with its owner's rights that anyone may execute.
    Exposed,
    /// An index whose concurrent build was cut short.
    Invalid,
    /// An index that another process is building.
    Building,
}

impl State {
    /// What is wrong, to follow the object's name.
    pub fn fault(self) -> Option<&'static str> {
        match self {
            Self::Sound | Self::Building => None,
            Self::Missing => Some("is missing"),
            Self::Altered => Some("has been altered"),
            Self::Misdirected => Some("watches the wrong events or columns"),
            Self::Disabled => Some("is disabled"),
            Self::Exposed => Some("may be executed by every role"),
            Self::Invalid => Some("is invalid"),
        }
    }
}

/// What a schema has.
pub(crate) struct Inventory {
    entries: Vec<Entry>,
    places: Places,
}

struct Entry {
    kind: String,
    name: String,
    table: String,
    state: String,
    /// Text that the statement which made it had, or a PostgreSQL trigger's definition.
    body: String,
    /// The first column of an index that any lookup by that column can use.
    leads: Option<String>,
}

impl Inventory {
    pub async fn read(session: &mut SqlSession<'_>) -> Result<Self> {
        let entry = |mut row: Row| {
            Ok(Entry {
                kind: row.text()?,
                name: row.text()?,
                table: row.text()?,
                state: row.text()?,
                body: row.text()?,
                leads: row.maybe_text()?,
            })
        };
        let rows = session.fetch(session.store.dialect.templates().inventory, []).await?;
        let entries = rows.into_iter().map(entry).collect::<Result<_>>()?;
        Ok(Self { entries, places: session.places().clone() })
    }

    /// The names of the indexes.
    pub fn indexes(&self) -> impl Iterator<Item = &str> {
        self.names("index")
    }

    /// The names of the objects of one kind.
    pub fn names(&self, kind: &'static str) -> impl Iterator<Item = &str> {
        self.entries.iter().filter(move |entry| entry.kind == kind).map(|entry| entry.name.as_str())
    }

    /// The names of the triggers.
    pub fn triggers(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().filter(|entry| entry.kind == "trigger").map(|entry| entry.name.as_str())
    }

    /// Whether statements can use the index with this name.
    pub fn has_index(&self, name: &str) -> bool {
        self.entries.iter().any(|it| it.kind == "index" && it.name == name && it.state == "sound")
    }

    /// An index is sound too if the application has one of its own that does the job.
    pub fn state(&self, object: &Object) -> State {
        let place = object.place(&self.places);
        let on_table = |entry: &&Entry| {
            entry.kind == object.kind
                && place.as_ref().is_none_or(|table| table.eq_ignore_ascii_case(&entry.table))
        };
        let stands_in = |entry: &Entry| {
            entry.state == "sound"
                && entry.leads.is_some()
                && entry.leads.as_deref() == object.only_column()
        };
        let mut entries = self.entries.iter().filter(on_table);
        match entries.clone().find(|entry| entry.name.eq_ignore_ascii_case(&object.name)) {
            None if entries.any(stands_in) => State::Sound,
            // A renamed table took the name along.
            None if self
                .entries
                .iter()
                .any(|entry| entry.kind == "index" && entry.name == object.name) =>
            {
                State::Altered
            }
            None => State::Missing,
            Some(entry) if entry.state == "disabled" => State::Disabled,
            Some(entry) if entry.state == "invalid" => State::Invalid,
            Some(entry) if entry.state == "building" => State::Building,
            Some(entry) if let Some(wanted) = outline(&object.statement) => {
                let is_same = outline(&entry.body) == Some(wanted);
                if is_same { State::Sound } else { State::Misdirected }
            }
            Some(entry) if !object.statement.contains(&entry.body) => State::Altered,
            Some(entry) if entry.state == "exposed" => State::Exposed,
            Some(_) => State::Sound,
        }
    }

    /// The statements that build an index anew. Each runs alone, outside any transaction, and
    /// lets others write meanwhile where the database can.
    pub fn index_statements(
        &self,
        session: &SqlSession<'_>,
        index: &Object,
        alone: bool,
    ) -> Result<Vec<String>> {
        let is_partitioned = |entry: &Entry| {
            entry.state == "partitioned" && Some(&entry.name) == index.table.as_ref()
        };
        let online = alone && !self.entries.iter().any(is_partitioned);
        let how = if online { session.store.dialect.templates().online } else { "" };
        let drop = drop_index(session, &index.name, online)?;
        let create = index.statement.replacen("INDEX ", &format!("INDEX {how}IF NOT EXISTS "), 1);
        Ok(if self.state(index) == State::Missing { vec![create] } else { vec![drop, create] })
    }
}

pub(crate) fn drop_index(session: &SqlSession<'_>, name: &str, online: bool) -> Result<String> {
    let how = if online { session.store.dialect.templates().online } else { "" };
    Ok(format!("DROP INDEX {how}IF EXISTS {}{};", session.words.render("{schema}.")?, quote(name)))
}
