use sharekit_core::{Result, SharingIn, Viewer, storage::Wanted};

use crate::{
    Store,
    containers::{containers_reached, with_containers},
    holder::{holder_keys, spaced},
    table::type_words,
};

/// The access condition, cut where a query puts in the row's key and binds a value.
#[derive(Clone, Debug)]
pub struct FilterParts {
    pub(super) before_key: String,
    /// The name of the key's column, in quotes.
    pub(super) key_column: String,
    pub(super) before_holders: String,
    pub(super) holders: Vec<String>,
    pub(super) before_action: String,
    pub(super) action: String,
    pub(super) end: String,
}

impl FilterParts {
    /// `None` lets every row through.
    pub fn new(
        store: &Store,
        sharing: &SharingIn<'_>,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Option<Self>> {
        let query = sharing.filter_query(viewer, action)?;
        let (kind, wanted) = (sharing.resource_type(), Wanted::by(&query));
        if wanted.is_none() && kind.closed_by().is_none() {
            return Ok(None);
        }
        let words = type_words(store.words()?, kind)?;
        let own =
            wanted.map(|it| holder_keys(kind, it.holders, it.tenants, false)).unwrap_or_default();
        // A builder binds each value once, so every further list goes in the same one, under a tag.
        let (mut holders, mut lists) = (own.clone(), 0);
        let mut tagged = |texts: Vec<String>| {
            if texts == own {
                return "asked.holders".into();
            }
            lists += 1;
            let tag = format!("{lists}|");
            holders.extend(texts.iter().map(|text| format!("{tag}{text}")));
            let length = tag.len();
            format!(
                "{{list_of SELECT substr(item.value, {length} + 1) AS item FROM {{items asked.holders}}
                WHERE substr(item.value, 1, {length}) = '{tag}'}}"
            )
        };
        let containers =
            wanted.and_then(|wanted| containers_reached(kind, wanted, false, &mut tagged));
        let routes = |asked: &str, holders: &str, action: &str| {
            format!(
                "{asked} {{own routes}} sharekit_a WHERE sharekit_a.holder {{in_planned {holders}}} AND sharekit_a.expires > {{now}}
                    AND (sharekit_a.actions = '*' OR {{find sharekit_a.actions, {action}}} > 0)"
            )
        };
        let asked = "(SELECT ? AS holders, ? AS action) AS asked CROSS JOIN";
        let found = match containers {
            _ if wanted.is_none() => {
                format!("{asked} {{own nodes}} sharekit_a WHERE NOT sharekit_a.closed")
            }
            None => routes("", "?", "?"),
            Some(_) => {
                routes(asked, &with_containers("asked.holders".into(), containers), "asked.action")
            }
        };
        let ready = kind
            .with_ancestors()
            .into_iter()
            .map(|it| format!("{{require_ready {}}} AND ", it.name()));
        let sql = words.render(&format!(
            "({}? IN (SELECT sharekit_a.resource_id FROM {found}))",
            String::from_iter(ready)
        ))?;
        let mut pieces = sql.split('?').map(String::from);
        let mut next = || pieces.next().unwrap_or_default();
        Ok(Some(Self {
            before_key: next(),
            key_column: words.render("{id}")?,
            before_holders: next(),
            holders,
            before_action: next(),
            action: spaced(&query.actions),
            end: next(),
        }))
    }
}
