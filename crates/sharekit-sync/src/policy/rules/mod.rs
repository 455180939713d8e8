//! Declarative rules: types, tenants, roles and channels.

mod date;
mod definition;
mod template;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use definition::{Definition, TypeDefinition};
use serde::Deserialize;
use serde_json::Value;
use sharekit_core::{Member, Result, UserId};
use template::{Template, texts};

use super::{Operation, Placement, Policy, Proposal};
use crate::{Body, error::forbidden};

const TYPE: &str = "type";

/// The policy by which roles decide who writes, and channels who reads, within one tenant.
///
/// It is read with `serde`, from the keys `tenant`, `user` and `types`, and checked then.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
/// use sharekit_sync::{RulesPolicy, SyncDatabase};
///
/// let rules: RulesPolicy = serde_json::from_value(json!({
///     "tenant": "company",
///     "user": "login",
///     "types": { "user": { "enrols": true, "grant_roles": ["{roles}"] }, "mission": {} },
/// }))?;
/// let fleet = SyncDatabase::new(database, "fleet", rules)?;
/// let roles = ["mission.creating"];
/// let her = json!({ "type": "user", "company": "acme", "login": "alice", "roles": roles });
/// fleet.put(&Viewer::operator(), &her).await?;
///
/// let mission = json!({ "type": "mission", "company": "acme" });
/// assert!(fleet.put(&alice, &mission).await.is_ok() && fleet.put(&bob, &mission).await.is_err());
/// # Ok(()) });
/// ```
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Definition")]
pub struct RulesPolicy {
    version: String,
    /// The field that names the users to whom a document grants something.
    user: String,
    kinds: BTreeMap<String, Kind>,
}

#[derive(Clone, Debug)]
struct Kind {
    required: Vec<String>,
    tenant: String,
    enrols: bool,
    /// Any one of the roles will do.
    create: Vec<String>,
    update: Vec<String>,
    delete: Vec<String>,
    /// Whether writers keep to the documents that name them, unless they have one of `for_others`.
    require_user: bool,
    for_others: Vec<String>,
    channels: Vec<Template>,
    grant_channels: Vec<Template>,
    grant_roles: Vec<Template>,
}

impl RulesPolicy {
    fn kind(&self, body: &Body) -> Result<&Kind> {
        let name = body.small(TYPE)?;
        name.as_ref().and_then(Value::as_str).and_then(|name| self.kinds.get(name)).ok_or_else(
            || {
                let names: Vec<_> = self.kinds.keys().map(String::as_str).collect();
                forbidden(format!("`{TYPE}` must be one of: {}", names.join(", ")))
            },
        )
    }

    fn users(&self, body: &Body) -> Result<Vec<UserId>> {
        texts(&self.user, body.small(&self.user)?)?.into_iter().map(UserId::owner).collect()
    }

    /// Keeps a writer to their own documents. Naming another user would write to that user's
    /// channels, and grant them to the writer.
    fn require_user(&self, write: &Proposal<'_>, kind: &Kind, body: &Body) -> Result<()> {
        if !kind.require_user || write.viewer().is_operator() {
            return Ok(());
        }
        let tenant = kind.tenant(write.id(), body)?;
        if kind.for_others.iter().any(|role| write.has_role(Some(&tenant), role)) {
            return Ok(());
        }
        let stored = write.stored().unwrap_or(body);
        let [before, after] =
            [stored, body].map(|it| BTreeSet::from_iter(self.users(it).unwrap_or_default()));
        let is_named =
            |users: &BTreeSet<_>| write.viewer().user_id().is_some_and(|id| users.contains(id));
        let is_new = write.stored().is_none() || write.operation() == Operation::Create;
        let user = &self.user;
        let refusal = if !is_named(&before) || !is_named(&after) {
            format!("the writer must be the document's `{user}`, before and after")
        } else if is_new && after.len() > 1 {
            format!("a new document's `{user}` must name only its writer")
        } else if !is_new && before != after {
            format!("an edit must leave the users in `{user}` as they are")
        } else if after.len() > 1
            && !self.grants_by_user(write.id(), kind, body)?.is_subset(&self.grants_by_user(
                write.id(),
                kind,
                stored,
            )?)
        {
            format!("a document whose `{user}` names others too must grant no more than it did")
        } else {
            return Ok(());
        };
        Err(forbidden(refusal))
    }

    /// The channels and roles that a document grants, and whose names have its users in them.
    fn grants_by_user(&self, id: &str, kind: &Kind, body: &Body) -> Result<BTreeSet<String>> {
        let mut names = BTreeSet::new();
        for template in kind.grant_channels.iter().chain(&kind.grant_roles) {
            if template.fields().any(|name| name == self.user) {
                names.extend(template.expand(|name| field(id, body, name))?);
            }
        }
        Ok(names)
    }
}

impl Kind {
    fn tenant(&self, id: &str, body: &Body) -> Result<String> {
        match field(id, body, &self.tenant)? {
            Some(Value::String(tenant)) if !tenant.is_empty() => Ok(tenant),
            _ => Err(forbidden(format!("`{}` is required, and must be text", self.tenant))),
        }
    }

    fn require_role(&self, write: &Proposal<'_>, tenant: &str) -> Result<()> {
        let roles: Vec<_> = match write.operation() {
            Operation::Create => self.create.iter().collect(),
            Operation::Update => self.update.iter().collect(),
            Operation::Delete => self.delete.iter().collect(),
            Operation::Resolve => self.update.iter().chain(&self.delete).collect(),
        };
        if write.viewer().is_operator()
            || roles.iter().any(|role| write.has_role(Some(tenant), role))
        {
            return Ok(());
        }
        Err(forbidden(match roles.first() {
            Some(role) => format!("the writer lacks the role `{tenant}.{role}`"),
            None => "only an administrator does that to this type of document".into(),
        }))
    }
}

impl Policy for RulesPolicy {
    fn version(&self) -> String {
        self.version.clone()
    }

    fn place(&self, id: &str, body: &Body) -> Result<Placement> {
        let kind = self.kind(body)?;
        let names = |templates: &[Template]| -> Result<Vec<String>> {
            let expand = |template: &Template| template.expand(|name| field(id, body, name));
            Ok(templates.iter().map(expand).collect::<Result<Vec<_>>>()?.concat())
        };
        let kept = kind.channels.iter().flat_map(Template::fields);
        let mut placement = (kept.chain([TYPE, &kind.tenant, &self.user]))
            .fold(Placement::in_tenant(kind.tenant(id, body)?), Placement::keep);
        placement = names(&kind.channels)?.into_iter().fold(placement, Placement::channel);

        let (channels, roles) = (names(&kind.grant_channels)?, names(&kind.grant_roles)?);
        let users = self.users(body)?;
        let grants = users.len() * (channels.len() + roles.len());
        crate::limits::at_most(crate::limits::CHANNELS, grants, "grants in a document")?;
        for user in users.iter().filter(|user| !user.is_fallback()) {
            placement = if kind.enrols { placement.enrol(user) } else { placement.mention(user) };
            placement = channels.iter().fold(placement, |to, name| to.grant_channel(user, name));
            placement = roles.iter().fold(placement, |to, name| to.grant_role(user, name));
        }
        Ok(placement)
    }

    fn review(&self, write: &Proposal<'_>, body: &mut Body) -> Result<()> {
        let id = write.id();
        if matches!(write.operation(), Operation::Delete | Operation::Resolve) {
            if write.stored().is_some() && write.viewer().is_operator() {
                return Ok(());
            }
            let judged = write.stored().unwrap_or(body);
            let kind = self.kind(judged)?;
            kind.require_role(write, &kind.tenant(id, judged)?)?;
            return self.require_user(write, kind, judged);
        }
        // The role comes first, so that an outsider learns nothing about the stored document.
        let kind = self.kind(body)?;
        kind.require_role(write, &kind.tenant(id, body)?)?;
        // A stored document that no rule fits has no type to keep. Only an administrator reads it.
        if let Some(stored) = write.stored().filter(|stored| stored.has(TYPE) || !write.is_reader())
            && (stored.small(TYPE)? != body.small(TYPE)?
                || field(id, stored, &kind.tenant)? != field(id, body, &kind.tenant)?)
        {
            return Err(forbidden(format!("`{TYPE}` and `{}` never change", kind.tenant)));
        }
        self.require_user(write, kind, body)?;
        let is_missing = |name: &&String| {
            *name != "_id"
                && (!body.has(name) || matches!(body.small(name), Ok(Some(text)) if text == ""))
        };
        match kind.required.iter().find(is_missing) {
            Some(name) => Err(forbidden(format!("`{name}` is required"))),
            None => Ok(()),
        }
    }

    /// The document that enrols a user goes with them. Their other documents pass to the heir.
    fn forget(&self, mut body: Body, member: &Member, heir: &UserId) -> Result<Option<Body>> {
        let (mut users, kind) = (self.users(&body)?, self.kind(&body)?);
        // A user may choose their own successor, and must not hand out roles that way.
        let heir = if kind.grant_roles.is_empty() { heir.clone() } else { UserId::fallback() };
        let Some(user) = member.as_user().filter(|user| users.contains(user)) else {
            return Ok(Some(body));
        };
        users.retain(|other| other != user);
        if kind.enrols && users.is_empty() {
            return Ok(None);
        }
        if !kind.enrols && !users.contains(&heir) {
            users.push(heir.clone());
        }
        match body.small(&self.user)? {
            Some(Value::Array(_)) => body.set(&self.user, users)?,
            _ => body.set(&self.user, heir)?,
        }
        Ok(Some(body))
    }
}

fn field(id: &str, body: &Body, name: &str) -> Result<Option<Value>> {
    if name == "_id" { Ok(Some(id.into())) } else { body.small(name) }
}
