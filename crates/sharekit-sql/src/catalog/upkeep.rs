//! Whether a type's triggers are in place, judged by their content.

use sharekit_core::Result;
use sharekit_migrations::{FORMAT, Templates};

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
        let Templates { triggers, format_1_triggers, .. } = self.store.dialect.templates();
        let is_current = stored.triggers == Some(table.digest(triggers)?);
        let triggers = if stored.version < FORMAT { format_1_triggers } else { triggers };
        let mut is_exposed = false;
        for object in Object::all_of(&table.words, &[], triggers)? {
            let state = inventory.state(&object);
            if state == State::Exposed {
                is_exposed = true;
                continue;
            }
            let may_be_older = match state {
                State::Altered => true,
                // Format 1 has this one on `members`.
                State::Missing if object.table.as_deref() == Some("sharekit_departures") => {
                    stored.version < FORMAT
                }
                State::Missing => object.kind != "trigger",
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
