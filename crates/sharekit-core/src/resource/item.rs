use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;

use super::Fields;
use crate::{
    Action, Data, Guard, ResourceId, ResourceType, Result, ShareEntry, SharingIn, Timestamp,
    UserId, Version, Viewer,
    access::Holdings,
    storage::{Holder, Load, Record, Row, Session},
};

/// A resource as one viewer sees it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
/// let post = posts.retrieve(&bob, 1).await?;
/// assert_eq!(post.data["title"], "Hello");
/// assert_eq!(post.rights, ["creator:alice", "user:bob:read"]);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Item {
    /// Its key.
    pub id: ResourceId,
    /// Its owner, if it has one.
    pub owner: Option<Owner>,
    /// When it last changed.
    pub modified: Option<Timestamp>,
    /// Its own fields. Empty for a viewer who holds some action on it, but may not read it.
    pub data: Data,
    /// What this viewer may do.
    pub actions: Vec<Action>,
    /// The permanent, direct shares: all of them for a viewer who may share, and otherwise those
    /// that name the viewer or their groups.
    pub shared: Vec<ShareEntry>,
    /// The owner and `shared` as `creator:ID`, `user:ID:ROLE` and `group:ID:ROLE`.
    pub rights: Vec<String>,
    /// Its folder, if it has one that this viewer may read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<ResourceId>,
    #[serde(skip)]
    kind: ResourceType,
}

/// A resource's owner.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let owner = posts.retrieve(&alice, 1).await?.owner.unwrap();
/// assert_eq!((owner.user_id.as_str(), owner.display_name.as_str()), ("alice", "Alice Adams"));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Eq, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Owner {
    /// The user, or `:fallback`.
    pub user_id: UserId,
    /// Their name, or their id if none is known.
    pub display_name: String,
}

impl Item {
    /// Reads the data into the caller's type, which may also have the id, owner and `modified` fields.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        let owner = self.owner.as_ref().map(|owner| &owner.user_id);
        Fields {
            kind: &self.kind,
            id: &self.id,
            owner,
            modified: self.modified,
            data: self.data.clone(),
        }
        .parse()
    }

    /// Its type, which tells the items of a [`MergedListing`](crate::MergedListing) apart.
    pub fn resource_type(&self) -> &ResourceType {
        &self.kind
    }

    /// Names the data as it is now, for [`Update::if_version`](crate::Update::if_version).
    pub fn version(&self) -> Version {
        data_version(&self.data, self.modified)
    }

    fn new(kind: &ResourceType, viewer: &Viewer, row: Row) -> Self {
        let held = Holdings::of(kind, viewer, &row.permits);
        let sees_all =
            held.may(Guard::Share) && (viewer.user_id().is_some() || viewer.is_operator());
        let direct = row
            .permits
            .into_iter()
            .filter(|permit| permit.from.is_none() && permit.expires.is_none());
        let mut shared: Vec<_> = direct
            .filter_map(|permit| match permit.holder {
                Holder::Member(member) if sees_all || viewer.is(&member) => {
                    Some(ShareEntry::new(member, permit.actions))
                }
                _ => None,
            })
            .collect();
        shared.sort();
        let roles = shared.iter().flat_map(|entry| {
            let member = entry.member();
            kind.roles_within(entry.actions())
                .map(move |role| format!("{}:{}:{}", member.kind(), member.id(), role.name()))
        });
        Self {
            rights: row.owner.iter().map(|owner| format!("creator:{owner}")).chain(roles).collect(),
            id: row.id,
            owner: row.owner.map(|user_id| Owner {
                display_name: row.owner_name.unwrap_or_else(|| user_id.to_string()),
                user_id,
            }),
            modified: row.modified,
            data: if held.may(Guard::Get) { row.data } else { Data::new() },
            actions: held.actions(),
            shared,
            parent: row.parent,
            kind: kind.clone(),
        }
    }
}

/// The [`Item::version`] that this viewer gets. One of data that they may not read would let them
/// test guesses at it.
pub(super) fn version_for(held: &Holdings<'_>, record: &Record) -> Version {
    let blank = Data::new();
    data_version(if held.may(Guard::Get) { &record.data } else { &blank }, record.modified)
}

fn data_version(data: &Data, modified: Option<Timestamp>) -> Version {
    Version::of(json!([data, modified]))
}

impl SharingIn<'_> {
    /// The resource, for a viewer who may read it.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// assert_eq!(posts.retrieve(&alice, 1).await?.data["title"], "Hello");
    /// assert_eq!(posts.retrieve(&bob, 1).await.unwrap_err().kind(), ErrorKind::NotFound);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn retrieve(&self, viewer: &Viewer, id: impl Into<ResourceId>) -> Result<Item> {
        let id = id.into();
        let mut session = self.read_session().await?;
        let record = self.load(&mut *session, &id, Load::WHOLE).await?;
        record.access.holdings(&self.kind, viewer).require_guard(&id, Guard::Get)?;
        self.item(&mut *session, viewer, record).await
    }

    pub(super) async fn item(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        record: Record,
    ) -> Result<Item> {
        let Record { id, owner_name, modified, data, access, .. } = record;
        let permits = access.permits(&self.kind).collect();
        let row = Row {
            id: id.clone(),
            sort_key: None,
            owner: access.owner,
            owner_name,
            modified,
            data,
            parent: access.parent,
            permits,
        };
        self.items(session, viewer, vec![row]).await?.pop().ok_or_else(|| self.kind.missing(&id))
    }

    pub(crate) async fn items(
        &self,
        session: &mut dyn Session,
        viewer: &Viewer,
        mut rows: Vec<Row>,
    ) -> Result<Vec<Item>> {
        // A viewer who inherits the right to read has it on the parent too, which saves asking.
        let reads_parent = |row: &Row| {
            Holdings::of(
                &self.kind,
                viewer,
                row.permits.iter().filter(|permit| permit.folder(&self.kind).is_some()),
            )
            .may(Guard::Get)
        };
        let mut in_doubt: Vec<_> =
            rows.iter_mut().filter(|row| row.parent.is_some() && !reads_parent(row)).collect();
        let readable = self
            .readable(
                session,
                viewer,
                in_doubt.iter().filter_map(|row| row.parent.clone()).collect(),
            )
            .await?;
        for row in &mut in_doubt {
            row.parent.take_if(|parent| !readable.contains(parent));
        }
        Ok(rows.into_iter().map(|row| Item::new(&self.kind, viewer, row)).collect())
    }
}
