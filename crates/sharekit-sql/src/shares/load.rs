//! Reads resources whole, each with all its access, in one statement.

use std::collections::BTreeSet;

use sharekit_core::{
    Action, GroupId, OwnerRights, ResourceId, ResourceType, Result, UserId, Visibility,
    storage::{Access, Placement, Record, StoredLink},
};

use crate::{
    Param, Row, Shape, SqlSession,
    containers::routes_to,
    data::read_data,
    holder::{ROUTE, Route, parse_actions, parse_member, parse_route},
    quote,
    table::Table,
    value::instant,
};

/// `|| ''` sheds a column's `NOCASE`, since ids are compared exactly.
const OWN: &str = "SELECT {text r.{id}}, {now}, {sent nullif({owner_of r}, n.former_owner)}, {visibility_of r},
    {text n.parent}, coalesce(n.inherits, TRUE), n.scope,
    (SELECT {json_list {json_row {holder_of m}, CAST(s.action AS TEXT)}}
        FROM {shares} s CROSS JOIN {members} m WHERE s.resource_id = r.{id} AND m.id = s.member_id AND m.id || '' = s.member_id || ''),
    (SELECT {json_list {json_row {holder_of m}, t.action, t.expires}}
        FROM {own timed} t CROSS JOIN {members} m WHERE t.resource_id = r.{id} AND m.id = t.member_id),
    (SELECT {json_list {json_row l.id, l.hash, l.role, l.actions, l.created, l.expires}}
        FROM {own links} l WHERE l.resource_id = r.{id}),
    {sent {user_name n.owner}}, {created_of r}, {modified_of r}";

type LinkColumns = (String, String, String, String, i64, Option<i64>);

impl SqlSession<'_> {
    /// The resources `r` that `rest`, the end of a statement, picks, each with the column `data`.
    pub(crate) async fn records(
        &mut self,
        table: &Table,
        data: &str,
        rest: &str,
        params: Vec<Param>,
    ) -> Result<Vec<Record>> {
        let layout = &table.shape.layout;
        let as_text = |name: Option<&String>| match name.and_then(|name| table.shape.column(name)) {
            Some(column) => format!("CAST(r.{} AS TEXT)", quote(&column.name)),
            None => "NULL".into(),
        };
        let (time, visibility) =
            (as_text(Some(&layout.modified)), as_text(layout.visibility.as_ref()));
        let facts = &table.indexes.facts;
        let (flags, keys) = facts.split_at(facts.len() - table.shape.parent_keys.len());
        let flags = flags.iter().map(|fact| match fact.column.as_str() {
            "tenant" => table.words.apply("sent", &fact.value),
            _ => Ok(fact.value.clone()),
        });
        let keys = keys
            .iter()
            .zip(&table.shape.parent_keys)
            .map(|(fact, key)| Ok(key.text.replace("%s", &fact.value)));
        let placement = flags
            .chain(keys)
            .map(|cell| Ok(cell?.replace("%s", "r") + ", "))
            .collect::<Result<String>>()?;
        let inherits = if table.parents.is_empty() { "n.parent IS NOT NULL" } else { "TRUE" };
        let sql = [
            table
                .words
                .render(&format!("{OWN}, {time} IS NOT NULL, {{sent {visibility}}}, {data}, coalesce(n.lost_folder, FALSE), "))?,
            placement,
            table.words.render(&format!("(SELECT {{json_list {{json_row {ROUTE}}}}} FROM "))?,
            routes_to(table, "= n.resource_id")?,
            table.words.render(&format!(
                " WHERE {inherits} AND (NOT {{is_own a}} OR a.origin IS NOT NULL))
                FROM {{resource}} r LEFT JOIN {{own nodes}} n ON n.resource_id = r.{{id}} {rest}"
            ))?,
        ];
        let rows = self.conn.fetch(sql.concat(), None, params).await?;
        rows.into_iter().map(|row| record(table, row)).collect()
    }
}

fn record(table: &Table, mut row: Row) -> Result<Record> {
    let id = ResourceId::from_stored(row.text()?);
    let mut access = own_access(&mut row)?;
    let (owner_name, created, modified) = (row.maybe_name()?, row.maybe_time()?, row.maybe_time()?);
    let (layout, mut left_out) = (&table.shape.layout, unread_columns(&table.shape));
    if row.flag()? && modified.is_none() {
        left_out.push(Record::unread_time(&layout.modified));
    }
    left_out
        .extend(row.maybe_text()?.and_then(|text| Record::unread_visibility(layout, Some(&text))));
    let flags = BTreeSet::from_iter(access.flags.values().flatten());
    left_out.extend(flags.into_iter().map(|flag| Record::no_action(flag)));
    let data = read_data(table, &mut row, &mut left_out)?;
    access.has_lost_folder = row.flag()? && table.kind.owner_rights() == OwnerRights::Top;
    access.placement = placement(&table.kind, &mut row)?;
    access.inherited.extend(
        row.json::<Vec<Route>>()?.into_iter().filter_map(|route| parse_route(&table.kind, route)),
    );
    access.inherited.sort();
    access.inherited.dedup();
    Ok(Record { id, owner_name, created, modified, data, access, left_out })
}

fn placement(kind: &ResourceType, row: &mut Row) -> Result<Placement> {
    let mut placement = Placement {
        tenant: kind.tenant().map(|_| row.text().map(GroupId::from_stored)).transpose()?,
        is_closed: kind.closed_by().is_some() && row.flag()?,
        ..Placement::default()
    };
    for (column, _) in kind.parent_columns() {
        placement
            .parents
            .extend(row.maybe_text()?.map(|id| (column.into(), ResourceId::from_stored(id))));
    }
    Ok(placement)
}

/// The columns that play no part for sharekit, and are not in a resource's data.
fn unread_columns(shape: &Shape) -> Vec<String> {
    let layout = &shape.layout;
    let parts = [layout.id_field(), layout.owner_field(), &layout.modified];
    let phrase = |name: &str| match name {
        _ if parts.contains(&name) || layout.visibility.as_deref() == Some(name) => None,
        _ if layout.is_reserved(name) => Some(Record::reserved_field(name)),
        "created" | "data" => None,
        _ if shape.field_column(name).is_some() => None,
        _ => shape.managed.then(|| format!("the column `{name}`, which was added beside `data`")),
    };
    shape.columns.iter().filter_map(|column| phrase(&column.name)).collect()
}

fn own_access(row: &mut Row) -> Result<Access> {
    let now = row.time()?;
    let mut access = Access::new(row.maybe_text()?.map(UserId::from_stored), now);
    access.visibility = row.maybe_text()?.as_deref().and_then(Visibility::from_stored);
    access.parent = row.maybe_text()?.map(ResourceId::from_stored);
    access.inherits = row.flag()?;
    access.scope = row.maybe_text()?.map(GroupId::from_stored);

    // Another program may have written a row that names nobody, or no action.
    let named = |holder: Option<String>, action: Option<String>| parse_member(&holder?).zip(action);
    for (holder, action) in row.json::<Vec<_>>()? {
        if let Some((member, text)) = named(holder, action) {
            match Action::new(&text) {
                Ok(action) => access.shares.entry(member).or_default().insert(action),
                Err(_) => access.flags.entry(member).or_default().insert(text),
            };
        }
    }
    for (holder, action, end) in row.json::<Vec<_>>()? {
        if let Some((member, text)) = named(holder, action)
            && let Ok(action) = Action::new(&text)
        {
            access.timed.entry(member).or_default().insert(action, instant(end)?);
        }
    }
    for (id, hash, role, actions, created, expires) in row.json::<Vec<LinkColumns>>()? {
        access.links.push(StoredLink {
            id,
            hash: hash.try_into()?,
            role,
            actions: parse_actions(&actions),
            created: instant(created)?,
            expires: expires.map(instant).transpose()?,
        });
    }
    access.links.sort_by(|one, other| (one.created, &one.id).cmp(&(other.created, &other.id)));
    Ok(access)
}
