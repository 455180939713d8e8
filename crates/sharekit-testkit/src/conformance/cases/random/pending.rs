//! Does the model's invitations and requests to the backend, and compares what is open.

use super::World;
use crate::{
    conformance::prelude::*,
    model::{ROLES, Step},
};

impl World<'_> {
    pub(super) async fn perform_pending(&self, step: Step) -> Result<()> {
        let made = |back| self.invitations.borrow().get(self.model.invitation(back).0).cloned();
        let signed_in = async |user| self.viewer(Some(user), Viewer::anonymous()).await;
        let asked = |nth| {
            let (slot, user) = self.model.request(nth);
            (slot, self.id(slot), user)
        };
        match step {
            Step::Invite { by, slot, address, role, end } => {
                let (viewer, things) = (self.actor(by, slot).await, self.things(slot));
                let invite =
                    || things.invite(&viewer, self.id(slot), email(address), ROLES[role].0);
                let new = self.ending(end, async |end| invite().until(end).await).await?;
                self.invitations.borrow_mut().push((slot, new));
            }
            Step::Accept { user, back } => {
                let (slot, token) =
                    made(back).map(|(slot, it)| (slot, it.token)).unwrap_or_default();
                self.things(slot).accept_invitation(&signed_in(user).await, &token).await?;
            }
            Step::Uninvite { by, back } => {
                let id = made(back).map(|(_, it)| it.invitation.id).unwrap_or_default();
                let (_, slot) = self.model.invitation(back);
                self.things(slot)
                    .withdraw_invitation(&self.actor(by, slot).await, self.id(slot), &id)
                    .await?;
            }
            Step::Ask { user, slot, role } => {
                self.things(slot)
                    .request_access(&signed_in(user).await, self.id(slot), ROLES[role].0)
                    .await?;
            }
            Step::UseUpRequests { user, slot, left } => {
                let times = self.model.requests_left(user, slot).saturating_sub(left);
                self.things(slot).count_requests(&self.user_id(user), times, self.ends[0]).await;
            }
            Step::Approve { by, nth, role } => {
                let (slot, id, user) = asked(nth);
                let (viewer, user) = (self.actor(by, slot).await, self.user_id(user));
                let approve = self.things(slot).approve_request(&viewer, id, &user);
                role.map(|role| ROLES[role].0)
                    .into_iter()
                    .fold(approve, ApproveRequest::role)
                    .await?;
            }
            Step::Decline { by, nth } => {
                let (slot, id, user) = asked(nth);
                self.things(slot)
                    .decline_request(&self.actor(by, slot).await, id, &self.user_id(user))
                    .await?;
            }
            Step::Retract { nth } => {
                let (slot, id, user) = asked(nth);
                self.things(slot).withdraw_request(&signed_in(user).await, id).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn compare_pending(&self, slot: usize) {
        let Some(resource) = self.model.resources.get(&slot) else { return };
        let (things, operator, id) = (self.things(slot), Viewer::operator(), self.id(slot));
        let found = things.invitations(&operator, &id).await.unwrap().into_iter();
        let expected = resource.invitations.values().map(|it| {
            let inviter = it.inviter.map(|user| self.user_id(user));
            (email(it.address), ROLES[it.role].0.to_owned(), inviter, self.time(it.end))
        });
        let found = found.map(|it| (it.email, it.role, it.inviter, it.expires));
        assert_eq!(sorted(found), sorted(expected), "the invitations of slot {slot}");

        let found = things.access_requests(&operator, &id).await.unwrap().into_iter();
        let open = resource.requests.iter().filter(|(_, it)| it.is_open);
        let expected = open.map(|(user, it)| (self.user_id(*user), ROLES[it.role].0.to_owned()));
        assert_eq!(
            sorted(found.map(|it| (it.user_id, it.role))),
            sorted(expected),
            "the requests of slot {slot}"
        );
    }
}

fn email(address: usize) -> String {
    format!("guest{address}@example.org")
}
