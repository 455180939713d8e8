//! Which of a viewer's holders count for an action.
//!
//! Core says that of a viewer whose ids are empty, and the index's own spelling makes patterns of those
//! holders: `u:` for the user, `g:` for each ordinary group, `g::all` as it is, and a line feed at the
//! end for each tenant's gate. A function matches the real viewer against the patterns.

use std::collections::BTreeSet;

use sharekit_core::{
    Action, GroupId, Guard, ResourceType, Result, limits,
    storage::{Wanted, possible_holders},
};

use super::{array, as_wanted, first_met, literal};
use crate::{
    Words,
    containers::{containers_reached, wanted_routes_to, with_containers},
    holder::{holder_key, holder_keys},
    rules::{CLOSED, GATE},
    table::Table,
};

pub(super) fn words(words: Words, table: &Table) -> Result<Words> {
    let (kind, get) = (&table.kind, table.kind.guard(Guard::Get));
    let (holders, actions) = (&possible_holders(kind, get), std::slice::from_ref(get));
    let readers = Wanted { holders, actions, tenants: &[GroupId::from_stored("")] };
    let added = [
        ("if_closes", if kind.closed_by().is_some() { "%s" } else { "" }.into()),
        ("closed_readers", listed_holders(table, readers, true)?),
        ("tenants", words.render(&tenants(&table.kind))?),
        ("most_scans", limits::GATED_GROUPS.to_string()),
        (
            "return_holders",
            return_by_action(table, |table, wanted| listed_holders(table, wanted, false))?,
        ),
        ("return_allowed", return_by_action(table, is_allowed)?),
    ];
    Ok(words.with(added))
}

/// Returns an expression's value for the action `wanted`. Actions with the same one share a branch.
fn return_by_action(
    table: &Table,
    expression: fn(&Table, Wanted<'_>) -> Result<String>,
) -> Result<String> {
    let (tenants, mut branches) = ([GroupId::from_stored("")], Vec::<(Vec<String>, String)>::new());
    for action in table.kind.actions() {
        let (holders, actions) =
            (&possible_holders(&table.kind, action), std::slice::from_ref(action));
        let name = table.words.render(&as_wanted(action))?;
        let value = expression(table, Wanted { holders, actions, tenants: &tenants })?
            .replace(&name, "wanted");
        match branches.iter_mut().find(|(_, earlier)| *earlier == value) {
            Some((names, _)) => names.push(name),
            None => branches.push((vec![name], value)),
        }
    }
    let case = |(names, value): (Vec<String>, String)| {
        (format!("wanted IN ({})", names.join(", ")), format!("RETURN {value};"))
    };
    Ok(first_met(branches.into_iter().map(case).collect()))
}

/// The list of holders that a listing scans.
fn listed_holders(table: &Table, wanted: Wanted<'_>, closed: bool) -> Result<String> {
    let own = list_matching(holder_keys(&table.kind, wanted.holders, wanted.tenants, closed));
    let containers = containers_reached(&table.kind, wanted, closed, &mut list_matching);
    table.words.render(&with_containers(own, containers))
}

/// A template: the list that these patterns make of the arrays `theirs` and `tenants`. A pattern that
/// is empty before its gate stands for empty text.
fn list_matching(patterns: Vec<String>) -> String {
    if patterns.iter().any(|it| it.ends_with(CLOSED)) {
        let open = list_matching(patterns.iter().map(|it| it.replace(CLOSED, "")).collect());
        return format!("ARRAY(SELECT key || chr(9) FROM unnest({open}) AS key)");
    }
    let gated = Vec::from_iter(patterns.iter().filter_map(|it| it.strip_suffix(GATE)));
    let open = Vec::from_iter(patterns.iter().map(String::as_str).filter(|it| !it.ends_with(GATE)));
    let keys = |patterns: &[&str]| match patterns {
        [""] => "SELECT '' AS key".to_owned(),
        _ => format!("SELECT key FROM unnest(theirs) AS key WHERE {}", matches("key", patterns)),
    };
    let behind_gates = format!(
        "SELECT key || chr(10) || tenant FROM ({}) AS keys, unnest(tenants) AS tenant",
        keys(&gated)
    );
    match (open.is_empty(), gated.is_empty()) {
        (_, true) => format!("ARRAY({})", keys(&open)),
        (true, false) => format!("ARRAY({behind_gates})"),
        (false, false) => format!("ARRAY({} UNION ALL {behind_gates})", keys(&open)),
    }
}

/// A template: one of the viewer's holders has one of these patterns, which have no gate.
fn matches(holder: &str, patterns: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    format!(
        "CASE WHEN starts_with({holder}, 'g::') OR starts_with({holder}, 'v:') THEN {holder} ELSE left({holder}, 2) END
            = ANY ({})",
        array(patterns)
    )
}

/// Whether a wanted route reaches the resource `asked_key`. It starts from the resource, as a check does.
fn is_allowed(table: &Table, wanted: Wanted<'_>) -> Result<String> {
    let holder = "{plain a.holder}";
    let gate = match table.kind.is_gated() {
        true => format!(
            "(strpos(a.holder, chr(10)) = 0 OR {})",
            is_in_tenant("substr({unmarked a.holder}, strpos(a.holder, chr(10)) + 1)")
        ),
        // Another program's id with a line feed could pass for two of the viewer's holders.
        false => "strpos(a.holder, chr(10)) = 0".into(),
    };
    let mut tests = Vec::new();
    for (routes, (holders, actions)) in wanted_routes_to(table, "= asked_key", wanted)? {
        if holders.is_empty() {
            continue;
        }
        let giving = |action: &Action| format!(" OR {{find a.actions, {}}} > 0", as_wanted(action));
        let condition = table.words.render(&format!(
            "a.expires > {{now}} AND (a.actions = '*'{})
            AND CASE WHEN strpos(viewer, chr(10) || {holder} || chr(10)) > 0 THEN {gate} AND {} END",
            String::from_iter(actions.iter().map(giving)),
            matches(holder, holders.iter().map(holder_key)),
        ))?;
        tests.push(format!(
            "EXISTS (SELECT FROM ({routes}) AS a (resource_id, holder, source, expires, actions)\n        WHERE {condition})"
        ));
    }
    Ok(tests.join("\n    OR "))
}

/// A template: the `viewer` is in this group, and it can be a tenant.
pub(super) fn is_in_tenant(tenant: &str) -> String {
    format!(
        "strpos(viewer, chr(10) || 'g:' || {tenant} || chr(10)) > 0
                AND strpos({tenant}, chr(10)) = 0 AND NOT starts_with({tenant}, ':')"
    )
}

/// A template: the array of those groups among `theirs` that can be the tenant of a route.
fn tenants(kind: &ResourceType) -> String {
    let kinds = kind.with_ancestors();
    let prefixes = BTreeSet::from_iter(kinds.iter().filter_map(|kind| Some(kind.tenant()?.1)));
    let fits =
        prefixes.iter().map(|it| format!("starts_with(key, {})", literal(&format!("g:{it}"))));
    match fits.reduce(|any, one| format!("{any} OR {one}")) {
        Some(fits) => format!(
            "ARRAY(SELECT substr(key, 3) FROM unnest(theirs) AS key WHERE ({fits}) AND NOT starts_with(key, 'g::'))"
        ),
        None => "NULL".into(),
    }
}
