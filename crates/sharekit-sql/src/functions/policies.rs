//! Row-level security: the policies, and the words of the functions that they call. Those follow the
//! declaration, so that the policies need no change when it gains a parent or a tenant.

use sharekit_core::{Action, Guard, OwnerRights, ResourceType, Result};

use super::{holders::is_in_tenant, literal};
use crate::{
    Store, Words,
    connection::LABEL,
    quote,
    rules::own,
    table::{Table, type_words},
};

impl Store {
    /// The statements that put a type's table under row-level security.
    pub fn policies(&self, kind: &ResourceType) -> Result<String> {
        let words = with_guards(type_words(self.words()?, kind)?, kind)?;
        // A role with that right could give itself any access anyway.
        let is_sharekits = words.render(&format!(
            "(SELECT starts_with(current_query(), '{LABEL}') AND has_table_privilege('{{own nodes}}'::regclass, 'UPDATE'))"
        ))?;
        let row = format!("{}.*", quote(&kind.layout().table));
        let template = self.dialect.templates().functions.map(|templates| templates.policies);
        words
            .with([("is_sharekits", is_sharekits), ("row", row)])
            .render(template.unwrap_or_default())
    }
}

pub(super) fn words(words: Words, table: &Table) -> Result<Words> {
    let facts = table.indexes.facts.iter().filter(|fact| fact.column != "closed");
    let fixed = words.render("{owner_of}, {visibility_of}")?
        + &String::from_iter(facts.map(|fact| format!(", {}", fact.value)));
    let may_create = may_create(table)?;
    with_guards(words.with([("fixed_facts", fixed), ("may_create", may_create)]), &table.kind)
}

fn with_guards(words: Words, kind: &ResourceType) -> Result<Words> {
    let action = |guard| words.render(&literal(kind.guard(guard).as_str()));
    let guards = [
        ("get", action(Guard::Get)?),
        ("update", action(Guard::Update)?),
        ("delete", action(Guard::Delete)?),
    ];
    Ok(words.with(guards))
}

/// Whether the user `their_id` may create the row `given`, by the rules of core's `placing`.
fn may_create(table: &Table) -> Result<String> {
    let (kind, words) = (&table.kind, &table.words);
    let of_row = |value: &String| value.replace("%s", "given");
    let keys = Vec::from_iter(table.shape.parent_keys.iter().map(|key| of_row(&key.value)));
    // Opening a row is a grant, for which only an owner's rights are sure to be enough.
    let (owner, has_rights) = match kind.owner_rights() {
        OwnerRights::All => ("{owner_of given}", "TRUE".into()),
        OwnerRights::Top => (
            "{owner_of given}",
            format!(
                "num_nonnulls(NULL{}) = 0",
                String::from_iter(keys.iter().map(|key| format!(", {key}")))
            ),
        ),
        _ => ("coalesce({owner_of given}, their_id)", "FALSE".into()),
    };
    let mut rules = vec![
        words.render(&format!("{owner} = their_id"))?,
        format!("({} IS NULL OR {has_rights})", words.render("{visibility_of given}")?),
    ];
    let tenant = table.indexes.facts.iter().find(|fact| fact.column == "tenant");
    let tenant = tenant.map(|fact| of_row(&fact.value));
    rules.extend(tenant.as_deref().map(is_in_tenant));
    let others = kind.parents().iter().map(|parent| (&parent.kind, &parent.to_add));
    let parents: Vec<(&ResourceType, &Action)> =
        others.chain(kind.folder().map(|it| (kind, &it.to_add))).collect();
    for ((parent, to_add), key) in parents.into_iter().zip(&keys) {
        let (can, nodes) =
            (words.render(&own(parent, "can"))?, words.render(&own(parent, "nodes"))?);
        let same_tenant = tenant.as_ref().filter(|_| parent.tenant().is_some()).map(|tenant| {
            format!(
                " AND {tenant} = (SELECT up.tenant FROM {nodes} up WHERE up.resource_id = {key})"
            )
        });
        rules.push(format!(
            "({key} IS NULL OR {can}({key}, {}){})",
            words.render(&literal(to_add.as_str()))?,
            same_tenant.unwrap_or_default()
        ));
    }
    Ok(rules.join("\n        AND "))
}
