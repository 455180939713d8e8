use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sharekit_core::{
    AutomaticAuth, Data, Group, GroupOwner, GroupRight, GroupType, Member, SignOnMap, Timestamp,
};
use utoipa::ToSchema;

use crate::{Api, problem::Result, recipient::Names};

#[derive(Clone, Copy, Default, Deserialize, PartialEq, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Format {
    #[default]
    Full,
    Short,
    Search,
}

/// A group. The short and search formats have only `_basetype` and `group`. The full one has
/// `_acl` and what follows it only for a caller with `bag_write`.
#[derive(Default, Serialize, ToSchema)]
pub(super) struct GroupRecord {
    _basetype: &'static str,
    group: GroupAttributes,
    /// A short user or group.
    #[serde(skip_serializing_if = "Option::is_none")]
    _owner: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    _has_acl: Option<bool>,
    /// The caller's rights, such as `{"bag_read": {}}`.
    #[serde(skip_serializing_if = "Option::is_none")]
    _generated_rights: Option<Value>,
    /// Entries of `who`, a short user or group, and `rights`.
    #[serde(skip_serializing_if = "Option::is_none")]
    _acl: Option<Vec<Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    _system_rights: Option<BTreeMap<String, Data>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    _auth_method_group_maps: Option<BTreeMap<String, Vec<SignOnMap>>>,
    /// IPv4 and IPv6 subnets.
    #[serde(skip_serializing_if = "Option::is_none")]
    _ipv4_subnet_filter: Option<Vec<String>>,
    /// In a user's `_groups`: the sign-in that made the link.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    _automatic_auth: Option<AutomaticAuth>,
}

#[derive(Default, Serialize, ToSchema)]
struct GroupAttributes {
    _id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    _version: Option<u64>,
    r#type: String,
    name: String,
    displayname: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reference: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    comment: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    frontend_prefs: Option<Data>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authorization_info: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime)]
    created_timestamp: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = DateTime)]
    last_updated_timestamp: Option<Timestamp>,
}

pub(super) async fn records(
    api: &Api,
    groups: Vec<Group>,
    format: Format,
) -> Result<Vec<GroupRecord>> {
    let named = groups.iter().filter(|_| format == Format::Full).flat_map(|group| {
        group.record.acl.iter().map(|entry| entry.who.clone()).chain(group.record.owner.member())
    });
    let names = api.recipients.names(named.collect()).await?;
    Ok(groups.into_iter().map(|group| record(group, format, &names)).collect())
}

fn record(group: Group, format: Format, names: &Names) -> GroupRecord {
    let (may_write, record) = (group.allows(GroupRight::Write), group.record);
    let mut shown = GroupRecord {
        _basetype: "group",
        group: GroupAttributes {
            _id: group.id.into(),
            _version: Some(record.version).filter(|_| format != Format::Short),
            r#type: match record.group_type {
                GroupType::Regular => "easydb".into(),
                other => other.into(),
            },
            name: group.name,
            displayname: record.display_names,
            reference: record.reference.filter(|_| format != Format::Search),
            ..GroupAttributes::default()
        },
        _automatic_auth: group.automatic_auth,
        ..GroupRecord::default()
    };
    if format != Format::Full {
        return shown;
    }
    shown._owner = Some(owner(&record.owner, names));
    shown._has_acl = Some(group.has_acl);
    shown._generated_rights = Some(rights(group.right));
    shown.group.created_timestamp = record.created;
    shown.group.last_updated_timestamp = record.updated;
    if may_write {
        let acl = record.acl.iter().map(
            |entry| json!({"who": short(&entry.who, names), "rights": rights(Some(entry.right))}),
        );
        shown._acl = Some(acl.collect());
        shown._system_rights = Some(record.system_rights);
        shown._auth_method_group_maps = Some(record.sign_on_maps);
        shown._ipv4_subnet_filter = Some(record.subnets.into_iter().map(Into::into).collect());
        shown.group.comment = record.comment;
        shown.group.frontend_prefs = Some(record.frontend_prefs);
        shown.group.authorization_info = record.authorization_info;
    }
    shown
}

fn rights(greatest: Option<GroupRight>) -> Value {
    let held = greatest.into_iter().flat_map(GroupRight::included);
    held.map(|right| (right.as_str(), json!({}))).collect()
}

fn short(member: &Member, names: &Names) -> Value {
    let kind = member.kind();
    json!({"_basetype": kind, kind: {"_id": member.id(), "name": names.of(member)}})
}

fn owner(owner: &GroupOwner, names: &Names) -> Value {
    let kind = if *owner == GroupOwner::Root { "user" } else { "group" };
    let built_in = || json!({"_basetype": kind, kind: {"_id": owner.id(), "name": owner.id(), "type": "system"}});
    owner.member().map_or_else(built_in, |member| short(&member, names))
}

#[derive(Serialize, ToSchema)]
pub(super) struct UserRecord {
    _basetype: &'static str,
    /// `_id` and `name`.
    user: Value,
    /// Their direct groups that the caller may read, in the short format.
    _groups: Vec<GroupRecord>,
    /// In the caller's own record: the system rights that they inherit in this session, each with
    /// every set of parameters that it comes with.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    _inherited_system_rights: Option<BTreeMap<String, Vec<Data>>>,
}

pub(super) async fn user_record(
    api: &Api,
    user: &Member,
    groups: Vec<Group>,
    system_rights: Option<BTreeMap<String, Vec<Data>>>,
) -> Result<UserRecord> {
    let names = api.recipients.names([user.clone()].into()).await?;
    Ok(UserRecord {
        _basetype: "user",
        user: json!({"_id": user.id(), "name": names.of(user)}),
        _groups: groups.into_iter().map(|group| record(group, Format::Short, &names)).collect(),
        _inherited_system_rights: system_rights,
    })
}
