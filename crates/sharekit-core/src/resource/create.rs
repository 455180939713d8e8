use std::collections::BTreeSet;

use serde::Serialize;

use super::data;
use crate::{
    Action, Data, Error, Event, EventKind, GroupId, Guard, Item, OwnerRights, Profile, ResourceId,
    ResourceType, Result, SharingIn, UserId, Viewer,
    directory::register,
    folder,
    sharing::awaitable,
    storage::{Access, Load, NewResource, Placement, Session, TreeLock},
};

impl SharingIn<'_> {
    /// Creates a resource that the viewer owns. `data` is any type that serializes to a JSON object.
    ///
    /// The viewer must be in the tenant that it names, and able to add to each parent.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
    /// let post = posts.create(&bob, &json!({ "title": "Mine" })).await?;
    /// assert!(!posts.check(&alice, &post.id, "get").await?);
    /// assert!(posts.check(&bob, &post.id, "share").await?);
    /// # Ok(()) });
    /// ```
    pub fn create<'a>(
        &'a self,
        viewer: &'a Viewer,
        data: &(impl Serialize + ?Sized),
    ) -> Create<'a> {
        Create {
            data: data::to_data(data),
            plan: Plan { sharing: self, viewer, id: None, owner: None, parent: None, scope: None },
        }
    }
}

/// A resource to create. Await it to create it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let post = posts.create(&alice, &json!({})).id(7).parent(1).await?;
/// assert_eq!((post.id, post.parent), (7.into(), Some(1.into())));
/// # Ok(()) });
/// ```
#[derive(Debug)]
#[must_use = "nothing is created until this is awaited"]
pub struct Create<'a> {
    data: Result<Data>,
    plan: Plan<'a>,
}

#[derive(Debug)]
struct Plan<'a> {
    sharing: &'a SharingIn<'a>,
    viewer: &'a Viewer,
    id: Option<ResourceId>,
    owner: Option<UserId>,
    parent: Option<ResourceId>,
    scope: Option<GroupId>,
}

impl Create<'_> {
    /// Uses this key instead of a generated one. A taken key is a `Conflict`.
    pub fn id(mut self, id: impl Into<ResourceId>) -> Self {
        self.plan.id = Some(id.into());
        self
    }

    /// Names the owner. Only the [operator](Viewer::operator) can name someone else, and must.
    pub fn owner(mut self, owner: UserId) -> Self {
        self.plan.owner = Some(owner);
        self
    }

    /// Creates it in a folder, on which the viewer needs the `update` action.
    pub fn parent(mut self, folder: impl Into<ResourceId>) -> Self {
        self.plan.parent = Some(folder.into());
        self
    }

    /// Creates it in the scope of one of the viewer's groups. The group gets an ordinary share to
    /// read and update it, and [`Listing::in_scope`](crate::Listing::in_scope) finds it.
    pub fn scope(mut self, group: GroupId) -> Self {
        self.plan.scope = Some(group);
        self
    }

    async fn run(self) -> Result<Item> {
        let plan = &self.plan;
        let owner = &plan.owner()?;
        let (kind, mut data) = (&plan.sharing.kind, self.data?);
        if let Some((column, folder)) = kind.folder_column().zip(plan.parent.as_ref()) {
            if Placement::of(kind, &data)?.parents.get(column).is_some_and(|named| named != folder)
            {
                return Err(Error::invalid(format!(
                    "`{column}` names another folder than `{folder}`"
                )));
            }
            data.insert(column.into(), folder.as_str().into());
        }
        let data = &data::for_create(kind, data)?;
        plan.id.iter().try_for_each(ResourceId::validate)?;
        plan.parent.iter().try_for_each(|_| folder::require_folders(&plan.sharing.kind))?;
        match &plan.scope {
            Some(group) if group.is_system() => {
                Err(Error::invalid(format!("the system group `{group}` has no scope")))
            }
            Some(group) if !plan.viewer.is_operator() && !plan.viewer.is(&group.into()) => {
                Err(Error::not_found("group", group))
            }
            _ => {
                plan.sharing
                    .database
                    .write(|session| Box::pin(plan.insert(session, owner.as_ref(), data)))
                    .await
            }
        }
    }
}

awaitable!(Create -> Item, "create", plan.sharing);

impl Plan<'_> {
    fn owner(&self) -> Result<Option<Profile>> {
        let is_for_another = self.owner.is_some() || self.viewer.user_id().is_none();
        if self.viewer.is_operator() && is_for_another {
            return match &self.owner {
                Some(owner) => Ok(Some(Profile::new(UserId::new(owner)?, None))),
                None if self.sharing.kind.owner_rights() == OwnerRights::None => Ok(None),
                None => Err(Error::invalid("the operator must name a new resource's owner")),
            };
        }
        let user = self.viewer.signed_in("creating a resource")?;
        if self.owner.as_ref().is_some_and(|owner| owner != user) {
            return Err(Error::forbidden("a new resource's owner is its creator"));
        }
        Ok(Some(Profile::new(user, self.viewer.name().map(Into::into))))
    }

    async fn insert(
        &self,
        session: &mut dyn Session,
        owner: Option<&Profile>,
        data: &Data,
    ) -> Result<Item> {
        let (sharing, kind) = (self.sharing, &self.sharing.kind);
        let access = self.decide(session, owner, data).await?;
        if let Some(id) = &self.id {
            sharing.require_no_heirs(session, id).await?;
        }
        let change = sharing.change(self.viewer, EventKind::Created);
        change
            .review(self.id.as_ref(), (data, None), (&Access::new(None, access.now), &access))
            .await?;
        let scope = self.scope.iter().map(|group| Profile::new(group, None));
        register(session, scope.chain(owner.cloned()).collect()).await?;

        let owner_name = owner.and_then(|owner| owner.name.as_deref());
        let resource = NewResource { id: self.id.as_ref(), owner_name, data, access: &access };
        let id = session.insert(kind, resource).await?;
        if self.id.is_none() && !session.chooses_unnamed(&id) {
            sharing.require_no_heirs(session, &id).await?;
        }
        let record = sharing.load(session, &id, Load::WHOLE).await?;
        // A column's default may close the row, which takes nobody's leave.
        let is_closed = access.placement.is_closed || record.access.placement.is_closed;
        data::require_stored(kind, &Placement { is_closed, ..access.placement }, &record)?;
        let event = Event::of(change, &id, &Access::new(None, record.access.now), &record.access);
        session.append_events(kind, &[event]).await?;
        sharing.item(session, self.viewer, record).await
    }

    /// The new resource's access, if the viewer may put it where its data says.
    async fn decide(
        &self,
        session: &mut dyn Session,
        owner: Option<&Profile>,
        data: &Data,
    ) -> Result<Access> {
        let (sharing, kind) = (self.sharing, &self.sharing.kind);
        let owner = owner.and_then(|owner| owner.member.as_user().cloned());
        let mut access = Access::new(owner, crate::Timestamp::default());
        access.placement = Placement::of(kind, data)?;
        let named = kind.folder_column().and_then(|column| access.placement.parents.get(column));
        access.parent = named.or(self.parent.as_ref()).cloned();
        if let Some(folder) = &access.parent {
            session.lock_tree(kind, TreeLock::Grow(std::slice::from_ref(folder))).await?;
        }
        sharing.place(session, self.viewer, None, &mut access).await?;
        if let Some(folder) = &access.parent {
            folder::require_depth(sharing.folders_from(session, folder, None).await?.len())?;
        }
        // A creator with no owner's rights may have too little for what an owner could do next.
        let held = access.holdings(kind, self.viewer);
        let needs = |guard, doing: &str| match held.may(guard) {
            true => Ok(()),
            false => Err(Error::forbidden(format!(
                "{doing} needs `{}` on it",
                kind.guard(guard).method()
            ))),
        };
        if access.placement.is_closed {
            needs(Guard::Delete, "creating a closed resource")?;
        }
        if let Some(group) = &self.scope {
            needs(Guard::Share, "creating a resource in a group's scope")?;
            let actions = scope_actions(kind);
            actions.iter().try_for_each(|action| held.require_grantable(action, None))?;
            access.shares.insert(group.into(), actions);
            access.scope = Some(group.clone());
        }
        Ok(access)
    }
}

/// The first roles that read and that update, short of deleting and sharing.
fn scope_actions(kind: &ResourceType) -> BTreeSet<Action> {
    let manages = |actions: &BTreeSet<Action>| {
        [Guard::Delete, Guard::Share].iter().any(|guard| actions.contains(kind.guard(*guard)))
    };
    let mut actions = BTreeSet::new();
    for needed in [kind.guard(Guard::Get), kind.guard(Guard::Update)] {
        let role = kind
            .roles()
            .iter()
            .map(crate::Role::actions)
            .find(|role| role.contains(needed) && !manages(role));
        actions.extend(role.into_iter().flatten().chain([needed]).cloned());
    }
    actions
}
