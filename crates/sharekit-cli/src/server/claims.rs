//! What a token says about its user. An optional claim of an odd form counts for the least that it
//! could mean, so it neither gives more nor locks anyone out.

use std::{
    collections::HashMap,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use sharekit_core::{GroupId, SignIn, UserType, Viewer};

use super::payload::{Payload, Raw};
use crate::config::jwt::{ClaimPath, ClaimPaths, JwtConfig};

/// A provider's quirk is in every token, so it is logged no more often than this.
const WARN_EVERY: Duration = Duration::from_secs(600);
/// Stands for an unreadable `auth_method`. With none, the user would keep automatic links that this
/// sign-in may have been meant to drop.
const UNKNOWN_METHOD: &str = "unknown";

pub struct Claims {
    pub user: String,
    pub name: Option<String>,
    pub groups: Option<Vec<String>>,
    pub admin: Option<bool>,
    pub user_type: Option<UserType>,
    pub auth_method: Option<String>,
    pub provider_groups: Option<Vec<String>>,
}

impl Claims {
    /// The viewer, before the directory has its say.
    pub fn viewer(&self, sign_in: SignIn) -> sharekit_core::Result<Viewer> {
        let sign_in = self.user_type.into_iter().fold(sign_in, SignIn::user_type);
        let sign_in = self.auth_method.iter().fold(sign_in, SignIn::method);
        let sign_in = sign_in.provider_groups(self.provider_groups.iter().flatten());
        let viewer = Viewer::user(&self.user)?.with_sign_in(sign_in)?;
        self.name
            .iter()
            .try_fold(viewer.with_groups(self.groups.iter().flatten())?, Viewer::with_name)
    }
}

/// Whom a valid token stands for.
pub enum Subject {
    User(Claims),
    Service(String),
    /// A guest, to whom the provider gives a token without their signing in.
    Visitor,
}

/// A claim's key in the configuration, and what was made of it. It quotes nothing of the token.
type Oddity = (&'static str, &'static str);

/// Where providers put groups, when it is not in `groups`.
const OTHER_GROUPS: [&str; 2] = ["cognito:groups", "realm_access"];

impl Subject {
    /// Or a reason to refuse the token, which quotes nothing of it.
    pub fn of(payload: &Payload, config: &JwtConfig, log: &OddityLog) -> Result<Self, String> {
        let paths = &config.claims;
        let text = |raw: Raw| parse::<String>(raw.as_deref()?);
        // Only `false` rules out a guest.
        if payload.get(&paths.anonymous.0)?.is_some_and(|raw| parse(&raw) != Some(false)) {
            return Ok(Self::Visitor);
        }
        let subject = text(payload.get(&["sub"])?);
        if let Some(service) = subject.filter(|subject| config.services.contains(subject)) {
            return Ok(Self::Service(service));
        }
        if paths.user.is_off() {
            return Err("the token is no service's, and this server takes no other".into());
        }
        let user = text(payload.get(&paths.user.0)?)
            .ok_or_else(|| format!("the token has no `{}` that is text", paths.user))?;
        let note = |claim, outcome| log.note((claim, outcome), &user);
        for (claim, path) in
            [("groups", &paths.groups), ("provider_groups", &paths.provider_groups)]
        {
            match has_overage(payload, path) {
                true if config.require_all_groups => return Err(OVERAGE.into()),
                true => note(claim, "absent: the user has more groups than the provider sends"),
                false => {}
            }
        }
        note_unread(payload, paths, note);
        Claims::read(user.clone(), payload, config, note).map(Self::User)
    }
}

const OVERAGE: &str =
    "the token leaves out the user's groups, since they are too many for its provider";

/// Entra ID sends a pointer to a long list of groups, or only a flag, in place of the list.
fn has_overage(payload: &Payload, path: &ClaimPath) -> bool {
    let [name] = path.0.as_slice() else { return false };
    let is_flagged = name == "groups" && payload.has(&["hasgroups"]);
    !payload.has(&path.0) && (is_flagged || payload.has(&["_claim_names", name]))
}

/// Warns of claims that the configuration was probably meant to name.
fn note_unread(payload: &Payload, paths: &ClaimPaths, note: impl Fn(&'static str, &'static str)) {
    if let [name] = paths.groups.0.as_slice()
        && !payload.has(&[name])
    {
        if name == "groups" && OTHER_GROUPS.iter().any(|other| payload.has(&[other])) {
            note("groups", "absent, but the token has groups elsewhere: set `claims.groups`");
        } else if payload.has(&Vec::from_iter(name.split('.'))) {
            note("groups", "absent, but its name is a path in the token: write that as a list");
        }
    }
    let is_guest = payload.get(&["is_anonymous"]).ok().flatten().and_then(|raw| parse(&raw));
    if paths.anonymous.is_off() && is_guest == Some(true) {
        note("anonymous", "a guest counts as signed in: set `claims.anonymous`");
    }
}

impl Claims {
    fn read(
        user: String,
        payload: &Payload,
        config: &JwtConfig,
        note: impl Fn(&'static str, &'static str) + Copy,
    ) -> Result<Self, String> {
        let (paths, get) = (&config.claims, |path: &ClaimPath| payload.get(&path.0));
        let left_out = |claim, outcome| move || note(claim, outcome);
        let unusable = left_out("name", "ignored: it is no usable name");
        let name = single(&get(&paths.name)?, is_text, unusable);
        let groups = list(&get(&paths.groups)?, is_assignable, |outcome| note("groups", outcome));
        let admin = get(&paths.admin)?;
        let admin = match &config.admin_role {
            Some(role) => list(&admin, |_| true, |outcome| note("admin", outcome))
                .map(|roles| roles.contains(role)),
            None => single(&admin, |_| true, left_out("admin", "ignored: it is no boolean")),
        };

        // The default type has groups that the intended one may lack. A visitor's are anyone's.
        let unknown = left_out("user_type", "read as `anonymous`: it is no known type");
        let given = get(&paths.user_type)?;
        let user_type = single(&given, |_| true, unknown).or(given.map(|_| UserType::Anonymous));

        let unknown = left_out("auth_method", "read as an unknown method: it is no usable text");
        let given = get(&paths.auth_method)?;
        let method = single(&given, is_text, unknown);
        let mut provider_groups = list(
            &get(&paths.provider_groups)?,
            |_| true,
            |outcome| note("provider_groups", outcome),
        );
        if provider_groups.take_if(|names| method.is_none() && !names.is_empty()).is_some() {
            note("provider_groups", "ignored: it needs a usable `auth_method`");
        }
        let auth_method = method.or(given.map(|_| UNKNOWN_METHOD.into()));
        Ok(Self { user, name, groups, admin, user_type, auth_method, provider_groups })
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
