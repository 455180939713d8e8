use std::collections::BTreeSet;

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use super::{DirectoryIn, Graph, Profile};
use crate::{GroupId, Result, limits, page::validate_limit};

/// Letters of a word that are indexed and compared.
const WORD_CHARS: usize = 48;

impl DirectoryIn<'_> {
    /// Finds users and groups with a word in their name or id that starts with each word of
    /// `text`, ignoring case and accents. Sorted by name. Text with no word finds nobody.
    pub async fn search(&self, text: &str, limit: usize) -> Result<Vec<Profile>> {
        let prefixes = prefixes(text, limit)?;
        if prefixes.is_empty() {
            return Ok(Vec::new());
        }
        let found = self.read_session().await?.search_store()?.search(&prefixes, limit).await?;
        Ok(first_by_name(found, limit))
    }

    /// Like [`search`](Self::search), within one group such as a tenant. It finds that group's
    /// members at any depth, and the groups that are declared to be
    /// [inside](crate::GroupTable::inside) it, but not their members.
    pub async fn search_in(
        &self,
        group: &GroupId,
        text: &str,
        limit: usize,
    ) -> Result<Vec<Profile>> {
        let prefixes = prefixes(text, limit)?;
        if prefixes.is_empty() {
            return Ok(Vec::new());
        }
        let mut session = self.read_session().await?;
        let nested = session.group_store()?.subgroups_below(std::slice::from_ref(group)).await?;
        let mut groups = Graph::new(nested).below([group.clone()]);
        let users_of = Vec::from_iter(groups.iter().cloned());
        if let Some(tables) = session.table_store() {
            let mut level = users_of.clone();
            while !level.is_empty() {
                level = tables.groups_inside(&level).await?;
                level.retain(|inner| groups.insert(inner.clone()));
            }
        }
        groups.remove(group);
        let (store, groups) = (session.search_store()?, Vec::from_iter(groups));
        Ok(first_by_name(store.search_among(&users_of, &groups, &prefixes, limit).await?, limit))
    }
}

/// The words of a search, the longest first.
fn prefixes(text: &str, limit: usize) -> Result<Vec<String>> {
    validate_limit(limit)?;
    let mut prefixes = words_to_find(text)?;
    prefixes.sort_by_key(|prefix| std::cmp::Reverse(prefix.len()));
    Ok(prefixes)
}

fn first_by_name(mut found: Vec<Profile>, limit: usize) -> Vec<Profile> {
    found.sort_by_cached_key(|profile| (fold(profile.display_name()), profile.member.clone()));
    found.truncate(limit);
    found
}

/// The words by which a user or group is found: those of its name and id, without case or accents.
/// A system group has none.
pub fn search_words(profile: &Profile) -> BTreeSet<String> {
    if profile.member.id().starts_with(':') {
        return BTreeSet::new();
    }
    words(&format!("{} {}", profile.member.id(), profile.name.as_deref().unwrap_or_default()))
}

pub(super) fn words_to_find(text: &str) -> Result<Vec<String>> {
    limits::at_most(limits::ID_BYTES, text.len(), "bytes in a search")?;
    Ok(Vec::from_iter(words(text)))
}

/// Whether each prefix starts a word of one of the names.
pub(super) fn has_words<'a>(names: impl Iterator<Item = &'a str>, prefixes: &[String]) -> bool {
    let words: Vec<_> = names.flat_map(words).collect();
    prefixes.iter().all(|prefix| words.iter().any(|word| word.starts_with(prefix)))
}

pub(super) fn words(text: &str) -> BTreeSet<String> {
    let folded = fold(text);
    let words = folded.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(|word| word.chars().take(WORD_CHARS).collect()).collect()
}

fn fold(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for letter in
        text.nfkd().flat_map(char::to_lowercase).filter(|letter| !is_combining_mark(*letter))
    {
        // Unicode gives these no decomposition, but people type them without their marks.
        match letter {
            'ß' => folded.push_str("ss"),
            'æ' => folded.push_str("ae"),
            'œ' => folded.push_str("oe"),
            'ø' => folded.push('o'),
            'ł' => folded.push('l'),
            'đ' => folded.push('d'),
            'ı' => folded.push('i'),
            'ς' => folded.push('σ'),
            other => folded.push(other),
        }
    }
    folded
}
