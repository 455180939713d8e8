use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, PoisonError},
};

use regex::{Regex, RegexBuilder};
use serde::{Deserialize, Serialize};

use crate::{Error, Result, Timestamp, id::validate_text};

/// Bytes in one compiled expression.
const COMPILED_BYTES: usize = 2 << 20;
/// Expressions that are kept compiled, since every request with a sign-in method tries them.
const KEPT_COMPILED: usize = 1_000;

/// Matches the name of a group at an identity provider.
///
/// In JSON: `{"method": "eq", "value": "staff"}` or `{"method": "regexp", "value": "dept-.*"}`.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, bob, .. }| {
/// let departments = SignOnMap::Regexp("dept-.*".into());
/// let draft = GroupDraft::new("Staff").sign_on_maps([("sso", departments)]);
/// let staff = directory.groups(&Viewer::operator()).save(draft).await?.id;
/// let sign_in = SignIn::new().method("sso").provider_groups(["dept-sales"]);
/// assert!(directory.resolve(bob.with_sign_in(sign_in)?).await?.is(&staff.into()));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(content = "value", deny_unknown_fields, rename_all = "lowercase", tag = "method")]
#[non_exhaustive]
pub enum SignOnMap {
    /// Exactly this name.
    Eq(String),
    /// A regular expression, which must match the whole name.
    Regexp(String),
}

impl SignOnMap {
    pub(crate) fn validate(&self) -> Result<()> {
        let (Self::Eq(value) | Self::Regexp(value)) = self;
        validate_text("a sign-on map's value", value)?;
        match self {
            Self::Eq(_) => Ok(()),
            Self::Regexp(pattern) => compiled(pattern).map(drop),
        }
    }

    /// The first of the names that it matches.
    pub(super) fn find<'a>(&self, names: &'a BTreeSet<String>) -> Result<Option<&'a String>> {
        Ok(match self {
            Self::Eq(name) => names.get(name),
            Self::Regexp(pattern) => {
                let regex = compiled(pattern)?;
                names.iter().find(|name| regex.is_match(name))
            }
        })
    }
}

fn compiled(pattern: &str) -> Result<Regex> {
    static KEPT: Mutex<BTreeMap<String, Regex>> = Mutex::new(BTreeMap::new());
    let kept = || KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(regex) = kept().get(pattern) {
        return Ok(regex.clone());
    }
    let build = |source: &str| {
        RegexBuilder::new(source).size_limit(COMPILED_BYTES).build().map_err(|error| {
            let text = error.to_string();
            let reason = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
            Error::invalid(format!(
                "`{pattern}` is no regular expression: {}",
                reason.to_lowercase()
            ))
        })
    };
    // On its own first, or `a)|(b` would step out of the anchors.
    build(pattern)?;
    let regex = build(&format!(r"\A(?:{pattern})\z"))?;
    let mut kept = kept();
    if kept.len() >= KEPT_COMPILED {
        kept.pop_first();
    }
    kept.insert(pattern.into(), regex.clone());
    Ok(regex)
}

/// The sign-in that linked a user to a group.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, bob, .. }| {
/// let draft = GroupDraft::new("Staff").sign_on_maps([("sso", SignOnMap::Eq("sales".into()))]);
/// directory.groups(&Viewer::operator()).save(draft).await?;
/// let sign_in = SignIn::new().method("sso").provider_groups(["sales"]);
/// let viewer = directory.resolve(bob.with_sign_in(sign_in)?).await?;
/// let his = directory.groups(&viewer).list().with_member(Member::user("bob")?).await?;
/// assert_eq!(his.items[0].automatic_auth.as_ref().unwrap().matched, "sales");
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, Eq, PartialEq, Serialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AutomaticAuth {
    /// The sign-in method, such as `sso`.
    #[serde(rename = "type")]
    pub method: String,
    /// When the link was made.
    pub timestamp: Timestamp,
    /// The provider's group that the first matching map found.
    pub matched: String,
}

impl AutomaticAuth {
    pub(crate) fn to_stored(&self) -> String {
        serde_json::json!(self).to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, name: &str) -> bool {
        SignOnMap::Regexp(pattern.into()).find(&[name.into()].into()).unwrap().is_some()
    }

    #[test]
    fn an_expression_matches_the_whole_name() {
        assert!(matches("a|ab", "ab") && matches("dept-.*", "dept-7"));
        assert!(!matches("admin|staff", "not-staff") && !matches("admin|staff", "admins"));
        assert!(!matches("(?m)^staff$", "x\nstaff") && !matches("staff", "staff\n"));
    }

    #[test]
    fn a_malformed_expression_is_refused_in_one_line() {
        for bad in ["(", "a)|(b", "(?x)a#", "(a{1000}){1000}", ""] {
            let refusal = SignOnMap::Regexp(bad.into()).validate().unwrap_err().to_string();
            assert!(!refusal.contains('\n'), "{refusal}");
        }
    }
}
