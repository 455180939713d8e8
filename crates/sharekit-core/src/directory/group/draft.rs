use std::collections::BTreeMap;

use super::{AclEntry, GroupOwner, GroupRecord, GroupRight, GroupType};
use crate::{Data, GroupId, Member, SignOnMap, Subnet};

/// A group to create, or changes to one, for [`Groups::save`](crate::Groups::save). Whatever it
/// doesn't set stays as it is.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// let groups = directory.groups(&alice);
/// let group = groups.save(GroupDraft::new("Editors").comment("They publish")).await?;
/// let group = groups.save(GroupDraft::edit(group.id).name("Writers")).await?;
/// assert_eq!(group.name, "Writers");
/// assert_eq!(group.record.comment.as_deref(), Some("They publish"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a draft does nothing until it is saved"]
pub struct GroupDraft {
    pub(super) target: Target,
    pub(super) changes: Changes,
}

#[derive(Clone, Debug)]
pub(super) enum Target {
    New(Option<GroupId>),
    Existing(GroupId),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Changes {
    pub name: Option<String>,
    pub version: Option<u64>,
    pub members: Vec<Member>,
    pub owner: Option<GroupOwner>,
    group_type: Option<GroupType>,
    display_names: Option<BTreeMap<String, String>>,
    reference: Option<Option<String>>,
    comment: Option<Option<String>>,
    frontend_prefs: Option<Data>,
    authorization_info: Option<Option<String>>,
    acl: Option<Vec<AclEntry>>,
    rights: BTreeMap<Member, Option<GroupRight>>,
    system_rights: Option<BTreeMap<String, Data>>,
    subnets: Option<Vec<Subnet>>,
    sign_on_maps: Option<BTreeMap<String, Vec<SignOnMap>>>,
}

impl GroupDraft {
    /// A new group, with a generated id. Its creator is its owner and a member.
    pub fn new(name: impl Into<String>) -> Self {
        Self { target: Target::New(None), changes: Changes::default() }.name(name)
    }

    /// A new group with this id, which only an administrator may choose: it may have shares already.
    pub fn with_id(id: GroupId, name: impl Into<String>) -> Self {
        Self { target: Target::New(Some(id)), ..Self::new(name) }
    }

    /// Changes to an existing group. They need `bag_write`.
    pub fn edit(id: GroupId) -> Self {
        Self { target: Target::Existing(id), changes: Changes::default() }
    }

    /// Saves only if the stored version is this one, and then always raises it by one.
    pub fn if_version(mut self, version: u64) -> Self {
        self.changes.version = Some(version);
        self
    }

    /// Sets the name, which no other group may have.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.changes.name = Some(name.into());
        self
    }

    /// Hands the group over, which only its owner can. A user becomes a member. Only an
    /// administrator can create a group for someone else.
    pub fn owner(mut self, owner: impl Into<GroupOwner>) -> Self {
        self.changes.owner = Some(owner.into());
        self
    }

    /// Adds up to 1,000 members, as [`Groups::add_members`](crate::Groups::add_members) does.
    pub fn members(mut self, members: impl IntoIterator<Item = impl Into<Member>>) -> Self {
        self.changes.members.extend(members.into_iter().map(Into::into));
        self
    }

    /// Sets the type: regular or custom.
    pub fn group_type(mut self, group_type: GroupType) -> Self {
        self.changes.group_type = Some(group_type);
        self
    }

    /// Replaces the display names: pairs of a language tag and a name.
    pub fn display_names(
        mut self,
        names: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        let names = names.into_iter().map(|(language, name)| (language.into(), name.into()));
        self.changes.display_names = Some(names.collect());
        self
    }

    /// Sets the reference. Empty text clears it.
    pub fn reference(mut self, reference: impl Into<String>) -> Self {
        self.changes.reference = Some(unless_empty(reference.into()));
        self
    }

    /// Sets the comment. Empty text clears it.
    pub fn comment(mut self, comment: impl Into<String>) -> Self {
        self.changes.comment = Some(unless_empty(comment.into()));
        self
    }

    /// Replaces the front-end preferences.
    pub fn frontend_prefs(mut self, prefs: Data) -> Self {
        self.changes.frontend_prefs = Some(prefs);
        self
    }

    /// Sets the authorization info. Empty text clears it.
    pub fn authorization_info(mut self, info: impl Into<String>) -> Self {
        self.changes.authorization_info = Some(unless_empty(info.into()));
        self
    }

    /// Replaces the ACL. The viewer must hold each right that it adds.
    pub fn acl(
        mut self,
        rights: impl IntoIterator<Item = (impl Into<Member>, GroupRight)>,
    ) -> Self {
        let rights = rights.into_iter().map(|(who, right)| (who.into(), right));
        self.changes.acl = Some(AclEntry::gather(rights));
        self
    }

    /// Sets one entry of the ACL, or with `None` removes it, and leaves the others.
    pub fn right(mut self, who: impl Into<Member>, right: impl Into<Option<GroupRight>>) -> Self {
        self.changes.rights.insert(who.into(), right.into());
        self
    }

    /// Replaces the system rights: pairs of a name and its parameters. The viewer must hold each
    /// one that is added, changed or removed.
    pub fn system_rights(
        mut self,
        rights: impl IntoIterator<Item = (impl Into<String>, Data)>,
    ) -> Self {
        let rights = rights.into_iter().map(|(name, parameters)| (name.into(), parameters));
        self.changes.system_rights = Some(rights.collect());
        self
    }

    /// Replaces the subnet filter. With none, the group counts from everywhere.
    pub fn subnets(mut self, subnets: impl IntoIterator<Item = Subnet>) -> Self {
        self.changes.subnets = Some(subnets.into_iter().collect());
        self
    }

    /// Replaces the sign-on maps, which only an administrator can change: pairs of a sign-in method
    /// and a map, in the order in which they are tried.
    pub fn sign_on_maps(
        mut self,
        maps: impl IntoIterator<Item = (impl Into<String>, SignOnMap)>,
    ) -> Self {
        let mut by_method: BTreeMap<String, Vec<SignOnMap>> = BTreeMap::new();
        for (method, map) in maps {
            by_method.entry(method.into()).or_default().push(map);
        }
        self.changes.sign_on_maps = Some(by_method);
        self
    }
}

impl Changes {
    pub fn applied_to(&self, record: &GroupRecord) -> GroupRecord {
        fn pick<T: Clone>(new: &Option<T>, old: &T) -> T {
            new.as_ref().unwrap_or(old).clone()
        }
        let kept = pick(&self.acl, &record.acl)
            .into_iter()
            .filter(|entry| !self.rights.contains_key(&entry.who))
            .map(|entry| (entry.who, entry.right));
        let set = self.rights.iter().filter_map(|(who, right)| Some((who.clone(), (*right)?)));
        GroupRecord {
            owner: pick(&self.owner, &record.owner),
            group_type: pick(&self.group_type, &record.group_type),
            display_names: pick(&self.display_names, &record.display_names),
            reference: pick(&self.reference, &record.reference),
            comment: pick(&self.comment, &record.comment),
            frontend_prefs: pick(&self.frontend_prefs, &record.frontend_prefs),
            authorization_info: pick(&self.authorization_info, &record.authorization_info),
            acl: AclEntry::gather(kept.chain(set)),
            system_rights: pick(&self.system_rights, &record.system_rights),
            subnets: pick(&self.subnets, &record.subnets),
            sign_on_maps: pick(&self.sign_on_maps, &record.sign_on_maps),
            ..*record
        }
    }
}

fn unless_empty(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}
