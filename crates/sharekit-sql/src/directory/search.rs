use async_trait::async_trait;
use sharekit_core::{
    Profile, Result,
    storage::{SearchStore, search_words},
};

use super::{PROFILE, profile, profiles};
use crate::{Param, SqlSession};

/// Names that are indexed at a time.
const BATCH: usize = 5_000;

#[async_trait]
impl SearchStore for SqlSession<'_> {
    async fn search(&mut self, prefixes: &[String], limit: usize) -> Result<Vec<Profile>> {
        let mut stored = prefixes.to_vec();
        self.spell_for_storage(stored.iter_mut().collect()).await?;
        let mut ranges = stored.iter().map(|prefix| (prefix, past(prefix)));
        let Some((low, high)) = ranges.next() else { return Ok(Vec::new()) };
        while self.index_names().await? == BATCH {}
        let rest = " FROM (
                SELECT w.member_id FROM {schema}.sharekit_words w
                WHERE w.word >= $1 AND w.word < $2
                    AND w.word = (SELECT min({unindexed o.word}) FROM {schema}.sharekit_words o
                        WHERE o.member_id = w.member_id AND {unindexed o.word} >= $1)
                    AND NOT EXISTS (SELECT 1 FROM {rows $3 low, high} AS prefix WHERE (
                        SELECT count(*) FROM {schema}.sharekit_words o WHERE o.member_id = w.member_id
                            AND {unindexed o.word} >= prefix.low AND {unindexed o.word} < prefix.high) = 0)
                ORDER BY w.word, w.member_id LIMIT $4
            ) AS found CROSS JOIN {members} m WHERE m.id = found.member_id";
        let params = [low.as_str().into(), high.into(), Param::rows(ranges)?, limit.into()];
        let mut found = profiles(self.fetch(&["SELECT ", PROFILE, rest].concat(), params).await?)?;
        // A search that raced with a rename may have indexed the old name.
        found.retain(|profile| {
            let words = search_words(profile);
            prefixes.iter().all(|prefix| words.iter().any(|word| word.starts_with(prefix)))
        });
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
    /// The rows of `sharekit_words` for these users and groups: each word with its member's id.
    pub(crate) async fn words_to_store<'p>(
        &mut self,
        profiles: &'p [Profile],
    ) -> Result<Vec<(String, &'p str)>> {
        let mut words = Vec::new();
        for profile in profiles {
            words.extend(search_words(profile).into_iter().map(|word| (word, profile.member.id())));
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
        let sql = ["SELECT queued.number, ", PROFILE, rest].concat();
        let (mut numbers, mut named) = (Vec::new(), Vec::new());
        for mut row in self.fetch(&sql, [BATCH.into()]).await? {
            numbers.push([row.int()?]);
            named.extend(profile(&mut row)?);
        }
        if !numbers.is_empty() {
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
