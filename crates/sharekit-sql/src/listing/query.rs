//! Writes the one statement of a page or a count.
//!
//! A page is found in three steps: an index gives candidates `a` in order, conditions narrow them,
//! and the first few are joined to their rows. The application's conditions sit in a subquery of
//! their own, so that nothing in them can widen the listing.

use sharekit_core::{
    Action, Direction, Error, ErrorKind, Guard, ResourceId, ResourceType, Result, UserId,
    storage::{Holder, ListQuery, Position, Reading},
};

use super::MALFORMED_KEY;
use crate::{
    Dialect, Merge, Param,
    connection::Bound,
    containers::{containers_reached, routes_to, with_containers},
    holder::{ROUTE, holder_key, holder_keys, spaced},
    table::Table,
};

const COLUMNS: &str =
    "{text r.{id}}, {cursor page.sort_key}, {sent {owner_of r}}, {modified_of r}, {data}";

pub(super) struct Query<'a> {
    dialect: &'a dyn Dialect,
    kind: &'a ResourceType,
    table: &'a Table,
    list: &'a ListQuery,
    conditions: Option<&'a Bound>,
    params: Vec<Param>,
    /// What is still to be required of a candidate, once its source has been chosen.
    holders: Option<&'a [Holder]>,
}

/// The holders whose index rows are the candidates.
struct Leading {
    holders: String,
    /// What such a row `a` must grant.
    grants: String,
    /// What a large folder's row `p` must grant, if there can be any.
    passing: Option<String>,
}

impl<'a> Query<'a> {
    pub fn new(
        dialect: &'a dyn Dialect,
        kind: &'a ResourceType,
        table: &'a Table,
        list: &'a ListQuery,
        conditions: Option<&'a Bound>,
    ) -> Self {
        Self {
            dialect,
            kind,
            table,
            list,
            conditions,
            params: Vec::new(),
            holders: list.holders.as_deref(),
        }
    }

    pub fn into_params(self) -> Vec<Param> {
        self.params
    }

    pub fn page(&mut self) -> Result<String> {
        let (first, order) = match &self.list.order {
            None => (self.first_by_index()?, "page.sort_key DESC, page.resource_id DESC".into()),
            Some((field, direction)) => (
                self.first_by_field(field, *direction)?,
                order_by("page.sort_key", "page.resource_id", *direction, true),
            ),
        };
        let mut columns = self.sql(COLUMNS)?;
        if self.list.with_access {
            let parent = "(SELECT {text n.parent} FROM {own nodes} n WHERE n.resource_id = page.resource_id)";
            let parent = if self.table.has_parent { parent } else { "NULL" };
            columns += &self.sql(&format!(
                ", (SELECT {{sent u.username}} FROM {{schema}}.users u WHERE u.id = {{owner_of r}}), {parent},
                (SELECT {{json_list {{json_row {ROUTE}}}}} FROM {} WHERE a.expires > {{now}})",
                routes_to(self.table, "= page.resource_id")
            ))?;
        }
        let join =
            self.sql("CROSS JOIN {each_row {resource} r WHERE r.{id} = page.resource_id}")?;
        self.statement(&format!("SELECT {columns} FROM ({first}) AS page {join} ORDER BY {order}"))
    }

    pub fn count(&mut self) -> Result<String> {
        let candidates = match self.leading_holders() {
            Some(Leading { holders, grants, passing }) => {
                let holders =
                    passing.map_or(holders.clone(), |passing| with_containers(&holders, &passing));
                let sql = format!(
                    "{{own routes}} a WHERE a.holder {{in_planned {holders}}} AND {grants}"
                );
                format!("SELECT DISTINCT a.resource_id FROM {sql}")
            }
            None => format!("SELECT a.resource_id FROM {{own nodes}} a WHERE {}", self.place("a")),
        };
        let (candidates, narrowing) =
            (self.sql(&candidates)?, self.narrowing("a.resource_id", true)?);
        self.statement(&format!("SELECT count(*) FROM ({candidates}) AS a WHERE {narrowing}"))
    }

    /// Names the application's conditions, whose text can appear only once.
    fn statement(&self, select: &str) -> Result<String> {
        let Some(Bound { sql, .. }) = self.conditions else { return Ok(select.into()) };
        let rows = self.sql("SELECT r.* FROM {resource} AS r")?;
        Ok(format!("WITH sharekit_matching AS NOT MATERIALIZED ({rows} WHERE {sql}) {select}"))
    }

    /// The first candidates in the type's own order, which sharekit's indexes have.
    fn first_by_index(&mut self) -> Result<String> {
        let limit = self.opaque(self.list.limit.into());
        let after = match &self.list.after {
            None => "TRUE".into(),
            Some(position) => {
                let (key, id) = self.position(position)?;
                let key = key.ok_or_else(bad_cursor)?;
                self.sql(&format!(
                    "(a.sort_key, a.resource_id) < ((SELECT {{sort_from_cursor {key}}}), (SELECT {{key {id}}}))"
                ))?
            }
        };
        let holder_count =
            self.holders.filter(|_| self.list.owned_by.is_none()).map_or(1, <[_]>::len);
        let leading = self.leading_holders();
        let grants = self.sql(leading.as_ref().map_or("TRUE", |leading| &leading.grants))?;
        // The planner takes `IS NOT NULL` to let nearly all rows through. It then reads the index
        // in order and stops early, instead of sorting what it guesses to be a handful.
        let narrowing = self.narrowing("a.resource_id", true)?;
        let wanted = format!("CASE WHEN {grants} AND {narrowing} THEN 1 END IS NOT NULL");
        match leading {
            Some(Leading { holders, passing, .. }) => {
                let (rows, holder_count) = (self.list.limit, Some(holder_count));
                self.merged(Merge { holders, holder_count, after, wanted, limit, rows }, passing)
            }
            None => {
                let nodes = format!("{{own nodes}} a WHERE {}", self.place("a"));
                Ok(format!(
                    "SELECT a.sort_key, a.resource_id FROM {} AND {after} AND {wanted}
                    ORDER BY a.sort_key DESC, a.resource_id DESC LIMIT {limit}",
                    self.sql(&nodes)?
                ))
            }
        }
    }

    /// The first rows of the holders, and of the large folders that pass something down to them.
    fn merged(&self, merge: Merge, passing: Option<String>) -> Result<String> {
        let own = self.dialect.first_rows(&self.table.words, &merge)?;
        let Some(passing) = passing else { return Ok(own) };
        let containers = self.sql(&containers_reached(&merge.holders, &passing))?;
        let holders = self.sql("{list_of SELECT item FROM sharekit_reached}")?;
        let merge = Merge { holders, holder_count: None, ..merge };
        Ok(format!(
            "WITH sharekit_reached AS MATERIALIZED ({containers})
            SELECT DISTINCT sort_key, resource_id FROM (
                SELECT * FROM ({own}) AS own
                UNION ALL SELECT * FROM ({}) AS inherited WHERE EXISTS (SELECT 1 FROM sharekit_reached)
            ) AS first ORDER BY sort_key DESC, resource_id DESC LIMIT {}",
            self.dialect.first_rows(&self.table.words, &merge)?,
            merge.limit
        ))
    }

    /// The first candidates in the application's order, by whatever plan the database finds.
    fn first_by_field(&mut self, field: &str, direction: Direction) -> Result<String> {
        let sort = self.dialect.sort_key(&self.table.shape, field).ok_or_else(|| {
            let table = &self.table.shape.layout.table;
            Error::new(
                ErrorKind::Invalid,
                format!("table `{table}` has no column `{field}` to sort by"),
            )
        })?;
        let (value, id) = (&sort.value, self.sql("r.{id}")?);
        let mut wanted = Vec::new();
        if let Some(holders) = self.holders.take() {
            let (holders, grants) =
                (self.reaching(holders, &self.list.actions), self.grants("a", &self.list.actions));
            wanted.push(self.sql(&format!(
                "{id} IN (SELECT a.resource_id FROM {{own routes}} a
                    WHERE a.holder {{in_planned {holders}}} AND {grants})"
            ))?);
        }
        if self.is_placed() {
            let place = self.place("n");
            wanted.push(self.sql(&format!(
                "{id} IN (SELECT n.resource_id FROM {{own nodes}} n WHERE {place})"
            ))?);
        }
        wanted.push(self.narrowing(&id, false)?);
        if let Some(position) = &self.list.after {
            let (key, last) = self.position(position)?;
            let key = key.map(|key| sort.from_cursor.replace("%s", &key));
            let last = self.table.words.apply("key", &last)?;
            wanted.push(match (direction, key) {
                (Direction::Ascending, Some(key)) => format!("({value}, {id}) > ({key}, {last})"),
                (Direction::Ascending, None) => format!("({value} IS NOT NULL OR {id} > {last})"),
                (Direction::Descending, Some(key)) if sort.nullable => {
                    format!("(({value}, {id}) < ({key}, {last}) OR {value} IS NULL)")
                }
                (Direction::Descending, Some(key)) => format!("({value}, {id}) < ({key}, {last})"),
                (Direction::Descending, None) => format!("({value} IS NULL AND {id} < {last})"),
            });
        }
        Ok(format!(
            "SELECT {value} AS sort_key, {id} AS resource_id FROM {} AS r WHERE {} ORDER BY {} LIMIT {}",
            self.matching_rows()?,
            wanted.join(" AND "),
            order_by(value, &id, direction, sort.nullable),
            self.list.limit,
        ))
    }

    /// `None` if the [place](Self::place) has fewer candidates, or if everything is listed.
    fn leading_holders(&mut self) -> Option<Leading> {
        if self.is_placed() {
            return None;
        }
        if let Some(owner) = &self.list.owned_by {
            let holders = self.bind(holder_keys(&[Holder::Owner(owner.clone())]));
            return Some(Leading { holders, grants: "TRUE".into(), passing: None });
        }
        let (holders, actions) = (self.holders.take()?, &self.list.actions);
        Some(Leading {
            holders: self.bind(holder_keys(holders)),
            grants: self.grants("a", actions),
            passing: self.table.has_parent.then(|| self.grants("p", actions)),
        })
    }

    /// A template: a list of these holders, and of the large folders that pass them one of the actions.
    fn reaching(&mut self, holders: &[Holder], actions: &[Action]) -> String {
        let holders = self.bind(holder_keys(holders));
        if self.table.has_parent {
            with_containers(&holders, &self.grants("p", actions))
        } else {
            holders
        }
    }

    fn is_placed(&self) -> bool {
        self.list.parent.is_some() || self.list.scope.is_some() || self.is_of_ownerless()
    }

    fn is_of_ownerless(&self) -> bool {
        self.list.owned_by.as_ref().is_some_and(UserId::is_fallback)
    }

    /// A template: the folder and the scope that a node must have, and the owner that it must lack.
    fn place(&mut self, node: &str) -> String {
        let mut place = "TRUE".to_owned();
        match &self.list.parent {
            Some(parent) if self.table.fits(parent) => {
                place = format!(
                    "{node}.parent = (SELECT {{key {}}})",
                    self.bind(parent.as_str().into())
                );
            }
            Some(_) => place = "FALSE".into(),
            None => {}
        }
        if let Some(scope) = &self.list.scope {
            place += &format!(" AND {node}.scope = {}", self.opaque(scope.as_str().into()));
        }
        if self.is_of_ownerless() {
            // A partial index has these nodes, and is used only for the same words.
            place += &format!(" AND ({node}.owner IS NULL OR {node}.owner = ':fallback')");
        }
        place
    }

    /// All else that is required of the resource with the key `id`.
    fn narrowing(&mut self, id: &str, with_conditions: bool) -> Result<String> {
        let mut required = vec!["TRUE".to_owned()];
        if let Some(holders) = self.holders {
            required.push(format!("EXISTS ({})", self.routes(id, holders, &self.list.actions)));
        }
        if let Some(Reading { holders, is_allowed }) = &self.list.reading {
            let routes =
                self.routes(id, holders, std::slice::from_ref(self.kind.guard(Guard::Get)));
            required
                .push(format!("{} ({routes})", if *is_allowed { "EXISTS" } else { "NOT EXISTS" }));
        }
        let owned_by = self.list.owned_by.as_ref().filter(|owner| !owner.is_fallback());
        for (owner, exists) in
            [(owned_by, "EXISTS"), (self.list.not_owned_by.as_ref(), "NOT EXISTS")]
        {
            if let Some(owner) = owner {
                let holder = self.opaque(holder_key(&Holder::Owner(owner.clone())).into());
                required.push(format!(
                    "{exists} (SELECT 1 FROM {{own routes}} o WHERE o.resource_id = {id} AND o.holder = {holder})"
                ));
            }
        }
        let parent = format!("(SELECT n.parent FROM {{own nodes}} n WHERE n.resource_id = {id})");
        if self.list.roots {
            required.push(format!("{parent} IS NULL"));
        }
        if let Some(holders) = &self.list.parent_hidden_from {
            required.push(format!(
                "NOT EXISTS ({})",
                self.routes(&parent, holders, &self.list.actions)
            ));
        }
        let mut sql = self.sql(&required.join(" AND "))?;
        // A row that a policy hides must not take a place on the page.
        if with_conditions && (self.conditions.is_some() || self.table.has_row_security) {
            let (rows, key) = (self.matching_rows()?, self.sql("r.{id}")?);
            sql += &format!(" AND EXISTS (SELECT 1 FROM {rows} AS r WHERE {key} = {id})");
        }
        Ok(sql)
    }

    /// A template: the routes by which these holders have one of the actions on a resource.
    fn routes(&mut self, id: &str, holders: &[Holder], actions: &[Action]) -> String {
        let (holders, grants) = (self.reaching(holders, actions), self.grants("h", actions));
        format!(
            "SELECT 1 FROM {{own routes}} h
            WHERE h.resource_id = {id} AND ({{unindexed h.holder}} {{in_many {holders}}}) IS TRUE
                AND {grants}"
        )
    }

    /// A template: the index row is live, and has one of the actions.
    fn grants(&mut self, row: &str, actions: &[Action]) -> String {
        let mut any = format!("{row}.actions = '*'");
        for action in actions {
            any +=
                &format!(" OR {{find {row}.actions, {}}} > 0", self.bind(spaced([action]).into()));
        }
        format!("{row}.expires > {{now}} AND ({any})")
    }

    /// The resource table, narrowed by the application's conditions.
    fn matching_rows(&self) -> Result<String> {
        self.sql(if self.conditions.is_some() { "sharekit_matching" } else { "{resource}" })
    }

    /// The parameters of a cursor's sort key, unless it is null, and of its id.
    fn position(&mut self, position: &Position) -> Result<(Option<String>, String)> {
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

    fn bind(&mut self, param: Param) -> String {
        self.params.push(param);
        format!("${}", self.conditions.map_or(0, |bound| bound.count) + self.params.len())
    }

    /// A value that the planner cannot see, so that one plan serves every call.
    fn opaque(&mut self, param: Param) -> String {
        format!("(SELECT {})", self.bind(param))
    }

    fn sql(&self, template: &str) -> Result<String> {
        self.table.words.render(template)
    }
}

/// Null is the lowest. A column that has none is sorted plainly, as its index is.
fn order_by(value: &str, id: &str, direction: Direction, nullable: bool) -> String {
    let (direction, nulls) = match direction {
        Direction::Ascending => ("ASC", "NULLS FIRST"),
        Direction::Descending => ("DESC", "NULLS LAST"),
    };
    format!("{value} {direction} {}, {id} {direction}", if nullable { nulls } else { "" })
}

fn bad_cursor() -> Error {
    Error::new(ErrorKind::Invalid, "the cursor is not one of this listing")
}
