//! All that a share dialog shows, in one request.

use std::collections::{BTreeMap, BTreeSet};

use axum::{extract::State, response::Response};
use serde::Serialize;
use sharekit_core::{
    Action, ErrorKind, GroupId, Guard, Link, Member, ResourceId, ResourceType, Role, Shares,
    Sharing, Timestamp, Viewer, Visibility,
};
use utoipa::ToSchema;

use super::role::{RoleGap, gaps};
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
    /// The caller's id.
    caller: String,
    may_share: bool,
    /// Whether the caller can expand groups, and have other users' access explained.
    may_explain: bool,
    owner: Option<Named>,
    roles: Vec<RoleOffer>,
    /// For an administrator: the extensions of roles that would complete a direct share.
    role_gaps: Vec<RoleGap>,
    /// The direct shares: one for each member and end.
    shares: Vec<Share>,
    inherited: Vec<Inherited>,
    /// The folder, if the caller may read it.
    parent: Option<Folder>,
    inherits: bool,
    #[schema(value_type = Vec<shapes::Link>)]
    links: Vec<Link>,
    /// Those of `:authenticated` and `:all` that the caller can share with.
    open_to: Vec<String>,
    /// What the type's visibility field says: `PUBLIC` or `PROTECTED`.
    #[schema(value_type = Option<String>)]
    visibility: Option<Visibility>,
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
struct Inherited {
    #[serde(flatten)]
    share: Share,
    /// Whether they have it as the folder's owner.
    owner: bool,
    /// The folder, if the caller may read it.
    from: Option<Folder>,
}

#[derive(Clone, Serialize, ToSchema)]
struct Folder {
    id: String,
    title: Option<String>,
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
    let may_share = !shares.grantable.is_empty();
    let owner = shares.owner.as_ref().map(Member::from);
    let direct = || shares.permanent.iter().chain(&shares.timed);
    let members = direct().map(|entry| entry.member());
    let members = members.chain(shares.inherited.iter().map(|entry| &entry.member)).chain(&owner);
    let names = recipients.names(members.cloned().collect()).await?;
    let named = |member| Named::from(&names.profile(member));
    let folders = folders(&sharing, viewer, &shares).await?;
    let folder = |id: &Option<ResourceId>| id.as_ref().and_then(|id| folders.get(id)).cloned();

    let wide = [GroupId::authenticated(), GroupId::all()].map(Member::from);
    let wide: Vec<_> = wide.into_iter().filter(|all| may_share && kind.is_open_to(all)).collect();
    let closed = recipients.hidden(viewer, wide.iter().cloned().collect()).await?;
    let access = Access {
        title: title(&sharing, viewer, &id).await?,
        caller: caller.user()?.into(),
        may_share,
        may_explain: may_share && recipients.reveals_memberships(viewer),
        owner: owner.as_ref().map(named),
        roles: kind.roles().iter().map(|role| offer(kind, role, &shares)).collect(),
        role_gaps: gaps(kind, direct().filter(|_| caller.is_administrator())),
        shares: Vec::from_iter(direct().map(|entry| Share {
            member: named(entry.member()),
            actions: texts(entry.actions()),
            expires: entry.expires(),
        })),
        inherited: Vec::from_iter(shares.inherited.iter().map(|entry| Inherited {
            share: Share {
                member: named(&entry.member),
                actions: texts(&entry.actions),
                expires: entry.expires,
            },
            owner: entry.owner,
            from: folder(&entry.from),
        })),
        parent: folder(&shares.parent),
        inherits: shares.inherits,
        links: if may_share { sharing.links(viewer, &id).await? } else { Vec::new() },
        open_to: wide
            .iter()
            .filter(|all| !closed.contains(all))
            .map(|all| all.id().into())
            .collect(),
        visibility: shares.visibility,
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

async fn folders(
    sharing: &Sharing,
    viewer: &Viewer,
    shares: &Shares,
) -> Result<BTreeMap<ResourceId, Folder>> {
    let sources = shares.inherited.iter().filter_map(|entry| entry.from.as_ref());
    let mut folders = BTreeMap::new();
    for id in BTreeSet::from_iter(sources.chain(&shares.parent)) {
        let title = title(sharing, viewer, id.as_str()).await?;
        folders.insert(id.clone(), Folder { id: id.into(), title });
    }
    Ok(folders)
}

async fn title(sharing: &Sharing, viewer: &Viewer, id: &str) -> Result<Option<String>> {
    match sharing.retrieve(viewer, id).await {
        Ok(item) => {
            let text = |field| item.data.get(field)?.as_str().map(String::from);
            Ok(text("title").or_else(|| text("name")))
        }
        // A viewer can hold `share` without the right to read.
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.into()),
    }
}

fn texts<'a>(actions: impl IntoIterator<Item = &'a Action>) -> Vec<String> {
    actions.into_iter().map(Action::to_string).collect()
}
