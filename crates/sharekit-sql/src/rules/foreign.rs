//! Derives the routes that come from parents of other types. It says in SQL what core's
//! `Access::inherit_from` and `Parent::pass` say, and `doctor` compares the two.
//!
//! A child copies a small parent's routes, in its own actions. For a large parent it has one reference
//! instead, and copies only what that parent has from yet another type. Such a route's `origin` is
//! the type and the key that it comes from.

use sharekit_core::{
    Action, Guard, ResourceType, Result,
    storage::{Folder, Parent},
};

use super::{node_column, own, shares_tenant, takes_all};
use crate::{Dialect, Shape, Words, holder::spaced, indexes::constant, table::Table};

pub(super) fn words(
    dialect: &dyn Dialect,
    words: Words,
    (kind, shape): (&ResourceType, &Shape),
    parents: &[Table],
) -> Result<Words> {
    let (mut routes, mut children, mut triggers) = (Vec::new(), Vec::new(), String::new());
    for (place, (parent, table)) in kind.parents().iter().zip(parents).enumerate() {
        let (column, name) = (node_column(&parent.column, &parent.kind), parent.kind.name());
        routes.push(Entry { kind, place, parent, above: &table.words }.routes(&words)?);
        children.push(format!(
            "SELECT resource_id FROM {} WHERE {column} = ANY ((CASE from_type WHEN '{name}' THEN keys END)::{}[] {})",
            words.render("{own nodes}")?,
            table.words.render("{key_type}")?,
            table.words.render("{key_collation}")?,
        ));
        let names = [
            ("entry", place.to_string()),
            ("column", column),
            ("above", table.words.render("{own}")?),
        ];
        triggers += &words.clone().with(names).render(dialect.templates().heir)?;
    }
    let held = kind.parent_columns().map(|(field, parent)| {
        format!(
            "SELECT '{} ' || resource_id::text COLLATE \"C\" FROM (SELECT resource_id FROM {} WHERE resource_id = ANY (ARRAY(
            SELECT {} FROM {{own nodes}} WHERE resource_id = ANY (ids))) FOR KEY SHARE) AS up",
            parent.name(),
            own(parent, "nodes"),
            node_column(field, parent)
        )
    });
    let of_rows = kind.parents().iter().zip(&shape.parent_keys).map(|(parent, key)| {
        format!(
            "SELECT FROM (SELECT FROM {} WHERE resource_id = ANY (ARRAY(SELECT {} FROM {{resource}} r
            JOIN {{own nodes}} n ON n.resource_id = r.{{id}} WHERE r.{{id}} = ANY (ids))) FOR KEY SHARE) AS up",
            own(&parent.kind, "nodes"),
            key.value.replace("%s", "r")
        )
    });
    let nodes = kind.parents().iter().map(|parent| own(&parent.kind, "nodes"));
    let passes = words.render(
        "({key_text n.resource_id} || {tenant_in n}{if_parents  || coalesce((SELECT {joined part} FROM (
            SELECT {unmarked a.holder} || a.expires || a.actions || a.origin || a.is_always AS part
            FROM {own routes} a WHERE a.resource_id = n.resource_id AND a.origin <> '' ORDER BY 1) AS parts), '')})",
    )?;
    let added = [
        (
            "foreign_routes",
            words
                .render(&through_folders(kind))?
                .replace("%parents", &routes.join("\n            UNION\n")),
        ),
        ("passes", passes),
        ("children", children.join(" UNION ALL ")),
        ("held_parents", words.render(&Vec::from_iter(held).join(" UNION ALL "))?),
        ("parents_of_rows", words.render(&Vec::from_iter(of_rows).join(" UNION ALL "))?),
        ("parents_nodes", words.render(&Vec::from_iter(nodes).join(", "))?),
        ("heir_triggers", triggers),
    ];
    Ok(words.with(added))
}

/// A template: what the nodes whose key meets `%s`, and the folders above them, have from `%parents`.
fn through_folders(kind: &ResourceType) -> String {
    let [takes_all, shares_tenant] =
        [takes_all(kind), shares_tenant(kind)].map(|it| it.replace("%s", "m"));
    format!(
        "WITH RECURSIVE chain (heir, member, depth, is_cut) AS (
            SELECT resource_id, resource_id, 0, FALSE FROM {{own nodes}} WHERE resource_id %s
            UNION ALL
            SELECT c.heir, m.parent, c.depth + 1, c.is_cut OR NOT {takes_all} FROM chain c CROSS JOIN {{own nodes}} m
            WHERE m.resource_id = c.member AND m.parent IS NOT NULL AND {shares_tenant} AND c.depth < 64
        )
        SELECT heir, holder, expires, {{joined actions}} AS actions, origin, is_always FROM (
%parents
        ) AS given WHERE actions <> '' GROUP BY heir, holder, expires, origin, is_always"
    )
}

/// One of a type's parents.
struct Entry<'a> {
    kind: &'a ResourceType,
    place: usize,
    parent: &'a Parent,
    /// The parent's words.
    above: &'a Words,
}

impl Entry<'_> {
    /// A query of what the members `m` of chains `c` have from their parents `up`.
    fn routes(&self, words: &Words) -> Result<String> {
        let Self { kind, place, parent, above } = *self;
        let (name, column) = (parent.kind.name(), node_column(&parent.column, &parent.kind));
        let (gate, is_together) = match (kind.tenant(), parent.kind.tenant()) {
            (Some(_), None) => (" || {character 10} || m.tenant", "TRUE"),
            (Some(_), Some(_)) => ("", "up.tenant = m.tenant"),
            (None, _) => ("", "TRUE"),
        };
        let always = |folder: Option<&Folder>, is_below: &str| match folder {
            Some(folder) if folder.always => is_below.to_owned(),
            _ => "FALSE".into(),
        };
        let by_entry = if parent.always { "TRUE" } else { "FALSE" };
        let by_route = format!(
            "({by_entry} OR {}{{if_parents  OR a.is_always}})",
            always(parent.kind.folder(), "NOT {is_own a}")
        );
        let by_folder = always(kind.folder(), "c.depth > 0");
        let is_open = words.render("NOT c.is_cut AND m.inherits AND {is_open m}")?;
        let from =
            format!("FROM chain c CROSS JOIN {} m CROSS JOIN {{own nodes}} up", own(kind, "nodes"));
        let joined =
            format!("m.resource_id = c.member AND up.resource_id = m.{column} AND {is_together}");
        above.render(&format!(
            "            SELECT c.heir, (CASE substr(a.holder, 1, 1)
                WHEN 'c' THEN 'c{place}' || substr({{unmarked a.holder}}, 2)
                WHEN 'v' THEN CASE substr(a.holder, 1, 4) WHEN 'v:PU' THEN 'g::all' || substr({{unmarked a.holder}}, 9)
                    ELSE 'g::authenticated' || substr({{unmarked a.holder}}, 12) END
                ELSE {{as_inherited {{unmarked a.holder}}}} END{gate}) {{bytewise}} AS holder, a.expires,
                (CASE WHEN a.holder < 'd' THEN '*' ELSE {actions} END) {{bytewise}} AS actions,
                (CASE {{if_parents WHEN a.origin <> '' THEN a.origin}} WHEN TRUE THEN '{name} ' || {{text a.source}} END) {{bytewise}} AS origin,
                {by_route} OR {by_folder} AS is_always
            {from} CROSS JOIN {{own routes}} a
            WHERE {joined} AND a.resource_id = up.resource_id AND {{unindexed a.holder}} > 'c'
                AND (NOT up.is_large OR {{is_foreign a}}) AND {admitted} AND ({by_route} OR {is_open})
            UNION
            SELECT c.heir, 'c{place}:' || {{key_text up.resource_id}}{gate}, {{forever}}, '*', '{name} ' || {{text up.resource_id}}, {by_entry} OR {by_folder}
            {from} WHERE {joined} AND up.is_large AND ({by_entry} OR {is_open})",
            actions = self.actions(),
            admitted = self.admitted(),
        ))
    }

    /// A template: the child's actions for the parent's route `a`.
    fn actions(&self) -> String {
        let above = &self.parent.kind;
        let given = |(action, given): (&Action, _)| {
            let has = format!("{{find a.actions, {}}} > 0", constant(&spaced([action])));
            let whole = if action == above.guard(Guard::Get) { "" } else { " AND a.holder < 'v'" };
            let unlinked = if action == above.guard(Guard::Share) {
                " AND substr(a.holder, 1, 1) <> 'l'"
            } else {
                ""
            };
            let given = constant(&spaced(given));
            format!("CASE WHEN a.actions = '*'{whole} OR {has}{unlinked} THEN {given} ELSE '' END")
        };
        Vec::from_iter(self.parent.gives.iter().map(given)).join("\n                    || ")
    }

    /// A template: the parent's type allows the holder of its route `a`.
    fn admitted(&self) -> String {
        let above = &self.parent.kind;
        let mut tests = vec!["TRUE".to_owned()];
        tests.extend((!above.allows_links()).then(|| "substr(a.holder, 1, 1) <> 'l'".into()));
        if let Some(groups) = above.open_system_groups() {
            let mut open = Vec::from_iter(groups.iter().map(|group| format!("'g:{group}'")));
            open.push(
                if groups.contains(&":authenticated") { "'v:PROTECTED'" } else { "''" }.into(),
            );
            tests.push(format!(
                "(substr(a.holder, 1, 3) NOT IN ('g::', 'v:P') OR {{plain a.holder}} IN ({}))",
                open.join(", ")
            ));
        }
        tests.join(" AND ")
    }
}
