//! Finds a page's candidates in an order that sharekit's indexes have.

use sharekit_core::{
    Direction, Result, UserId,
    storage::{Holder, Scan, Subset, Wanted},
};

use super::{Merge, Query};
use crate::{
    holder::holder_keys,
    indexes::{IS_HANDED_OVER, Order, Rows},
};

/// Holders whose routes are merged from one index.
enum Part<'a> {
    Known(Vec<&'a Holder>, Rows<'a>),
    /// A template: a query of holders, as `item`. It can name the large resources `sharekit_reached`.
    Found(String, Rows<'a>),
}

const REACHED: &str = "SELECT item FROM sharekit_reached";

impl<'a> Query<'a> {
    pub fn first_by_index(&mut self, order: &Order, direction: Direction) -> Result<String> {
        let scan = self.list.scan(self.kind);
        let merge = self.merge(order, direction, scan)?;
        match scan {
            Scan::Place => {
                let place = self.place();
                let Merge { nodes, column, after, wanted, limit, .. } = &merge;
                Ok(format!(
                    "SELECT a.{column} AS sort_key, a.resource_id FROM {nodes} a
                    WHERE {} AND {after} AND {wanted} {} LIMIT {limit}",
                    self.sql(&place)?,
                    merge.order(),
                ))
            }
            Scan::Owned(owner) => {
                let owner = Holder::Owner(owner.clone());
                self.first_of(Part::Known(vec![&owner], Rows::All), order, &merge)
            }
            Scan::Routes(wanted, subset) => self.first_of_routes(wanted, subset, order, &merge),
        }
    }

    fn first_of_routes(
        &mut self,
        wanted: Wanted<'a>,
        subset: Subset<'a>,
        order: &Order,
        merge: &Merge,
    ) -> Result<String> {
        let (containers, mut reached) = (self.containers_for(wanted, subset), String::new());
        if let Some(containers) = &containers {
            reached =
                self.sql(&format!("WITH sharekit_reached AS MATERIALIZED ({containers}) "))?;
        }
        let parts = self.parts(wanted.holders, subset, containers.is_some());
        let firsts = parts.into_iter().map(|part| self.first_of(part, order, merge));
        Ok(match firsts.collect::<Result<Vec<_>>>()?.as_slice() {
            [only] => format!("{reached}{only}"),
            firsts => format!(
                "{reached}SELECT DISTINCT sort_key, resource_id FROM (
                    SELECT * FROM ({}) AS part
                ) AS first {} LIMIT {}",
                firsts.join(") AS part UNION ALL SELECT * FROM ("),
                merge.order(),
                merge.limit
            ),
        })
    }

    /// What refers to a large folder that the viewer reaches is not topmost, and no folder passes
    /// down an owner's own route.
    fn containers_for(&mut self, wanted: Wanted<'_>, subset: Subset<'_>) -> Option<String> {
        if subset == Subset::Topmost && self.table.indexes.has_folders
            || subset == Subset::SharedOut
        {
            None
        } else {
            self.containers(wanted)
        }
    }

    /// Gives each holder the smallest index that has all of its routes in the subset.
    fn parts(
        &mut self,
        holders: &'a [Holder],
        subset: Subset<'a>,
        has_containers: bool,
    ) -> Vec<Part<'a>> {
        let (indexes, mut parts) = (&self.table.indexes, Vec::new());
        let split = |is_in: fn(&&Holder) -> bool| holders.iter().partition::<Vec<_>, _>(is_in);
        let is_folder_owner = |holder: &&Holder| matches!(holder, Holder::FolderOwner(_));
        let folders = has_containers.then(|| Part::Found(REACHED.into(), Rows::All));
        match subset {
            Subset::Giving(action) if indexes.actions.contains(action) => {
                let (shared, whole) = split(|holder| matches!(holder, Holder::Member(_)));
                parts.push(Part::Known(shared, Rows::Giving(action)));
                parts.extend((!whole.is_empty()).then_some(Part::Known(whole, Rows::All)));
                parts.extend(folders);
            }
            Subset::SharedOut if indexes.has_shared_out => {
                parts.push(Part::Known(holders.iter().collect(), Rows::SharedOut));
            }
            Subset::Topmost if indexes.has_folders => {
                parts.push(Part::Known(split(is_folder_owner).1, Rows::Distinctive));
                for holder in holders {
                    let Holder::Owner(user) = holder else { continue };
                    // What a keeper owns in a folder that is no longer theirs can be topmost.
                    let owner = format!(
                        "SELECT 'o:' || keeper AS item FROM {{own nodes}}
                        WHERE keeper = {} AND {IS_HANDED_OVER} LIMIT 1",
                        self.user(user)
                    );
                    parts.push(Part::Found(owner, Rows::All));
                }
            }
            Subset::NotOwnedBy(user) if indexes.has_folders => {
                let (as_folder_owner, others) = split(is_folder_owner);
                let is_kept = format!(
                    "coalesce((SELECT n.keeper = {} FROM {{own nodes}} n
                        WHERE n.resource_id = sharekit_reached.resource_id), FALSE)",
                    self.user(user)
                );
                parts.extend([
                    Part::Known(others, Rows::All),
                    Part::Known(as_folder_owner, Rows::Distinctive),
                    Part::Found(format!("{REACHED} WHERE {is_kept}"), Rows::Distinctive),
                    Part::Found(format!("{REACHED} WHERE NOT {is_kept}"), Rows::All),
                ]);
            }
            _ => {
                parts.push(Part::Known(holders.iter().collect(), Rows::All));
                parts.extend(folders);
            }
        }
        parts
    }

    fn first_of(&mut self, part: Part<'_>, order: &Order, merge: &Merge) -> Result<String> {
        let (Part::Known(_, rows) | Part::Found(_, rows)) = part;
        let index = match rows {
            Rows::All => String::new(),
            _ => format!(" {{indexed_by {{name {}}}}}", rows.index(order)),
        };
        let routes =
            self.sql(&format!("{{own routes}} a{index} WHERE {}", rows.condition("a.")))?;
        Ok(match part {
            Part::Known(holders, _) => {
                let keys = holder_keys(self.kind, holders, &self.list.tenants, self.list.closed);
                let (holder_count, holders) = (Some(keys.len()), self.list_of(keys));
                self.dialect.first_rows(&Merge { holders, holder_count, routes, ..merge.clone() })
            }
            Part::Found(query, _) => {
                let holders = self.sql("{list_of SELECT item FROM sharekit_found}")?;
                format!(
                    "WITH sharekit_found AS MATERIALIZED ({})
                    SELECT * FROM ({}) AS found WHERE EXISTS (SELECT 1 FROM sharekit_found)",
                    self.sql(&query)?,
                    self.dialect.first_rows(&Merge { holders, routes, ..merge.clone() })
                )
            }
        })
    }

    /// What the merges of one page have in common. It has no holders or routes yet.
    fn merge(&mut self, order: &Order, direction: Direction, scan: Scan<'_>) -> Result<Merge> {
        let (Order { column, key, .. }, nodes) = (order, self.sql("{own nodes}")?);
        let (follows, last_key) = match direction {
            Direction::Ascending => {
                // The node of a row that was deleted unseen may lack a further order's key.
                let keys = format!("{column} FROM {nodes} WHERE {column} IS NOT NULL");
                (">", format!("(SELECT {keys} ORDER BY 1 DESC LIMIT 1)"))
            }
            Direction::Descending => ("<", key.lowest.clone()),
        };
        let mut after = "TRUE".to_owned();
        if let Some(position) = &self.list.after {
            let (value, id) = self.position(position)?;
            let value =
                value.map_or_else(|| key.lowest.clone(), |it| key.from_cursor.replace("%s", &it));
            let id = self.table.words.apply("key", &id)?;
            after =
                format!("(a.{column}, a.resource_id) {follows} ((SELECT {value}), (SELECT {id}))");
        }
        let grants = match scan {
            Scan::Routes(wanted, _) => self.grants("a", wanted.actions),
            _ => "TRUE".into(),
        };
        // The planner takes `IS NOT NULL` to let nearly all rows through. It then reads the index
        // in order and stops early, instead of sorting what it guesses to be a handful.
        let (grants, required) = (self.sql(&grants)?, self.beyond(scan, true)?);
        Ok(Merge {
            holders: String::new(),
            holder_count: None,
            routes: String::new(),
            nodes,
            column: column.clone(),
            direction,
            last_key,
            after,
            wanted: format!("CASE WHEN {grants} AND {required} THEN 1 END IS NOT NULL"),
            limit: self.opaque(self.list.limit.into()),
            rows: self.list.limit,
        })
    }

    fn user(&mut self, user: &UserId) -> String {
        self.opaque(user.as_str().into())
    }
}
