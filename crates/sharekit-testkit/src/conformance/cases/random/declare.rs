//! Declares a model's schema to the backend, on tables of the application's.

use crate::{
    conformance::prelude::*,
    model::{FOLDER, Folders, Kind, Owners, Party},
};

pub(super) async fn tables<'a>(app: &'a App, schema: &[Kind], key: KeyKind) -> Vec<Resources<'a>> {
    let mut tables = Vec::new();
    for kind in schema {
        let table = Table { name: kind.name, key };
        let mut columns = kind.key_columns();
        columns.extend((kind.owners != Owners::Nowhere).then_some("owner"));
        columns.extend(kind.has_folder_column().then_some(FOLDER));
        columns.extend(kind.closed_by);
        app.harness.create_table_with(table, &columns).await;
        let declared = declaration(kind, &tables, schema[0].name).key(key);
        // The other keys get the same answers without these indexes.
        let declared = match key {
            KeyKind::Integer | KeyKind::Text => {
                declared.orders(["rank"]).indexed_actions(["update"])
            }
            _ => declared,
        };
        tables.push(app.migrated(table, declared).await);
    }
    tables
}

fn declaration(kind: &Kind, above: &[Resources<'_>], first: &str) -> ResourceTypeBuilder {
    let always = |entry: Inherit, always| if always { entry.always() } else { entry };
    let mut declared = declare(kind.name)
        .public(!kind.forbids(Party::Everyone))
        .protected(!kind.forbids(Party::SignedIn))
        .links(!kind.forbids(Party::Bearer(0)))
        .access_requests(true)
        .soft_delete(kind.soft_delete);
    declared = match kind.owners {
        Owners::Everywhere => declared,
        Owners::AtTheTop => declared.owner_rights(OwnerRights::Top),
        Owners::Nowhere => declared.owner_rights(OwnerRights::None),
    };
    declared = match kind.folders {
        Folders::None => declared,
        Folders::Stored => declared.parent(true),
        Folders::Column { always: flag } => {
            declared.inherits(always(Inherit::folder(FOLDER), flag))
        }
    };
    for parent in kind.parents {
        let entry = Inherit::from_type(above[parent.kind].resource_type(), parent.column);
        let entry =
            parent.gives.iter().fold(entry, |it, (method, role)| it.gives(*method, [*role]));
        declared = declared.inherits(always(entry.to_add(parent.to_add), parent.always));
    }
    if let Some(column) = kind.tenant {
        declared = declared.tenant(column).tenant_prefix(format!("{first}:"));
    }
    if let Some(column) = kind.closed_by {
        declared = declared.closed_by(column);
    }
    if kind.has_visibility { declared.visibility("visibility") } else { declared }
}
