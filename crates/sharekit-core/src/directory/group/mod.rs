//! Groups as people manage them: owners, records and rights.

mod acl;
pub(crate) mod archive;
mod deletion;
mod draft;
mod escalation;
mod list;
mod members;
mod record;
mod save;
mod stored;

use std::collections::BTreeMap;

use acl::GroupAccess;
pub use acl::{AclEntry, GroupOwner, GroupRight};
pub(super) use deletion::release_groups;
pub use draft::GroupDraft;
pub use list::GroupListing;
pub use record::{GroupRecord, GroupType};
pub(super) use save::put_name;
use serde::Serialize;
pub(super) use stored::{Entry, parse};

use super::{AutomaticAuth, DirectoryIn};
use crate::{Data, DatabaseIn, Error, ErrorKind, GroupId, Result, Viewer};

/// The directory's groups, as one viewer may see and change them.
///
/// Each change is one transaction. A group that the viewer cannot read gives the same error as a
/// missing one. An [administrator](Viewer::into_administrator) holds every right.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, bob, .. }| {
/// let id = directory.groups(&alice).save(GroupDraft::new("Editors")).await?.id;
/// assert_eq!(directory.groups(&alice).get(&id).await?.name, "Editors");
/// assert_eq!(directory.groups(&bob).get(&id).await.unwrap_err().kind(), ErrorKind::NotFound);
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Groups<'a> {
    directory: &'a DirectoryIn<'a>,
    viewer: &'a Viewer,
}

/// A group, as one viewer sees it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// let draft = GroupDraft::new("Editors").members([Member::user("bob")?]);
/// let id = directory.groups(&alice).save(draft).await?.id;
/// let group = directory.groups(&directory.viewer("bob").await?).get(&id).await?;
/// assert!(group.allows(GroupRight::Read) && !group.allows(GroupRight::Write));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Group {
    /// Its id.
    pub id: GroupId,
    /// Its name, or its id if it has none.
    pub name: String,
    /// Its record. Without `bag_write`, the fields from `comment` on are empty.
    #[serde(flatten)]
    pub record: GroupRecord,
    /// Whether its ACL has any entry.
    pub has_acl: bool,
    /// The viewer's greatest right. They have none only if they have just given it away.
    pub right: Option<GroupRight>,
    /// In a listing by member, for that member or an administrator: the sign-in that linked them,
    /// unless someone added them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub automatic_auth: Option<AutomaticAuth>,
}

impl Group {
    /// Whether the viewer holds this right.
    pub fn allows(&self, right: GroupRight) -> bool {
        self.right >= Some(right)
    }

    fn whole(entry: Entry, right: Option<GroupRight>) -> Self {
        Self {
            name: entry.shown_name().into(),
            has_acl: !entry.record.acl.is_empty(),
            id: entry.id,
            record: entry.record,
            right,
            automatic_auth: None,
        }
    }

    fn seen_by(viewer: &Viewer, entry: Entry) -> Result<Option<Self>> {
        let right = GroupAccess::new(viewer, &entry.id, &entry.record)?.right();
        let mut group = Self::whole(entry, right);
        if !group.allows(GroupRight::Write) {
            group.record = group.record.into_short();
        }
        Ok(right.map(|_| group))
    }
}

impl DirectoryIn<'_> {
    /// The groups as this viewer may see and change them. [Resolve](Self::resolve) the viewer first.
    pub fn groups<'a>(&'a self, viewer: &'a Viewer) -> Groups<'a> {
        Groups { directory: self, viewer }
    }
}

impl<'a> Groups<'a> {
    /// One group. It needs `bag_read`.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn get(&self, id: &GroupId) -> Result<Group> {
        let entry = Entry::load(&mut *self.directory.read_session().await?, id).await?;
        Group::seen_by(self.viewer, entry)?.ok_or_else(|| Error::not_found("group", id))
    }

    /// The group with this reference. It needs `bag_read`.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn by_reference(&self, reference: &str) -> Result<Group> {
        let mut found = self.list().with_reference(reference).limit(1).await?.items;
        found.pop().ok_or_else(|| Error::not_found("the group with the reference", reference))
    }

    /// The system rights that the viewer inherits from their groups, each with every set of
    /// parameters that it comes with. What they mean is up to the application.
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn system_rights(&self) -> Result<BTreeMap<String, Vec<Data>>> {
        escalation::system_rights(&mut *self.directory.read_session().await?, self.viewer).await
    }

    fn database(&self) -> &'a DatabaseIn<'a> {
        &self.directory.database
    }

    fn require_signed_in(&self) -> Result<()> {
        if is_signed_in(self.viewer) {
            return Ok(());
        }
        let message = "changing users and groups needs a signed-in user";
        Err(Error::new(ErrorKind::Unauthenticated, message))
    }
}

/// A user of the anonymous type has an id, but is a visitor.
fn is_signed_in(viewer: &Viewer) -> bool {
    viewer.is_operator() || viewer.is(&GroupId::authenticated().into())
}
