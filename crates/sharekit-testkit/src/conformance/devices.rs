//! A sync database, and a device that follows its feed.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use sharekit_core::{Result, Viewer};
use sharekit_sync::{Change, ChangesQuery, GroupsPolicy, RulesPolicy, SyncDatabase};

use super::app::App;

impl App {
    /// A sync database with the groups policy.
    pub async fn sync_notes(&self) -> SyncDatabase {
        self.database.migrate().await.unwrap();
        SyncDatabase::new(self.database.clone(), "notes", GroupsPolicy::new()).unwrap()
    }

    /// A sync database whose tenant is `org`, and whose jobs are in the given channel.
    pub async fn sync_jobs(&self, channel: &str) -> SyncDatabase {
        self.database.migrate().await.unwrap();
        let rules = json!({"tenant": "org", "user": "login", "types": {
            "user": {"enrols": true, "grant_roles": ["{roles}"], "grant_channels": ["{channels}"]},
            "badge": {"grant_roles": ["{roles}"]},
            "job": {"required": ["login"], "channels": [channel], "grant_channels": [channel]},
        }});
        let rules: RulesPolicy = serde_json::from_value(rules).unwrap();
        SyncDatabase::new(self.database.clone(), "jobs", rules).unwrap()
    }
}

/// Creates a document, or as an edit sets these fields of it.
pub(super) async fn save(
    sync: &SyncDatabase,
    writer: &Viewer,
    id: &str,
    fields: Value,
) -> Result<String> {
    let mut document =
        sync.get(&Viewer::operator(), id).await.unwrap_or_else(|_| json!({"_id": id}));
    document.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    Ok(sync.put(writer, &document).await?.rev)
}

pub(super) async fn erase(sync: &SyncDatabase, writer: &Viewer, id: &str) -> Result<()> {
    let document: Value = sync.get(&Viewer::operator(), id).await?;
    sync.delete(writer, id, document["_rev"].as_str().unwrap()).await.map(drop)
}

#[derive(Clone)]
pub(super) struct Device {
    pub viewer: Viewer,
    pub since: String,
    /// The revision of each live document that it has.
    pub held: BTreeMap<String, String>,
}

impl Device {
    pub fn new(viewer: &Viewer) -> Self {
        Self { viewer: viewer.clone(), since: "0".into(), held: BTreeMap::new() }
    }

    /// Reads one page, and takes it in.
    pub async fn page(&mut self, sync: &SyncDatabase, limit: usize) -> Vec<Change> {
        let query = ChangesQuery::since(&self.since).limit(limit).revocations(true);
        let page = sync.changes(&self.viewer, &query).await.unwrap();
        for row in &page.results {
            if row.revoked {
                let held = self.held.remove(&row.id);
                assert!(
                    held.is_none_or(|rev| row.revs.contains(&rev)),
                    "{row:?} lacks what was sent"
                );
            } else if row.deleted {
                self.held.remove(&row.id);
            } else {
                self.held.insert(row.id.clone(), row.revs[0].clone());
            }
        }
        self.since = page.last_seq;
        page.results
    }

    /// Catches up, and tells what came, sorted: `a`, `-a` for a deletion, `!a` for a revocation.
    pub async fn pull(&mut self, sync: &SyncDatabase) -> String {
        let mark = |row: Change| {
            format!(
                "{}{}",
                if row.revoked {
                    "!"
                } else if row.deleted {
                    "-"
                } else {
                    ""
                },
                row.id
            )
        };
        let mut rows: Vec<_> = self.page(sync, 1_000).await.into_iter().map(mark).collect();
        rows.sort();
        rows.join(" ")
    }
}

pub(super) fn staff(org: &str, login: &str, roles: &[&str]) -> Value {
    json!({"_id": login, "type": "user", "org": org, "login": login, "roles": roles})
}

pub(super) fn job(id: &str, org: &str, login: &str) -> Value {
    json!({"_id": id, "type": "job", "org": org, "login": login})
}
