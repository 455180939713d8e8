//! All that a share dialog shows, in one request.

use std::collections::BTreeSet;

use axum::{extract::State, response::Response};
use serde::Serialize;
use sharekit_core::{
    Action, GroupId, Guard, Invitation, Link, Member, OwnerRights, ResourceType, Role, Shares,
    Sharing, Timestamp, UserId, Via, Viewer, Visibility,
};
use utoipa::ToSchema;

use super::{
    access_request::{AccessRequest, named_requests},
    legend::{Folder, ParentLink, Titles},
    role::{RoleGap, gaps},
};
use crate::{
    api::Served, identity::SignedIn, openapi::shapes, problem::Result, recipient::Named,
    reply::versioned, request::Id,
};

/// Who has access. A caller who may not share sees only the owner, themselves and their groups.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Access {
    /// The resource's `title` or `name` field.
    title: Option<String>,
    /// The caller's id, or the name of a service that acts for no user.
    caller: String,
    may_share: bool,
    /// The action that it takes to share. A visitor who holds it still cannot.
    share_action: String,
    /// Whether the caller can expand groups, and have other users' access explained.
    may_explain: bool,
    owner: Option<Named>,
    /// True if the type's `owner_rights` give the owner nothing here.
    #[serde(skip_serializing_if = "Option::is_none")]
    owner_lacks_rights: Option<bool>,
    /// The group whose members alone get anything from a share, and are `:authenticated`.
    #[serde(skip_serializing_if = "Option::is_none")]
    tenant: Option<String>,
    /// True if the resource is closed, so that its shares and links give nothing for now.
    #[serde(skip_serializing_if = "Option::is_none")]
    closed: Option<bool>,
    /// The other types that such a resource inherits from, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    parent_types: Option<Vec<String>>,
    roles: Vec<RoleOffer>,
    /// For an administrator: the extensions of roles that would complete a direct share.
    role_gaps: Vec<RoleGap>,
    /// The direct shares: one for each member and end. The owner's own is left out if it adds nothing.
    shares: Vec<Share>,
    inherited: Vec<Inherited>,
    /// For a caller who may share: the links of parents above, which open it too.
    inherited_links: Vec<ParentLink>,
    /// The folder, if the caller may read it.
    parent: Option<Folder>,
    inherits: bool,
    #[schema(value_type = Vec<shapes::Link>)]
    links: Vec<Link>,
    /// True if the caller can invite by e-mail.
    #[serde(skip_serializing_if = "Option::is_none")]
    may_invite: Option<bool>,
    /// The open invitations, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<shapes::Invitation>>)]
    invitations: Option<Vec<Invitation>>,
    /// The open requests for access, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    requests: Option<Vec<AccessRequest>>,
    /// Those of `:authenticated` and `:all` that the caller can share with.
    open_to: Vec<String>,
    /// What the type's visibility field says: `PUBLIC` or `PROTECTED`.
    #[schema(value_type = Option<String>)]
    visibility: Option<Visibility>,
    /// True if the type has such a field.
    #[serde(skip_serializing_if = "Option::is_none")]
    has_visibility: Option<bool>,
    /// The `ETag`, without its quotes.
    version: String,
}

#[derive(Serialize, ToSchema)]
struct RoleOffer {
    name: String,
    /// With those of the roles that it requires.
    actions: Vec<String>,
    /// Whether the caller can grant it.
    grantable: bool,
    /// The latest end that they can give it, if they cannot grant it for ever.
    #[schema(value_type = Option<String>, format = DateTime)]
    until: Option<Timestamp>,
    /// Whether a link can give it.
    linkable: bool,
}

#[derive(Serialize, ToSchema)]
struct Share {
    #[serde(flatten)]
    member: Named,
    actions: Vec<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Inherited {
    #[serde(flatten)]
    share: Share,
    /// Whether they have it as the parent's owner.
    owner: bool,
    /// The folder or other parent, if the caller may read it.
    from: Option<Folder>,
    /// Its type, if that is another than the resource's.
    #[serde(skip_serializing_if = "Option::is_none")]
    from_type: Option<String>,
    /// True if it stays when the resource is closed or stops inheriting.
    #[serde(skip_serializing_if = "Option::is_none")]
    always: Option<bool>,
}

/// Who has access and how, with their names, and what the caller can grant.
#[utoipa::path(
    get, path = "/share/access/{id}", params(Id),
    responses((status = 200, description = "The access", body = Access, headers(("ETag" = String)))),
)]
pub(super) async fn access(
    State(Served { sharing, recipients }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
) -> Result<Response> {
    let (viewer, kind) = (caller.viewer(), sharing.resource_type());
    let shares = sharing.shares(viewer, &id).await?;
    let recipients = recipients.within(viewer, shares.tenant.clone());
    let may_share = !shares.grantable.is_empty();
    let owner = shares.owner.as_ref().map(Member::from);
    let owner_lacks_rights = owner_lacks_rights(&sharing, &id, &shares).await?;
    let direct = || shares.permanent.iter().chain(&shares.timed);
    let members = direct().map(|entry| entry.member());
    let members = members.chain(shares.inherited.iter().map(|entry| &entry.member)).chain(&owner);
    let names = recipients.names(members.cloned().collect()).await?;
    let named = |member| Named::from(&names.profile(member));
    let (mut titles, mut inherited) = (Titles::new(&sharing, viewer), Vec::new());
    for entry in &shares.inherited {
        inherited.push(Inherited {
            share: Share {
                member: named(&entry.member),
                actions: texts(&entry.actions),
                expires: entry.expires,
            },
            owner: entry.owner,
            from: titles.parent(entry.from_type.as_deref(), entry.from.as_ref()).await?,
            from_type: entry.from_type.clone(),
            always: entry.always.then_some(true),
        });
    }
    let parent_types = BTreeSet::from_iter(kind.parents().iter().map(|it| it.kind.name().into()));

    let wide = [GroupId::authenticated(), GroupId::all()].map(Member::from);
    let wide: Vec<_> = wide.into_iter().filter(|all| may_share && kind.is_open_to(all)).collect();
    let closed = recipients.hidden(viewer, wide.iter().cloned().collect()).await?;
    let invitations = if may_share { sharing.invitations(viewer, &id).await? } else { Vec::new() };
    let requests = match may_share && kind.allows_access_requests() {
        true => named_requests((&sharing, &recipients), viewer, &id).await?,
        false => Vec::new(),
    };
    let access = Access {
        title: titles.of(&id).await?,
        caller: viewer
            .user_id()
            .map(UserId::as_str)
            .or(viewer.service())
            .unwrap_or_default()
            .into(),
        may_share,
        share_action: kind.guard(Guard::Share).to_string(),
        may_explain: may_share && recipients.reveals_memberships(viewer),
        owner: owner.as_ref().map(named),
        owner_lacks_rights: owner_lacks_rights.then_some(true),
        tenant: shares.tenant.as_ref().map(Into::into),
        closed: shares.closed.then_some(true),
        parent_types: (!parent_types.is_empty()).then(|| Vec::from_iter(parent_types)),
        roles: kind.roles().iter().map(|role| offer(kind, role, &shares)).collect(),
        role_gaps: gaps(kind, direct().filter(|_| caller.is_administrator())),
        shares: Vec::from_iter(direct().map(|entry| Share {
            member: named(entry.member()),
            actions: texts(entry.actions()),
            expires: entry.expires(),
        })),
        inherited,
        inherited_links: titles.links(&shares.inherited_links).await?,
        parent: titles.parent(None, shares.parent.as_ref()).await?,
        inherits: shares.inherits,
        links: if may_share { sharing.links(viewer, &id).await? } else { Vec::new() },
        may_invite: (may_share && recipients.may_invite(viewer, kind)).then_some(true),
        invitations: (!invitations.is_empty()).then_some(invitations),
        requests: (!requests.is_empty()).then_some(requests),
        open_to: wide
            .iter()
            .filter(|all| !closed.contains(all))
            .map(|all| all.id().into())
            .collect(),
        visibility: shares.visibility,
        has_visibility: kind.layout().visibility.is_some().then_some(true),
        version: shares.version.to_string(),
    };
    Ok(versioned(Some(&shares.version), access))
}

fn offer(kind: &ResourceType, role: &Role, shares: &Shares) -> RoleOffer {
    let held = |action: &Action| shares.grantable.iter().find(|held| held.action == *action);
    let held: Option<Vec<_>> = role.actions().iter().map(held).collect();
    RoleOffer {
        name: role.name().into(),
        actions: texts(role.actions()),
        grantable: held.is_some(),
        until: held.into_iter().flatten().filter_map(|held| held.until).min(),
        linkable: kind.allows_links() && !role.actions().contains(kind.guard(Guard::Share)),
    }
}

/// Asks about the owner as a member of the tenant, so that only `owner_rights` can keep them out.
async fn owner_lacks_rights(sharing: &Sharing, id: &str, shares: &Shares) -> Result<bool> {
    let kind = sharing.resource_type();
    let owner = shares.owner.as_ref().filter(|_| kind.owner_rights() != OwnerRights::All);
    let member = |owner| Viewer::user(owner)?.with_groups(&shares.tenant);
    let Some(Ok(owner)) = owner.map(member) else { return Ok(false) };
    let why =
        sharing.explain(&Viewer::operator(), &owner, id, kind.guard(Guard::Get).as_str()).await?;
    Ok(!why.routes.iter().any(|route| route.via == Via::Owner && !route.inherited))
}

fn texts<'a>(actions: impl IntoIterator<Item = &'a Action>) -> Vec<String> {
    actions.into_iter().map(Action::to_string).collect()
}
