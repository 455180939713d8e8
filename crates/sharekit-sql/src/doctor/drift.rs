//! Compares derived rows with what they are derived from. What should be there is worked out with
//! core's rules, and none of the triggers' SQL.

use std::collections::{BTreeSet, HashMap, HashSet};

use sharekit_core::{
    ProblemKind, ResourceId, ResourceType, Result,
    storage::{Access, DirectoryStore, Mode, Permit, Record, Session, Source, Whose},
};

use sharekit_migrations::DOUBT;

use super::{BATCH, Doctor};
use crate::{
    Param, SqlSession,
    containers::routes_to,
    holder::{ROUTE_CELLS, holder_key, parse_actions},
    malformed::sound_words,
    table::Table,
};

/// One action that one route gives: its holder, action, end, and the ancestor that it comes from.
type Grant = (String, String, i64, Option<String>);

const STALE_COPIES: &str = "SELECT {text r.{id}} FROM {resource} r
    LEFT JOIN {own nodes} n ON n.resource_id = r.{id}
    WHERE r.{id} {in_keys $1} AND (({copies_in n}) IS DISTINCT FROM ({copied_from r})
        OR (SELECT count(*) FROM {own routes} route WHERE route.resource_id = r.{id}
            AND (({sorts route}) IS DISTINCT FROM ({sorts n}) OR route.is_implied AND NOT {is_implied})) > 0
        OR n.is_large AND n.inherits AND n.parent IS NOT NULL AND (SELECT count(*) FROM {own routes} a
            WHERE a.resource_id = r.{id} AND a.holder = '>c:' || {key_text n.parent} {bytewise}) = 0)";

impl Doctor<'_> {
    pub(super) async fn examine_index(&mut self, kind: &ResourceType, table: &Table) -> Result<()> {
        let message = format!("resources of type `{}` that are indexed wrongly", kind.name());
        let mut after = None;
        loop {
            let mut session = self.backend.open(Mode::Snapshot).await?;
            let resync = session.store.dialect.templates().resync;
            let records = session.next_records(table, after.as_ref()).await?;
            let drifted = session.drifted(table, &records).await?;
            drop(session);
            self.found.each(ProblemKind::Drift, Whose::Sharekit, &message, &drifted);
            if !drifted.is_empty() {
                let doubt = [DOUBT, " AND r.{id} {in_keys $1}"].concat();
                let statements = [&[doubt.as_str()], resync].concat();
                self.mend(&table.words, &statements, &[table.keys(&drifted)]).await?;
            }
            // SQLite lets a column hold what is no key, and sorts that last.
            match records.get(BATCH - 1).filter(|last| table.fits(&last.id)) {
                Some(last) => after = Some(last.id.clone()),
                None => return Ok(()),
            }
        }
    }

    /// Finds users and groups that lack a word, and are not queued to get it.
    pub(super) async fn examine_names(&mut self) -> Result<()> {
        let mut after: Option<String> = None;
        loop {
            let mut session = self.backend.open(Mode::Snapshot).await?;
            let profiles = session.scan_profiles(after.as_deref(), BATCH).await?;
            let Some(last) = profiles.last() else { return Ok(()) };
            after = Some(last.member.id().into());
            let ids = Param::list(profiles.iter().map(|profile| profile.member.id()));
            let sql = "SELECT member_id, word FROM {schema}.sharekit_words WHERE member_id {in $1}
                UNION ALL SELECT member_id, NULL FROM {schema}.sharekit_unsearchable WHERE member_id {in $1}";
            let mut stored = HashSet::new();
            for mut row in session.fetch(sql, [ids]).await? {
                stored.insert((row.text()?, row.maybe_text()?));
            }
            let (words, expected) = (session.words, session.words_to_store(&profiles).await?);
            drop(session);
            let mut lost = Vec::new();
            for (word, id) in expected {
                let has = |word| stored.contains(&(id.to_owned(), word));
                if !has(None) && !has(Some(word)) && lost.last() != Some(&id) {
                    lost.push(id);
                }
            }
            let message = "users and groups that a search for their name misses";
            self.found.each(ProblemKind::Drift, Whose::Sharekit, message, &lost);
            if !lost.is_empty() {
                let sql = "INSERT INTO {schema}.sharekit_unsearchable (member_id)
                    SELECT id FROM {members} WHERE id {in $1}";
                self.mend(words, &[sql], &[Param::list(lost)]).await?;
            }
        }
    }
}

impl SqlSession<'_> {
    async fn next_records(
        &mut self,
        table: &Table,
        after: Option<&ResourceId>,
    ) -> Result<Vec<Record>> {
        let from = if after.is_some() { "> {key $2}" } else { "IS NOT NULL" };
        let params = [BATCH.into()].into_iter().chain(after.map(|id| id.as_str().into()));
        let rest = format!("WHERE r.{{id}} {from} ORDER BY r.{{id}} LIMIT $1");
        self.records(table, "NULL", &rest, params.collect()).await
    }

    async fn drifted(&mut self, table: &Table, records: &[Record]) -> Result<Vec<ResourceId>> {
        let ids = || records.iter().map(|record| &record.id).filter(|id| table.fits(id));
        let known = self.with_ancestors(table, records).await?;
        let mut stale = HashSet::new();
        for mut row in self.fetch_on(&table.words, STALE_COPIES, [table.keys(ids())]).await? {
            stale.insert(row.text()?);
        }
        let mut large = HashSet::new();
        let sql = "SELECT {text resource_id} FROM {own nodes} WHERE resource_id {in_keys $1} AND is_large";
        for mut row in self.fetch_on(&table.words, sql, [table.keys(ids())]).await? {
            large.insert(row.text()?);
        }
        let mut indexed = self.indexed(table, table.keys(ids())).await?;
        // The index keeps what has ended until it is swept.
        let now = self.now().await?.timestamp_millis();
        let live = |grants: Vec<Grant>| -> BTreeSet<_> {
            grants.into_iter().filter(|(_, _, end, _)| *end > now).collect()
        };
        let is_drifted = |id: &&ResourceId| {
            let indexed = indexed.remove(id.as_str()).unwrap_or_default();
            let mut expected = expected(&table.kind, id, &known);
            if large.contains(id.as_str()) {
                expected.extend(expected.clone().into_iter().map(passed_down));
            }
            stale.contains(id.as_str()) || live(indexed) != live(expected)
        };
        Ok(ids().filter(is_drifted).cloned().collect())
    }

    /// The own access of `records`, and of all that they inherit from.
    async fn with_ancestors(
        &mut self,
        table: &Table,
        records: &[Record],
    ) -> Result<HashMap<ResourceId, Access>> {
        let (mut known, mut level) = (HashMap::new(), records.to_vec());
        while !level.is_empty() {
            let mut parents: HashSet<_> =
                level.iter().filter_map(|record| record.access.parent.clone()).collect();
            known.extend(level.drain(..).map(|record| (record.id, record.access)));
            parents.retain(|parent| !known.contains_key(parent));
            if !parents.is_empty() {
                let wanted = "WHERE r.{id} {in_keys $1}";
                level = self.records(table, "NULL", wanted, vec![table.keys(&parents)]).await?;
                level.retain(|record| parents.contains(&record.id));
            }
        }
        Ok(known)
    }

    async fn indexed(&mut self, table: &Table, keys: Param) -> Result<HashMap<String, Vec<Grant>>> {
        let sql = format!(
            "SELECT {{text a.resource_id}}, {ROUTE_CELLS} FROM {}
            UNION ALL SELECT {{text a.resource_id}}, {ROUTE_CELLS} FROM {{own routes}} a
            WHERE a.resource_id {{in_keys $1}} AND {{unindexed a.holder}} BETWEEN '>f' AND '>~'",
            routes_to(table, "{in_keys $1}")
        );
        let mut indexed: HashMap<_, Vec<_>> = HashMap::new();
        for mut row in self.fetch_on(&table.words, &sql, [keys]).await? {
            let grants = indexed.entry(row.text()?).or_default();
            let (holder, spelled, end, from) = (
                row.text()?,
                sound_words(&row.text()?).into_owned(),
                row.int()?,
                row.maybe_text()?,
            );
            let actions = match spelled.starts_with(' ') && spelled.ends_with(' ') {
                true => parse_actions(&spelled).iter().map(ToString::to_string).collect(),
                false if spelled == "*" => vec![spelled],
                false => vec![format!("unreadable: {spelled}")],
            };
            grants.extend(
                actions.into_iter().map(|action| (holder.clone(), action, end, from.clone())),
            );
        }
        Ok(indexed)
    }
}

fn expected(
    kind: &ResourceType,
    id: &ResourceId,
    known: &HashMap<ResourceId, Access>,
) -> Vec<Grant> {
    let (mut permits, mut seen, mut next) = (Vec::new(), HashSet::new(), Some(id));
    while let Some(source) = next.filter(|source| seen.insert(*source))
        && let Some(access) = known.get(source)
    {
        let from = Source::new(kind, source.clone());
        let reaching =
            |permit: Permit| if source == id { permit } else { permit.inherited_from(&from) };
        permits.extend(access.own_permits(kind).map(reaching));
        next = access.parent.as_ref().filter(|_| access.inherits);
    }
    permits.into_iter().flat_map(grants).collect()
}

/// How a large folder's row spells what it passes down. Its owner is then a folder's owner.
fn passed_down((holder, action, end, from): Grant) -> Grant {
    let holder =
        holder.strip_prefix("o:").map_or_else(|| format!(">{holder}"), |id| format!(">f:{id}"));
    (holder, action, end, from)
}

fn grants(permit: Permit) -> Vec<Grant> {
    use sharekit_core::storage::Holder::{Link, Member};
    let actions = match permit.holder {
        Member(_) | Link(_) => permit.actions.iter().map(ToString::to_string).collect(),
        _ => vec!["*".to_owned()],
    };
    let end = permit.expires.map_or(i64::MAX, |end| end.timestamp_millis());
    let (holder, from) =
        (holder_key(&permit.holder), permit.from.map(|source| source.id.to_string()));
    actions.into_iter().map(|action| (holder.clone(), action, end, from.clone())).collect()
}
