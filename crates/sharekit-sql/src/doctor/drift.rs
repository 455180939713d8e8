//! Compares derived rows with what they are derived from. What should be there is worked out with
//! core's rules, and none of the triggers' SQL.

use std::collections::{BTreeSet, HashMap, HashSet};

use sharekit_core::{
    ProblemKind, ResourceId, ResourceType, Result,
    storage::{Ancestry, DirectoryStore, Holder, Mode, Permit, Record, Session, Whose},
};

use sharekit_migrations::DOUBT;

use super::{BATCH, Doctor};
use crate::{
    Param, SqlSession,
    containers::routes_to,
    holder::{ROUTE_CELLS, Route, holder_key, parse_actions, parse_route, read_route},
    malformed::sound_words,
    rules::{CLOSED, GATE},
    table::Table,
    value::read_ids,
};

/// One action that one route gives: its holder, action, end, and the ancestor that it comes from.
type Grant = (String, String, i64, Option<String>);

const STALE_COPIES: &str = "SELECT {text r.{id}} FROM {resource} r
    LEFT JOIN {own nodes} n ON n.resource_id = r.{id}
    WHERE r.{id} {in_keys $1} AND (({named_in n}, {sorts n}) IS DISTINCT FROM ({copied_from r})
        OR (SELECT count(*) FROM {own routes} route WHERE route.resource_id = r.{id}
            AND (({sorts route}) IS DISTINCT FROM ({sorts n}) OR route.is_implied AND NOT {is_implied}
                OR route.is_private AND NOT {is_private n.resource_id}
                OR {unindexed route.holder} > 'c' AND route.holder <> {marked {unmarked route.holder}})) > 0
        OR n.is_large AND (SELECT count(*) FROM {own routes} a WHERE a.resource_id = r.{id}
            AND ({unindexed a.holder} BETWEEN 'c:' AND 'c;' OR {unindexed a.holder} BETWEEN '>c:' AND '>c;')) = 1)";

impl Doctor<'_> {
    pub(super) async fn examine_index(&mut self, kind: &ResourceType, table: &Table) -> Result<()> {
        let message = format!("resources of type `{}` that are indexed wrongly", kind.name());
        let mut after = None;
        loop {
            let mut session = self.backend.open(Mode::Snapshot).await?;
            let resync = session.store.dialect.templates().resync;
            let records = session.next_records(table, after.as_ref()).await?;
            let mut ancestry = session.ancestry(table, &records).await?;
            let drifted = session.drifted(table, &records, &mut ancestry).await?;
            let unmarked =
                if self.repair { session.unmarked(table, &records).await? } else { Vec::new() };
            drop(session);
            for Record { id, .. } in &records {
                for flaw in ancestry.flaws(kind, id) {
                    let message = format!("resources of type `{}` that {flaw}", kind.name());
                    self.found.each(ProblemKind::Orphan, Whose::Application, &message, &[id]);
                }
            }
            self.found.each(ProblemKind::Drift, Whose::Sharekit, &message, &drifted);
            if !drifted.is_empty() {
                let doubt = [DOUBT, " AND r.{id} {in_keys $1}"].concat();
                let statements = [&[doubt.as_str()], resync].concat();
                self.mend(&table.words, &statements, &[table.keys(&drifted)]).await?;
            }
            if !unmarked.is_empty() {
                self.mend(&table.words, resync, &[table.keys(&unmarked)]).await?;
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

    async fn drifted(
        &mut self,
        table: &Table,
        records: &[Record],
        ancestry: &mut Ancestry,
    ) -> Result<Vec<ResourceId>> {
        let ids = || records.iter().map(|record| &record.id).filter(|id| table.fits(id));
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
        let kind = &table.kind;
        let is_drifted = |Record { id, access: stored, .. }: &&Record| {
            let indexed = indexed.remove(id.as_str()).unwrap_or_default();
            let Some(access) = ancestry.access(kind, id) else { return false };
            let mut expected =
                Vec::from_iter(access.permits(kind).flat_map(|permit| grants(kind, permit)));
            if large.contains(id.as_str()) {
                let own_type =
                    access.permits(kind).filter(|permit| permit.other_type(kind).is_none());
                expected.extend(own_type.flat_map(|permit| grants(kind, permit)).map(passed_down));
            }
            let is_misplaced = kind.folder_column().is_some() && access.parent != stored.parent;
            stale.contains(id.as_str()) || is_misplaced || live(indexed) != live(expected)
        };
        let fitting = records.iter().filter(|record| table.fits(&record.id));
        Ok(fitting.filter(is_drifted).map(|record| record.id.clone()).collect())
    }

    /// Those that are private, and were indexed by a release that did not mark that. It only costs time.
    async fn unmarked(&mut self, table: &Table, records: &[Record]) -> Result<Vec<ResourceId>> {
        let sql = "SELECT {text a.resource_id} FROM {own routes} a WHERE a.resource_id {in_keys $1}
            AND substr(a.holder, 1, 2) = 'o:' AND NOT a.is_private AND {is_private a.resource_id}";
        let ids = table.keys(records.iter().map(|record| &record.id));
        read_ids(self.fetch_on(&table.words, sql, [ids]).await?)
    }

    /// The own access of `records`, and of all that they inherit from.
    async fn ancestry(&mut self, table: &Table, records: &[Record]) -> Result<Ancestry> {
        let own = |record: Record| (record.id, record.access);
        let (mut ancestry, ids) =
            (Ancestry::default(), Vec::from_iter(records.iter().map(|it| it.id.clone())));
        ancestry.add(&table.kind, &ids, records.iter().cloned().map(own));
        loop {
            let wanted = ancestry.wanted(&table.kind, &ids);
            if wanted.is_empty() {
                return Ok(ancestry);
            }
            for (kind, ids) in wanted {
                let table = table.above(kind.name()).unwrap_or(table);
                let mut found = self
                    .records(table, "NULL", "WHERE r.{id} {in_keys $1}", vec![table.keys(&ids)])
                    .await?;
                found.retain(|record| ids.binary_search(&record.id).is_ok());
                ancestry.add(&kind, &ids, found.into_iter().map(own));
            }
        }
    }

    async fn indexed(&mut self, table: &Table, keys: Param) -> Result<HashMap<String, Vec<Grant>>> {
        let cells =
            table.words.render(&format!("SELECT {{text a.resource_id}}, {ROUTE_CELLS} FROM"))?;
        let passed = table.words.render(
            "(SELECT resource_id, holder, source, expires, actions, CAST(NULL AS TEXT) AS origin FROM {own routes}
            WHERE resource_id {in_keys $1} AND {unindexed holder} BETWEEN '>f' AND '>~') AS a",
        )?;
        let sql =
            format!("{cells} {} UNION ALL {cells} {passed}", routes_to(table, "{in_keys $1}")?);
        let mut indexed: HashMap<_, Vec<_>> = HashMap::new();
        for mut row in self.conn.fetch(sql, None, vec![keys]).await? {
            indexed
                .entry(row.text()?)
                .or_default()
                .extend(stored_grants(&table.kind, read_route(&mut row)?));
        }
        Ok(indexed)
    }
}

fn stored_grants(kind: &ResourceType, route: Route) -> Vec<Grant> {
    let (holder, spelled, end, from, None) = route else {
        return parse_route(kind, route).map(|permit| grants(kind, permit)).unwrap_or_default();
    };
    let holder = if kind.closed_by().is_some() { holder.trim_end_matches(CLOSED) } else { &holder };
    let spelled = sound_words(&spelled).into_owned();
    let actions = match spelled.starts_with(' ') && spelled.ends_with(' ') {
        true => parse_actions(&spelled).iter().map(ToString::to_string).collect(),
        false if spelled == "*" => vec![spelled],
        false => vec![format!("unreadable: {spelled}")],
    };
    actions.into_iter().map(|action| (holder.into(), action, end, from.clone())).collect()
}

/// How a large folder's row spells what it passes down. Its owner is then a folder's owner.
fn passed_down((holder, action, end, from): Grant) -> Grant {
    let holder =
        holder.strip_prefix("o:").map_or_else(|| format!(">{holder}"), |id| format!(">f:{id}"));
    (holder, action, end, from)
}

fn grants(kind: &ResourceType, permit: Permit) -> Vec<Grant> {
    let is_foreign = permit.other_type(kind).is_some();
    let actions = match is_foreign || matches!(permit.holder, Holder::Member(_) | Holder::Link(_)) {
        true => permit.actions.iter().map(ToString::to_string).collect(),
        false => vec!["*".to_owned()],
    };
    let end = permit.expires.map_or(i64::MAX, |end| end.timestamp_millis());
    let gate = permit.tenant.map(|tenant| format!("{GATE}{tenant}")).unwrap_or_default();
    let holder = holder_key(&permit.holder) + &gate;
    let from = permit.from.map(|source| match is_foreign {
        true => format!("{} {} {}", source.kind, source.id, permit.always),
        false => source.id.to_string(),
    });
    actions.into_iter().map(|action| (holder.clone(), action, end, from.clone())).collect()
}
