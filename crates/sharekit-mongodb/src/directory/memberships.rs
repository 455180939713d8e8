//! Who is directly in which group, and the walks over that.

use std::collections::BTreeSet;

use mongodb::bson::{Document, RawDocument, doc};
use sharekit_core::{GroupId, Member, Result, UserId, storage::Membership};

use super::member_of;
use crate::{
    error,
    schema::MEMBERSHIPS,
    session::{Find, MongoSession, Statement},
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
        let found = self.query_with(MEMBERSHIPS, pipeline, |raw| Ok(membership(raw))).await?;
        let found = found.into_iter().collect::<Result<BTreeSet<_>>>()?;
        Ok(found.into_iter().filter(|membership| self.counts(membership)).collect())
    }

    /// What was stored before a group became the application's counts no longer.
    pub(super) fn counts(&self, stored: &Membership) -> bool {
        !self.schema.directory.has_group(&stored.group)
    }

    /// These members with the application's groups that they are in, and those memberships.
    pub(super) async fn with_listed_groups(
        &mut self,
        members: &[Member],
    ) -> Result<(Vec<Member>, Vec<Membership>)> {
        let listed = self.table_memberships_of(members).await?;
        let groups = listed.iter().map(|membership| Member::from(&membership.group));
        Ok((members.iter().cloned().chain(groups).collect(), listed))
    }

    /// The first `limit` memberships that match, in the order of their members' ids.
    pub(super) async fn first_memberships(
        &mut self,
        filter: Document,
        limit: usize,
    ) -> Result<Vec<Membership>> {
        let find = Find::matching(filter).first(doc! { "member": 1 }, limit);
        self.find_with(MEMBERSHIPS, find, |raw| Ok(membership(raw))).await?.into_iter().collect()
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
            let rows = self.first_memberships(filter, batch).await?;
            let is_last = rows.len() < batch;
            for Membership { group, member, .. } in rows {
                match users.last_mut() {
                    Some((user, groups)) if user.as_str() == member.id() => groups.push(group),
                    _ => users.push((UserId::from_stored(member.id()), vec![group])),
                }
            }
            if is_last {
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
        // An index has all of these, so no document is read.
        doc! { "$project": { "_id": 0, "member": 1, "kind": 1, "group": 1, "automatic": 1 } },
        doc! { "$facet": { "first": [{ "$match": {} }] } },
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
    // The server plans each branch of an `$or`, even one that can match nothing.
    if members.iter().all(|member| member.as_user().is_some()) {
        return of_kind("user");
    }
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

/// A viewer can have thousands, so each is read from its bytes.
pub(super) fn membership(stored: &RawDocument) -> Result<Membership> {
    let text = |field| stored.get_str(field).ok();
    Ok(Membership {
        group: GroupId::from_stored(text("group").ok_or_else(|| error::unreadable("membership"))?),
        member: member_of(text("kind"), text("member"))?,
        automatic: text("automatic").map(Into::into),
    })
}
