//! Whether a type's triggers are in place, judged by their content.

use sharekit_core::{ResourceType, Result};
use sharekit_migrations::FORMAT;

use super::Registered;
use crate::{
    SqlSession,
    objects::{Inventory, Object, State, is_sharekits},
    table::Table,
};

#[derive(Debug, PartialEq)]
pub(crate) enum Upkeep {
    /// They are the ones that this release would install.
    Current,
    /// They were written by another release or for other columns, or have too wide a grant, and
    /// still follow the table.
    Outdated,
    /// Writes may have been missed, for this reason.
    Broken(String),
}

impl SqlSession<'_> {
    pub(crate) fn upkeep(
        &self,
        inventory: &Inventory,
        table: &Table,
        stored: &Registered,
    ) -> Result<Upkeep> {
        if stored.missed_writes {
            return Ok(Upkeep::Broken("its triggers could not follow a write".into()));
        }
        let triggers = self.store.dialect.templates().triggers;
        let is_current = stored.triggers == Some(table.digest(triggers)?);
        // Other rules have other triggers, and the index is then built anew anyway.
        let has_new_rules =
            stored.indexed_by != Some(table.indexed_by()?) && stored.kind != table.kind;
        let mut is_exposed = false;
        for object in Object::all_of(&table.words, &[], triggers)? {
            let state = inventory.state(&object);
            if state == State::Exposed {
                is_exposed = true;
                continue;
            }
            let may_be_older = match state {
                State::Altered => true,
                State::Missing if is_new_in_format_2(&object) => stored.version < FORMAT,
                State::Missing if has_new_rules && is_for_parents(&table.kind, &object) => true,
                State::Misdirected if has_new_rules => true,
                State::Missing => object.kind != "trigger",
                State::Misdirected => {
                    stored.version < FORMAT && object.table.as_deref().is_some_and(is_sharekits)
                }
                _ => false,
            };
            if let Some(fault) = state.fault().filter(|_| is_current || !may_be_older) {
                return Ok(Upkeep::Broken(format!("{object} {fault}")));
            }
        }
        Ok(if is_current && !is_exposed { Upkeep::Current } else { Upkeep::Outdated })
    }

    /// The directory's triggers and functions that are not as this release has them.
    pub(crate) fn faulty_common_code(&self, inventory: &Inventory) -> Result<Vec<Object>> {
        let mut objects = Object::all_of(self.words, self.store.dialect.templates().schema, "")?;
        objects.retain(|object| {
            object.is_code()
                && is_sharekits(&object.name)
                && inventory.state(object) != State::Sound
        });
        Ok(objects)
    }
}

/// Format 1 does these triggers' work in others, or has no need of it.
fn is_new_in_format_2(trigger: &Object) -> bool {
    trigger.table.as_deref() == Some("sharekit_departures")
        || ["_statement", "_folder_place", "_owner"].iter().any(|end| trigger.name.ends_with(end))
}

/// Whether a trigger is one that only a type with parents' columns has.
fn is_for_parents(kind: &ResourceType, trigger: &Object) -> bool {
    let name = trigger.name.strip_prefix(&format!("sharekit_{}_", kind.name())).unwrap_or_default();
    name.starts_with("from_") || name == "folder_change"
}
