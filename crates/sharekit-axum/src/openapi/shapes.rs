//! The JSON of core's types, which know nothing of OpenAPI. The HTTP suite checks every response
//! against the document, so these cannot drift.

#![expect(dead_code, reason = "only their schemas are used")]

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::share::legend::Parent;

/// A resource's own fields.
#[derive(ToSchema)]
pub(crate) struct Data(BTreeMap<String, Value>);

/// `userId` or `groupId`, each action as a key with the value `true`, and perhaps `expires`.
#[derive(ToSchema)]
pub(crate) struct ShareEntry(BTreeMap<String, Value>);

/// A resource as the caller sees it.
#[derive(ToSchema)]
pub(crate) struct Item {
    id: String,
    owner: Option<Owner>,
    modified: Option<Instant>,
    data: Data,
    /// What the caller may do.
    actions: Vec<String>,
    /// The permanent, direct shares that the caller may see.
    shared: Vec<ShareEntry>,
    /// The owner and `shared` as `creator:ID`, `user:ID:ROLE` and `group:ID:ROLE`.
    rights: Vec<String>,
    /// The folder, if the caller may read it.
    parent: Option<String>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct Owner {
    user_id: String,
    display_name: String,
}

/// A user or a group.
#[derive(ToSchema)]
pub(crate) enum Member {
    #[schema(rename = "userId")]
    User(String),
    #[schema(rename = "groupId")]
    Group(String),
}

/// What a change to shares did.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct ShareChange {
    gained: Vec<ShareEntry>,
    lost: Vec<ShareEntry>,
    /// Those who had no share before.
    new_members: Vec<Member>,
    /// The new version, if the caller may still share.
    version: Option<String>,
}

/// What a change to many resources did.
#[derive(ToSchema)]
pub(crate) struct BatchChange {
    /// The resources whose shares changed.
    changed: Vec<String>,
    /// The id of their events' batch, unless none changed.
    batch: Option<String>,
}

/// The events of one change to many resources.
#[derive(ToSchema)]
pub(crate) struct Batch {
    id: String,
    /// How many events it has.
    size: u32,
}

#[derive(ToSchema)]
pub(crate) struct Link {
    /// Names the link, to revoke it. It opens nothing.
    id: String,
    role: String,
    actions: Vec<String>,
    created: Instant,
    expires: Option<Instant>,
}

#[derive(ToSchema)]
pub(crate) struct NewLink {
    id: String,
    role: String,
    actions: Vec<String>,
    created: Instant,
    expires: Option<Instant>,
    /// For the `Sharekit-Link` header.
    token: String,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct Invitation {
    /// Names the invitation, to withdraw it. It opens nothing.
    id: String,
    email: String,
    role: String,
    inviter: Option<String>,
    created: Instant,
    /// When its token stops working.
    accept_by: Instant,
    /// When the share that it makes ends.
    expires: Option<Instant>,
}

/// The share that an invitation has made.
#[derive(ToSchema)]
pub(crate) struct Accepted {
    r#type: String,
    id: String,
    role: String,
    expires: Option<Instant>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct Explanation {
    action: String,
    allowed: bool,
    routes: Vec<AccessRoute>,
    /// On a refusal, the roles that would grant the action.
    roles_that_would: Vec<String>,
    /// On a refusal, the resource's tenant, if the user is not in it.
    outside_tenant: Option<String>,
    /// True if the resource is closed, so that its shares give nothing.
    closed: Option<bool>,
    /// The name of each group in the routes, by id.
    group_names: BTreeMap<String, String>,
    /// Each parent that a route comes `from`.
    parents: Vec<Parent>,
    summary: AccessSummary,
}

/// All that someone holds, by every route.
#[derive(ToSchema)]
pub(crate) struct AccessSummary {
    /// What they hold now.
    actions: Vec<String>,
    /// What they hold from now on, in order of time.
    stages: Vec<AccessStage>,
    routes: Vec<HeldRoute>,
}

#[derive(ToSchema)]
pub(crate) struct AccessStage {
    actions: Vec<String>,
    roles: Vec<String>,
    /// When the next stage starts or, after the last, access ends.
    until: Option<Instant>,
}

/// A route, with all that it gives.
#[derive(Serialize, ToSchema)]
pub(crate) struct HeldRoute {
    #[serde(flatten)]
    #[schema(value_type = AccessRoute)]
    route: (),
    actions: Vec<String>,
}

/// Someone's access before and after an edit.
#[derive(ToSchema)]
pub(crate) struct AccessEffect {
    before: AccessSummary,
    after: AccessSummary,
    /// The actions that are new to them, or last longer.
    gains: Vec<String>,
    /// The actions that they no longer hold, or that end sooner.
    loses: Vec<String>,
}

/// One way in which a user holds an action.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct AccessRoute {
    /// `owner`, `direct`, `group`, `link` or `visibility`.
    via: String,
    /// The chain from a group that they are in to the one with the share.
    groups: Option<Vec<String>>,
    visibility: Option<String>,
    inherited: bool,
    /// The folder or other parent, if the caller may read it.
    from: Option<String>,
    /// Its type, if that is another than the resource's.
    from_type: Option<String>,
    expires: Option<Instant>,
}

/// All that one user or group holds.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct AccessEntry {
    user_id: Option<String>,
    group_id: Option<String>,
    name: Option<String>,
    owner: bool,
    actions: Vec<String>,
    roles: Vec<String>,
    /// Whether all of it comes from parents above.
    inherited: bool,
    /// The parents that some of it comes from.
    from: Option<Vec<Ancestor>>,
    /// Of a group, only those who are in these tenants have it.
    tenants: Option<Vec<String>>,
    /// When the last of it ends.
    expires: Option<Instant>,
    /// When each action ends that is not held for ever.
    ends: Option<std::collections::BTreeMap<String, Instant>>,
    /// If it was asked for: all that they hold, with what system groups give.
    summary: Option<AccessSummary>,
}

/// A resource that another inherits from.
#[derive(ToSchema)]
pub(crate) struct Ancestor {
    r#type: String,
    /// Its key, if the caller may read it.
    id: Option<String>,
}

/// One change to one resource.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct Event {
    id: String,
    kind: String,
    r#type: String,
    resource_id: String,
    actor: Option<String>,
    /// The service that did it: for the actor, or else by itself.
    service: Option<String>,
    at: Instant,
    gained: Vec<ShareEntry>,
    lost: Vec<ShareEntry>,
    owner: Option<Handover>,
    parent: Option<Relocation>,
    /// The tenant outside which nobody gains by this.
    tenant: Option<String>,
    links: Option<Vec<String>>,
    batch: Option<Batch>,
    pending: Option<PendingShare>,
}

/// An invitation or a request for access.
#[derive(ToSchema)]
pub(crate) struct PendingShare {
    id: String,
    role: String,
    /// Who invites or asks.
    user: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct Handover {
    from: Option<String>,
    to: Option<String>,
}

#[derive(ToSchema)]
pub(crate) struct Relocation {
    from: Option<String>,
    to: Option<String>,
    inherits: bool,
}

#[derive(ToSchema)]
#[schema(format = DateTime)]
pub(crate) struct Instant(String);
