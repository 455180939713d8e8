//! Finds the resources that have become large.

use std::collections::{BTreeSet, HashMap};

use sharekit_core::{
    ResourceId, ResourceType, Result,
    storage::{FEWEST_ROUTES, TreeNode, is_heavy, is_sampled, newly_large},
};

use super::can_be_large;
use crate::{
    Param, SqlSession,
    rules::{node_column, own},
    table::Table,
    value::read_ids,
};

const MAKE_LARGE: &str =
    "UPDATE {own nodes} SET is_large = TRUE, keeper = owner, passes = NULL, version = version + 1
    WHERE resource_id {in_keys $1} AND NOT is_large";

/// How much of a tree is weighed.
#[derive(Clone, Copy)]
pub(crate) enum Extent {
    /// What is below the given resources, whose access is about to change.
    Below,
    /// The whole of the small folders that they are in, which have grown.
    Around,
}

impl SqlSession<'_> {
    /// Makes folders and other parents large that have become so. `starts` has each one's routes, if that is about to
    /// be more than the index has. On SQLite, the caller has put off the index's upkeep.
    pub(crate) async fn weigh(
        &mut self,
        table: &Table,
        starts: &HashMap<&ResourceId, usize>,
        extent: Extent,
    ) -> Result<()> {
        self.weigh_heirs(table, &table.heirs, starts).await?;
        let mut locked = BTreeSet::new();
        while table.kind.has_parent() && can_be_large(&table.kind) && !starts.is_empty() {
            let tree = self.small_tree(table, starts, extent).await?;
            let large = newly_large(&tree, self.store.large_above());
            // A change to the large folder above must see the new ones, so it is locked too.
            let parents = large.iter().filter_map(|id| tree.get(id)?.parent.as_ref());
            let needed: BTreeSet<_> = large.iter().chain(parents).cloned().collect();
            if large.is_empty() {
                break;
            } else if needed.is_subset(&locked) {
                return self.make_large(table, &large).await;
            }
            // They may have moved before they were locked, so the next round weighs them again.
            let sql = "UPDATE {own nodes} SET version = version + 1 WHERE resource_id {in_keys $1}";
            self.execute_on(&table.words, sql, [table.keys(&needed)]).await?;
            locked.extend(needed);
        }
        Ok(())
    }

    /// The small folders among and above `starts`, and what is in the extent, short of the insides
    /// of large folders.
    async fn small_tree(
        &mut self,
        table: &Table,
        starts: &HashMap<&ResourceId, usize>,
        extent: Extent,
    ) -> Result<HashMap<ResourceId, TreeNode>> {
        let tops = match extent {
            Extent::Below => "WHERE id {in_keys $1}",
            Extent::Around => "",
        };
        // Children are found by ranges. For an equality, the planner would expect as many as the
        // large folders have, and read the whole table.
        let sql = format!(
            "WITH RECURSIVE above (id, parent) AS (
                SELECT n.resource_id, n.parent FROM {{own nodes}} n WHERE n.resource_id {{in_keys $1}} AND NOT n.is_large
                    AND n.resource_id = (SELECT child.parent FROM {{own nodes}} child
                        WHERE child.parent >= n.resource_id ORDER BY child.parent LIMIT 1)
                UNION
                SELECT r.resource_id, r.parent FROM above
                CROSS JOIN {{each_row {{own nodes}} r WHERE r.resource_id = above.parent AND NOT r.is_large}}
            ), below (id, parent, is_large) AS (
                SELECT id, parent, FALSE FROM above {tops}
                UNION
                SELECT r.resource_id, r.parent, r.is_large FROM below
                CROSS JOIN {{each_row {{own nodes}} r WHERE r.parent BETWEEN below.id AND below.id AND NOT below.is_large}}
            )
            SELECT {{text id}}, {{text parent}}, is_large, 0 FROM below
            UNION ALL
            SELECT {{text id}}, {{text parent}}, FALSE,
                (SELECT count(*) FROM {{own routes}} a WHERE a.resource_id = above.id) FROM above"
        );
        let mut tree = HashMap::new();
        for mut row in
            self.fetch_on(&table.words, &sql, [table.keys(starts.keys().copied())]).await?
        {
            let id = ResourceId::from_stored(row.text()?);
            let (parent, is_large) = (row.maybe_text()?.map(ResourceId::from_stored), row.flag()?);
            let routes =
                usize::try_from(row.int()?).unwrap_or(0).max(*starts.get(&id).unwrap_or(&0));
            let node = tree.entry(id).or_insert(TreeNode { parent, is_large, routes });
            node.routes = node.routes.max(routes);
        }
        Ok(tree)
    }

    /// Weighs the parents of other types above these resources, which are new there.
    pub(crate) async fn weigh_parents(&mut self, table: &Table, ids: &[ResourceId]) -> Result<()> {
        self.weigh_above(table, &table.kind.with_ancestors(), ids).await
    }

    async fn weigh_above(
        &mut self,
        table: &Table,
        heirs: &[ResourceType],
        ids: &[ResourceId],
    ) -> Result<()> {
        for (parent, above) in
            table.kind.parents().iter().zip(&table.parents).filter(|_| !ids.is_empty())
        {
            let column = node_column(&parent.column, &parent.kind);
            let keys = above.words.apply("text", &column)?;
            let rest = format!(
                "FROM {{own nodes}} WHERE resource_id {{in_keys $1}} AND {column} IS NOT NULL"
            );
            let sql = format!("SELECT DISTINCT {keys} {}", table.words.render(&rest)?);
            let parents = read_ids(self.conn.fetch(sql, None, vec![table.keys(ids)]).await?)?;
            // From the top, so that no large one is left to copy what a small one has.
            Box::pin(self.weigh_above(above, heirs, &parents)).await?;
            self.weigh_heirs(above, heirs, &parents.iter().map(|id| (id, 0)).collect()).await?;
        }
        Ok(())
    }

    /// The resources that `migrate` is about to index, if their type has parents' columns.
    pub(crate) async fn next_to_weigh(&mut self, table: &Table) -> Result<Vec<ResourceId>> {
        if table.shape.parent_keys.is_empty() {
            return Ok(Vec::new());
        }
        let sql = "SELECT {text built_to} FROM {schema}.sharekit_types WHERE name = '{type}' AND built_to IS NOT NULL";
        let after = read_ids(self.fetch_on(&table.words, sql, []).await?)?.pop();
        let from = if after.is_some() { "> {key $1}" } else { "IS NOT NULL" };
        let sql = format!(
            "SELECT {{text r.{{id}}}} FROM {{resource}} r WHERE r.{{id}} {from} ORDER BY r.{{id}} LIMIT 1000"
        );
        let params = Vec::from_iter(after.map(|id| Param::from(id.as_str())));
        let mut batch = read_ids(self.fetch_on(&table.words, &sql, params).await?)?;
        batch.retain(|id| is_sampled(id, self.store.large_above()));
        Ok(batch)
    }

    /// Weighs all that is above resources which have just been indexed.
    pub(crate) async fn weigh_around(&mut self, table: &Table, batch: &[ResourceId]) -> Result<()> {
        if batch.is_empty() || !table.kind.has_parent() && table.parents.is_empty() {
            return Ok(());
        }
        self.execute(table.phrases.before_change, []).await?;
        self.weigh_parents(table, batch).await?;
        let sql = "SELECT DISTINCT {text parent} FROM {own nodes} WHERE resource_id {in_keys $1} AND parent IS NOT NULL";
        let folders = read_ids(self.fetch_on(&table.words, sql, [table.keys(batch)]).await?)?;
        self.weigh(table, &folders.iter().map(|id| (id, 0)).collect(), Extent::Around).await?;
        self.execute(table.phrases.after_change, []).await.map(drop)
    }

    /// Makes those of `starts` large that pass their routes to too many resources of the types `heirs`.
    async fn weigh_heirs(
        &mut self,
        table: &Table,
        heirs: &[ResourceType],
        starts: &HashMap<&ResourceId, usize>,
    ) -> Result<()> {
        let large_above = self.store.large_above();
        let Some(below) = count_below(&table.kind, heirs, "n", large_above / FEWEST_ROUTES + 1)
        else {
            return Ok(());
        };
        if starts.is_empty() || !can_be_large(&table.kind) {
            return Ok(());
        }
        let sql = format!(
            "SELECT {{text n.resource_id}}, CAST({below} AS BIGINT), (SELECT count(*) FROM {{own routes}} a WHERE a.resource_id = n.resource_id)
            FROM {{own nodes}} n WHERE n.resource_id {{in_keys $1}} AND NOT n.is_large"
        );
        let mut large = BTreeSet::new();
        for mut row in
            self.fetch_on(&table.words, &sql, [table.keys(starts.keys().copied())]).await?
        {
            let id = ResourceId::from_stored(row.text()?);
            let [below, routes] =
                [row.int()?, row.int()?].map(|it| usize::try_from(it).unwrap_or(usize::MAX));
            if is_heavy(below, routes.max(*starts.get(&id).unwrap_or(&0)), large_above) {
                large.insert(id);
            }
        }
        self.make_large(table, &large).await
    }

    async fn make_large(&mut self, table: &Table, ids: &BTreeSet<ResourceId>) -> Result<()> {
        // A control character in a reference's key would pass for a gate or a mark.
        let is_plain = table.kind.has_plain_routes() && table.heirs.is_empty();
        let ids = Vec::from_iter(
            ids.iter().filter(|id| is_plain || !id.as_str().contains(char::is_control)),
        );
        if ids.is_empty() {
            return Ok(());
        }
        self.execute_on(&table.words, MAKE_LARGE, [table.keys(ids)]).await.map(drop)
    }
}

/// A template: how many resources of the types `heirs` are below the node with this alias, as far
/// as `enough` on each level. A large one is enough by itself.
fn count_below(
    kind: &ResourceType,
    heirs: &[ResourceType],
    node: &str,
    enough: usize,
) -> Option<String> {
    let mut counts = Vec::new();
    for heir in heirs {
        for parent in heir.parents().iter().filter(|parent| parent.kind.name() == kind.name()) {
            // What stands above a whole tenant is bound to grow, and is cheapest to convert now.
            if heir.tenant().is_some() && kind.tenant().is_none() {
                return Some(enough.to_string());
            }
            let (column, child) = (node_column(&parent.column, &parent.kind), format!("{node}_"));
            let further = count_below(heir, heirs, &child, enough).unwrap_or_else(|| "0".into());
            counts.push(format!(
                "(SELECT coalesce(sum(CASE WHEN {child}.is_large THEN {enough} ELSE 1 + {further} END), 0) FROM (
                    SELECT resource_id, is_large FROM {} WHERE {column} BETWEEN {node}.resource_id AND {node}.resource_id
                    ORDER BY {column} LIMIT {enough}) AS {child})",
                own(heir, "nodes")
            ));
        }
    }
    (!counts.is_empty()).then(|| counts.join(" + "))
}
