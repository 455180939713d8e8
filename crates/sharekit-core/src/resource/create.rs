use std::collections::BTreeSet;

use serde::Serialize;

use super::data;
use crate::{
    Action, Data, Error, Event, EventKind, GroupId, Guard, Item, Profile, ResourceId, ResourceType,
    Result, SharingIn, UserId, Viewer,
    directory::register,
    folder,
    sharing::awaitable,
    storage::{Access, Load, NewResource, Session, TreeLock},
};

impl SharingIn<'_> {
    /// Creates a resource that the viewer owns. `data` is any type that serializes to a JSON object.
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
        let data = &data::for_create(&plan.sharing.kind, self.data?)?;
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
                    .write(|session| Box::pin(plan.insert(session, owner, data)))
                    .await
            }
        }
    }
}

awaitable!(Create -> Item);

impl Plan<'_> {
    fn owner(&self) -> Result<Profile> {
        let is_for_another = self.owner.is_some() || self.viewer.user_id().is_none();
        if self.viewer.is_operator() && is_for_another {
            let owner = self
                .owner
                .as_ref()
                .ok_or_else(|| Error::invalid("the operator must name a new resource's owner"))?;
            return Ok(Profile::new(UserId::new(owner)?, None));
        }
        let user = self.viewer.signed_in("creating a resource")?;
        if self.owner.as_ref().is_some_and(|owner| owner != user) {
            return Err(Error::forbidden("a new resource's owner is its creator"));
        }
        Ok(Profile::new(user, self.viewer.name().map(Into::into)))
    }

    async fn insert(
        &self,
        session: &mut dyn Session,
        owner: &Profile,
        data: &Data,
    ) -> Result<Item> {
        let (sharing, kind) = (self.sharing, &self.sharing.kind);
        if let Some(parent) = &self.parent {
            session.lock_tree(kind, TreeLock::Grow(std::slice::from_ref(parent))).await?;
            let folder = sharing.load(session, parent, Load::LOCKED).await?;
            folder.access.holdings(kind, self.viewer).require_guard(parent, Guard::Update)?;
            folder::require_depth(session.ancestors(kind, parent).await?.len() + 1)?;
        }
        let mut access = Access::new(owner.member.as_user().cloned(), crate::Timestamp::default());
        access.parent.clone_from(&self.parent);
        access.scope.clone_from(&self.scope);
        access.shares.extend(self.scope.iter().map(|group| (group.into(), scope_actions(kind))));
        let scope = self.scope.iter().map(|group| Profile::new(group, None));
        register(session, scope.chain([owner.clone()]).collect()).await?;

        let resource = NewResource {
            id: self.id.as_ref(),
            owner_name: owner.name.as_deref(),
            data,
            access: &access,
        };
        let id = session.insert(kind, resource).await?;
        let record = sharing.load(session, &id, Load::WHOLE).await?;
        let nothing = Access::new(None, record.access.now);
        let event = Event::of(
            sharing.change(self.viewer, EventKind::Created),
            &id,
            &nothing,
            &record.access,
        );
        session.append_events(kind, &[event]).await?;
        sharing.item(session, self.viewer, record).await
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
