//! Writes the one statement of a page or a count.
//!
//! A page is found in three steps: a [scan](super::scan) gives candidates `a` in order,
//! [conditions](super::narrowing) narrow them, and the first few are joined to their rows. The
//! application's conditions sit in a subquery of their own, so that nothing in them can widen the listing.

use sharekit_core::{
    Condition, Direction, Error, ErrorKind, ResourceId, ResourceType, Result,
    storage::{Equality, Holder, ListQuery, Position, Scan},
};

use super::{MALFORMED_KEY, merge::way};
use crate::{
    Dialect, Param,
    connection::Bound,
    containers::routes_to,
    holder::{ROUTE, holder_key},
    table::Table,
};

pub(super) struct Query<'a> {
    pub dialect: &'a dyn Dialect,
    pub kind: &'a ResourceType,
    pub table: &'a Table,
    pub list: &'a ListQuery,
    pub conditions: Option<&'a Bound>,
    pub params: Vec<Param>,
}

impl Query<'_> {
    pub fn page(&mut self) -> Result<String> {
        let (field, direction) = self.list.sorted_by(self.kind);
        let order = self.table.indexes.orders().find(|order| order.field == field);
        let first = match order {
            Some(order) => self.first_by_index(order, direction)?,
            None => self.first_by_field(field, direction)?,
        };
        // A process that lacks the index must be able to go on from the cursor.
        let unindexed = || self.dialect.sort_key(&self.table.shape, field);
        let key = self.list.order.as_ref().and_then(|_| unindexed());
        let key = key.map_or_else(|| "page.sort_key".into(), |key| key.value);
        let mut columns = [
            self.sql("{text r.{id}}")?,
            self.table.words.apply("cursor", &key)?,
            self.sql("{sent {shown_owner r}}, {modified_of r}, {data}")?,
        ]
        .join(", ");
        if self.list.with_access {
            let parent = "(SELECT {text n.parent} FROM {own nodes} n WHERE n.resource_id = page.resource_id)";
            let parent = if self.kind.has_parent() { parent } else { "NULL" };
            columns += &self.sql(&format!(
                ", {{sent {{user_name {{shown_owner r}}}}}}, {parent},
                (SELECT {{json_list {{json_row {ROUTE}}}}} FROM "
            ))?;
            columns += &routes_to(self.table, "= page.resource_id")?;
            columns += &self.sql(" WHERE a.expires > {now})")?;
        }
        let join =
            self.sql("CROSS JOIN {each_row {resource} r WHERE r.{id} = page.resource_id}")?;
        let order = order_by("page.sort_key", "page.resource_id", direction, order.is_none());
        self.statement(&format!("SELECT {columns} FROM ({first}) AS page {join} ORDER BY {order}"))
    }

    pub fn count(&mut self) -> Result<String> {
        let scan = self.list.scan(self.kind);
        let candidates = match scan {
            Scan::Place => format!("resource_id FROM {{own nodes}} WHERE {}", self.place()),
            Scan::Owned(owner) => {
                let holder = self.bind(holder_key(&Holder::Owner(owner.clone())).into());
                format!("resource_id FROM {{own routes}} WHERE holder = {holder}")
            }
            Scan::Routes(wanted, _) => format!("DISTINCT {}", self.with_route(wanted)),
        };
        let (candidates, required) = (self.sql(&candidates)?, self.beyond(scan, false)?);
        self.statement(&format!("SELECT count(*) FROM (SELECT {candidates}) AS a WHERE {required}"))
    }

    /// Names the application's conditions, whose text can appear only once.
    fn statement(&mut self, select: &str) -> Result<String> {
        let Some(Bound { sql, .. }) = self.conditions else { return Ok(select.into()) };
        let rows = self.sql("SELECT r.* FROM {resource} AS r")?;
        let equalities = self.list.conditions.iter().filter_map(Condition::equality);
        let equal = String::from_iter(equalities.map(|it| format!(" AND ({})", self.equals(it))));
        Ok(format!(
            "WITH sharekit_matching AS NOT MATERIALIZED ({rows} WHERE {sql}{equal}) {select}"
        ))
    }

    fn equals(&mut self, equality: &Equality) -> String {
        let (dialect, shape) = (self.dialect, &self.table.shape);
        match shape.field_column(&equality.field) {
            // Every row lacks the field, as it would in a table that sharekit created.
            None if !shape.managed => equality.matches_null().to_string(),
            column => dialect.equals(column, equality, &mut |param| self.bind(param)),
        }
    }

    /// The parameters of a cursor's sort key, unless it is null, and of its id.
    pub fn position(&mut self, position: &Position) -> Result<(Option<String>, String)> {
        let mut bind_key = |key: &str| -> Result<String> {
            let param = self.dialect.cursor_param(key).ok_or_else(bad_cursor)?;
            Ok(self.bind(param))
        };
        let key = position.key.as_deref().map(|key| match key.strip_prefix(MALFORMED_KEY) {
            // Such text can be bound only as bytes.
            Some(bytes) => bind_key(&format!("b{bytes}")).map(|key| format!("CAST({key} AS TEXT)")),
            None => bind_key(key),
        });
        let key = key.transpose()?;
        if !self.table.fits(&ResourceId::from_stored(&position.id)) {
            return Err(bad_cursor());
        }
        Ok((key, self.bind(position.id.as_str().into())))
    }

    pub fn bind(&mut self, param: Param) -> String {
        self.params.push(param);
        self.placeholder(self.params.len() - 1)
    }

    pub fn placeholder(&self, place: usize) -> String {
        format!("${}", self.conditions.map_or(0, |bound| bound.count) + place + 1)
    }

    /// A value that the planner cannot see, so that one plan serves every call.
    pub fn opaque(&mut self, param: Param) -> String {
        format!("(SELECT {})", self.bind(param))
    }

    pub fn sql(&self, template: &str) -> Result<String> {
        self.table.words.render(template)
    }
}

/// Null is the lowest. A column that has none is sorted plainly, as its index is.
pub(super) fn order_by(value: &str, id: &str, direction: Direction, nullable: bool) -> String {
    let nulls = match direction {
        _ if !nullable => "",
        Direction::Ascending => " NULLS FIRST",
        Direction::Descending => " NULLS LAST",
    };
    format!("{value} {way}{nulls}, {id} {way}", way = way(direction))
}

fn bad_cursor() -> Error {
    Error::new(ErrorKind::Invalid, "the cursor is not one of this listing")
}
