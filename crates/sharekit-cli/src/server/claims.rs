//! What a token says about its user. An optional claim of an odd form counts for the least that it
//! could mean, so it neither gives more nor locks anyone out.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;
use sharekit_core::{GroupId, SignIn, UserType, Viewer};

/// A provider's quirk is in every token, so it is logged no more often than this.
const WARN_EVERY: Duration = Duration::from_secs(600);
/// Stands for an unreadable `auth_method`. With none, the user would keep automatic links that this
/// sign-in may have been meant to drop.
const UNKNOWN_METHOD: &str = "unknown";

#[derive(Serialize)]
pub struct Claims {
    pub sub: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub admin: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_type: Option<UserType>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth_method: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider_groups: Option<Vec<String>>,
}

impl Claims {
    /// The viewer, before the directory has its say.
    pub fn viewer(&self, sign_in: SignIn) -> sharekit_core::Result<Viewer> {
        let sign_in = self.user_type.into_iter().fold(sign_in, SignIn::user_type);
        let sign_in = self.auth_method.iter().fold(sign_in, SignIn::method);
        let sign_in = sign_in.provider_groups(self.provider_groups.iter().flatten());
        let viewer = Viewer::user(&self.sub)?.with_sign_in(sign_in)?;
        self.name
            .iter()
            .try_fold(viewer.with_groups(self.groups.iter().flatten())?, Viewer::with_name)
    }
}

/// The claims as they were signed. Each stays unparsed, since a `Value` would fail the whole token
/// on one half of a surrogate pair, as in a name that was cut short.
#[derive(Deserialize)]
pub struct RawClaims {
    sub: String,
    name: Raw,
    groups: Raw,
    admin: Raw,
    user_type: Raw,
    auth_method: Raw,
    provider_groups: Raw,
}

type Raw = Option<Box<RawValue>>;

/// A claim's name, and what was made of it. It quotes nothing of the token.
type Oddity = (&'static str, &'static str);

impl RawClaims {
    pub fn usable(self, log: &OddityLog) -> Claims {
        let note = |claim, outcome| log.note((claim, outcome), &self.sub);
        let left_out = |claim, outcome| move || note(claim, outcome);
        let name = single(&self.name, is_text, left_out("name", "ignored: it is no usable name"));
        let admin = single(&self.admin, |_| true, left_out("admin", "ignored: it is no boolean"));
        let groups = list(&self.groups, is_assignable, |outcome| note("groups", outcome));

        // The default type has groups that the intended one may lack. A visitor's are anyone's.
        let unknown = left_out("user_type", "read as `anonymous`: it is no known type");
        let user_type = single(&self.user_type, |_| true, unknown)
            .or(self.user_type.as_ref().map(|_| UserType::Anonymous));

        let unknown = left_out("auth_method", "read as an unknown method: it is no usable text");
        let method = single(&self.auth_method, is_text, unknown);
        let mut provider_groups =
            list(&self.provider_groups, |_| true, |outcome| note("provider_groups", outcome));
        if provider_groups.take_if(|names| method.is_none() && !names.is_empty()).is_some() {
            note("provider_groups", "ignored: it needs a usable `auth_method`");
        }
        let auth_method = method.or(self.auth_method.as_ref().map(|_| UNKNOWN_METHOD.into()));
        Claims { sub: self.sub, name, groups, admin, user_type, auth_method, provider_groups }
    }
}

fn parse<T: DeserializeOwned>(raw: &RawValue) -> Option<T> {
    serde_json::from_str(raw.get()).ok()
}

fn single<T: DeserializeOwned>(
    claim: &Raw,
    is_usable: impl FnOnce(&T) -> bool,
    on_odd: impl FnOnce(),
) -> Option<T> {
    let value = parse(claim.as_deref()?).filter(is_usable);
    if value.is_none() {
        on_odd();
    }
    value
}

/// Some providers write a list of one as that one. Text is never split, since an id may hold a comma.
fn list(
    claim: &Raw,
    is_usable: impl Fn(&str) -> bool,
    note: impl Fn(&'static str),
) -> Option<Vec<String>> {
    let claim = claim.as_deref()?;
    let entries: Vec<&RawValue> = serde_json::from_str(claim.get()).unwrap_or_else(|_| {
        note("read as a list of one: it is no list");
        vec![claim]
    });
    let texts = entries.iter().filter_map(|entry| parse::<String>(entry));
    let usable: Vec<_> = texts.filter(|text| is_usable(text)).collect();
    if usable.len() < entries.len() {
        note("left out an entry: it is no text, or no id that a token can assign");
    }
    Some(usable)
}

fn is_assignable(group: &str) -> bool {
    GroupId::new(group).is_ok_and(|group| !group.is_system())
}

/// A name and a sign-in method have the same bounds.
fn is_text(text: &impl AsRef<str>) -> bool {
    Viewer::anonymous().with_name(text.as_ref()).is_ok()
}

/// When each kind of oddity was last logged.
#[derive(Default)]
pub struct OddityLog(Mutex<HashMap<Oddity, Instant>>);

impl OddityLog {
    fn note(&self, oddity @ (claim, outcome): Oddity, user: &str) {
        let mut logged = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if logged.get(&oddity).is_none_or(|last| last.elapsed() >= WARN_EVERY) {
            logged.insert(oddity, Instant::now());
            drop(logged);
            tracing::warn!(claim, outcome, user, "a token has an odd claim");
        }
    }
}
