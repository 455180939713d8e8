//! The one path by which access changes: lock, load, decide, store, record.

use std::collections::{BTreeSet, HashMap};

use crate::{
    Error, Event, EventKind, Member, Profile, ResourceId, ResourceType, Result, SharingIn, Viewer,
    database::Run,
    directory::register,
    limits,
    storage::{Access, AccessChange, Load, Selector, Session},
};

/// Resources that a change to many loads at a time.
pub(crate) const CHUNK: usize = 500;

/// Who makes a change to resources of one type, and what its events are called.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    pub kind: &'a ResourceType,
    pub actor: &'a Viewer,
    pub event: EventKind,
    pub run: Run,
}

/// The access of the resources that a change is decided from.
pub(crate) struct Loaded<'a> {
    kind: &'a ResourceType,
    found: HashMap<ResourceId, Access>,
}

impl Loaded<'_> {
    pub fn has(&self, id: &ResourceId) -> bool {
        self.found.contains_key(id)
    }

    /// The change that `decide` makes to one of them, or the error for a missing one.
    pub fn decide(
        &mut self,
        id: &ResourceId,
        decide: impl FnOnce(&Access) -> Result<Access>,
    ) -> Result<AccessChange> {
        let before = self.found.remove(id).ok_or_else(|| self.kind.missing(id))?;
        Ok(AccessChange { id: id.clone(), after: decide(&before)?, before })
    }
}

impl<'a> Change<'a> {
    /// Locks and loads those of `ids` that exist.
    pub async fn lock(self, session: &mut dyn Session, ids: &[ResourceId]) -> Result<Loaded<'a>> {
        self.load(session, ids, Load::LOCKED).await
    }

    /// Without a lock, what is decided from this must not be stored.
    pub async fn load(
        self,
        session: &mut dyn Session,
        ids: &[ResourceId],
        load: Load,
    ) -> Result<Loaded<'a>> {
        let ids = Vec::from_iter(ids.iter().filter(|id| id.validate().is_ok()).cloned());
        let mut found = HashMap::new();
        if !ids.is_empty() {
            let records = session.load(self.kind, &ids, load).await?;
            found.extend(records.into_iter().map(|record| (record.id, record.access)));
        }
        Ok(Loaded { kind: self.kind, found })
    }

    /// Stores the changes that change something, with their events, and returns how many.
    pub async fn store(self, session: &mut dyn Session, changes: Vec<AccessChange>) -> Result<u64> {
        let events = self.store_access(session, changes).await?;
        self.record(session, &events).await.map(|()| events.len() as u64)
    }

    pub async fn record(self, session: &mut dyn Session, events: &[Event]) -> Result<()> {
        if events.is_empty() || self.run == Run::Unwritten {
            return Ok(());
        }
        session.append_events(self.kind, events).await
    }

    /// Stores the changes that change something, and returns the events to [`record`](Self::record).
    pub async fn store_access(
        self,
        session: &mut dyn Session,
        mut changes: Vec<AccessChange>,
    ) -> Result<Vec<Event>> {
        for AccessChange { before, after, .. } in &mut changes {
            after.drop_lost_flags(self.kind, before);
        }
        changes.retain(|change| change.before != change.after);
        if changes.is_empty() {
            return Ok(Vec::new());
        }
        let mut newcomers = BTreeSet::new();
        for change in &changes {
            within_limits(self.kind, change)?;
            newcomers.extend(newly_named(change));
        }
        if self.is_reviewed() {
            let ids = Vec::from_iter(changes.iter().map(|change| change.id.clone()));
            let records = session.load(self.kind, &ids, Load::WHOLE).await?;
            let data = HashMap::<_, _>::from_iter(records.iter().map(|it| (&it.id, &it.data)));
            for AccessChange { id, before, after } in &changes {
                let data = data.get(id).ok_or_else(|| self.kind.missing(id))?;
                self.review(Some(id), (data, None), (before, after)).await?;
            }
        }
        if self.run != Run::Unwritten {
            register(session, newcomers.into_iter().map(Profile::from).collect()).await?;
            session.store_access(self.kind, &changes).await?;
        }
        Ok(changes.iter().map(|it| Event::of(self, &it.id, &it.before, &it.after)).collect())
    }

    /// Applies `edit` to each of these resources that exists, and returns how many it changed.
    pub async fn rewrite(
        self,
        session: &mut dyn Session,
        ids: &[ResourceId],
        edit: &(dyn Fn(&mut Access) + Sync),
    ) -> Result<u64> {
        let mut changed = 0;
        for chunk in ids.chunks(CHUNK) {
            let records = session.load(self.kind, chunk, Load::LOCKED).await?;
            let changes = records.into_iter().map(|record| {
                let mut after = record.access.clone();
                edit(&mut after);
                AccessChange { id: record.id, before: record.access, after }
            });
            changed += self.store(session, changes.collect()).await?;
        }
        Ok(changed)
    }

    pub async fn rewrite_selected(
        self,
        session: &mut dyn Session,
        selector: Selector<'_>,
        edit: &(dyn Fn(&mut Access) + Sync),
    ) -> Result<u64> {
        let ids = session.select(self.kind, selector).await?;
        self.rewrite(session, &ids, edit).await
    }
}

/// A new owner, and those with a first share. The old owner can be one: the application writes
/// owners without registering them. `:fallback` is an owner without being a user.
fn newly_named(AccessChange { before, after, .. }: &AccessChange) -> Vec<Member> {
    let owner = after.owner.iter().filter(|new| before.owner != after.owner && !new.is_fallback());
    let members = &after.members() - &before.members();
    members.into_iter().cloned().chain(owner.map(Member::from)).collect()
}

/// A resource that another program took past a limit can still shrink.
fn within_limits(kind: &ResourceType, change: &AccessChange) -> Result<()> {
    let (before, after) = (&change.before, &change.after);
    limits::at_most(
        limits::MEMBERS.max(before.members().len()),
        after.members().len(),
        "members on a resource",
    )?;
    limits::at_most(
        limits::LINKS.max(before.links.len()),
        after.links.len(),
        "links on a resource",
    )?;
    if after.links.len() > before.links.len() && !kind.allows_links() {
        return Err(Error::forbidden(format!("type `{}` cannot have links", kind.name())));
    }
    after.share_actions_not_in(before).try_for_each(|(member, ..)| require_open(kind, member))
}

pub(crate) fn require_open(kind: &ResourceType, member: &Member) -> Result<()> {
    if kind.is_open_to(member) {
        return Ok(());
    }
    Err(Error::forbidden(format!("type `{}` cannot be shared with {member}", kind.name())))
}

impl SharingIn<'_> {
    pub(crate) fn change<'a>(&'a self, actor: &'a Viewer, event: EventKind) -> Change<'a> {
        Change { kind: &self.kind, actor, event, run: Run::Real }
    }

    /// Changes one resource's access to what `decide` makes of it, in one transaction.
    pub(crate) async fn change_access(
        &self,
        actor: &Viewer,
        id: &ResourceId,
        event: EventKind,
        decide: &(dyn Fn(&Access) -> Result<Access> + Sync),
    ) -> Result<AccessChange> {
        self.database
            .write(|session| {
                Box::pin(async move {
                    let change = self.change(actor, event);
                    let mut locked = change.lock(session, std::slice::from_ref(id)).await?;
                    let decided = locked.decide(id, decide)?;
                    change.store(session, vec![decided.clone()]).await?;
                    Ok(decided)
                })
            })
            .await
    }
}
