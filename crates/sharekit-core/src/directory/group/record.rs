use std::{collections::BTreeMap, fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{AclEntry, GroupOwner};
use crate::{
    Data, Error, GroupId, Member, Result, SignOnMap, Subnet, Timestamp, id::validate_text, limits,
};

/// Display names, subnets, system rights or sign-on maps on one group.
const ENTRIES: usize = 1_000;
/// Bytes of JSON in a record, without its ACL.
const RECORD_BYTES: usize = 256 * 1024;

/// What is known of a group besides its id, name and members.
///
/// A group that was only named or shared with has the default record.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// let draft = GroupDraft::new("Editors").display_names([("fr", "Rédaction")]);
/// let record = directory.groups(&alice).save(draft).await?.record;
/// assert_eq!((record.version, record.display_names["fr"].as_str()), (1, "Rédaction"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
#[non_exhaustive]
pub struct GroupRecord {
    /// Starts at 1, and rises by one with each change of the record or the name.
    pub version: u64,
    /// Who holds every right on the group.
    pub owner: GroupOwner,
    /// Its type.
    #[serde(rename = "type")]
    pub group_type: GroupType,
    /// Its name for display, by language tag. Each is unique in its language.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub display_names: BTreeMap<String, String>,
    /// A unique name for programs to look it up by.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<String>,
    /// When it was created, if it was created with a record.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created: Option<Timestamp>,
    /// When the version last rose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub updated: Option<Timestamp>,
    /// Free text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
    /// Whatever a front end wants to keep.
    #[serde(skip_serializing_if = "Data::is_empty")]
    pub frontend_prefs: Data,
    /// Free text for the application's own authorization.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authorization_info: Option<String>,
    /// Who else holds a right on the group, in order of member.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub acl: Vec<AclEntry>,
    /// The application's own rights, each with its parameters, which members inherit.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub system_rights: BTreeMap<String, Data>,
    /// If there are any, the group counts only for a client in one of these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub subnets: Vec<Subnet>,
    /// For each sign-in method, the provider's groups whose users are linked to this one.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub sign_on_maps: BTreeMap<String, Vec<SignOnMap>>,
}

impl Default for GroupRecord {
    fn default() -> Self {
        Self {
            version: 1,
            owner: GroupOwner::Root,
            group_type: GroupType::Regular,
            display_names: BTreeMap::new(),
            reference: None,
            created: None,
            updated: None,
            comment: None,
            frontend_prefs: Data::new(),
            authorization_info: None,
            acl: Vec::new(),
            system_rights: BTreeMap::new(),
            subnets: Vec::new(),
            sign_on_maps: BTreeMap::new(),
        }
    }
}

impl GroupRecord {
    /// For import: refuses a record that this group cannot have, whoever asks.
    #[doc(hidden)]
    pub fn validate(&self, id: &GroupId) -> Result<()> {
        self.validate_type(id)?;
        if !(1..=u64::from(u32::MAX)).contains(&self.version) {
            return Err(Error::invalid(format!("a group's version is from 1 to {}", u32::MAX)));
        }
        if let Some(Member::Group(owner)) = self.owner.member().filter(is_system) {
            return Err(Error::invalid(format!("the system group `{owner}` cannot own a group")));
        }
        self.reference.iter().try_for_each(|text| validate_text("a reference", text))?;
        limits::at_most(ENTRIES, self.display_names.len(), "display names")?;
        for (language, name) in &self.display_names {
            validate_text("a display name's language", language)?;
            validate_text("a display name", name)?;
        }
        limits::at_most(limits::MEMBERS, self.acl.len(), "entries in an acl")?;
        limits::at_most(ENTRIES, self.subnets.len(), "subnets")?;
        limits::at_most(ENTRIES, self.system_rights.len(), "system rights")?;
        self.system_rights.keys().try_for_each(|name| validate_text("a system right", name))?;
        limits::at_most(ENTRIES, self.sign_on_maps.values().flatten().count(), "sign-on maps")?;
        self.sign_on_maps.keys().try_for_each(|name| validate_text("a sign-in method", name))?;
        self.sign_on_maps.values().flatten().try_for_each(SignOnMap::validate)?;
        let mut free_form =
            self.system_rights.values().chain([&self.frontend_prefs]).flat_map(Data::values);
        if free_form.any(|value| is_deeper(value, limits::NESTING)) {
            let message = format!("a group's JSON nests more than {} levels", limits::NESTING);
            return Err(Error::new(crate::ErrorKind::LimitExceeded, message));
        }
        let bytes = serde_json::json!(Self { acl: Vec::new(), ..self.clone() }).to_string().len();
        limits::at_most(RECORD_BYTES, bytes, "bytes in a group's record")
    }

    fn validate_type(&self, id: &GroupId) -> Result<()> {
        self.group_type.as_str().parse::<GroupType>().and_then(|parsed| {
            (parsed == self.group_type)
                .then_some(())
                .ok_or_else(|| Error::invalid("a custom group type starts with `custom-`"))
        })?;
        let fault = match (id.is_system(), self.group_type == GroupType::System) {
            (false, false) => return Ok(()),
            (false, true) => {
                return Err(Error::invalid("only the built-in groups have the type `system`"));
            }
            (true, false) => "another type",
            _ if self.owner != GroupOwner::Root => "another owner than root",
            _ if !self.subnets.is_empty() => "a subnet filter",
            _ if !self.sign_on_maps.is_empty() => "sign-on maps",
            _ => return Ok(()),
        };
        Err(Error::invalid(format!("the system group `{id}` cannot have {fault}")))
    }

    /// The record of a group for which none is stored.
    pub(super) fn implied(id: &GroupId) -> Self {
        let group_type = if id.is_system() { GroupType::System } else { GroupType::Regular };
        Self { group_type, ..Self::default() }
    }

    /// Without what only those who may edit the group see.
    pub(super) fn into_short(self) -> Self {
        let Self { version, owner, group_type, display_names, reference, created, updated, .. } =
            self;
        let hidden = Self::default();
        Self { version, owner, group_type, display_names, reference, created, updated, ..hidden }
    }
}

fn is_system(member: &Member) -> bool {
    member.as_group().is_some_and(GroupId::is_system)
}

fn is_deeper(value: &Value, levels: usize) -> bool {
    match value {
        Value::Array(_) | Value::Object(_) if levels == 0 => true,
        Value::Array(items) => items.iter().any(|item| is_deeper(item, levels - 1)),
        Value::Object(fields) => fields.values().any(|field| is_deeper(field, levels - 1)),
        _ => false,
    }
}

/// What sort of group this is. As text: `regular` (or `easydb`), `system`, or `custom-…`.
///
/// ```
/// # use sharekit_fixture::*;
/// assert_eq!("custom-chat".parse::<GroupType>()?, GroupType::Custom("custom-chat".into()));
/// assert!("chat".parse::<GroupType>().is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub enum GroupType {
    /// The default.
    Regular,
    /// One of the twelve that are computed from the sign-in.
    System,
    /// The application's own type, with its prefix: `custom-chat`.
    Custom(String),
}

impl GroupType {
    /// The type as text.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Regular => "regular",
            Self::System => "system",
            Self::Custom(name) => name,
        }
    }
}

impl FromStr for GroupType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        validate_text("a group type", text)?;
        match text {
            "regular" | "easydb" => Ok(Self::Regular),
            "system" => Ok(Self::System),
            _ if text.starts_with("custom-") => Ok(Self::Custom(text.into())),
            _ => Err(Error::invalid(format!(
                "a group type is `regular` or starts with `custom-`, not `{text}`"
            ))),
        }
    }
}

impl TryFrom<String> for GroupType {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<GroupType> for String {
    fn from(group_type: GroupType) -> Self {
        group_type.as_str().into()
    }
}

impl fmt::Display for GroupType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
