//! Groups' records.

use std::collections::BTreeMap;

use async_trait::async_trait;
use sharekit_core::{
    GroupId, Member, Result,
    storage::{GroupSelector, GroupStore, Membership, StoredGroup, StoredRecord},
};

use super::{ids_by_kind, member};
use crate::{Param, SqlSession};

#[async_trait]
impl GroupStore for SqlSession<'_> {
    async fn find_groups(
        &mut self,
        selector: GroupSelector<'_>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<GroupId>> {
        let (sql, selected) = match selector {
            GroupSelector::All => (
                "SELECT id FROM {groups} WHERE id {bytewise} > $1
                ORDER BY id {bytewise} LIMIT $2",
                Vec::new(),
            ),
            GroupSelector::Named(name) => (
                "SELECT id FROM {groups} WHERE name = $3 AND {unindexed id} {bytewise} > $1
                ORDER BY {unindexed id} {bytewise} LIMIT $2",
                vec![name.into()],
            ),
            GroupSelector::Keys(keys) => (
                "SELECT DISTINCT {unindexed group_id} {bytewise} FROM {schema}.sharekit_group_keys
                WHERE lookup {in $3} AND {unindexed group_id} {bytewise} > $1 ORDER BY 1 LIMIT $2",
                vec![Param::list(keys)],
            ),
            GroupSelector::HeldBy(members) => (
                "SELECT DISTINCT {unindexed group_id} {bytewise} FROM {schema}.sharekit_group_holders
                WHERE (member_id {in $3} AND NOT is_group OR member_id {in $4} AND is_group)
                    AND {unindexed group_id} {bytewise} > $1
                ORDER BY 1 LIMIT $2",
                ids_by_kind(members).into(),
            ),
        };
        let params = [vec![after.unwrap_or_default().into(), limit.into()], selected].concat();
        let rows = self.fetch(sql, params).await?;
        rows.into_iter().map(|mut row| row.text().map(GroupId::from_stored)).collect()
    }

    async fn load_groups(&mut self, ids: &[GroupId]) -> Result<Vec<StoredGroup>> {
        let sql = "SELECT g.id, NULL, FALSE, g.name,
                (SELECT r.record FROM {schema}.sharekit_groups r WHERE r.group_id = g.id)
            FROM {groups} g WHERE g.id {in $1}
            UNION ALL
            SELECT group_id, member_id, is_group, holds, NULL
            FROM {schema}.sharekit_group_holders WHERE group_id {in $1}";
        let (mut groups, mut holders) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for mut row in self.fetch(sql, [Param::list(ids)]).await? {
            let id = GroupId::from_stored(row.text()?);
            match (row.maybe_text()?, row.flag()?) {
                (Some(holder), is_group) => {
                    holders.entry(id).or_default().push((member(holder, is_group), row.text()?));
                }
                (None, _) => groups.push((id, row.maybe_text()?, row.maybe_text()?)),
            }
        }
        let whole = |(id, name, record)| StoredGroup {
            holders: holders.remove(&id).unwrap_or_default(),
            id,
            name,
            record,
        };
        Ok(groups.into_iter().map(whole).collect())
    }

    async fn put_group_record(&mut self, id: &GroupId, record: &StoredRecord) -> Result<()> {
        let id = || Param::from(id.as_str());
        let sql =
            "INSERT INTO {schema}.sharekit_groups (group_id, rules, record) VALUES ($1, $2, $3)
            ON CONFLICT (group_id) DO UPDATE SET rules = excluded.rules, record = excluded.record";
        self.execute(sql, [id(), record.rules.as_deref().into(), record.json.as_str().into()])
            .await?;

        self.execute("DELETE FROM {schema}.sharekit_group_keys WHERE group_id = $1", [id()])
            .await?;
        let sql = "INSERT INTO {schema}.sharekit_group_keys (lookup, group_id)
            SELECT lookup, $1 FROM {rows $2 lookup} AS new";
        self.execute(sql, [id(), Param::rows(record.keys.iter().map(|key| [key]))?]).await?;

        self.execute("DELETE FROM {schema}.sharekit_group_holders WHERE group_id = $1", [id()])
            .await?;
        let holders = record.holders.iter();
        let rows = holders.map(|(who, holds)| (who.id(), holds, who.as_group().is_some()));
        let sql = "INSERT INTO {schema}.sharekit_group_holders (member_id, group_id, holds, is_group)
            SELECT member_id, $1, holds, is_group FROM {rows $2 member_id, holds, is_group bool} AS new";
        self.execute(sql, [id(), Param::rows(rows)?]).await.map(drop)
    }

    async fn standing(
        &mut self,
        members: &[Member],
        keys: &[String],
    ) -> Result<(Vec<Membership>, Vec<(GroupId, String)>)> {
        self.read_standing(members, Some(keys)).await
    }
}
