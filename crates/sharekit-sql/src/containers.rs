//! Large folders, which their descendants refer to instead of copying their routes.
//!
//! Besides a resource's routes, the index has two kinds of rows:
//!
//! | Holder | On | Means |
//! |---|---|---|
//! | `c:KEY` | A resource that inherits from a large folder | It has all that the nearest such folder passes down |
//! | `>HOLDER` | A large folder | It passes this route down. `>c:KEY` says which large folder it inherits from. |

use std::collections::{BTreeSet, HashMap};

use sharekit_core::{
    ResourceId, Result,
    storage::{TreeNode, newly_large},
};

use crate::{SqlSession, table::Table};

/// Index rows `c` that refer to a large folder. Wherever the resource is known, a range of holders
/// is unindexed: the planner would take it for narrow, and read it for every resource.
const IS_REFERENCE: &str = "{unindexed c.holder} BETWEEN 'c:' AND 'c;'";

/// A template: a table `a` of the routes that reach the resources whose key meets `which`, such as
/// `= 7`. It has the index's columns.
pub(crate) fn routes_to(table: &Table, which: &str) -> String {
    let stored = format!(
        "SELECT resource_id, holder, source, expires, actions FROM {{own routes}}
        WHERE resource_id {which} AND {{unindexed holder}} > 'f'"
    );
    if !table.has_parent {
        return format!("({stored}) AS a");
    }
    format!(
        "({stored} UNION ALL
        SELECT c.resource_id, substr(r.holder, 2), r.source, r.expires, r.actions
        FROM (SELECT * FROM {{own routes}} c WHERE c.resource_id {which} AND {IS_REFERENCE}) AS c
        CROSS JOIN {{each_row {{own routes}} r WHERE r.resource_id = c.source AND {{unindexed r.holder}} BETWEEN '>f' AND '>~'}}) AS a"
    )
}

/// A template: the key of the large folder that a resource refers to, or null.
pub(crate) fn container_of(id: &str) -> String {
    format!(
        "(SELECT c.source FROM {{own routes}} c WHERE c.resource_id = {id} AND {IS_REFERENCE} LIMIT 1)"
    )
}

/// A template: a query of the large folders that pass something down to the list `holders`, by an
/// index row `p` that meets `grants`. It has each one's holder, `item`, and its key. The range tells
/// the planner how few such rows there are.
pub(crate) fn containers_reached(holders: &str, grants: &str) -> String {
    format!(
        "SELECT DISTINCT 'c:' || {{key_text p.resource_id}} {{bytewise}} AS item, p.resource_id FROM {{own routes}} p
        WHERE p.holder {{in_query SELECT '>' || item.value FROM {{items {holders}}}}}
            AND p.holder > '>' AND p.holder < '>~' AND {grants}"
    )
}

/// A template: the list `holders`, and the [large folders that they reach](containers_reached).
pub(crate) fn with_containers(holders: &str, grants: &str) -> String {
    let containers = containers_reached(holders, grants);
    format!(
        "{{list_of SELECT item.value AS item FROM {{items {holders}}}
        UNION ALL SELECT item FROM ({containers}) AS reached}}"
    )
}

/// How much of a tree is weighed.
#[derive(Clone, Copy)]
pub(crate) enum Extent {
    /// What is below the given resources, whose access is about to change.
    Below,
    /// The whole of the small folders that they are in, which have grown.
    Around,
}

impl SqlSession<'_> {
    /// Makes folders large that have become so. `starts` has each one's routes, if that is about to
    /// be more than the index has. On SQLite, the caller has put off the index's upkeep.
    pub(crate) async fn weigh(
        &mut self,
        table: &Table,
        starts: &HashMap<&ResourceId, usize>,
        extent: Extent,
    ) -> Result<()> {
        let mut locked = BTreeSet::new();
        while table.has_parent && !starts.is_empty() {
            let tree = self.small_tree(table, starts, extent).await?;
            let large = newly_large(&tree, self.store.large_above());
            // A change to the large folder above must see the new ones, so it is locked too.
            let parents = large.iter().filter_map(|id| tree.get(id)?.parent.as_ref());
            let needed: BTreeSet<_> = large.iter().chain(parents).cloned().collect();
            if large.is_empty() {
                break;
            } else if needed.is_subset(&locked) {
                let sql = "UPDATE {own nodes} SET is_large = TRUE, keeper = owner WHERE resource_id {in_keys $1}";
                return self.execute_on(&table.words, sql, [table.keys(&large)]).await.map(drop);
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

    /// A change to a large folder locks none of its descendants. A caller's transaction may be
    /// long, or have an old snapshot, so it holds the folders that these resources refer to.
    pub(crate) async fn hold_containers(
        &mut self,
        table: &Table,
        ids: &[ResourceId],
    ) -> Result<()> {
        if table.has_parent && self.joins_caller && !self.store.dialect.templates().has_one_writer {
            let referred = format!(
                "SELECT c.source FROM {{own routes}} c WHERE c.resource_id {{in_keys $1}} AND {IS_REFERENCE}"
            );
            let sql = format!(
                "SELECT 1 FROM {{own nodes}} WHERE resource_id {{in_query {referred}}} {{for_key_share}}"
            );
            self.fetch_on(&table.words, &sql, [table.keys(ids)]).await?;
        }
        Ok(())
    }
}
