//! The `_sharekit` field: all that a resource has beyond the convention.

use std::{collections::BTreeMap, fmt};

use mongodb::bson::{Bson, Document, doc, oid::ObjectId};
use sharekit_core::{
    Action, GroupId, Member, ResourceId, Timestamp, UserId,
    storage::{Access, StoredLink},
};

use super::{Edit, Key, date, entries, integer, shared, timestamp};

pub(crate) const FIELD: &str = "_sharekit";
/// Tells a document from an earlier one that had its id.
pub(crate) const TOKEN: &str = "_sharekit.token";
/// The `_id` of the document that the field was written for. In a copy it means nothing.
pub(crate) const OF: &str = "_sharekit.of";
/// Time-limited shares: `{member, expires}` with action flags.
pub(crate) const TIMED: &str = "_sharekit.timed";
pub(crate) const TIMED_MEMBER: &str = "_sharekit.timed.member";
pub(crate) const LINKS: &str = "_sharekit.links";
/// The first end among the time-limited shares and the links, for the sweep.
pub(crate) const FIRST_END: &str = "_sharekit.firstEnd";
pub(crate) const SCOPE: &str = "_sharekit.scope";
/// A [`Reference`] to the folder.
pub(crate) const PARENT: &str = "_sharekit.parent";
/// The folder's `_id`, as the collection has it.
pub(crate) const PARENT_KEY: &str = "_sharekit.parentKey";
/// `false` once a resource has stopped inheriting.
pub(crate) const INHERITS: &str = "_sharekit.inherits";
/// The `_id`s of the ancestors that it inherits from, nearest first. It only finds them: they may
/// have been deleted or replaced since, and the chain of parents has the last word.
pub(crate) const INHERITS_FROM: &str = "_sharekit.from";
/// `true` once a resource has had a child.
pub(crate) const FOLDER: &str = "_sharekit.folder";

/// Names one document. The token keeps a later holder of the id from adopting its children, and
/// the id does the same to a copy.
#[derive(Clone, Debug, Eq, Hash, PartialEq)]
pub(crate) struct Reference {
    pub id: ResourceId,
    pub token: ObjectId,
}

impl Reference {
    pub fn encode(&self) -> Bson {
        self.to_string().into()
    }

    pub fn decode(stored: &Bson) -> Option<Self> {
        let (token, id) = stored.as_str()?.split_once(':')?;
        Some(Self { id: id.into(), token: token.parse().ok()? })
    }

    /// The reference to a document of which only `_id` and the token need have been read.
    pub fn to(key: Key, fields: &Document) -> Option<Self> {
        Some(Self { id: key.decode(fields.get("_id")?)?, token: State::of(fields).token()? })
    }

    pub fn encode_all<'r>(references: impl IntoIterator<Item = &'r Self>) -> Vec<Bson> {
        references.into_iter().map(Self::encode).collect()
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.token, self.id)
    }
}

/// Reads the field.
#[derive(Clone, Copy)]
pub(crate) struct State<'d>(Option<&'d Document>);

impl<'d> State<'d> {
    pub fn of(fields: &'d Document) -> Self {
        let is_same = |one: &Bson, other: &Bson| {
            one == other || integer(one).is_some_and(|one| Some(one) == integer(other))
        };
        let is_own = |state: &&Document| {
            state.get(within(OF)).zip(fields.get("_id")).is_none_or(|(of, id)| is_same(of, id))
        };
        Self(fields.get_document(FIELD).ok().filter(is_own))
    }

    pub fn token(self) -> Option<ObjectId> {
        self.get("token")?.as_object_id()
    }

    pub fn created(self) -> Option<Timestamp> {
        timestamp(self.get("created")?)
    }

    pub fn scope(self) -> Option<GroupId> {
        self.get("scope")?.as_str().map(GroupId::from_stored)
    }

    pub fn parent(self) -> Option<Reference> {
        Reference::decode(self.get("parent")?)
    }

    pub fn inherits(self) -> bool {
        self.get("inherits") != Some(&Bson::Boolean(false))
    }

    pub fn parent_key(self) -> Option<ResourceId> {
        id_of(self.get("parentKey")?)
    }

    pub fn inherits_from(self) -> Vec<ResourceId> {
        let stored = self.get("from").and_then(Bson::as_array);
        stored.into_iter().flatten().filter_map(id_of).collect()
    }

    pub fn is_folder(self) -> bool {
        self.get("folder") == Some(&Bson::Boolean(true))
    }

    /// Whether it takes the server's time to tell what the document grants.
    pub fn has_ending_permits(self) -> bool {
        self.get("timed").is_some() || self.links().iter().any(|link| link.expires.is_some())
    }

    pub fn timed(self) -> BTreeMap<Member, BTreeMap<Action, Timestamp>> {
        let mut timed: BTreeMap<_, BTreeMap<_, _>> = BTreeMap::new();
        for entry in entries(self.get("timed")) {
            let member = entry.get_str("member").ok().and_then(parse_member);
            let end = entry.get("expires").filter(|end| end.as_datetime().is_some());
            if let (Some(member), Some(end)) = (member, end.and_then(timestamp)) {
                timed
                    .entry(member)
                    .or_default()
                    .extend(shared::actions(entry).map(|action| (action, end)));
            }
        }
        timed.retain(|_, actions| !actions.is_empty());
        timed
    }

    pub fn links(self) -> Vec<StoredLink> {
        let link = |entry: &Document| {
            Some(StoredLink {
                id: entry.get_str("id").ok()?.into(),
                hash: entry.get_str("hash").ok()?.to_owned().try_into().ok()?,
                role: entry.get_str("role").ok()?.into(),
                actions: shared::actions(entry).collect(),
                created: timestamp(entry.get("created")?)?,
                expires: match entry.get("expires")? {
                    Bson::Null => None,
                    end => Some(timestamp(end)?),
                },
            })
        };
        entries(self.get("links")).filter_map(link).collect()
    }

    fn get(self, name: &str) -> Option<&'d Bson> {
        self.0?.get(name)
    }
}

fn id_of(key: &Bson) -> Option<ResourceId> {
    Key::of(key)?.decode(key)
}

/// What says where a document is among folders: its parent, and what it inherits from.
pub(crate) fn placement(
    key: Key,
    parent: Option<&Reference>,
    chain: &[ResourceId],
) -> [(&'static str, Option<Bson>); 3] {
    [
        (PARENT, parent.map(Reference::encode)),
        (PARENT_KEY, parent.and_then(|parent| key.encode(&parent.id))),
        (INHERITS_FROM, (!chain.is_empty()).then(|| key.encode_all(chain).into())),
    ]
}

/// A member in one string, so that one index serves users and groups.
pub(crate) fn member_key(member: &Member) -> String {
    format!("{}:{}", member.kind(), member.id())
}

fn parse_member(key: &str) -> Option<Member> {
    match key.split_once(':')? {
        ("user", id) => Some(UserId::from_stored(id).into()),
        ("group", id) => Some(GroupId::from_stored(id).into()),
        _ => None,
    }
}

/// The expression for what [`State::of`] requires: that the field is not another document's.
pub(crate) fn is_own() -> Document {
    doc! { "$eq": [{ "$ifNull": [format!("${OF}"), "$_id"] }, "$_id"] }
}

/// The expression for [`INHERITS_FROM`], which is an array whatever the document holds.
pub(crate) fn listed_ancestors() -> Document {
    let listed = format!("${INHERITS_FROM}");
    doc! { "$cond": [{ "$and": [{ "$isArray": [&listed] }, is_own()] }, &listed, []] }
}

/// The expression for [`State::inherits`].
pub(crate) fn inherits() -> Document {
    doc! { "$ne": [format!("${INHERITS}"), false] }
}

/// The stage that locks a document, by changing it, and gives it a token if it has none.
pub(crate) fn lock() -> Document {
    let turn = super::random_id();
    let kept = |path: &str, name: &str, otherwise: Bson| {
        let value = format!("${path}");
        let is_sound = doc! { "$and": [is_own(), { "$eq": [{ "$type": &value }, name] }] };
        doc! { "$cond": [is_sound, &value, otherwise] }
    };
    doc! { "$set": { FIELD: { "$mergeObjects": [
        kept(FIELD, "object", Bson::Null),
        { "token": kept(TOKEN, "objectId", turn.into()), "of": "$_id", "lock": turn },
    ] } } }
}

/// The field of a new document, but for its place among folders.
pub(crate) fn new(token: ObjectId, created: Option<Timestamp>, access: &Access) -> Document {
    let mut state = doc! { "token": token };
    let parts = parts(access).into_iter().chain([("created", created.map(|at| date(at).into()))]);
    state.extend(parts.filter_map(|(path, value)| Some((within(path).into(), value?))));
    state
}

/// Has `edit` store what differs, but for the place among folders.
pub(crate) fn change(before: &Access, after: &Access, edit: &mut Edit) {
    for ((path, new), (_, old)) in parts(after).into_iter().zip(parts(before)) {
        if new != old {
            edit.put(path, new);
        }
    }
}

/// A path's name inside the field.
pub(crate) fn within(path: &str) -> &str {
    path.trim_start_matches("_sharekit.")
}

fn parts(access: &Access) -> [(&'static str, Option<Bson>); 4] {
    let timed = access.timed_entries().map(|share| {
        let entry =
            doc! { "member": member_key(share.member()), "expires": share.expires().map(date) };
        shared::with_actions(entry, share.actions())
    });
    let links = access.links.iter().map(|link| {
        let entry = doc! {
            "id": &link.id,
            "hash": link.hash.as_str(),
            "role": &link.role,
            "created": date(link.created),
            "expires": link.expires.map(date),
        };
        shared::with_actions(entry, &link.actions)
    });
    let ends = access.timed.values().flat_map(BTreeMap::values).copied();
    let first_end = ends.chain(access.links.iter().filter_map(|link| link.expires)).min();
    let array = |entries: Vec<Document>| (!entries.is_empty()).then(|| entries.into());
    [
        (TIMED, array(timed.collect())),
        (LINKS, array(links.collect())),
        (FIRST_END, first_end.map(|end| date(end).into())),
        (SCOPE, access.scope.as_ref().map(|group| group.as_str().into())),
    ]
}
