//! The application's own say in each change.

use std::{fmt, panic::AssertUnwindSafe, sync::Arc};

use async_trait::async_trait;

use crate::{
    Data, EventKind, GroupId, ResourceId, ResourceType, Result, ShareEntry, UserId, Viewer,
    change::Change, database::Run, event::gained_and_lost, storage::Access,
};

/// Sees each change to a type's resources that sharekit's own rules allow, and can refuse it.
///
/// It runs inside the change's transaction, before anything is written, and again if that is
/// retried. It is not asked about imports, ended shares, or a deleted user's or group's.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// struct KeepSecrets;
///
/// #[async_trait]
/// impl ChangeHook for KeepSecrets {
///     async fn review(&self, change: &Proposal<'_>) -> Result<()> {
///         if change.data.get("secret") == Some(&true.into()) && !change.gained.is_empty() {
///             return Err(Error::new(ErrorKind::Forbidden, "a secret cannot be shared"));
///         }
///         Ok(())
///     }
/// }
///
/// let guarded = database.sharing(posts.resource_type().clone().with_hook(KeepSecrets));
/// let id = guarded.create(&alice, &json!({ "secret": true })).await?.id;
/// let refusal = guarded.grant(&alice, id, Member::user("bob")?, "read").await.unwrap_err();
/// assert_eq!(refusal.to_string(), "a secret cannot be shared");
/// # Ok(()) });
/// ```
#[async_trait]
pub trait ChangeHook: Send + Sync {
    /// An error refuses the change, and is what its caller gets.
    async fn review(&self, change: &Proposal<'_>) -> Result<()>;
}

/// A change that is about to be made to one resource.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
/// struct NeedsTitle;
///
/// #[async_trait]
/// impl ChangeHook for NeedsTitle {
///     async fn review(&self, change: &Proposal<'_>) -> Result<()> {
///         if change.kind == EventKind::Created && !change.data.contains_key("title") {
///             return Err(Error::new(ErrorKind::Invalid, "a post needs a title"));
///         }
///         Ok(())
///     }
/// }
///
/// let guarded = database.sharing(posts.resource_type().clone().with_hook(NeedsTitle));
/// assert_eq!(guarded.create(&alice, &json!({})).await.unwrap_err().kind(), ErrorKind::Invalid);
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Proposal<'a> {
    /// What is to happen.
    pub kind: EventKind,
    /// Who asks for it.
    pub actor: &'a Viewer,
    /// The resource's type.
    pub resource_type: &'a ResourceType,
    /// Its key, unless it is new and is to get a generated one.
    pub id: Option<&'a ResourceId>,
    /// Its data as it is, with its hidden fields. For a new resource, as it will be.
    pub data: &'a Data,
    /// The fields that an update sets.
    pub new_data: Option<&'a Data>,
    /// Its owner afterwards.
    pub owner: Option<&'a UserId>,
    /// Its folder afterwards.
    pub parent: Option<&'a ResourceId>,
    /// Its tenant afterwards.
    pub tenant: Option<&'a GroupId>,
    /// The actions that members gain. In an invitation, `:fallback` stands for whoever accepts it.
    pub gained: Vec<ShareEntry>,
    /// The actions that members lose.
    pub lost: Vec<ShareEntry>,
    /// Whether it is only [previewed](crate::AccessEdit::preview), and will not be stored.
    pub is_preview: bool,
}

/// The wrapper keeps a type usable across `catch_unwind`, as one without a hook is.
pub(crate) struct Hook(AssertUnwindSafe<Arc<dyn ChangeHook>>);

impl Hook {
    pub fn new(hook: impl ChangeHook + 'static) -> Self {
        Self(AssertUnwindSafe(Arc::new(hook)))
    }
}

impl Clone for Hook {
    fn clone(&self) -> Self {
        Self(AssertUnwindSafe(Arc::clone(&self.0)))
    }
}

impl fmt::Debug for Hook {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hook").finish_non_exhaustive()
    }
}

impl Change<'_> {
    /// Whether a hook is to see this change.
    pub fn is_reviewed(self) -> bool {
        self.kind.hook().is_some()
            && !matches!(self.event, EventKind::Expired | EventKind::MemberRemoved)
    }

    /// Shows the hook, if there is one, what is to become of a resource with this data.
    pub async fn review(
        self,
        id: Option<&ResourceId>,
        (data, new_data): (&Data, Option<&Data>),
        (before, after): (&Access, &Access),
    ) -> Result<()> {
        let Some(hook) = self.kind.hook().filter(|_| self.is_reviewed()) else { return Ok(()) };
        let (gained, lost) = gained_and_lost(self.kind, before, after);
        let proposal = Proposal {
            kind: self.event,
            actor: self.actor,
            resource_type: self.kind,
            id,
            data,
            new_data,
            owner: after.owner.as_ref(),
            parent: after.parent.as_ref(),
            tenant: after.placement.tenant.as_ref(),
            gained,
            lost,
            is_preview: self.run != Run::Real,
        };
        hook.0.review(&proposal).await
    }
}
