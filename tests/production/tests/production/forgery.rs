//! A cursor's check bytes are no secret, so a client can read its place, and put any behind right ones.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::Value;
use sha2::{Digest, Sha256};
use sharekit_core::Cursor;

const CHECK_BYTES: usize = 6;

/// The place in a cursor that this listing gave.
pub fn place_in(listing: &str, cursor: &Cursor) -> Value {
    let bytes = URL_SAFE_NO_PAD.decode(cursor.as_str()).unwrap();
    let (check, place) = bytes.split_at(CHECK_BYTES);
    assert_eq!(check, check_bytes(listing, place), "a forgery would not pass for {listing}");
    serde_json::from_slice(place).unwrap()
}

pub fn forged(listing: &str, place: &Value) -> Cursor {
    let place = place.to_string().into_bytes();
    URL_SAFE_NO_PAD.encode([check_bytes(listing, &place), place].concat()).into()
}

fn check_bytes(listing: &str, place: &[u8]) -> Vec<u8> {
    Sha256::new().chain_update(listing).chain_update(place).finalize()[..CHECK_BYTES].to_vec()
}
