//! Seeded, mutated input for the parsers of actions and cursors.

use fastrand::Rng;
use serde_json::{Value, json};
use sharekit_core::{Action, Cursor, Database, Direction, ErrorKind, Sharing};

use crate::{
    cast::*,
    forgery::{forged, place_in},
    mongo::MongoSite,
    sql::Site,
};

const PIECES: [&str; 30] = [
    "",
    "|",
    ".",
    "-",
    "$",
    " ",
    "\0",
    "\n",
    "\u{a0}",
    "é",
    "\u{10ffff}",
    "*",
    "'",
    "\"",
    "\\",
    "{",
    "]",
    ":",
    "0",
    "9",
    "t",
    "r",
    "NaN",
    "infinity",
    "1e999",
    "null",
    "9223372036854775808",
    "$where",
    "ff",
    "AAAA",
];

/// The seeds of a run. `SHAREKIT_TEST_EFFORT` multiplies how many there are.
fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    let effort = std::env::var("SHAREKIT_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap());
    (0..count * effort).map(Rng::with_seed)
}

fn mutate(random: &mut Rng, text: &str) -> String {
    let mut letters: Vec<char> = text.chars().collect();
    for _ in 0..random.usize(1..4) {
        let start = random.usize(..=letters.len());
        let end = if random.u8(..8) == 0 {
            letters.len()
        } else {
            letters.len().min(start + random.usize(..3))
        };
        let times = if random.u8(..20) == 0 { 300 } else { 1 };
        letters.splice(start..end, random.choice(PIECES).unwrap().repeat(times).chars());
    }
    letters.into_iter().collect()
}

#[test]
fn an_action_is_refused_or_has_one_spelling_that_is_safe_to_store() {
    let mut accepted = 0;
    for mut random in seeds(50_000) {
        let text = mutate(&mut random, "org.example.Post|get");
        match Action::new(&text) {
            Ok(action) => {
                let stored = action.as_str();
                assert!(stored.len() <= 255 && !stored.starts_with('$'), "{text:?}");
                assert!(
                    !stored.contains(['.', ' ', '\0']) && stored.matches('|').count() == 1,
                    "{text:?}"
                );
                assert_eq!(Action::new(stored).unwrap(), action);
                assert!(!action.method().is_empty());
                accepted += 1;
            }
            Err(error) => {
                assert!(matches!(error.kind(), ErrorKind::Invalid | ErrorKind::LimitExceeded));
                assert!(!error.to_string().contains('\n'), "{text:?} gave more than a line");
            }
        }
    }
    assert!(accepted > 10_000);
}

/// A real cursor with one part of its place changed.
fn forge(random: &mut Rng, real: &Cursor, listing: &str) -> Cursor {
    let mut place = place_in(listing, real);
    let parts: Vec<_> = place.as_object_mut().unwrap().values_mut().collect();
    let part = random.choice(parts).unwrap();
    *part = match random.u8(..10) {
        0 => Value::Null,
        _ => mutate(random, part.as_str().unwrap_or_default()).into(),
    };
    forged(listing, &place)
}

async fn posts(database: Database) -> Sharing {
    let posts = database.sharing(declare("post").build().unwrap());
    posts.migrate().await.unwrap();
    for (id, owner) in (1..).zip(["alice", "bob"].repeat(3)) {
        posts.create(&viewer(owner), &json!({"rank": id})).id(id).await.unwrap();
    }
    posts
}

async fn assert_cursors_are_refused_or_show_only_the_viewers_own(database: Database) {
    let (posts, alice) = (posts(database).await, viewer("alice"));
    let (mut shown, mut refused) = (0, 0);
    for order in [None, Some(("rank", Direction::Ascending))] {
        let listing = || {
            let listing = posts.list(&alice).limit(2);
            order.into_iter().fold(listing, |listing, (field, way)| listing.order_by(field, way))
        };
        let real = listing().items().await.unwrap().next.unwrap();
        for mut random in seeds(200) {
            let cursor = match random.u8(..4) {
                0 => mutate(&mut random, real.as_str()).into(),
                _ => forge(&mut random, &real, &format!("post modified {order:?}")),
            };
            match listing().after(cursor.clone()).items().await {
                Ok(page) => {
                    assert!(page.items.iter().all(|item| item.id.as_i64().unwrap() % 2 == 1));
                    shown += 1;
                }
                Err(error) => {
                    let is_clear =
                        matches!(error.kind(), ErrorKind::Invalid | ErrorKind::LimitExceeded);
                    assert!(is_clear, "{cursor} gave {error:?}");
                    refused += 1;
                }
            }
        }
    }
    assert!(shown > 0 && refused > 0);
}

on_sql!(a_cursor_is_refused_or_shows_only_the_viewers_own);

async fn a_cursor_is_refused_or_shows_only_the_viewers_own(site: &Site) {
    assert_cursors_are_refused_or_show_only_the_viewers_own(site.start().await).await;
}

#[tokio::test]
async fn a_cursor_on_mongodb_is_refused_or_shows_only_the_viewers_own() {
    let site = MongoSite::new().await;
    assert_cursors_are_refused_or_show_only_the_viewers_own(site.start()).await;
}
