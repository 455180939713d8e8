use std::collections::{BTreeMap, BTreeSet};

use axum::{extract::State, response::Response};
use serde::{Deserialize, Serialize};
use sharekit_core::{Action, Member, Rights, ShareEntry};
use utoipa::ToSchema;

use crate::{
    Identity,
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::{Problem, Result},
    recipient::Recipients,
    reply::versioned,
    request::{Form, Id, IfMatch, Json, at_version},
    share::change::{kept_or_declared, one_member},
};

/// One of `userId` and `groupId`, and `actions` repeated.
#[derive(Default, ToSchema)]
#[schema(rename_all = "camelCase")]
struct ShareForm {
    #[schema(nullable = false)]
    user_id: Option<String>,
    #[schema(nullable = false)]
    group_id: Option<String>,
    #[schema(required = false)]
    actions: Vec<String>,
}

fn parse(Form(fields): Form) -> Result<(Member, Vec<String>)> {
    let mut form = ShareForm::default();
    for (name, value) in fields {
        match name.as_str() {
            "userId" if form.user_id.is_none() => form.user_id = Some(value),
            "groupId" if form.group_id.is_none() => form.group_id = Some(value),
            "actions" | "actions[]" => form.actions.push(value),
            // Without its actions a removal takes everything, so a misspelt field is not ignored.
            _ => {
                return Err(Problem::invalid(
                    "the form has one `userId` or `groupId`, and `actions`",
                ));
            }
        }
    }
    Ok((one_member(form.user_id, form.group_id)?, form.actions))
}

#[derive(Default, Serialize, ToSchema)]
struct Newcomer {
    /// The member, if they had no share before.
    #[serde(rename = "notify-timeline", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<shapes::Member>)]
    member: Option<Member>,
}

/// Adds actions to one member.
#[utoipa::path(
    put, path = "/share/json/{id}", params(Id, IfMatch),
    request_body(content = ShareForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "Added", body = Newcomer,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn share_add(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    form: Form,
) -> Result<Response> {
    let sharer = served.sharer(caller.viewer(), &id).await?;
    let (member, actions) = parse(form)?;
    let mut change = sharer.grant(&member, &Rights::actions(actions), None, &if_match).await?;
    Ok(versioned(change.version.as_ref(), Newcomer { member: change.new_members.pop() }))
}

/// Takes actions, or all of them, from one member's permanent share. Anyone may drop their own.
#[utoipa::path(
    put, path = "/share/remove/{id}", params(Id, IfMatch),
    request_body(content = ShareForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "Removed", body = Newcomer,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn share_remove(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    form: Form,
) -> Result<Response> {
    let (member, actions) = parse(form)?;
    let revoke = |version| {
        let revoke = sharing.revoke(caller.viewer(), &id, &member).permanent_only();
        let revoke = at_version!(revoke, version);
        if actions.is_empty() { revoke } else { revoke.only(Rights::actions(&actions)) }
    };
    Ok(versioned(if_match.apply(revoke).await?.version.as_ref(), Newcomer::default()))
}

/// Actions by id.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Replacement {
    users: BTreeMap<String, Vec<String>>,
    groups: BTreeMap<String, Vec<String>>,
    /// The caller's bookmarks, which stand for their members.
    bookmarks: BTreeMap<String, Vec<String>>,
}

#[derive(Serialize, ToSchema)]
struct Newcomers {
    /// The members who had no share before.
    #[serde(rename = "notify-timeline-array")]
    #[schema(value_type = Vec<shapes::Member>)]
    members: Vec<Member>,
}

/// Replaces the permanent, direct shares. Time-limited and inherited access, and links, stay.
#[utoipa::path(
    put, path = "/share/resource/{id}", params(Id, IfMatch), request_body = Replacement,
    responses((status = 200, description = "Replaced", body = Newcomers,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn share_replace(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(wanted): Json<Replacement>,
) -> Result<Response> {
    let sharer = served.sharer(caller.viewer(), &id).await?;
    let kind = served.sharing.resource_type();
    let mut entries = expand(&served, &sharer.recipients, &caller, wanted.bookmarks).await?;
    let users = wanted.users.into_iter().map(|(id, names)| (Member::user(id), names));
    let groups = wanted.groups.into_iter().map(|(id, names)| (Member::group(id), names));
    for (member, names) in users.chain(groups) {
        let actions = names.iter().map(|name| kept_or_declared(kind, name));
        entries.push(ShareEntry::new(member?, actions.collect::<Result<Vec<_>>>()?));
    }
    let change = sharer.replace(entries, false, &if_match).await?;
    Ok(versioned(change.version.as_ref(), Newcomers { members: change.new_members }))
}

/// The bookmarks' members, without those whom the caller can't find any more.
async fn expand(
    served: &Served,
    recipients: &Recipients,
    caller: &Identity,
    wanted: BTreeMap<String, Vec<String>>,
) -> Result<Vec<ShareEntry>> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let saved = recipients.directory.bookmarks(caller.user()?).await?;
    let mut members: BTreeMap<Member, BTreeSet<Action>> = BTreeMap::new();
    for (id, names) in wanted {
        let bookmark = saved.iter().find(|bookmark| bookmark.id == id);
        let bookmark = bookmark.ok_or_else(|| super::bookmark::missing(&id))?;
        let actions = names.iter().map(|name| served.sharing.resource_type().action(name));
        let actions = actions.collect::<Result<BTreeSet<_>, _>>()?;
        for member in &bookmark.members {
            members.entry(member.clone()).or_default().extend(actions.iter().copied().cloned());
        }
    }
    let hidden = recipients.hidden(caller.viewer(), members.keys().cloned().collect()).await?;
    members.retain(|member, _| !hidden.contains(member));
    Ok(members.into_iter().map(|(member, actions)| ShareEntry::new(member, actions)).collect())
}
