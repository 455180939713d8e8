use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use sharekit_core::{Error, Result, limits::ID_BYTES};

use super::{Kind, RulesPolicy, template::Template};
use crate::{
    error::misconfigured,
    limits::{CHANNEL_BYTES, validate_text},
};

/// The rules as they are written in a configuration file.
#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Definition {
    pub tenant: Option<String>,
    pub user: Option<String>,
    #[serde(default)]
    pub types: BTreeMap<String, TypeDefinition>,
}

#[derive(Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TypeDefinition {
    required: Vec<String>,
    tenant: Option<String>,
    enrols: bool,
    create: Option<Vec<String>>,
    update: Option<Vec<String>>,
    delete: Option<Vec<String>>,
    channels: Vec<String>,
    grant_channels: Vec<String>,
    grant_roles: Vec<String>,
    // These place nothing, so they stay out of the version.
    #[serde(skip_serializing)]
    require_user: bool,
    #[serde(skip_serializing)]
    for_others: Vec<String>,
}

impl TryFrom<Definition> for RulesPolicy {
    type Error = Error;

    fn try_from(definition: Definition) -> Result<Self> {
        let text = sharekit_core::storage::spaces::encode(&definition)?;
        let version = format!("rules 1 {}", hex::encode(Sha256::digest(text)));
        let needed = |key: &str, what: &str| {
            misconfigured(format!("the rules need `{key}`, the field that names {what}"))
        };
        let tenant = definition.tenant.ok_or_else(|| needed("tenant", "a document's tenant"))?;
        let user = definition.user.ok_or_else(|| needed("user", "a document's user"))?;
        validate_field(&user).map_err(|error| misconfigured(error.to_string()))?;
        let mut kinds = BTreeMap::new();
        for (name, kind) in definition.types {
            let kind = (kind.compile(&name, &tenant))
                .map_err(|error| misconfigured(format!("type `{name}`: {error}")))?;
            kinds.insert(name, kind);
        }
        if !kinds.values().any(|kind| kind.enrols) {
            return Err(misconfigured(
                "no type has `enrols = true`, so no user could belong to a tenant",
            ));
        }
        Ok(Self { version, user, kinds })
    }
}

impl TypeDefinition {
    fn compile(self, name: &str, default_tenant: &str) -> Result<Kind> {
        validate_text("the name", name, ID_BYTES)?;
        let templates = |texts: &[String]| -> Result<Vec<Template>> {
            texts.iter().map(|text| Template::parse(text)).collect()
        };
        let roles = |given: Option<Vec<String>>, doing: &str| -> Result<Vec<String>> {
            let roles = given.unwrap_or_else(|| vec![format!("{name}.{doing}")]);
            roles.iter().try_for_each(|role| validate_role(role))?;
            Ok(roles)
        };
        if !self.require_user && !self.for_others.is_empty() {
            return Err(misconfigured("`for_others` needs `require_user = true`"));
        }
        self.for_others.iter().try_for_each(|role| validate_role(role))?;
        let kind = Kind {
            require_user: self.require_user,
            for_others: self.for_others,
            tenant: self.tenant.unwrap_or_else(|| default_tenant.into()),
            enrols: self.enrols,
            create: roles(self.create, "creating")?,
            update: roles(self.update, "updating")?,
            delete: roles(self.delete, "deleting")?,
            channels: templates(&self.channels)?,
            grant_channels: templates(&self.grant_channels)?,
            grant_roles: templates(&self.grant_roles)?,
            required: self.required,
        };
        let templates = kind.channels.iter().chain(&kind.grant_channels).chain(&kind.grant_roles);
        (templates.flat_map(Template::fields).chain([kind.tenant.as_str()]))
            .chain(kind.required.iter().map(String::as_str))
            .filter(|field| *field != "_id")
            .try_for_each(validate_field)?;
        Ok(kind)
    }
}

fn validate_field(field: &str) -> Result<()> {
    validate_text("a field name", field, ID_BYTES)?;
    if field.starts_with('_') {
        return Err(misconfigured(format!("the field `{field}` is reserved, and cannot be used")));
    }
    Ok(())
}

fn validate_role(role: &str) -> Result<()> {
    if role.contains(['{', '}']) {
        return Err(misconfigured(format!(
            "the role `{role}` is no template: write `TYPE.creating`, and the tenant is implied"
        )));
    }
    validate_text("a role", role, CHANNEL_BYTES)
}
