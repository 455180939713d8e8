use serde_json::json;

use super::*;

fn judge(selector: Value, document: Value) -> (bool, usize) {
    let document = Body::parse(document.to_string().as_bytes()).unwrap();
    Selector::parse(selector).unwrap().judge(&document)
}

#[test]
fn a_long_list_is_searched_and_not_read_through() {
    let evens = Vec::from_iter((0..20_000).rev().map(|n| n * 2));
    let mut odds = Vec::from_iter((0..5_000).map(|n| n * 2 + 1));
    assert!(!judge(json!({"v": {"$in": evens}}), json!({"v": odds})).0);
    odds.push(778);
    let (matches, steps) = judge(json!({"v": {"$in": evens}}), json!({"v": odds}));
    assert!(matches && steps < STEPS, "{steps}");
}

#[test]
fn a_field_is_parsed_once_for_all_its_conditions() {
    let sizes = Vec::from_iter((0..900).map(|size| json!({"v": {"$size": size}})));
    let (matches, steps) = judge(json!({"$or": sizes}), json!({"v": vec![0; 10_000]}));
    assert!(!matches && steps < 15_000, "{steps}");
}

#[test]
fn a_document_that_takes_too_many_steps_is_sent() {
    let others = Vec::from_iter((1..900).map(|n| json!({"$eq": n})));
    for (condition, small, large) in [
        (json!({"$elemMatch": {"$or": others}}), json!([0]), json!(vec![0; 10_000])),
        (json!({"$regex": "(a|b)*a(a|b){200}c"}), json!("ab"), json!("ab".repeat(100_000))),
        (json!({"$size": 2}), json!([0]), json!(vec![0; STEPS])),
    ] {
        assert!(!judge(json!({"v": condition}), json!({"v": small})).0);
        assert!(judge(json!({"v": condition}), json!({"v": large})).0);
    }
}

#[test]
fn numbers_and_objects_are_found_however_they_are_written() {
    let big = 1_u64 << 53;
    let list = json!([big + 1, {"b": 1, "a": 2.0}, big as f64, -0.0, big + 3]);
    for (value, is_there) in [
        (json!(big), true),
        (json!(big + 1), true),
        (json!(big + 4), false),
        (json!(0), true),
        (json!({"a": 2, "b": 1}), true),
        (json!({"a": 1, "b": 2}), false),
    ] {
        assert_eq!(judge(json!({"v": {"$in": list}}), json!({"v": value})).0, is_there, "{value}");
    }
}

#[test]
fn patterns_past_their_limits_are_refused() {
    for (patterns, cause) in [
        (vec![r"\w".repeat(501)], "bytes in a selector's patterns"),
        (vec![r"\w{10}".into(); 3], "compiled patterns"),
        (vec![r"\w{500}".into()], "unusable"),
    ] {
        let parts = Vec::from_iter(patterns.iter().map(|it| json!({"v": {"$regex": it}})));
        let error = Selector::parse(json!({"$or": parts})).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
