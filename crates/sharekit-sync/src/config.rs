use std::{collections::BTreeMap, fmt, sync::Arc};

use serde::Deserialize;
use sharekit_core::{Database, Error, Result};

use crate::{
    GroupsPolicy, Policy, RulesPolicy, SyncDatabase,
    database::validate_revisions,
    error::misconfigured,
    limits,
    policy::{Definition, TypeDefinition},
};

/// A `[sync.NAME]` section of the configuration. It is checked as `serde` reads it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, .. }| {
/// let config: sharekit_sync::SyncConfig = serde_json::from_value(json!({ "policy": "groups" }))?;
/// assert_eq!(config.open(database, "tasks")?.name(), "tasks");
/// # Ok(()) });
/// ```
#[derive(Clone, Deserialize)]
#[serde(try_from = "Section")]
pub struct SyncConfig {
    policy: Arc<dyn Policy>,
    revisions: usize,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Section {
    policy: PolicyName,
    revisions: Option<usize>,
    tenant: Option<String>,
    user: Option<String>,
    #[serde(default)]
    types: BTreeMap<String, TypeDefinition>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum PolicyName {
    Groups,
    Rules,
}

impl SyncConfig {
    /// The sync database that this section describes.
    pub fn open(&self, database: impl Into<Database>, name: &str) -> Result<SyncDatabase> {
        SyncDatabase::with_shared(database.into(), name, Arc::clone(&self.policy))?
            .revisions(self.revisions)
    }
}

impl TryFrom<Section> for SyncConfig {
    type Error = Error;

    fn try_from(Section { policy, revisions, tenant, user, types }: Section) -> Result<Self> {
        let policy: Arc<dyn Policy> = match policy {
            PolicyName::Rules => {
                Arc::new(RulesPolicy::try_from(Definition { tenant, user, types })?)
            }
            PolicyName::Groups if tenant.or(user).is_none() && types.is_empty() => {
                Arc::new(GroupsPolicy)
            }
            PolicyName::Groups => {
                return Err(misconfigured(
                    "`tenant`, `user` and `types` need `policy = \"rules\"`",
                ));
            }
        };
        Ok(Self { policy, revisions: validate_revisions(revisions.unwrap_or(limits::REVISIONS))? })
    }
}

impl fmt::Debug for SyncConfig {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SyncConfig").field("policy", &self.policy.version()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn a_faulty_section_is_refused_with_the_cause() {
        let rules = |user: Value| json!({"policy": "rules", "tenant": "org", "user": "login", "types": {"user": user}});
        assert!(SyncConfig::deserialize(rules(json!({"enrols": true}))).is_ok());
        for (section, cause) in [
            (json!({"policy": "open"}), "unknown variant `open`"),
            (json!({"policy": "groups", "tenant": "org"}), "need `policy = \"rules\"`"),
            (json!({"policy": "groups", "revisions": 0}), "from 1 to 1000"),
            (json!({"policy": "rules", "user": "login"}), "need `tenant`"),
            (rules(json!({})), "no type has `enrols = true`"),
            (rules(json!({"chanels": []})), "unknown field `chanels`"),
            (rules(json!({"channels": ["u:{login"]})), "type `user`: the template \"u:{login\""),
            (rules(json!({"channels": ["{_rev}"]})), "`_rev` is reserved"),
            (rules(json!({"for_others": ["boss"]})), "needs `require_user = true`"),
            (rules(json!({"create": ["{org}.user.creating"]})), "the tenant is implied"),
        ] {
            let error = SyncConfig::deserialize(section).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
