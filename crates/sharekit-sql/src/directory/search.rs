use async_trait::async_trait;
use sharekit_core::{GroupId, Profile, Result, storage::SearchStore};

use super::{PROFILE, profile};
use crate::{Param, Row, SqlSession};

/// Names that are indexed at a time.
const BATCH: usize = 5_000;

/// The member `w` has a word in each of the ranges `$3`.
const HAS_OTHER_WORDS: &str = "NOT EXISTS (SELECT 1 FROM {rows $3 low, high} AS prefix WHERE (
    SELECT count(*) FROM {schema}.sharekit_words o WHERE o.member_id = w.member_id
        AND {unindexed o.word} >= prefix.low AND {unindexed o.word} < prefix.high) = 0)";

#[async_trait]
impl SearchStore for SqlSession<'_> {
    async fn search(&mut self, prefixes: &[String], limit: usize) -> Result<Vec<Profile>> {
        let mut stored = prefixes.to_vec();
        self.spell_for_storage(stored.iter_mut().collect()).await?;
        let mut ranges = stored.iter().map(|prefix| (prefix, past(prefix)));
        let Some((low, high)) = ranges.next() else { return Ok(Vec::new()) };
        while self.index_names().await? == BATCH {}
        let candidates = format!(
            "SELECT w.member_id FROM {{schema}}.sharekit_words w
            WHERE w.word >= $1 AND w.word < $2
                AND w.word = (SELECT min({{unindexed o.word}}) FROM {{schema}}.sharekit_words o
                    WHERE o.member_id = w.member_id AND {{unindexed o.word}} >= $1)
                AND {HAS_OTHER_WORDS}
            ORDER BY w.word, w.member_id LIMIT $4"
        );
        let params = [low.as_str().into(), high.into(), Param::rows(ranges)?, limit.into()];
        self.found(&candidates, params.into(), prefixes).await
    }

    async fn search_among(
        &mut self,
        users_of: &[GroupId],
        groups: &[GroupId],
        prefixes: &[String],
        limit: usize,
    ) -> Result<Vec<Profile>> {
        let mut stored = prefixes.to_vec();
        self.spell_for_storage(stored.iter_mut().collect()).await?;
        let mut ranges = stored.iter().map(|prefix| (prefix, past(prefix)));
        let Some((low, high)) = ranges.next() else { return Ok(Vec::new()) };
        while self.index_names().await? == BATCH {}
        let listed = self.sources().await?.and_then(|sources| sources.memberships_in_groups());
        let listed = listed.map(|query| format!("UNION SELECT member_id FROM ({query}) AS listed"));
        // Each member's words are looked up by their id, so that nobody else's are read. For a
        // range of one group, a planner takes the index however large the other groups are.
        let candidates = format!(
            "SELECT w.member_id FROM (
                SELECT among.member_id, (SELECT min({{unindexed o.word}}) FROM {{schema}}.sharekit_words o
                    WHERE o.member_id = among.member_id AND {{unindexed o.word}} >= $5) AS word
                FROM (
                    SELECT r.member_id FROM {{items $2}} CROSS JOIN {{each_row {{schema}}.sharekit_memberships r
                        WHERE r.group_id >= item.value AND r.group_id <= item.value AND NOT r.is_group}}
                    UNION SELECT item.value FROM {{items $7}} {}
                ) AS among
            ) AS w WHERE w.word < $6 AND {HAS_OTHER_WORDS}
            ORDER BY w.word, w.member_id LIMIT $4",
            listed.unwrap_or_default()
        );
        let tables = &self.places().directory;
        let (theirs, own): (Vec<_>, Vec<_>) = users_of.iter().partition(|it| tables.has_group(it));
        let (lists, first) = ([theirs, own].map(Param::list), [low.as_str().into(), high.into()]);
        let params =
            [&lists[..], &[Param::rows(ranges)?, limit.into()], &first, &[Param::list(groups)]];
        let mut found = self.found(&candidates, params.concat(), prefixes).await?;
        // The application's user may have the id of one of sharekit's groups, which is elsewhere.
        found.retain(|profile| profile.member.as_group().is_none_or(|it| groups.contains(it)));
        Ok(found)
    }
}

/// The first text after all that start with `prefix`. It is ASCII if `prefix` is.
fn past(prefix: &str) -> String {
    let mut text = prefix.to_owned();
    let next = text.pop().and_then(|last| (last..=char::MAX).nth(1));
    text.extend(next);
    text
}

impl SqlSession<'_> {
    /// The profiles of those that a query of `member_id` finds.
    async fn found(
        &mut self,
        candidates: &str,
        params: Vec<Param>,
        prefixes: &[String],
    ) -> Result<Vec<Profile>> {
        let sql = format!(
            "SELECT {{sent found.member_id}}, {PROFILE} FROM ({candidates}) AS found
            LEFT JOIN {{members}} m ON m.id = found.member_id"
        );
        let rows = self.fetch(&sql, params).await?;
        let mut found = self.named(rows).await?;
        // A search that raced with a rename may have indexed the old name.
        found.retain(|profile| self.places().directory.finds(profile, prefixes));
        Ok(found)
    }

    /// From rows of an id and its registered profile, if it has one.
    async fn named(&mut self, rows: Vec<Row>) -> Result<Vec<Profile>> {
        let (mut ids, mut registered) = (Vec::new(), Vec::new());
        for mut row in rows {
            ids.push(row.text()?);
            registered.extend(profile(&mut row)?);
        }
        self.with_table_profiles(registered, &Vec::from_iter(ids.iter().map(String::as_str))).await
    }

    /// The rows of `sharekit_words` for these users and groups: each word with its member's id.
    pub(crate) async fn words_to_store<'p>(
        &mut self,
        profiles: &'p [Profile],
    ) -> Result<Vec<(String, &'p str)>> {
        let mut words = Vec::new();
        for profile in profiles {
            let own = self.places().directory.search_words(profile);
            words.extend(own.into_iter().map(|word| (word, profile.member.id())));
        }
        self.spell_for_storage(words.iter_mut().map(|(word, _)| word).collect()).await?;
        Ok(words)
    }

    /// Spells words in ASCII if the database's encoding lacks some of Unicode. Even a name that it
    /// holds can fold into letters that it doesn't, as `µ` does. A prefix stays a prefix.
    async fn spell_for_storage(&mut self, mut words: Vec<&mut String>) -> Result<()> {
        words.retain(|word| !word.is_ascii());
        if words.is_empty() || self.fetch_one("SELECT {holds_unicode}", []).await?.flag()? {
            return Ok(());
        }
        let spell = |letter: char| match letter.is_ascii() {
            true => letter.to_string(),
            false => format!("_{:06x}", u32::from(letter)),
        };
        words.into_iter().for_each(|word| *word = word.chars().map(spell).collect());
        Ok(())
    }

    /// Indexes names that triggers have queued, and returns how many. It only adds words, and then
    /// unqueues what it read, so it needs no transaction.
    async fn index_names(&mut self) -> Result<usize> {
        let rest = " FROM (SELECT * FROM {schema}.sharekit_unsearchable ORDER BY number LIMIT $1) AS queued
            LEFT JOIN {members} m ON m.id = queued.member_id";
        let sql = ["SELECT queued.number, {sent queued.member_id}, ", PROFILE, rest].concat();
        let mut rows = self.fetch(&sql, [BATCH.into()]).await?;
        let numbers = rows.iter_mut().map(|row| Ok([row.int()?])).collect::<Result<Vec<_>>>()?;
        if !numbers.is_empty() {
            let named = self.named(rows).await?;
            let mut words = self.words_to_store(&named).await?;
            words.sort();
            let sql = "INSERT INTO {schema}.sharekit_words (word, member_id)
                SELECT * FROM {rows $1 word, member_id} AS new WHERE TRUE ON CONFLICT DO NOTHING";
            self.execute(sql, [Param::rows(words)?]).await?;
            let sql = "DELETE FROM {schema}.sharekit_unsearchable
                WHERE number IN (SELECT number FROM {rows $1 number int} AS done)";
            self.execute(sql, [Param::rows(&numbers)?]).await?;
        }
        Ok(numbers.len())
    }
}
