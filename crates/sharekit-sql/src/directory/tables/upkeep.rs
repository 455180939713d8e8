//! The triggers on the application's tables, and what `migrate` does for them.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};
use sharekit_core::{Error, ErrorKind, ResourceType, Result, storage::DirectoryTables};
use sharekit_migrations::FORMAT;

use super::{Source, Sources};
use crate::{
    SqlSession, Words,
    objects::{Inventory, Object, State},
    quote,
    table::type_words,
    value::parse,
};

/// What the objects are named after. No type can have this name.
const NAME: &str = "@directory";

const MARK: &str = "INSERT INTO {schema}.sharekit_locks (name) VALUES ('{missed_mark {type}}a migration') ON CONFLICT DO NOTHING;\n";
const MARKS: &str = "FROM {schema}.sharekit_locks WHERE {find name, '{missed_mark {type}}'} = 1";

/// What the database says of the directory.
#[derive(Default)]
pub(crate) struct Recorded {
    /// The declaration that was migrated.
    pub tables: DirectoryTables,
    /// Whether a write may have gone unseen.
    pub missed_writes: bool,
    /// Whether a deleted user or group still has something.
    pub has_unsettled: bool,
    /// Whether someone else has their key by now.
    pub has_reused: bool,
}

/// The words of the directory's templates.
pub(crate) fn directory_words(words: &Words) -> Result<Words> {
    let name = format!("\"sharekit_{NAME}_%s\"");
    let own = words.render("{schema}.")? + &name;
    Ok(words.clone().with([("type", NAME.into()), ("name", name), ("own", own)]))
}

impl Source {
    /// Whether the rows `r` and `%s` have the same values in a unique index that lacks the key.
    fn collisions(&self) -> String {
        let mut by_index: BTreeMap<&String, Vec<String>> = BTreeMap::new();
        for column in &self.columns {
            for (index, collation) in &column.unique_in {
                let (name, collation) = (quote(&column.name), quote(collation));
                by_index
                    .entry(index)
                    .or_default()
                    .push(format!("r.{name} = %s.{name} COLLATE {collation}"));
            }
        }
        by_index.retain(|index, _| self.id.column.unique_in.iter().all(|(own, _)| own != *index));
        let tests = by_index.values().map(|same| same.join(" AND "));
        format!(
            "({})",
            tests.reduce(|all, test| format!("{all} OR {test}")).unwrap_or("FALSE".into())
        )
    }

    /// Whether it was migrated with these rows as its members.
    fn is_among(&self, recorded: &DirectoryTables) -> bool {
        let own = &self.declared;
        recorded.all().any(|it| {
            (&it.prefix, &it.table, &it.table_schema, &it.id)
                == (&own.prefix, &own.table, &own.table_schema, &own.id)
        })
    }
}

impl Sources {
    /// The words of one table's templates, besides [`directory_words`].
    fn words_of(&self, source: &Source, words: &Words) -> Result<Words> {
        // Another schema's sharekit may have triggers on the same table.
        let identity = [&words.render("{schema}")?, &source.place, &source.id.prefix];
        let digest = Sha256::digest(identity.map(String::as_str).join(" "));
        Ok(words.clone().with([
            ("tag", hex::encode(digest).chars().take(12).collect()),
            ("table", source.table.clone()),
            ("id", quote(&source.id.column.name)),
            ("is_group", source.declared.is_group.to_string().to_uppercase()),
            // The convention's `users` or `groups`.
            ("registered", words.apply(source.home(), "")?),
            // The id that a key stands for, and a row's name.
            ("id_of", source.id.id_of("%s")),
            ("name_of", source.name.clone()),
            // Tests of an id.
            ("could_have", self.could_have(source, "%s")),
            ("has", source.has("%s")),
            ("collides", source.collisions()),
        ]))
    }
}

/// A trigger, function or view, with the table that it serves unless it serves all.
pub(crate) struct Part<'s> {
    pub object: Object,
    pub state: State,
    source: Option<&'s Source>,
}

impl Part<'_> {
    /// Whether writes go unseen. One that is only altered was made for other types or columns.
    pub fn is_broken(&self) -> bool {
        matches!(self.state, State::Missing | State::Disabled | State::Misdirected)
    }
}

impl SqlSession<'_> {
    /// It needs the current format.
    pub(crate) async fn recorded_directory(&mut self) -> Result<Recorded> {
        let unsettled = "SELECT 1 FROM {schema}.sharekit_departed WHERE state <> 'settled'";
        let sql = format!(
            "/* sharekit looks */ SELECT directory, EXISTS (SELECT 1 {MARKS}), EXISTS ({unsettled}), EXISTS ({unsettled} AND state = 'reused')
            FROM {{schema}}.sharekit_schema"
        );
        let rows = self.fetch_on(&directory_words(self.words)?, &sql, []).await?;
        let Some(mut row) = rows.into_iter().next() else { return Ok(Recorded::default()) };
        Ok(Recorded {
            tables: row.maybe_text()?.map(|json| parse(&json)).transpose()?.unwrap_or_default(),
            missed_writes: row.flag()?,
            has_unsettled: row.flag()?,
            has_reused: row.flag()?,
        })
    }

    /// What the tables need, once `kinds` are migrated too, and the state of each.
    pub(crate) async fn directory_parts<'s>(
        &mut self,
        sources: &'s Sources,
        inventory: &Inventory,
        kinds: &[ResourceType],
    ) -> Result<Vec<Part<'s>>> {
        if sources.iter().next().is_none() {
            return Ok(Vec::new());
        }
        let templates = self.store.dialect.templates().directory;
        let [forget, owners] = self.in_types(sources, kinds).await?;
        let words = directory_words(self.words)?
            .with([("forget_in_types", forget), ("owners_in_types", owners)]);
        let mut scripts = vec![(None, words.render(templates.common)?)];
        for source in sources.iter() {
            scripts
                .push((Some(source), sources.words_of(source, &words)?.render(templates.table)?));
        }
        let parts = scripts.iter().flat_map(|(source, script)| {
            let part = |object| Part { state: inventory.state(&object), object, source: *source };
            Object::all_in(script).into_iter().map(part)
        });
        Ok(parts.collect())
    }

    /// The statements that a departure runs on the types' tables, and those that find their
    /// owners. None writes the application's own rows.
    async fn in_types(&mut self, sources: &Sources, kinds: &[ResourceType]) -> Result<[String; 2]> {
        let (dialect, (_, registered)) = (&*self.store.dialect, self.registry().await?);
        let current = registered.iter().filter(|it| it.version == FORMAT).map(|it| &it.kind);
        let all: BTreeMap<_, _> = current.chain(kinds).map(|kind| (kind.name(), kind)).collect();
        let (templates, mut statements, mut owners) =
            (dialect.templates().directory, Vec::new(), Vec::new());
        for kind in all.into_values() {
            let owner = kind.layout().owner_field();
            let words = type_words(self.words, kind)?;
            let owned = words.render(match kind.has_plain_routes() {
                true => {
                    "SELECT resource_id FROM {own routes} WHERE holder = ('o:' || %s) {bytewise}"
                }
                false => "SELECT resource_id FROM {own nodes} WHERE owner = %s",
            })?;
            let words = words.with([("owner", quote(owner)), ("owned", owned)]);
            statements.push(words.render(templates.unshare)?);
            let stored = registered.iter().find(|it| it.kind.name() == kind.name());
            if sources.users().is_none() {
                continue;
            }
            let columns = dialect.columns(self, &self.places().resource(kind)).await?;
            if !stored.map_or(columns.is_empty(), |it| it.managed) {
                statements.push(words.render(templates.orphan)?);
            } else if stored.is_none() || columns.iter().any(|column| column.name == owner) {
                statements.push(words.render(templates.disown)?);
            }
            owners.push(words.render(templates.owners)?);
        }
        Ok([statements, owners].map(|mut all| {
            all.retain(|statement| !statement.is_empty());
            all.join("\n    ")
        }))
    }

    /// The scripts that bring the directory up to date, after those of `kinds`. The first is brief,
    /// since it locks the application's tables. With `is_repair`, an emptied table is taken as it is.
    pub(crate) async fn directory_scripts(
        &mut self,
        kinds: &[ResourceType],
        is_repair: bool,
        notes: &mut Vec<String>,
    ) -> Result<Vec<String>> {
        let (declared, words) = (&self.places().directory, directory_words(self.words)?);
        let (sources, inventory) = (self.inspect_sources().await?, Inventory::read(self).await?);
        let is_current = !declared.is_empty() && self.registry().await?.0 == FORMAT;
        let recorded =
            if is_current { self.recorded_directory().await? } else { Recorded::default() };
        let parts = self.directory_parts(&sources, &inventory, kinds).await?;
        let was_needed = |part: &&Part<'_>| match part.source {
            Some(source) => source.is_among(&recorded.tables),
            None => !recorded.tables.is_empty(),
        };
        let missed_writes =
            recorded.missed_writes || parts.iter().filter(was_needed).any(Part::is_broken);

        let (templates, mut code) = (self.store.dialect.templates().directory, String::new());
        let own = inventory
            .names(templates.dropped_kind)
            .filter(|it| it.starts_with(&format!("sharekit_{NAME}_")));
        for name in own.filter(|name| parts.iter().all(|part| part.object.name != *name)) {
            code += &words.clone().with([("object", quote(name))]).render(templates.drop)?;
        }
        for part in parts.iter().filter(|part| part.state != State::Sound) {
            code += &part.object.replacement(self)?;
        }
        if missed_writes && !recorded.missed_writes {
            code += &words.render(MARK)?;
        }

        let mut data = String::new();
        for source in sources.iter() {
            let words = sources.words_of(source, &words)?;
            if missed_writes && recorded.tables.all().any(|it| it.prefix == source.declared.prefix)
            {
                self.require_whole(source, &words, is_repair).await?;
                data += &words.render(CATCH_UP)?;
                notes.push(format!(
                    "removed the shares of those who left table `{}` while no trigger watched",
                    source.place
                ));
            }
            if missed_writes || recorded.tables.all().all(|it| *it != source.declared) {
                data += &words.render(QUEUE_NAMES)?;
            }
        }
        if missed_writes || recorded.tables != *declared {
            // A connection keeps a function's plans, which may be for a column's earlier type.
            for part in parts.iter().filter(|part| missed_writes && part.object.kind == "function")
            {
                data += &part.object.replacement(self)?;
            }
            data += &words.render(&format!(
                "DELETE {MARKS};\nUPDATE {{schema}}.sharekit_schema SET directory = "
            ))?;
            data += &format!("'{}';\n", serde_json::json!(declared));
        }
        Ok([code, data].into_iter().filter(|script| !script.is_empty()).collect())
    }

    /// Refuses a table whose members would pass for deleted: one that hides rows from this role, or
    /// a copy that has not been filled yet.
    async fn require_whole(
        &mut self,
        source: &Source,
        words: &Words,
        is_repair: bool,
    ) -> Result<()> {
        self.require_unrestricted_on(vec![source.place.clone()]).await?;
        let sql = "SELECT 1 FROM {registered} x WHERE {could_have x.id} AND NOT EXISTS (SELECT 1 FROM {table}) LIMIT 1";
        if is_repair || self.fetch_on(words, sql, []).await?.is_empty() {
            return Ok(());
        }
        let message = format!(
            "table `{}` was replaced by an empty one: fill it first, or run `doctor --repair` to delete its members' shares",
            source.place
        );
        Err(Error::new(ErrorKind::Configuration, message))
    }
}

/// Notes the keys that were taken again, and the rows that were deleted, while no trigger watched.
const CATCH_UP: &str = "INSERT INTO {schema}.sharekit_departed (id, is_group, state)
SELECT DISTINCT x.id, x.is_group, 'reused' FROM {schema}.sharekit_departed x WHERE x.is_group = {is_group} AND {has x.id};
INSERT INTO {schema}.sharekit_departed (id, is_group, state)
SELECT x.id, {is_group}, 'pending' FROM {registered} x WHERE {could_have x.id} AND NOT {has x.id};
";

const QUEUE_NAMES: &str = "INSERT INTO {schema}.sharekit_unsearchable (member_id)
SELECT {id_of r.{id}} FROM {table} r WHERE r.{id} IS NOT NULL;
";
