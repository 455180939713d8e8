use std::str::FromStr;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use sharekit_core::{Error, Result};

use crate::error::{damaged, invalid};

const SIGNATURE_BYTES: usize = 12;

/// Where a device is in its user's feed.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(super) struct Sequence {
    /// Every channel has been read this far, or to its own floor if that is further.
    pub position: i64,
    /// The database's last number when this was issued, at which the user held the view's channels.
    pub issued: i64,
    /// When the user was first seen to hold the channels that have no date of their own.
    pub base: i64,
    /// The id of the stored [`View`](super::view::View).
    pub view: String,
}

/// What a client sends as `since`.
#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(super) enum Since {
    #[default]
    Start,
    Now,
    /// Not to be believed before [`Sequence::is_signed`].
    Claimed(Sequence, Vec<u8>),
}

impl Sequence {
    /// The text for a client. It starts with a number, which PouchDB reads to show progress.
    /// `revocations.js` reads the second.
    pub fn signed(&self, secret: &str) -> Result<String> {
        let signature = self.mac(secret)?.finalize().into_bytes();
        let signature: Vec<u8> = signature.into_iter().take(SIGNATURE_BYTES).collect();
        Ok(format!("{}-{}", self.text(), hex::encode(signature)))
    }

    /// The numbers decide which lost documents are reported, so a client must not choose them.
    pub fn is_signed(&self, secret: &str, signature: &[u8]) -> bool {
        signature.len() == SIGNATURE_BYTES
            && self.mac(secret).is_ok_and(|mac| mac.verify_truncated_left(signature).is_ok())
    }

    fn text(&self) -> String {
        format!("{}-{}-{}-{}", self.position, self.issued, self.base, self.view)
    }

    fn mac(&self, secret: &str) -> Result<Hmac<Sha256>> {
        let mac = Hmac::new_from_slice(secret.as_bytes()).map_err(|_| damaged("a user's key"))?;
        Ok(Mac::chain_update(mac, self.text()))
    }
}

impl FromStr for Since {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let claimed = |parts: [&str; 5]| {
            let [position, issued, base, view, signature] = parts;
            let [position, issued, base] = [position, issued, base].map(|n| n.parse().ok());
            let view = hex::encode(hex::decode(view).ok()?);
            let sequence = Sequence { position: position?, issued: issued?, base: base?, view };
            Some(Self::Claimed(sequence, hex::decode(signature).ok()?))
        };
        match text.trim_matches('"') {
            "now" => Ok(Self::Now),
            // A bare number says nothing about which channels were read, so all of them are.
            number if number.bytes().all(|byte| byte.is_ascii_digit()) => Ok(Self::Start),
            text => (Vec::from_iter(text.split('-')).try_into().ok().and_then(claimed))
                .ok_or_else(|| invalid("`since` must be 0, `now`, or a sequence from this feed")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mutation::mutations;

    fn believed(text: &str, secret: &str) -> Option<Sequence> {
        match text.parse().ok()? {
            Since::Claimed(claim, signature) => {
                claim.is_signed(secret, &signature).then_some(claim)
            }
            _ => None,
        }
    }

    #[test]
    fn no_altered_sequence_is_believed() {
        let sequence = Sequence { position: 12, issued: 340, base: 7, view: "0ab1".into() };
        let text = sequence.signed("alice's").unwrap();
        assert_eq!(believed(&text, "alice's"), Some(sequence.clone()));
        assert_eq!(believed(&text, "bob's"), None);
        for altered in mutations(&[&text]).take(3_000) {
            assert!(believed(&altered, "alice's").is_none_or(|read| read == sequence), "{altered}");
        }
    }
}
