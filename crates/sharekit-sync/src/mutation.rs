//! Seeded, damaged copies of valid input, for the parsers' tests.

const ALPHABET: &str = "0123456789abfTWZMyd-+:.,{}[]\"%_ \\\0é😀";

pub(crate) fn mutations<'a>(samples: &'a [&str]) -> impl Iterator<Item = String> + 'a {
    let mut random = fastrand::Rng::with_seed(6);
    let alphabet: Vec<char> = ALPHABET.chars().collect();
    samples.iter().cycle().take(20_000).map(move |sample| {
        let mut text: Vec<char> = sample.chars().collect();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..=text.len());
            let removed = random.usize(0..2).min(text.len() - at);
            let inserted = random.bool().then(|| alphabet[random.usize(..alphabet.len())]);
            text.splice(at..at + removed, inserted);
        }
        text.into_iter().collect()
    })
}
