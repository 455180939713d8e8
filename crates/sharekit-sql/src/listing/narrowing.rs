//! The conditions that a listing's candidates must meet.

use sharekit_core::{
    Action, Result,
    storage::{Holder, Scan, Wanted},
};

use super::Query;
use crate::{
    Param,
    containers::{containers_reached, with_containers},
    holder::{holder_keys, member_key, spaced, unless_link},
};

/// Ends a subquery that is to run for each candidate. A planner that expects many would hash the
/// whole table instead, however soon the page is full.
const ONE_BY_ONE: &str = "LIMIT 1 OFFSET 0";

impl Query<'_> {
    /// A template: the folder, scope, owner and closed state that a node must have.
    pub fn place(&mut self) -> String {
        let mut place = "TRUE".to_owned();
        match &self.list.parent {
            Some(parent) if self.table.fits(parent) => {
                place = format!("parent = (SELECT {{key {}}})", self.bind(parent.as_str().into()));
            }
            Some(_) => place = "FALSE".into(),
            None => {}
        }
        if let Some(scope) = &self.list.scope {
            place += &format!(" AND scope = {}", self.opaque(scope.as_str().into()));
        }
        match &self.list.owned_by {
            Some(owner) if owner.is_fallback() => place += " AND {is_ownerless}",
            Some(owner) if !self.kind.has_plain_routes() => {
                place += &format!(" AND owner = {}", self.opaque(owner.as_str().into()));
            }
            _ => {}
        }
        // Where a route is wanted, its holder says this too.
        if self.kind.closed_by().is_some() && self.list.holders.is_none() {
            place += if self.list.closed { " AND closed" } else { " AND NOT closed" };
        }
        place
    }

    /// All that is required of a candidate `a` besides what its scan ensures.
    pub fn beyond(&mut self, scan: Scan<'_>, stops_early: bool) -> Result<String> {
        let mut required = self.narrowing("a.resource_id")?;
        if let Some(wanted) = Wanted::by(self.list).filter(|_| !matches!(scan, Scan::Routes(..))) {
            let routes = self.routes("a.resource_id", wanted);
            required = format!("EXISTS ({}) AND {required}", self.sql(&routes)?);
        }
        // A row that a policy hides must not take a place on the page.
        if self.conditions.is_some() || self.table.has_row_security {
            let (rows, key) = (self.matching_rows()?, self.sql("r.{id}")?);
            // A request can name any field, and no page should cost a read of the whole table.
            let has_equality = self.list.conditions.iter().any(|it| it.equality().is_some());
            let end =
                if stops_early && has_equality { format!(" {ONE_BY_ONE}") } else { "".into() };
            required += &format!(
                " AND EXISTS (SELECT 1 FROM {rows} AS r WHERE {key} = a.resource_id{end})"
            );
        }
        Ok(required)
    }

    /// What is required of the resource with the key `id`, however it was found.
    pub fn narrowing(&mut self, id: &str) -> Result<String> {
        let mut required = vec!["TRUE".to_owned()];
        if let Some(reading) = &self.list.reading {
            let routes = self.routes(id, Wanted::to_read(self.kind, self.list, reading));
            let exists = if reading.is_allowed { "EXISTS" } else { "NOT EXISTS" };
            required.push(format!("{exists} ({routes})"));
        }
        let owned_by = self.list.owned_by.as_ref().filter(|owner| !owner.is_fallback());
        for (owner, exists, counts) in [
            (owned_by, "EXISTS", "TRUE"),
            (self.list.not_owned_by.as_ref(), "NOT EXISTS", "{has_rights o}"),
        ] {
            if let Some(owner) = owner {
                let owner = self.opaque(owner.as_str().into());
                required.push(format!(
                    "{exists} (SELECT 1 FROM {{own nodes}} o WHERE o.resource_id = {id} AND {{unindexed o.owner}} = {owner} AND {counts} {ONE_BY_ONE})"
                ));
            }
        }
        if let Some(owner) = &self.list.shared_by {
            let own = self.opaque(member_key(&owner.into()).into());
            let grants = self.grants("h", self.kind.actions());
            required.push(format!(
                "EXISTS (SELECT 1 FROM {{own routes}} h WHERE h.resource_id = {id} AND {{is_own h}} AND NOT {{is_foreign h}}
                    AND substr(h.holder, 1, 2) IN ('u:', 'g:', 'l:') AND {{plain h.holder}} <> {own} AND {grants} {ONE_BY_ONE})"
            ));
        }
        let parent = format!("(SELECT n.parent FROM {{own nodes}} n WHERE n.resource_id = {id})");
        if self.list.roots {
            required.push(format!("{parent} IS NULL"));
        }
        if let Some(wanted) = Wanted::to_hide(self.list) {
            required.push(format!("NOT EXISTS ({})", self.routes(&parent, wanted)));
        }
        self.sql(&required.join(" AND "))
    }

    /// A template: the wanted routes to one resource.
    fn routes(&mut self, id: &str, wanted: Wanted<'_>) -> String {
        let (holders, grants) = (self.reaching(wanted), self.grants("h", wanted.actions));
        format!(
            "SELECT 1 FROM {{own routes}} h
            WHERE h.resource_id = {id} AND ({{unindexed h.holder}} {{in_many {holders}}}) IS TRUE
                AND {grants} {ONE_BY_ONE}"
        )
    }

    /// A template: the index row is live, and has one of the actions.
    pub fn grants(&mut self, row: &str, actions: &[Action]) -> String {
        let mut any = format!("{row}.actions = '*'");
        for action in actions {
            let holders = self.list.holders.as_deref().unwrap_or_default();
            let unless_link = unless_link(self.kind, holders, action, row);
            let action = self.bind(spaced([action]).into());
            any += &format!(" OR {{find {row}.actions, {action}}} > 0{unless_link}");
        }
        format!("{row}.expires > {{now}} AND ({any})")
    }

    /// The resource table, narrowed by the application's conditions.
    pub fn matching_rows(&self) -> Result<String> {
        self.sql(if self.conditions.is_some() { "sharekit_matching" } else { "{resource}" })
    }

    /// A template: what follows `SELECT` for the keys that have a wanted route, each once or more.
    pub fn with_route(&mut self, wanted: Wanted<'_>) -> String {
        let (holders, grants) = (self.reaching(wanted), self.grants("a", wanted.actions));
        format!(
            "a.resource_id FROM {{own routes}} a WHERE a.holder {{in_planned {holders}}} AND {grants}"
        )
    }

    /// A template: a list of the holders, and of the large resources that pass them one of the actions.
    fn reaching(&mut self, wanted: Wanted<'_>) -> String {
        with_containers(self.holders(wanted.holders), self.containers(wanted))
    }

    /// A list of these holders, as the routes that this listing wants spell them.
    pub fn holders(&mut self, holders: &[Holder]) -> String {
        self.list_of(holder_keys(self.kind, holders, &self.list.tenants, self.list.closed))
    }

    /// A template: a query of the large resources that pass down what is wanted, if there can be any.
    pub fn containers(&mut self, wanted: Wanted<'_>) -> Option<String> {
        containers_reached(self.kind, wanted, self.list.closed, &mut |texts| self.list_of(texts))
    }

    /// Binds a list, once however often it is needed.
    pub fn list_of(&mut self, texts: Vec<String>) -> String {
        let is_same = |param: &Param| matches!(param, Param::List(bound) if *bound == texts);
        match self.params.iter().position(is_same) {
            Some(place) => self.placeholder(place),
            None => self.bind(Param::List(texts)),
        }
    }
}
