//! What waits on a resource and gives no access yet: invitations, and requests for access.
//!
//! Each is changed under its resource's lock, with an event. Accepting or approving one is a grant
//! like any other.

mod accepting;
mod asking;
mod invitation;
mod request;

use std::collections::BTreeSet;

pub use accepting::AcceptedInvitation;
pub use asking::{RequestAccess, validate_message};
pub use invitation::{Invitation, Invite, NewInvitation, validate_email};
pub use request::{AccessRequest, ApproveRequest};
use tokio::sync::OnceCell;

use crate::{
    Error, ErrorKind, Event, EventKind, GroupId, Guard, Member, PendingShare, ResourceId,
    ResourceType, Result, SharingIn, UserId, Viewer,
    change::Change,
    database::Run,
    share::require_sharer,
    storage::{Access, Load, Mode, PendingSelector, Session, StoredPending},
};

/// Rows that are read to find a tenant. The application can write a chain of any length.
const MOST_ANCESTORS: usize = 200;

/// One resource, with all that is pending on it, oldest first.
struct Waiting<'a> {
    kind: &'a ResourceType,
    id: &'a ResourceId,
    access: Access,
    pending: Vec<StoredPending>,
    tenants: OnceCell<Option<BTreeSet<GroupId>>>,
}

impl<'a> Waiting<'a> {
    async fn load(
        session: &mut dyn Session,
        kind: &'a ResourceType,
        id: &'a ResourceId,
        load: Load,
    ) -> Result<Option<Self>> {
        if id.validate().is_err() {
            return Ok(None);
        }
        let Some(record) = session.load(kind, std::slice::from_ref(id), load).await?.pop() else {
            return Ok(None);
        };
        let mut pending = match session.pending_store() {
            Ok(store) => store.pending(kind, id).await?,
            Err(_) => Vec::new(),
        };
        pending.sort_by(|one, other| one.age().cmp(&other.age()));
        Ok(Some(Self { kind, id, access: record.access, pending, tenants: OnceCell::new() }))
    }

    /// Those that can still be accepted or answered.
    fn open(&self) -> impl Iterator<Item = &StoredPending> {
        self.pending.iter().filter(|it| it.is_open() && it.ends > self.access.now)
    }

    /// Whose members can come in. `None` where no tenant plays a part.
    async fn tenants(&self, session: &mut dyn Session) -> Result<Option<&BTreeSet<GroupId>>> {
        let found = self.tenants.get_or_try_init(|| find_tenants(session, self.kind, &self.access));
        found.await.map(Option::as_ref)
    }

    async fn admits(&self, session: &mut dyn Session, viewer: &Viewer) -> Result<bool> {
        let tenants = self.tenants(session).await?;
        Ok(tenants.is_none_or(|all| all.iter().any(|it| viewer.is_in_tenant(it))))
    }

    /// Stores the event of what `actor` did to one.
    async fn record(
        &self,
        session: &mut dyn Session,
        (actor, event): (&Viewer, EventKind),
        pending: &StoredPending,
    ) -> Result<()> {
        let StoredPending { id, role, user, .. } = pending.clone();
        let change = Change { kind: self.kind, actor, event, run: Run::Real };
        let event = Event {
            pending: Some(PendingShare { id, role, user }),
            tenant: self.tenants(session).await?.and_then(BTreeSet::first).cloned(),
            ..Event::of(change, self.id, &self.access, &self.access)
        };
        session.append_events(self.kind, &[event]).await
    }

    async fn put(
        &self,
        session: &mut dyn Session,
        deed: (&Viewer, EventKind),
        pending: &StoredPending,
    ) -> Result<()> {
        session.pending_store()?.put_pending(self.kind, self.id, pending).await?;
        self.record(session, deed, pending).await
    }

    /// Returns whether it was still there: its user can be deleted without the resource's lock.
    async fn delete(
        &self,
        session: &mut dyn Session,
        deed: (&Viewer, EventKind),
        pending: &StoredPending,
    ) -> Result<bool> {
        let store = session.pending_store()?;
        let was_there = store.delete_pending(self.kind, self.id, &pending.id).await?;
        if was_there {
            self.record(session, deed, pending).await?;
        }
        Ok(was_there)
    }
}

/// A row's tenant or, in a type that has none, those of the nearest rows above it that have one.
async fn find_tenants(
    session: &mut dyn Session,
    kind: &ResourceType,
    access: &Access,
) -> Result<Option<BTreeSet<GroupId>>> {
    if let Some(own) = &access.placement.tenant {
        return Ok(Some([own.clone()].into()));
    } else if !kind.is_within_tenants() {
        return Ok(None);
    }
    let (mut found, mut seen, mut above) =
        (BTreeSet::new(), Vec::new(), access.named_parents(kind));
    while let Some(parent) = above.pop().filter(|_| seen.len() < MOST_ANCESTORS) {
        let (kind, id) = &parent;
        if seen.contains(&parent) || !kind.is_within_tenants() {
            continue;
        }
        for record in session.load(kind, std::slice::from_ref(id), Load::ACCESS).await? {
            match &record.access.placement.tenant {
                Some(tenant) => found.extend([tenant.clone()]),
                None => above.extend(record.access.named_parents(kind)),
            }
        }
        seen.push(parent);
    }
    Ok(Some(found))
}

impl SharingIn<'_> {
    /// What is pending on a resource, for a viewer who may share it.
    async fn waiting<'a>(
        &'a self,
        session: &mut dyn Session,
        viewer: &Viewer,
        id: &'a ResourceId,
        load: Load,
    ) -> Result<Waiting<'a>> {
        let waiting = Waiting::load(session, &self.kind, id, load).await?;
        let waiting = waiting.ok_or_else(|| self.kind.missing(id))?;
        require_sharer(&self.kind, viewer, id, &waiting.access)?;
        Ok(waiting)
    }

    /// What `show` makes of the open ones. In one snapshot, so they are not a later holder's of the id.
    async fn show_open<T>(
        &self,
        viewer: &Viewer,
        id: &ResourceId,
        show: fn(&StoredPending) -> Option<T>,
    ) -> Result<Vec<T>> {
        let mut session = self.database.session(Mode::Snapshot).await?;
        let waiting = self.waiting(&mut *session, viewer, id, Load::ACCESS).await?;
        session.commit().await?;
        Ok(waiting.open().filter_map(show).collect())
    }

    /// Deletes the invitations, the requests and the users' counts that have ended.
    pub(crate) async fn sweep_pending(&self) -> Result<()> {
        let mut session = self.read_session().await?;
        let now = session.now().await?;
        let Ok(store) = session.pending_store() else { return Ok(()) };
        let ids = store.select_pending(&self.kind, PendingSelector::EndedBy(now)).await?;
        store.delete_ended_counts(&self.kind, now).await?;
        drop(session);
        for id in &ids {
            self.database.write(|session| Box::pin(self.expire(session, id, now))).await?;
        }
        Ok(())
    }

    async fn expire(
        &self,
        session: &mut dyn Session,
        id: &ResourceId,
        now: crate::Timestamp,
    ) -> Result<()> {
        if let Some(waiting) = Waiting::load(session, &self.kind, id, Load::LOCKED).await? {
            for ended in waiting.pending.iter().filter(|it| it.is_open() && it.ends <= now) {
                waiting.record(session, (&Viewer::operator(), EventKind::Expired), ended).await?;
            }
        }
        session.pending_store()?.delete_ended(&self.kind, id, now).await
    }
}

/// Those who should hear of an invitation's or a request's event. The `shared` event that comes
/// with an acceptance or an approval tells whoever gains.
pub(crate) async fn concerned(
    session: &mut dyn Session,
    event: &Event,
    pending: &PendingShare,
) -> Result<BTreeSet<Member>> {
    match event.kind {
        EventKind::InvitationAccepted | EventKind::RequestDeclined => {
            Ok(pending.user.iter().map(Member::from).collect())
        }
        EventKind::AccessRequested => {
            let kinds = session.resource_types().await?;
            let Some(kind) = kinds.iter().find(|kind| kind.name() == event.resource_type) else {
                return Ok(BTreeSet::new());
            };
            let waiting = Waiting::load(session, kind, &event.resource_id, Load::ACCESS).await?;
            let waiting = waiting.filter(|it| it.open().any(|open| open.id == pending.id));
            let permits = waiting.iter().flat_map(|it| it.access.permits(kind));
            let sharing = permits.filter(|permit| permit.gives(kind, kind.guard(Guard::Share)));
            Ok(sharing.filter_map(|permit| permit.holder.member()).collect())
        }
        _ => Ok(BTreeSet::new()),
    }
}

/// The user, unless the viewer is a visitor. A visitor can have an id.
fn account<'v>(viewer: &'v Viewer, doing: &str) -> Result<&'v UserId> {
    viewer.user_id().filter(|_| viewer.is(&GroupId::authenticated().into())).ok_or_else(|| {
        Error::new(ErrorKind::Unauthenticated, format!("{doing} needs a signed-in user"))
    })
}

/// A grant replaces an end, but accepting or approving must take nothing away.
fn keep_later_ends(member: &Member, before: &Access, after: &mut Access) {
    if let Some((had, has)) = before.timed.get(member).zip(after.timed.get_mut(member)) {
        for (action, end) in has {
            *end = had.get(action).map_or(*end, |earlier| *earlier.max(end));
        }
    }
}

fn new_id() -> String {
    uuid::Uuid::now_v7().to_string()
}
