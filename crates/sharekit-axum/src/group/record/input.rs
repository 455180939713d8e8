use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, de::IgnoredAny};
use sharekit_core::{
    Data, Group, GroupDraft, GroupId, GroupOwner, GroupRight, Groups, Member, SignOnMap, Subnet,
    limits,
};
use utoipa::ToSchema;

use crate::{Api, Identity, Problem, problem::Result};

/// A record to save. A field that is left out stays as it is, and `null` clears one. The
/// read-only fields of a record that was fetched are ignored.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct GroupRecordInput {
    _basetype: Option<String>,
    group: GroupAttributesInput,
    #[serde(default, deserialize_with = "present")]
    _owner: Option<Option<ShortInput>>,
    #[serde(default, deserialize_with = "null_as_empty")]
    _acl: Option<Vec<AclEntryInput>>,
    #[serde(default, deserialize_with = "null_as_empty")]
    #[schema(value_type = Option<Object>)]
    _system_rights: Option<BTreeMap<String, Data>>,
    #[serde(default, deserialize_with = "null_as_empty")]
    #[schema(value_type = Option<Object>)]
    _auth_method_group_maps: Option<BTreeMap<String, Vec<SignOnMap>>>,
    #[serde(default, deserialize_with = "null_as_empty")]
    #[schema(value_type = Option<Vec<String>>)]
    _ipv4_subnet_filter: Option<Vec<Subnet>>,
    #[schema(value_type = Option<bool>)]
    _has_acl: Option<IgnoredAny>,
    #[schema(value_type = Option<Object>)]
    _generated_rights: Option<IgnoredAny>,
    #[schema(value_type = Option<Object>)]
    _automatic_auth: Option<IgnoredAny>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct GroupAttributesInput {
    _id: Option<String>,
    #[serde(rename = "lookup:_id")]
    lookup: Option<Lookup>,
    _version: Option<u64>,
    r#type: Option<String>,
    name: Option<String>,
    #[serde(default, deserialize_with = "null_as_empty")]
    displayname: Option<BTreeMap<String, Option<String>>>,
    #[serde(default, deserialize_with = "null_as_empty")]
    reference: Option<String>,
    #[serde(default, deserialize_with = "null_as_empty")]
    comment: Option<String>,
    #[serde(default, deserialize_with = "null_as_empty")]
    #[schema(value_type = Option<Object>)]
    frontend_prefs: Option<Data>,
    #[serde(default, deserialize_with = "null_as_empty")]
    authorization_info: Option<String>,
    #[serde(rename = "created_timestamp")]
    #[schema(value_type = Option<String>)]
    _created: Option<IgnoredAny>,
    #[serde(rename = "last_updated_timestamp")]
    #[schema(value_type = Option<String>)]
    _updated: Option<IgnoredAny>,
}

/// Stands for the `_id` of the group with this reference.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = GroupLookup)]
struct Lookup {
    reference: String,
}

/// A short user or group, of which only the id counts.
#[derive(Deserialize, ToSchema)]
struct ShortInput {
    user: Option<ShortAttributesInput>,
    group: Option<ShortAttributesInput>,
}

#[derive(Deserialize, ToSchema)]
struct ShortAttributesInput {
    _id: Option<String>,
    #[serde(rename = "lookup:_id")]
    lookup: Option<Lookup>,
    /// `system` tells the application's `root` from a user with that id.
    r#type: Option<String>,
}

/// Unknown fields are refused, since one may have been meant to narrow the entry.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AclEntryInput {
    who: ShortInput,
    /// Such as `{"bag_read": {}}`.
    #[schema(value_type = Object)]
    rights: BTreeMap<GroupRight, NoParameters>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "`{}`")]
struct NoParameters {}

fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Option<T>, D::Error> {
    T::deserialize(from).map(Some)
}

fn null_as_empty<'de, D, T>(from: D) -> Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: Default + Deserialize<'de>,
{
    Option::deserialize(from).map(|value| Some(value.unwrap_or_default()))
}

impl GroupRecordInput {
    pub async fn into_draft(
        self,
        api: &Api,
        caller: &Identity,
        groups: Groups<'_>,
        is_new: bool,
    ) -> Result<GroupDraft> {
        if self._basetype.is_some_and(|basetype| basetype != "group") {
            return Err(Problem::invalid("a record's `_basetype` is `group`"));
        }
        let (mut draft, stored) = self.group.into_draft(groups, is_new).await?;
        if let Some(owner) = self._owner {
            let owner = owner.ok_or_else(|| {
                Problem::invalid("`_owner` cannot be null; leave it out to keep the owner")
            })?;
            let owner = owner.owner(groups).await?;
            // By id, since root is shown as a user.
            if stored.as_ref().is_none_or(|stored| stored.record.owner.id() != owner.id()) {
                let may_hand_over = stored.as_ref().is_some_and(|it| it.allows(GroupRight::Delete));
                if let GroupOwner::User(user) = &owner
                    && (may_hand_over || caller.is_administrator())
                {
                    api.require_known(caller, &user.into()).await?;
                }
                draft = draft.owner(owner);
            }
        }
        if let Some(entries) = self._acl {
            let acl = acl(entries, groups).await?;
            let mut newcomers: BTreeSet<_> = acl.iter().map(|(who, _)| who.clone()).collect();
            for entry in stored.iter().flat_map(|stored| &stored.record.acl) {
                newcomers.remove(&entry.who);
            }
            if !caller.is_administrator() {
                api.recipients_of(caller).require(caller.viewer(), newcomers.clone()).await?;
                require_existing(api, caller, newcomers).await?;
            }
            draft = draft.acl(acl);
        }
        let maps = self._auth_method_group_maps.map(|by_method| {
            by_method
                .into_iter()
                .flat_map(|(method, maps)| maps.into_iter().map(move |map| (method.clone(), map)))
        });
        draft = maps.into_iter().fold(draft, GroupDraft::sign_on_maps);
        draft = self._system_rights.into_iter().fold(draft, GroupDraft::system_rights);
        Ok(self._ipv4_subnet_filter.into_iter().fold(draft, GroupDraft::subnets))
    }
}

impl GroupAttributesInput {
    /// Also gives the stored group, if this is an update.
    async fn into_draft(
        self,
        groups: Groups<'_>,
        is_new: bool,
    ) -> Result<(GroupDraft, Option<Group>)> {
        let (mut draft, stored) = if is_new {
            if self.lookup.is_some() || self._version.is_some_and(|version| version != 1) {
                return Err(Problem::invalid("a new group has `_version` 1, and no `lookup:_id`"));
            }
            let name = self.name.ok_or_else(|| Problem::invalid("a new group needs a `name`"))?;
            match self._id {
                Some(id) => (GroupDraft::with_id(id.parse()?, name), None),
                None => (GroupDraft::new(name), None),
            }
        } else {
            let version = self._version.ok_or_else(|| {
                Problem::invalid("an update needs `_version`: the stored one plus one")
            })?;
            let stored = groups.get(&group_id(self._id, self.lookup, groups).await?).await?;
            let draft = GroupDraft::edit(stored.id.clone()).if_version(version.saturating_sub(1));
            (self.name.into_iter().fold(draft, GroupDraft::name), Some(stored))
        };
        if let Some(group_type) = self.r#type {
            draft = draft.group_type(group_type.parse()?);
        }
        if let Some(names) = self.displayname {
            let given = names.into_iter().filter_map(|(language, name)| Some((language, name?)));
            draft = draft.display_names(given.filter(|(_, name)| !name.is_empty()));
        }
        draft = self.reference.into_iter().fold(draft, GroupDraft::reference);
        draft = self.comment.into_iter().fold(draft, GroupDraft::comment);
        draft = self.frontend_prefs.into_iter().fold(draft, GroupDraft::frontend_prefs);
        Ok((
            self.authorization_info.into_iter().fold(draft, GroupDraft::authorization_info),
            stored,
        ))
    }
}

impl ShortInput {
    async fn owner(self, groups: Groups<'_>) -> Result<GroupOwner> {
        let named = self.user.as_ref().map(|user| (user._id.as_deref(), user.r#type.as_deref()));
        if named == Some((Some(GroupOwner::Root.id()), Some("system"))) {
            return Ok(GroupOwner::Root);
        }
        Ok(self.member(groups).await?.into())
    }

    async fn member(self, groups: Groups<'_>) -> Result<Member> {
        match (self.user, self.group) {
            (Some(ShortAttributesInput { _id: Some(id), lookup: None, .. }), None) => {
                Ok(Member::user(id)?)
            }
            (None, Some(group)) => Ok(group_id(group._id, group.lookup, groups).await?.into()),
            _ => Err(Problem::invalid(
                "`_owner` and `who` have either a `user` with an `_id`, or a `group`",
            )),
        }
    }
}

async fn group_id(
    id: Option<String>,
    lookup: Option<Lookup>,
    groups: Groups<'_>,
) -> Result<GroupId> {
    match (id, lookup) {
        (Some(id), None) => Ok(id.parse()?),
        (None, Some(lookup)) => Ok(groups.by_reference(&lookup.reference).await?.id),
        _ => Err(Problem::invalid("a `group` needs exactly one of `_id` and `lookup:_id`")),
    }
}

/// An entry for an unknown id would claim that id, which only an administrator may.
async fn require_existing(api: &Api, caller: &Identity, members: BTreeSet<Member>) -> Result<()> {
    let names = api.recipients.names(members.clone()).await?;
    let is_system = |member: &Member| member.as_group().is_some_and(GroupId::is_system);
    let exists = |it: &&Member| names.knows(it) || caller.viewer().is(it) || is_system(it);
    members.iter().find(|it| !exists(it)).map_or(Ok(()), |it| Err(crate::group::missing(it)))
}

async fn acl(entries: Vec<AclEntryInput>, groups: Groups<'_>) -> Result<Vec<(Member, GroupRight)>> {
    if entries.len() > limits::MEMBERS {
        return Err(Problem::too_many("entries in an acl", entries.len(), limits::MEMBERS));
    }
    let mut acl = Vec::new();
    for AclEntryInput { who, rights } in entries {
        let who = who.member(groups).await?;
        acl.extend(rights.into_keys().max().map(|right| (who, right)));
    }
    Ok(acl)
}
