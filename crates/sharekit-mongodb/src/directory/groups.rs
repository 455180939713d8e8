//! `sharekit_groups`: `{_id, record, rules, keys, holders: [{id, kind, holds}]}`, for the groups
//! that have a record.

use async_trait::async_trait;
use futures_util::future::Either;
use mongodb::bson::{Document, RawDocument, doc};
use sharekit_core::{
    GroupId, Member, Result,
    storage::{GroupSelector, GroupStore, Membership, StoredGroup, StoredRecord},
};

use super::{member, memberships};
use crate::{
    document::entries,
    error,
    schema::{GROUPS, MEMBERS, MEMBERSHIPS},
    session::{MongoSession, Statement},
};

#[async_trait]
impl GroupStore for MongoSession<'_> {
    async fn find_groups(
        &mut self,
        selector: GroupSelector<'_>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<GroupId>> {
        let held_by = |members: &[Member], kind: &str| {
            let ids = members.iter().filter(|member| member.kind() == kind).map(Member::id);
            doc! { "holders": { "$elemMatch": { "id": { "$in": Vec::from_iter(ids) }, "kind": kind } } }
        };
        let (collection, mut filter) = match selector {
            GroupSelector::All => (MEMBERS, doc! { "kind": "group" }),
            GroupSelector::Named(name) => (MEMBERS, doc! { "kind": "group", "name": name }),
            GroupSelector::Keys(keys) => (GROUPS, doc! { "keys": { "$in": keys } }),
            GroupSelector::HeldBy(members) => {
                (GROUPS, doc! { "$or": [held_by(members, "user"), held_by(members, "group")] })
            }
        };
        filter.insert("_id", doc! { "$gt": after.unwrap_or_default() });
        let pipeline = vec![
            doc! { "$match": filter },
            doc! { "$sort": { "_id": 1 } },
            Self::limit(limit),
            doc! { "$project": { "_id": 1 } },
        ];
        self.query(collection, pipeline).await?.iter().map(group_id).collect()
    }

    async fn load_groups(&mut self, ids: &[GroupId]) -> Result<Vec<StoredGroup>> {
        let ids: Vec<_> = ids.iter().map(GroupId::as_str).collect();
        let pipeline = vec![
            doc! { "$match": { "_id": { "$in": ids }, "kind": "group" } },
            doc! { "$lookup": { "from": GROUPS, "localField": "_id", "foreignField": "_id", "as": "own" } },
            doc! { "$project": { "name": 1, "own.record": 1, "own.holders": 1 } },
        ];
        self.query(MEMBERS, pipeline).await?.iter().map(stored_group).collect()
    }

    async fn put_group_record(&mut self, id: &GroupId, record: &StoredRecord) -> Result<()> {
        let holder = |(who, holds): &(Member, String)| {
            doc! { "id": who.id(), "kind": who.kind(), "holds": holds }
        };
        let update = doc! {
            "record": &record.json,
            "rules": &record.rules,
            "keys": &record.keys,
            "holders": Vec::from_iter(record.holders.iter().map(holder)),
        };
        let put = Statement { id: id.as_str().into(), update, upsert: true };
        self.update_each(GROUPS, vec![put]).await.map(drop)
    }

    async fn standing(
        &mut self,
        members: &[Member],
        keys: &[String],
    ) -> Result<(Vec<Membership>, Vec<(GroupId, String)>)> {
        let (members, listed) = self.with_listed_groups(members).await?;
        let members = &members;
        let given =
            Vec::from_iter(members.iter().filter_map(Member::as_group).map(GroupId::as_str));
        let only_rules = || doc! { "$project": { "rules": 1 } };
        // `$unionWith` would be plainer, but a transaction refuses it.
        let mut pipeline = memberships::follow(memberships::of_members(members), "group", "member");
        pipeline.extend([
            doc! { "$set": { "ids": { "$concatArrays": ["$all.group", { "$literal": given }] } } },
            doc! { "$lookup": {
                "from": GROUPS, "localField": "ids", "foreignField": "_id", "as": "above",
                "pipeline": [{ "$match": { "rules": { "$type": "string" } } }, only_rules()],
            } },
        ]);
        let mut parts = vec!["$all", "$above"];
        if !keys.is_empty() {
            let mapped = vec![
                doc! { "$match": { "keys": { "$in": keys }, "rules": { "$type": "string" } } },
                only_rules(),
            ];
            pipeline
                .push(doc! { "$lookup": { "from": GROUPS, "pipeline": mapped, "as": "mapped" } });
            parts.push("$mapped");
        }
        pipeline.push(doc! { "$project": { "all": { "$concatArrays": parts } } });
        pipeline.extend(memberships::one_by_one());

        let read = |found: &RawDocument| {
            Ok(match (found.get_str("_id"), found.get_str("rules")) {
                (Ok(id), Ok(json)) => Either::Right((GroupId::from_stored(id), json.to_owned())),
                _ => Either::Left(memberships::membership(found)),
            })
        };
        let (mut above, mut rules) = (Vec::new(), Vec::new());
        for found in self.query_with(MEMBERSHIPS, pipeline, read).await? {
            match found {
                Either::Left(membership) => above.push(membership?),
                Either::Right(ruled) => rules.push(ruled),
            }
        }
        above.retain(|membership| self.counts(membership));
        above.extend(listed);
        Ok((above, rules))
    }
}

fn group_id(stored: &Document) -> Result<GroupId> {
    stored.get_str("_id").map(GroupId::from_stored).map_err(|_| error::unreadable("group"))
}

fn stored_group(stored: &Document) -> Result<StoredGroup> {
    let text = |from: &Document, field| {
        from.get_str(field).map(String::from).map_err(|_| error::unreadable("group"))
    };
    let own = entries(stored.get("own")).next();
    let holders = entries(own.and_then(|own| own.get("holders")));
    Ok(StoredGroup {
        id: group_id(stored)?,
        name: text(stored, "name").ok(),
        record: own.map(|own| text(own, "record")).transpose()?,
        holders: holders
            .map(|holder| Ok((member(holder, "id")?, text(holder, "holds")?)))
            .collect::<Result<_>>()?,
    })
}
