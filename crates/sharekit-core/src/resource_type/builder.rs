use std::sync::Arc;

use super::{
    Guard, Inherit, KeyKind, OwnerRights, Resolved, ResourceType,
    definition::{Definition, RoleDefinition},
};
use crate::{ChangeHook, Error, ErrorKind, Result, hook::Hook};

/// Declares a [`ResourceType`]. Mistakes are reported by [`build`](Self::build).
///
/// ```
/// # use sharekit_fixture::*;
/// let read = ResourceType::builder("post").table("posts").role("read", ["get"]);
/// assert!(!read.clone().links(false).build()?.allows_links());
/// let mistake = read.role("edit", ["update"]).requires("raed").build().unwrap_err();
/// assert!(mistake.to_string().contains("`raed`"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ResourceTypeBuilder {
    definition: Definition,
    public: Option<bool>,
    hook: Option<Hook>,
    requires_before_role: bool,
}

impl ResourceTypeBuilder {
    pub(super) fn new(name: String) -> Self {
        let definition = Definition { name, protected: true, ..Definition::default() };
        Self { definition, public: None, hook: None, requires_before_role: false }
    }

    /// The class that a bare method name stands for, such as `org.example.PostController`. Default:
    /// the type's name. Shares are stored with it, so under another class they give nothing.
    pub fn class(mut self, class: impl Into<String>) -> Self {
        self.definition.class = Some(class.into());
        self
    }

    /// Adds a role. An action is a method name of the [class](Self::class), or a whole `Class|method`.
    pub fn role(
        mut self,
        name: impl Into<String>,
        actions: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let actions = actions.into_iter().map(Into::into).collect();
        self.definition.roles.push(RoleDefinition {
            name: name.into(),
            actions,
            requires: Vec::new(),
        });
        self
    }

    /// Makes the role that was added last include another.
    pub fn requires(mut self, role: impl Into<String>) -> Self {
        match self.definition.roles.last_mut() {
            Some(last) => last.requires.push(role.into()),
            None => self.requires_before_role = true,
        }
        self
    }

    /// Names the action that a built-in operation needs. The defaults are the methods `get`,
    /// `update`, `delete` and `share`.
    pub fn guard(mut self, guard: Guard, action: impl Into<String>) -> Self {
        self.definition.guards.insert(guard, action.into());
        self
    }

    /// The table or collection. Default: the type's name.
    pub fn table(mut self, name: impl Into<String>) -> Self {
        self.definition.table = Some(name.into());
        self
    }

    /// The schema of the table, on PostgreSQL. Default: the database's `table_schema`.
    pub fn table_schema(mut self, name: impl Into<String>) -> Self {
        self.definition.table_schema = Some(name.into());
        self
    }

    /// The table of shares, on SQL backends. Default: `{table}_shares`.
    pub fn shares_table(mut self, name: impl Into<String>) -> Self {
        self.definition.shares_table = Some(name.into());
        self
    }

    /// The key's column. Default: `id`. On MongoDB the key is always `_id`.
    pub fn id(mut self, column: impl Into<String>) -> Self {
        self.definition.id = Some(column.into());
        self
    }

    /// The key's type, where `migrate` cannot see it: in a table that it creates, or an empty
    /// collection. Default: [`KeyKind::Integer`].
    pub fn key(mut self, key: KeyKind) -> Self {
        self.definition.key = Some(key);
        self
    }

    /// The column or field with the owner's id. Default: `owner`; on MongoDB, `owner.userId`.
    pub fn owner(mut self, field: impl Into<String>) -> Self {
        self.definition.owner = Some(field.into());
        self
    }

    /// The column or field that listings sort by, greatest first. Default: the
    /// [`modified`](Self::modified) one.
    pub fn order_by(mut self, field: impl Into<String>) -> Self {
        self.definition.order_by = Some(field.into());
        self
    }

    /// Up to four further columns or fields whose pages are as fast as those in the type's own order,
    /// in both directions. Each adds indexes, which every write pays for.
    pub fn orders(mut self, fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.definition.orders.extend(fields.into_iter().map(Into::into));
        self
    }

    /// Up to four actions that few shares have, and whose [listings](crate::Listing::action) must
    /// be fast. Each adds indexes, which every write pays for.
    pub fn indexed_actions(mut self, actions: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.definition.indexed_actions.extend(actions.into_iter().map(Into::into));
        self
    }

    /// The column or field that creating and updating set to the current time. Default: the
    /// [`order_by`](Self::order_by) one if its name contains `modif` or `updat`, otherwise `modified`.
    pub fn modified(mut self, field: impl Into<String>) -> Self {
        self.definition.modified = Some(field.into());
        self
    }

    /// An existing column or field whose value `PUBLIC` lets everyone read a resource, and
    /// `PROTECTED` every signed-in user.
    pub fn visibility(mut self, field: impl Into<String>) -> Self {
        self.definition.visibility = Some(field.into());
        self
    }

    /// What the [`visibility`](Self::visibility) field is set to for a resource that is not open.
    /// Default: `OWNER`.
    pub fn private_visibility(mut self, value: impl Into<String>) -> Self {
        self.definition.private_visibility = Some(value.into());
        self
    }

    /// The only fields of the data that `create` and `update` accept. Default: any. An update may
    /// send others back as it read them, and keeps those that it leaves out.
    pub fn writable(mut self, fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.definition.writable.get_or_insert_default().extend(fields.into_iter().map(Into::into));
        self
    }

    /// Fields of the data that no call returns or sorts by. An update keeps those that it leaves
    /// out, and an export has them.
    pub fn hidden(mut self, fields: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.definition.hidden.extend(fields.into_iter().map(Into::into));
        self
    }

    /// Lets a resource have a parent of the same type, and inherit its access.
    pub fn parent(mut self, allowed: bool) -> Self {
        self.definition.parent = allowed;
        self
    }

    /// Adds a parent that a column of the application's points at. Several add up.
    pub fn inherits(mut self, inherit: Inherit) -> Self {
        self.definition.inherits.push(inherit.0);
        self
    }

    /// What owning a resource is worth. Default: [`OwnerRights::All`].
    pub fn owner_rights(mut self, rights: OwnerRights) -> Self {
        self.definition.owner_rights = Some(rights);
        self
    }

    /// The column or field that names a row's tenant, which is a group. Only that group's members
    /// get anything from the row, unless it is [public](Self::public) or has a [link](Self::links).
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
    /// let kind = ResourceType::builder("memo").role("read", ["get"]).tenant("org").build()?;
    /// let (memos, insider) = (database.sharing(kind), alice.with_groups(["acme"])?);
    /// memos.migrate().await?;
    /// let id = memos.create(&insider, &json!({ "org": "acme" })).await?.id;
    /// memos.grant(&insider, &id, GroupId::authenticated(), "read").await?;
    /// assert!(!memos.check(&bob, &id, "get").await?);
    /// assert!(memos.check(&bob.with_groups(["acme"])?, &id, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn tenant(mut self, field: impl Into<String>) -> Self {
        self.definition.tenant = Some(field.into());
        self
    }

    /// What comes before the [`tenant`](Self::tenant) field's value in the group's id, such as `org:`.
    pub fn tenant_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.definition.tenant_prefix = prefix.into();
        self
    }

    /// The column or field that closes a row, such as a draft or one in the trash, unless it is null,
    /// false or 0. A closed row keeps only its owner's rights and what came by [`Inherit::always`].
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, alice, bob, .. }| {
    /// let kind = ResourceType::builder("memo").role("read", ["get"]).closed_by("draft").build()?;
    /// let memos = database.sharing(kind);
    /// memos.migrate().await?;
    /// let id = memos.create(&alice, &json!({ "draft": true })).await?.id;
    /// memos.grant(&alice, &id, Member::user("bob")?, "read").await?;
    /// assert!(!memos.check(&bob, &id, "get").await?);
    /// # Ok(()) });
    /// ```
    pub fn closed_by(mut self, field: impl Into<String>) -> Self {
        self.definition.closed_by = Some(field.into());
        self
    }

    /// Whether a delete sets the [`closed_by`](Self::closed_by) field, and keeps the row.
    pub fn soft_delete(mut self, is_soft: bool) -> Self {
        self.definition.soft_delete = is_soft;
        self
    }

    /// Shows this hook each change that sharekit is about to make to such a resource.
    pub fn hook(mut self, hook: impl ChangeHook + 'static) -> Self {
        self.hook = Some(Hook::new(hook));
        self
    }

    /// Whether a resource can be opened to visitors who have not signed in. Default: it can, unless
    /// the type has a [`tenant`](Self::tenant).
    pub fn public(mut self, allowed: bool) -> Self {
        self.public = Some(allowed);
        self
    }

    /// Whether a resource can be shared with any system group, `:authenticated` and `:all` among
    /// them. Default: it can.
    pub fn protected(mut self, allowed: bool) -> Self {
        self.definition.protected = allowed;
        self
    }

    /// Whether a resource can have links. Default: it can, unless the type has a
    /// [`tenant`](Self::tenant). Without them, stored ones give nothing.
    pub fn links(mut self, allowed: bool) -> Self {
        self.definition.links = Some(allowed);
        self
    }

    /// Whether a signed-in user can [ask for access](crate::SharingIn::request_access). Default: no.
    pub fn access_requests(mut self, allowed: bool) -> Self {
        self.definition.access_requests = allowed;
        self
    }

    /// Checks the declaration.
    pub fn build(self) -> Result<ResourceType> {
        if self.requires_before_role {
            let message = format!(
                "type `{}`: `requires` comes after the role that it is about",
                self.definition.name
            );
            return Err(Error::new(ErrorKind::Configuration, message));
        }
        let public = self.public.unwrap_or(self.definition.tenant.is_none());
        let kind = Definition { public, ..self.definition }.resolve()?;
        Ok(ResourceType(Arc::new(Resolved { hook: self.hook, ..Arc::unwrap_or_clone(kind.0) })))
    }
}

impl ResourceType {
    /// The same type with this [hook](ResourceTypeBuilder::hook), as for one from `sharekit.toml`.
    #[must_use]
    pub fn with_hook(self, hook: impl ChangeHook + 'static) -> Self {
        Self(Arc::new(Resolved { hook: Some(Hook::new(hook)), ..Arc::unwrap_or_clone(self.0) }))
    }
}
