use std::collections::BTreeSet;

use serde_json::Value;
use sharekit_core::{GroupId, Member, Result, UserId};

use super::{Operation, Placement, Policy, Proposal};
use crate::{Body, error::forbidden};

const OWNER: &str = "~c8oAcl";
const GROUPS: &str = "c8oGrp";

/// The policy by which a document's owner, `~c8oAcl`, and the members of its groups, `c8oGrp`, read
/// and write it.
///
/// ```
/// # use sharekit_fixture::*; with_notes(async |notes, Blog { alice, bob, .. }| {
/// let (alice, bob) = (alice.with_groups(["crew"])?, bob.with_groups(["crew"])?);
/// notes.put(&alice, &json!({ "_id": "plan", "c8oGrp": "crew" })).await?;
/// assert_eq!(notes.get::<Value>(&bob, "plan").await?["~c8oAcl"], "alice");
/// # Ok(()) });
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct GroupsPolicy;

impl GroupsPolicy {
    /// The policy has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl Policy for GroupsPolicy {
    fn version(&self) -> String {
        "groups 1".into()
    }

    fn place(&self, _id: &str, body: &Body) -> Result<Placement> {
        let placement = Placement::new().keep(OWNER).keep(GROUPS);
        if is_public(body) {
            return Ok(placement.reader(GroupId::authenticated()));
        }
        let owner = owner(body)?.filter(|owner| !owner.is_fallback()).map(Member::from);
        let readers = owner.into_iter().chain(groups(body)?.into_iter().map(Member::from));
        Ok(readers.fold(placement, Placement::reader))
    }

    fn review(&self, write: &Proposal<'_>, body: &mut Body) -> Result<()> {
        if write.viewer().is_operator() {
            refuse_membership_document(write, body)?;
            return review_administrator(write, body);
        }
        let user = write.viewer().user_id().ok_or_else(|| forbidden("writing needs a user"))?;
        let Some(stored) = write.stored() else {
            body.set(OWNER, user)?;
            return require_membership(write, &groups(body)?);
        };
        if !write.is_reader() {
            return Err(forbidden("only its owner and its groups' members write this document"));
        }
        if is_public(stored) {
            return Err(forbidden("only an administrator writes a document that goes to everyone"));
        }
        if matches!(write.operation(), Operation::Delete | Operation::Resolve) {
            return Ok(());
        }
        copy(OWNER, stored, body)?;
        let (before, after) = (groups(stored)?, groups(body)?);
        if owner(stored)?.as_ref() == Some(user) {
            return require_membership(write, after.difference(&before));
        }
        if body.small(GROUPS)?.is_some() && after != before {
            return Err(forbidden(format!("only the document's owner changes `{GROUPS}`")));
        }
        copy(GROUPS, stored, body)
    }

    fn forget(&self, mut body: Body, member: &Member, heir: &UserId) -> Result<Option<Body>> {
        match (member, body.small(GROUPS)?) {
            (Member::User(user), _) if owner(&body)?.as_ref() == Some(user) => {
                body.set(OWNER, heir)?;
            }
            (Member::Group(group), Some(Value::Object(mut flags))) => {
                flags.remove(group.as_str());
                body.set(GROUPS, flags)?;
            }
            // An empty object, since a document with neither field would go to everyone.
            (Member::Group(group), Some(tag)) if tag == group.as_str() => {
                body.set(GROUPS, serde_json::Map::new())?;
            }
            _ => {}
        }
        Ok(Some(body))
    }
}

/// An administrator names the owner of a document that has none, or `:fallback`. Leaving it out
/// never takes a private document public, since a device doesn't see the owner that the server set:
/// that takes `"~c8oAcl": null`.
fn review_administrator(write: &Proposal<'_>, body: &mut Body) -> Result<()> {
    if let Some(stored) = write.stored()
        && owner(stored)?.is_some_and(|owner| !owner.is_fallback())
    {
        return copy(OWNER, stored, body);
    }
    if body.small(OWNER)?.is_some() {
        if !body.has(OWNER) {
            body.remove(OWNER);
        }
        return Ok(());
    }
    let was_public = write.stored().is_none_or(is_public);
    match write.stored() {
        Some(stored) if stored.has(OWNER) => copy(OWNER, stored, body),
        // It stays as it is in the database that it comes from.
        _ if write.is_replicated && !is_public(body) => Ok(()),
        _ if was_public && is_public(body) && write.operation() != Operation::Delete => Ok(()),
        _ => body.set(OWNER, write.viewer().user_id().cloned().unwrap_or_else(UserId::fallback)),
    }
}

/// FullSync keeps these in a database of its own. Here one would grant nothing, and go to everyone.
fn refuse_membership_document(write: &Proposal<'_>, body: &Body) -> Result<()> {
    let is_live = matches!(write.operation(), Operation::Create | Operation::Update);
    if is_live && matches!(body.small("type"), Ok(Some(kind)) if kind == GROUPS) {
        return Err(forbidden(
            "a `c8oGrp` membership document has no effect here: load it with `sharekit import`, or \
             add the member with `PUT /groups/{id}/members/{user}`",
        ));
    }
    Ok(())
}

fn require_membership<'a>(
    write: &Proposal<'_>,
    groups: impl IntoIterator<Item = &'a GroupId>,
) -> Result<()> {
    for group in groups {
        // Otherwise anyone could put a document on every device.
        if group.is_system() {
            return Err(forbidden(format!(
                "only an administrator names the system group `{group}`"
            )));
        }
        if !write.viewer().is(&Member::from(group)) {
            return Err(forbidden(format!("the writer is not in group `{group}`")));
        }
    }
    Ok(())
}

fn is_public(body: &Body) -> bool {
    !body.has(OWNER) && !body.has(GROUPS)
}

fn copy(field: &str, from: &Body, to: &mut Body) -> Result<()> {
    to.remove(field);
    from.small(field)?.map_or(Ok(()), |value| to.set(field, value))
}

fn owner(body: &Body) -> Result<Option<UserId>> {
    match body.small(OWNER)? {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(id)) => UserId::owner(id).map(Some),
        Some(_) => Err(forbidden(format!("`{OWNER}` must be a user id"))),
    }
}

fn groups(body: &Body) -> Result<BTreeSet<GroupId>> {
    match body.small(GROUPS)? {
        None | Some(Value::Null) => Ok(BTreeSet::new()),
        Some(Value::String(id)) => Ok([GroupId::new(id)?].into()),
        Some(Value::Object(flags)) => (flags.into_iter())
            .filter(|(_, flag)| *flag == true || *flag == "true")
            .map(|(id, _)| GroupId::new(id))
            .collect(),
        Some(_) => Err(forbidden(format!("`{GROUPS}` must be a group id, or an object of them"))),
    }
}
