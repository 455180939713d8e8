use std::collections::{BTreeMap, BTreeSet};

use chrono::SubsecRound;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser::SerializeMap};
use serde_json::Value;

use crate::{Action, Data, Error, GroupId, Member, Result, Timestamp};

/// One member's actions on a resource.
///
/// In JSON it is the convention's `shared` entry: `{"groupId": "g1", "org-example-Post|get": true}`.
/// A time-limited one also has `"expires"`.
///
/// ```
/// # use sharekit_fixture::*;
/// let entry = ShareEntry::new(Member::group("editors")?, [Action::new("post|get")?]);
/// assert_eq!(json!(entry), json!({ "groupId": "editors", "post|get": true }));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub struct ShareEntry {
    member: Member,
    actions: BTreeSet<Action>,
    expires: Option<Timestamp>,
}

impl ShareEntry {
    /// A permanent entry.
    pub fn new(member: impl Into<Member>, actions: impl IntoIterator<Item = Action>) -> Self {
        Self { member: member.into(), actions: actions.into_iter().collect(), expires: None }
    }

    /// Makes it end at an instant.
    #[must_use]
    pub fn until(mut self, end: impl Into<Option<Timestamp>>) -> Self {
        self.expires = end.into().map(|end| end.trunc_subsecs(3));
        self
    }

    /// Whom it is for.
    pub fn member(&self) -> &Member {
        &self.member
    }

    /// What it gives.
    pub fn actions(&self) -> &BTreeSet<Action> {
        &self.actions
    }

    /// When it ends, if it does.
    pub fn expires(&self) -> Option<Timestamp> {
        self.expires
    }

    pub(crate) fn into_parts(self) -> (Member, BTreeSet<Action>, Option<Timestamp>) {
        (self.member, self.actions, self.expires)
    }

    /// One entry for each member and end.
    pub(crate) fn gather<'a>(
        actions: impl IntoIterator<Item = (&'a Member, &'a Action, Option<Timestamp>)>,
    ) -> Vec<Self> {
        let mut gathered: BTreeMap<_, BTreeSet<Action>> = BTreeMap::new();
        for (member, action, expires) in actions {
            gathered.entry((member, expires)).or_default().insert(action.clone());
        }
        gathered
            .into_iter()
            .map(|((member, expires), actions)| Self { member: member.clone(), actions, expires })
            .collect()
    }

    fn parse(fields: Data) -> Result<Self> {
        let mut members = Vec::new();
        let (mut actions, mut expires) = (BTreeSet::new(), None);
        for (key, value) in fields {
            match (key.as_str(), value) {
                (_, Value::Null) => {}
                ("userId", Value::String(id)) => members.push(Member::user(id)?),
                ("groupId", Value::String(id)) => members.push(Member::group(id)?),
                ("userId" | "groupId", other) => {
                    return Err(Error::invalid(format!("`{key}` is a string, not {other}")));
                }
                ("expires", end) => {
                    let parsed = Timestamp::deserialize(&end);
                    expires = Some(parsed.map_err(|_| {
                        Error::invalid(format!("`expires` is an RFC 3339 time, not {end}"))
                    })?);
                }
                (action, Value::Bool(true)) => drop(actions.insert(Action::new(action)?)),
                (action, _) if action.contains('|') => {}
                (_, _) => {
                    return Err(Error::invalid(format!(
                        "a share has `userId` or `groupId`, and actions, but not `{key}`"
                    )));
                }
            }
        }
        match <[Member; 1]>::try_from(members) {
            Ok([member]) => Ok(Self::new(member, actions).until(expires)),
            Err(_) => Err(Error::invalid("a share has exactly one of `userId` and `groupId`")),
        }
    }
}

impl Serialize for ShareEntry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry(
            if self.member.as_user().is_some() { "userId" } else { "groupId" },
            self.member.id(),
        )?;
        for action in &self.actions {
            map.serialize_entry(action, &true)?;
        }
        if let Some(end) = &self.expires {
            map.serialize_entry("expires", end)?;
        }
        map.end()
    }
}

impl<'de> Deserialize<'de> for ShareEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(Data::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// What a type's [visibility field](crate::ResourceTypeBuilder::visibility) can say. Any other
/// value is private. It gives the `get` guard's action and no other.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
/// let kind = ResourceType::builder("page").role("read", ["get"]).visibility("visibility");
/// let pages = database.sharing(kind.build()?);
/// pages.migrate().await?;
/// let id = pages.create(&alice, &json!({})).await?.id;
/// pages.edit_access(&alice, &id).visibility(Visibility::Protected).await?;
/// assert!(pages.check(&bob, &id, "get").await?);
/// assert!(!pages.check(&Viewer::anonymous(), &id, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub enum Visibility {
    /// Everyone may read.
    Public,
    /// Every signed-in user may read.
    Protected,
}

impl Visibility {
    /// The system group that it opens a resource to.
    pub fn group(self) -> GroupId {
        match self {
            Self::Public => GroupId::all(),
            Self::Protected => GroupId::authenticated(),
        }
    }

    /// For backends: what a stored value means.
    #[doc(hidden)]
    pub fn from_stored(value: &str) -> Option<Self> {
        [Self::Public, Self::Protected]
            .into_iter()
            .find(|visibility| visibility.to_stored() == value)
    }

    /// For backends: the value to store.
    #[doc(hidden)]
    pub fn to_stored(self) -> &'static str {
        match self {
            Self::Public => "PUBLIC",
            Self::Protected => "PROTECTED",
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_entry_is_the_conventions_json_and_only_true_grants() {
        let stored = json!({"groupId": "g", "org.a.Post|get": true, "org-a-Post|update": false, "org-a-Post|share": "true"});
        let entry: ShareEntry = serde_json::from_value(stored).unwrap();
        assert_eq!(
            serde_json::to_string(&entry).unwrap(),
            r#"{"groupId":"g","org-a-Post|get":true}"#
        );
    }

    #[test]
    fn a_malformed_entry_is_refused() {
        for bad in [
            json!({"A|get": true}),
            json!({"userId": "u", "groupId": "g", "A|get": true}),
            json!({"userId": 7}),
            json!({"userId": "u", "get": true}),
            json!({"userId": "u", "A|get": true, "expires": "soon"}),
            json!({"userId": "u", "A|get": true, "expiry": "2030-01-01T00:00:00Z"}),
        ] {
            assert!(serde_json::from_value::<ShareEntry>(bad.clone()).is_err(), "{bad}");
        }
    }
}
