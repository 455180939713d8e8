//! Checks and listings, from the ordered index.

mod filter;
mod merge;
mod narrowing;
pub(crate) mod pieces;
mod query;
mod scan;
mod unindexed;

use async_trait::async_trait;
pub use filter::FilterParts;
pub use merge::Merge;
use query::Query;
use sharekit_core::{
    ResourceId, ResourceType, Result, UserId,
    storage::{self, Holders, ListQuery, ListingStore, Permit},
};

use crate::{
    Param, Row, SqlSession, Value,
    containers::{container_of, routes_to},
    data::read_data,
    holder::{HolderKeys, ROUTE_CELLS, Route, parse_route, read_route},
    table::Table,
};

/// How to sort by a field, and to carry it in a cursor.
#[derive(Clone, Debug)]
pub struct SortKey {
    /// Its value in rows `r`.
    pub value: String,
    /// Turns the parameter `%s` back into such a value.
    pub from_cursor: String,
    /// Whether it can be null.
    pub nullable: bool,
}

/// One check reads up to this many of the resource's routes, whoever they are for, which is cheaper
/// than unpacking the viewer's holders. Only if there are more does it look up each holder.
const FEW_ROUTES: usize = 64;

#[async_trait]
impl ListingStore for SqlSession<'_> {
    async fn permits(
        &mut self,
        kind: &ResourceType,
        ids: &[ResourceId],
        holders: Holders<'_>,
    ) -> Result<Vec<(ResourceId, Permit)>> {
        let table = self.table(kind).await?;
        let (sql, ids) = match ids {
            [id] if table.fits(id) && kind.has_plain_routes() => {
                let mut sql = routes_on("{key $1}", "");
                if kind.has_parent() {
                    sql = format!("{sql} UNION ALL {}", routes_on(&container_of("{key $1}"), ">"));
                }
                (table.words.render(&sql)?, id.as_str().into())
            }
            _ => {
                let (which, ids) = match ids {
                    [id] if table.fits(id) => ("= {key $1}", id.as_str().into()),
                    _ => ("{in_keys $1}", table.keys(ids)),
                };
                let cells =
                    table.words.render(&format!("{{text a.resource_id}}, {ROUTE_CELLS}"))?;
                let theirs = table.words.render(
                    "a.expires > {now} AND ({unindexed {plain a.holder}} IN ({texts (SELECT $2)})) IS TRUE",
                )?;
                (format!("SELECT {cells} FROM {} WHERE {theirs}", routes_to(&table, which)?), ids)
            }
        };
        let params = vec![ids, Param::json(&HolderKeys(holders))?];
        permits_of(&table, holders, self.conn.fetch(sql, None, params).await?)
    }

    async fn page(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<Vec<storage::Row>> {
        let table = self.table(kind).await?;
        let rows = self.list(kind, &table, query, |query| query.page()).await?;
        rows.into_iter().map(|row| listed(&table, row, query.with_access)).collect()
    }

    async fn count(&mut self, kind: &ResourceType, query: &ListQuery) -> Result<u64> {
        let table = self.table(kind).await?;
        let mut rows = self.list(kind, &table, query, |query| query.count()).await?;
        Ok(rows.first_mut().map_or(Ok(0), Row::int)?.unsigned_abs())
    }
}

impl SqlSession<'_> {
    async fn list(
        &mut self,
        kind: &ResourceType,
        table: &Table,
        list: &ListQuery,
        statement: fn(&mut Query<'_>) -> Result<String>,
    ) -> Result<Vec<Row>> {
        let conditions = (!list.conditions.is_empty()).then(|| self.conn.bind(&list.conditions));
        let conditions = conditions.transpose()?;
        let (dialect, params) = (&*self.store.dialect, Vec::new());
        let mut query =
            Query { dialect, kind, table, list, conditions: conditions.as_ref(), params };
        let sql = statement(&mut query)?;
        let params = query.params;
        self.conn.fetch(sql, conditions, params).await
    }
}

/// A template: the routes of resource `$1` that are stored on the resource `host` with this prefix,
/// for at least the holders `$2`.
fn routes_on(host: &str, prefix: &str) -> String {
    let stored = format!(
        "a.resource_id = {host} AND {{unindexed a.holder}} BETWEEN '{prefix}f' AND '{prefix}~'"
    );
    let routes = format!(
        "SELECT {{text {{key $1}}}}, {{sent substr(a.holder, {})}}, {{sent a.actions}}, a.expires, CASE WHEN a.source <> {{key $1}} THEN {{text a.source}} END, CAST(NULL AS TEXT)
        FROM {{own routes}} a WHERE a.expires > {{now}}",
        prefix.len() + 1
    );
    let if_crowded =
        format!("(SELECT $2 FROM {{own routes}} a WHERE {stored} LIMIT 1 OFFSET {FEW_ROUTES})");
    format!(
        "SELECT * FROM ({routes} AND {stored} LIMIT {FEW_ROUTES}) AS few
        UNION ALL {routes} AND a.resource_id = {host}
            AND a.holder {{in_query SELECT '{prefix}' || value FROM ({{texts {if_crowded}}}) AS asked}}"
    )
}

fn permits_of(
    table: &Table,
    holders: Holders<'_>,
    rows: Vec<Row>,
) -> Result<Vec<(ResourceId, Permit)>> {
    let mut permits = Vec::new();
    for mut row in rows {
        let id = ResourceId::from_stored(row.text()?);
        let permit = parse_route(&table.kind, read_route(&mut row)?)
            .filter(|permit| holders.contains(&permit.holder));
        permits.extend(permit.map(|permit| (id, permit)));
    }
    Ok(permits)
}

fn listed(table: &Table, mut row: Row, with_access: bool) -> Result<storage::Row> {
    let mut listed = storage::Row {
        id: ResourceId::from_stored(row.text()?),
        sort_key: cursor_key(row.value()?),
        owner: row.maybe_text()?.map(UserId::from_stored),
        modified: row.maybe_time()?,
        data: read_data(table, &mut row, &mut Vec::new())?,
        owner_name: None,
        parent: None,
        permits: Vec::new(),
    };
    if with_access {
        listed.owner_name = row.maybe_name()?;
        listed.parent = row.maybe_text()?.map(ResourceId::from_stored);
        listed.permits.extend(
            row.json::<Vec<Route>>()?
                .into_iter()
                .filter_map(|route| parse_route(&table.kind, route)),
        );
    }
    Ok(listed)
}

/// Starts the cursor key of text that is not UTF-8.
const MALFORMED_KEY: char = 'x';

/// A letter for the type, and then the value. [`Dialect::cursor_param`](crate::Dialect) reads it.
fn cursor_key(value: Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::Int(number) => Some(format!("i{number}")),
        Value::Real(number) => Some(format!("r{number:?}")),
        Value::Text(text) => Some(format!("t{text}")),
        Value::Malformed(bytes) => Some(format!("{MALFORMED_KEY}{}", hex::encode(bytes))),
        Value::Bytes(bytes) => Some(format!("b{}", hex::encode(bytes))),
    }
}
