//! Who is directly in which group, and the walks over that.

use std::collections::BTreeSet;

use mongodb::bson::{Document, doc};
use sharekit_core::{GroupId, Member, Result, UserId, storage::Membership};

use super::member;
use crate::{
    error,
    schema::MEMBERSHIPS,
    session::{MongoSession, Statement},
};

impl MongoSession<'_> {
    /// What [`follow`] finds, in one round trip.
    pub(super) async fn follow_memberships(
        &mut self,
        first: Document,
        from: &str,
        to: &str,
    ) -> Result<Vec<Membership>> {
        let mut pipeline = follow(first, from, to);
        pipeline.extend(one_by_one());
        let found = self.query(MEMBERSHIPS, pipeline).await?;
        found.iter().map(membership).collect::<Result<BTreeSet<_>>>().map(Vec::from_iter)
    }

    pub(super) async fn first_users_in(
        &mut self,
        groups: &[GroupId],
        after: &str,
        limit: usize,
    ) -> Result<Vec<(UserId, Vec<GroupId>)>> {
        let ids: Vec<_> = groups.iter().map(GroupId::as_str).collect();
        // One user has at most a row for each group, so a full batch has a whole user in it.
        let batch = limit + groups.len();
        let mut users: Vec<(UserId, Vec<GroupId>)> = Vec::new();
        while users.len() < limit {
            let after = users.last().map_or(after, |(user, _)| user.as_str());
            let filter =
                doc! { "kind": "user", "group": { "$in": &ids }, "member": { "$gt": after } };
            let rows = self.find_first(MEMBERSHIPS, filter, doc! { "member": 1 }, batch).await?;
            for row in &rows {
                let Membership { group, member, .. } = membership(row)?;
                match users.last_mut() {
                    Some((user, groups)) if user.as_str() == member.id() => groups.push(group),
                    _ => users.push((UserId::from_stored(member.id()), vec![group])),
                }
            }
            if rows.len() < batch {
                break;
            }
            users.pop();
        }
        users.truncate(limit);
        Ok(users)
    }
}

/// Stages that give exactly one document, whose `all` has the memberships that match `first`, and
/// the memberships of groups that are reached by stepping from one's `from` field to another's `to`.
pub(super) fn follow(first: Document, from: &str, to: &str) -> Vec<Document> {
    vec![
        doc! { "$match": first },
        doc! { "$facet": { "first": [{ "$project": { "_id": 0 } }] } },
        doc! { "$graphLookup": {
            "from": MEMBERSHIPS,
            "startWith": format!("$first.{from}"),
            "connectFromField": from,
            "connectToField": to,
            "restrictSearchWithMatch": { "kind": "group" },
            "as": "further",
        } },
        doc! { "$project": { "all": { "$concatArrays": ["$first", "$further"] } } },
    ]
}

/// Stages that make a document of each element of `all`.
pub(super) fn one_by_one() -> [Document; 2] {
    [doc! { "$unwind": "$all" }, doc! { "$replaceWith": "$all" }]
}

/// Matches the memberships of these members, never taking a user for a group.
pub(super) fn of_members(members: &[Member]) -> Document {
    let of_kind = |kind: &str| {
        let ids = members.iter().filter(|member| member.kind() == kind).map(Member::id);
        doc! { "member": { "$in": ids.collect::<Vec<_>>() }, "kind": kind }
    };
    doc! { "$or": [of_kind("user"), of_kind("group")] }
}

pub(super) fn insertion(Membership { group, member, automatic }: &Membership) -> Statement {
    let mut fields = doc! { "group": group.as_str(), "member": member.id(), "kind": member.kind() };
    let update = match automatic {
        Some(automatic) => {
            fields.insert("automatic", automatic);
            doc! { "$setOnInsert": fields }
        }
        None => doc! { "$setOnInsert": fields, "$unset": { "automatic": "" } },
    };
    let id = doc! { "group": group.as_str(), "member": member.id() };
    Statement { id: id.into(), update, upsert: true }
}

pub(super) fn membership(stored: &Document) -> Result<Membership> {
    let group = stored.get_str("group").map_err(|_| error::unreadable("membership"))?;
    Ok(Membership {
        group: GroupId::from_stored(group),
        member: member(stored, "member")?,
        automatic: stored.get_str("automatic").ok().map(Into::into),
    })
}
