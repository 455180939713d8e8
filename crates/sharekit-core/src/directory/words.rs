//! The words by which a name is found, and those that a search looks for.

use std::collections::BTreeSet;

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use super::Profile;
use crate::{Result, limits};

/// Letters of a word that are indexed and compared.
const WORD_CHARS: usize = 48;
/// Words of one text that are indexed.
const WORDS: usize = 256;

/// The words by which a user or group is found: those of its name and id, without case or accents.
/// A system group has none.
pub fn search_words(profile: &Profile) -> BTreeSet<String> {
    let id = profile.member.id();
    if id.starts_with(':') {
        return BTreeSet::new();
    }
    // Nobody types an id without its hyphens.
    let mut words = name_words(profile.name.as_deref().unwrap_or_default());
    words.extend(parts(&fold(id)).flat_map(name_words));
    words
}

/// A name from each place where someone might start to type it, up to the next space: `O'Dell` has
/// `odell` and `dell`. In a script without spaces that is every letter, and a space ends nothing.
pub(super) fn name_words(name: &str) -> BTreeSet<String> {
    let (mut runs, mut starts) = (String::new(), Vec::new());
    let (mut last, mut has_gap, mut has_space) = (None, true, false);
    for letter in fold(name).chars() {
        if !letter.is_alphanumeric() {
            (has_gap, has_space) = (true, has_space || letter.is_whitespace());
            continue;
        }
        let (is_unspaced, was_unspaced) = (is_unspaced(letter), last.is_some_and(is_unspaced));
        if has_space && !(is_unspaced && was_unspaced) {
            runs.push(' ');
        }
        if has_gap || (is_unspaced || was_unspaced) && !continues_syllable(letter) {
            starts.push(runs.len());
        }
        runs.push(letter);
        (last, has_gap, has_space) = (Some(letter), false, false);
    }
    let word = |rest: &str| rest.chars().take_while(|it| *it != ' ').take(WORD_CHARS).collect();
    starts.into_iter().take(WORDS).filter_map(|start| runs.get(start..)).map(word).collect()
}

/// What a search looks for: words that must all start one of a name's.
pub(super) struct Query {
    /// One list for each way to read the text, each with its longest word first. `O'Dell` is `o` and
    /// `dell`, or `odell`. Text with no word has none.
    pub readings: Vec<Vec<String>>,
}

impl Query {
    pub fn new(text: &str) -> Result<Self> {
        limits::at_most(limits::ID_BYTES, text.len(), "bytes in a search")?;
        let folded = fold(text);
        let joined = folded.replace(|it: char| !it.is_alphanumeric() && !it.is_whitespace(), "");
        let mut readings = Vec::from([folded, joined].map(|text| {
            let words = parts(&text).map(|word| word.chars().take(WORD_CHARS).collect::<String>());
            let mut words = Vec::from_iter(BTreeSet::from_iter(words));
            words.sort_by_key(|word| std::cmp::Reverse(word.len()));
            words
        }));
        readings.dedup();
        readings.retain(|words| !words.is_empty());
        Ok(Self { readings })
    }

    /// Whether these names have its words between them. Text with no word matches any.
    pub fn matches<'a>(&self, names: impl Iterator<Item = &'a str>) -> bool {
        if self.readings.is_empty() {
            return true;
        }
        let words = names.flat_map(name_words).collect();
        self.readings.iter().any(|prefixes| start_words(prefixes, &words))
    }
}

/// Whether each prefix starts one of the words.
pub(super) fn start_words(prefixes: &[String], words: &BTreeSet<String>) -> bool {
    prefixes.iter().all(|prefix| words.iter().any(|word| word.starts_with(prefix)))
}

fn parts(folded: &str) -> impl Iterator<Item = &str> {
    folded.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// Whether its script has names with no space between their parts.
fn is_unspaced(letter: char) -> bool {
    matches!(letter,
        '\u{0E00}'..='\u{109F}' // Thai, Lao, Tibetan and Myanmar
        | '\u{1100}'..='\u{11FF}' // Hangul, decomposed
        | '\u{1780}'..='\u{17FF}' // Khmer
        | '\u{3005}'..='\u{9FFF}' // Kana, Bopomofo and Han
        | '\u{F900}'..='\u{FAFF}' | '\u{20000}'..='\u{3FFFF}' // More Han
    )
}

/// The vowel or final consonant of a Hangul syllable.
fn continues_syllable(letter: char) -> bool {
    matches!(letter, '\u{1160}'..='\u{11FF}')
}

pub(super) fn fold(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    // Unicode takes these apostrophes for letters, or for a space with an accent.
    let text =
        text.replace(['\u{02B9}', '\u{02BB}', '\u{02BC}', '\u{02BE}', '\u{02BF}', '\u{B4}'], "'");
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
