//! Large resources, which their descendants refer to instead of copying their routes.
//!
//! Besides a resource's routes, the index has these kinds of rows:
//!
//! | Holder | On | Means |
//! |---|---|---|
//! | `c:KEY` | A resource that inherits from a large folder | It has all that the nearest such folder passes down |
//! | `c01:KEY` | One that inherits from a large resource of another type | The same, by the path of parents that the digits spell |
//! | `>HOLDER` | A large resource | It passes this route down. `>c:KEY` says which large folder it inherits from. |

mod weighing;

use sharekit_core::{
    Action, ResourceId, ResourceType, Result,
    storage::{Holder, Parent, Wanted},
};
pub(crate) use weighing::Extent;

use crate::{
    SqlSession,
    holder::{holder_keys, spaced, unless_link},
    indexes::constant,
    rules::{CLOSED, GATE, own},
    table::Table,
};

/// A reference cannot say "only the routes that came by `always`", which such a folder has.
pub(crate) fn can_be_large(kind: &ResourceType) -> bool {
    !kind.folder().is_some_and(|folder| folder.always)
}

/// The holders and the actions of some routes.
type Passed = (Vec<Holder>, Vec<Action>);

/// A chain of parents of other types, at whose end a resource can be large.
struct Path<'a> {
    /// Each parent's place in its child's type.
    digits: String,
    parents: Vec<&'a Parent>,
    end: &'a ResourceType,
    /// Whether it leads out of a tenant. The reference then has the gate, and otherwise the routes do.
    is_gated: bool,
}

impl<'a> Path<'a> {
    fn all(kind: &'a ResourceType) -> impl Iterator<Item = Self> {
        let path = move |places: Vec<usize>| {
            let (mut parents, mut end, mut has_tenant) = (Vec::new(), kind, false);
            for place in &places {
                has_tenant |= end.tenant().is_some();
                let parent = end.parents().get(*place)?;
                parents.push(parent);
                end = &parent.kind;
            }
            let digits = places.iter().map(usize::to_string).collect();
            Some(Self { digits, parents, end, is_gated: has_tenant && !end.is_gated() })
        };
        kind.paths_up().into_iter().filter_map(path)
    }

    /// The holders and actions that the resource at its end must pass down.
    fn wanted(&self, wanted: Wanted<'_>) -> Passed {
        let start = (wanted.holders.to_vec(), wanted.actions.to_vec());
        self.parents.iter().fold(start, |(holders, actions), it| it.wanted(&holders, &actions))
    }

    /// The table at its end.
    fn table<'t>(&self, start: &'t Table) -> &'t Table {
        let above = |table: &'t Table, digit: u8| {
            table.parents.get(usize::from(digit - b'0')).unwrap_or(table)
        };
        self.digits.bytes().fold(start, above)
    }

    /// A template, in that table's words: the key that the reference `c` names.
    fn key(&self) -> String {
        format!("{{key substr(c.origin, {})}}", self.end.name().chars().count() + 2)
    }
}

/// A template: index rows `c` that refer to a large resource by this path. Wherever the resource is
/// known, a range of holders is unindexed: the planner would take it for narrow, and read it for every resource.
fn is_reference(digits: &str) -> String {
    format!("{{unindexed c.holder}} BETWEEN 'c{digits}:' AND 'c{digits};'")
}

/// SQL for a table `a` of the routes that reach the resources whose key meets the template `which`,
/// such as `= 7`. It has the index's columns, and `origin` as a [`Route`](crate::holder::Route) does.
pub(crate) fn routes_to(table: &Table, which: &str) -> Result<String> {
    Ok(format!("({}) AS a", route_queries(table, which)?.join(" UNION ALL ")))
}

/// Each query of [`routes_to`], with the holders and actions that its rows must have to be wanted.
pub(crate) fn wanted_routes_to(
    table: &Table,
    which: &str,
    wanted: Wanted<'_>,
) -> Result<Vec<(String, Passed)>> {
    let own = (wanted.holders.to_vec(), wanted.actions.to_vec());
    let of_own_type = std::iter::repeat_n(own, 1 + usize::from(table.kind.has_parent()));
    let all = of_own_type.chain(Path::all(&table.kind).map(|path| path.wanted(wanted)));
    Ok(route_queries(table, which)?.into_iter().zip(all).collect())
}

/// The resources' own rows, those of a large folder if they can have one, and those of each [`Path`].
fn route_queries(table: &Table, which: &str) -> Result<Vec<String>> {
    let always = "CASE WHEN c.is_always THEN 'always' ELSE '' END";
    let origin = match table.parents.is_empty() {
        true => "CAST(NULL AS TEXT)".into(),
        false => format!("CASE WHEN c.origin <> '' THEN {always} || '||' || c.origin END"),
    };
    let references = |digits: &str| {
        format!(
            "(SELECT * FROM {{own routes}} c WHERE c.resource_id {which} AND {}) AS c",
            is_reference(digits)
        )
    };
    let passed_by = |key: &str| {
        format!(
            "{{each_row {{own routes}} r WHERE r.resource_id = {key} AND {{unindexed r.holder}} BETWEEN '>f' AND '>~'}}"
        )
    };
    let mut parts = vec![table.words.render(&format!(
        "SELECT resource_id, holder, source, expires, actions, {origin} AS origin FROM {{own routes}} c
        WHERE resource_id {which} AND {{unindexed holder}} > 'f'"
    ))?];
    if table.kind.has_parent() {
        parts.push(table.words.render(&format!(
            "SELECT c.resource_id, substr(r.holder, 2), r.source, r.expires, r.actions, NULL
            FROM {} CROSS JOIN {}",
            references(""),
            passed_by("c.source")
        ))?);
    }
    for path in Path::all(&table.kind) {
        let (digits, name, above) = (&path.digits, path.end.name(), &path.table(table).words);
        let gate = if path.is_gated {
            " || substr(c.holder, {find c.holder, {character 10}})"
        } else {
            ""
        };
        parts.push(format!(
            "{} FROM {} CROSS JOIN {}",
            above.render(&format!(
                "SELECT c.resource_id, substr(r.holder, 2){gate}, c.resource_id, r.expires, r.actions,
                {always} || '|{digits}|{name} ' || {{text r.source}} {{bytewise}}"
            ))?,
            table.words.render(&references(digits))?,
            above.render(&passed_by(&path.key()))?
        ));
    }
    Ok(parts)
}

/// A template: the key of the large folder that a resource refers to, or null.
pub(crate) fn container_of(id: &str) -> String {
    format!(
        "(SELECT c.source FROM {{own routes}} c WHERE c.resource_id = {id} AND {} LIMIT 1)",
        is_reference("")
    )
}

/// A template: a query of the references, as `item`, to the large resources that pass down what is
/// wanted. For a type with only folders, it has each one's key too. `None` if there can be none.
///
/// `bind` gives a template for a list of texts.
pub(crate) fn containers_reached(
    kind: &ResourceType,
    wanted: Wanted<'_>,
    closed: bool,
    bind: &mut dyn FnMut(Vec<String>) -> String,
) -> Option<String> {
    // The range tells the planner how few such rows there are.
    let passing = |kind: &ResourceType, holders: String, actions: &[Action]| {
        let giving = actions.iter().map(|action| {
            let unless_link = unless_link(kind, wanted.holders, action, "p");
            format!(" OR {{find p.actions, {}}} > 0{unless_link}", constant(&spaced([action])))
        });
        format!(
            "{} p WHERE p.holder {{in_query SELECT '>' || item.value FROM {{items {holders}}}}}
                AND p.holder > '>' AND p.holder < '>~' AND p.expires > {{now}} AND (p.actions = '*'{})",
            own(kind, "routes"),
            String::from_iter(giving)
        )
    };
    let mut parts = Vec::new();
    // A closed row takes nothing from its folder's own routes.
    if kind.has_parent() && !closed {
        let holders = bind(holder_keys(kind, wanted.holders, wanted.tenants, false));
        let key = if kind.parents().is_empty() { ", p.resource_id" } else { "" };
        let from = passing(kind, holders, wanted.actions);
        parts.push(format!("SELECT DISTINCT 'c:' || {{key_text p.resource_id}} {{bytewise}} AS item{key} FROM {from}"));
    }
    for path in Path::all(kind) {
        let (holders, actions) = path.wanted(wanted);
        let mark = if closed { CLOSED.to_string() } else { String::new() };
        let ends = match path.is_gated {
            true => wanted.tenants.iter().map(|tenant| format!("{GATE}{tenant}{mark}")).collect(),
            false => vec![mark],
        };
        if !holders.is_empty() && !ends.is_empty() {
            let from = passing(
                path.end,
                bind(holder_keys(path.end, &holders, wanted.tenants, false)),
                &actions,
            );
            parts.push(format!(
                "SELECT DISTINCT 'c{}:' || {{key_text reached.resource_id}} || item.value {{bytewise}} AS item
                FROM (SELECT p.resource_id FROM {from}) AS reached CROSS JOIN {{items {}}}",
                path.digits,
                bind(ends)
            ));
        }
    }
    (!parts.is_empty()).then(|| parts.join(" UNION ALL "))
}

/// A template: the list `holders`, and the items of a query of [containers](containers_reached).
pub(crate) fn with_containers(holders: String, containers: Option<String>) -> String {
    let Some(containers) = containers else { return holders };
    format!(
        "{{list_of SELECT item.value AS item FROM {{items {holders}}}
        UNION ALL SELECT item FROM ({containers}) AS reached}}"
    )
}

impl SqlSession<'_> {
    /// A change to a large resource locks none of its descendants. A caller's transaction may be
    /// long, or have an old snapshot, so it holds the ones that these resources refer to.
    pub(crate) async fn hold_containers(
        &mut self,
        table: &Table,
        ids: &[ResourceId],
    ) -> Result<()> {
        if !self.joins_caller || self.store.dialect.templates().has_one_writer {
            return Ok(());
        }
        let folders = table.kind.has_parent().then(|| (String::new(), "c.source".into(), table));
        let others =
            Path::all(&table.kind).map(|path| (path.digits.clone(), path.key(), path.table(table)));
        for (digits, key, above) in Vec::from_iter(folders.into_iter().chain(others)) {
            let references = format!(
                "{{own routes}} c WHERE c.resource_id {{in_keys $1}} AND {}",
                is_reference(&digits)
            );
            let referred = format!(
                "SELECT {} FROM {}",
                above.words.render(&key)?,
                table.words.render(&references)?
            );
            let sql = above.words.render(
                "SELECT 1 FROM {own nodes} WHERE resource_id {in_query %s} {for_key_share}",
            )?;
            self.conn.fetch(sql.replace("%s", &referred), None, vec![table.keys(ids)]).await?;
        }
        Ok(())
    }
}
