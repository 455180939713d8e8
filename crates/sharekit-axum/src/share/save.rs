//! A change of several parts, as a dialog saves it, and its preview.

use axum::{extract::State, response::Response};
use serde::{Deserialize, Deserializer, Serialize};
use sharekit_core::{
    AccessEdit, AccessEffect, EditOutcome, Member, ResourceId, Rights, ShareEntry, Version, Viewer,
    Visibility,
};
use utoipa::ToSchema;

use super::{
    edit::WantedShare,
    legend::{Legend, ParentLink, Titles},
    ownership::NewOwner,
};
use crate::{
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::Result,
    recipient::{Named, Recipients},
    reply::versioned,
    request::{Id, IfMatch, Json, at_version},
};

/// What is left out stays as it is. Each part is judged by what the caller holds before any.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct WantedEdit {
    /// The direct shares of the members named here become exactly these. Others keep theirs.
    #[serde(default)]
    shares: Vec<WantedShare>,
    /// Those whose direct shares go. Anyone who can read may remove their own.
    #[schema(value_type = Vec<shapes::Member>)]
    #[serde(default)]
    remove: Vec<Member>,
    /// Gives what the caller cannot grant for as long as asked for as long as they can. What the
    /// member already has for longer stays.
    #[serde(default)]
    shorten_ends: bool,
    /// `PUBLIC`, `PROTECTED`, or `null` for private.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    visibility: Option<Option<Visibility>>,
    inherits: Option<bool>,
    /// The folder to move it to, or `null` for the top.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    parent: Option<Option<ResourceId>>,
    /// Makes what moving or stopping inheritance would take from the caller their direct share.
    #[serde(default)]
    keep_access: bool,
    owner: Option<NewOwner>,
}

/// Tells `null` from a field that is left out.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}

/// What an edit did or would do, as far as the caller may see the resource's access before or after.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Outcome {
    /// Whether anything is stored.
    changed: bool,
    /// The version of the shares afterwards, if the caller may then share.
    version: Option<String>,
    #[schema(value_type = shapes::AccessEffect)]
    caller: AccessEffect,
    /// Someone who has not signed in, and has no link.
    #[schema(value_type = shapes::AccessEffect)]
    visitor: AccessEffect,
    /// The first 1,000 users and groups whose share, ownership or inherited entry differs.
    members: Vec<Affected>,
    /// How many more there are.
    omitted: usize,
    /// Whether the resource gains routes that are left out, since the caller can then no longer share.
    incomplete: bool,
    /// The groups through which a member may keep more.
    unknown_groups: Vec<Named>,
    links_gained: Vec<ParentLink>,
    links_lost: Vec<ParentLink>,
    #[serde(flatten)]
    legend: Legend,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Affected {
    #[serde(flatten)]
    member: Named,
    #[serde(flatten)]
    #[schema(value_type = shapes::AccessEffect)]
    effect: AccessEffect,
    /// Whether they lose something that one of `unknownGroups` gives.
    may_keep_more: bool,
}

/// Changes any of the shares, visibility, inheritance, folder and owner: all of them or none.
#[utoipa::path(
    post, path = "/share/edit/{id}", params(Id, IfMatch), request_body = WantedEdit,
    responses((status = 200, description = "What it did", body = Outcome,
        headers(("ETag" = Option<String>)))),
)]
pub(super) async fn save(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(wanted): Json<WantedEdit>,
) -> Result<Response> {
    let outcome = wanted.run(&served, caller.viewer(), &id, &if_match, Intent::Save).await?;
    Ok(versioned(outcome.version.clone().map(Version::from).as_ref(), outcome))
}

/// Answers or refuses as the same edit would, and stores nothing.
#[utoipa::path(
    post, path = "/share/preview/{id}", params(Id, IfMatch), request_body = WantedEdit,
    responses((status = 200, description = "What it would do", body = Outcome)),
)]
pub(super) async fn preview(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    if_match: IfMatch,
    Json(wanted): Json<WantedEdit>,
) -> Result<Response> {
    let outcome = wanted.run(&served, caller.viewer(), &id, &if_match, Intent::Preview).await?;
    Ok(versioned(None, outcome))
}

#[derive(Clone, Copy)]
enum Intent {
    Save,
    Preview,
}

impl WantedEdit {
    async fn run(
        mut self,
        served: &Served,
        viewer: &Viewer,
        id: &str,
        if_match: &IfMatch,
        intent: Intent,
    ) -> Result<Outcome> {
        let audience = self.visibility.flatten().map(|open| Member::from(open.group()));
        let heir = self.owner.as_ref().map(|owner| Member::from(&owner.to));
        let sharer = match self.shares.is_empty() && audience.is_none() && heir.is_none() {
            true => None,
            false => Some(served.sharer(viewer, id).await?),
        };
        // Afterwards the caller may be unable to read the resource's tenant.
        let recipients = match &sharer {
            Some(sharer) => sharer.recipients.clone(),
            None => served.recipients_of(viewer, id).await?,
        };
        recipients.require(viewer, audience.into_iter().chain(heir).collect()).await?;
        let kind = served.sharing.resource_type();
        let entries = self.shares.drain(..).map(|share| share.entry(kind));
        let entries = entries.collect::<Result<Vec<ShareEntry>>>()?;

        let mut edit = self.onto(served.sharing.edit_access(viewer, id).set(entries.clone()));
        if !recipients.reveals_memberships(viewer) {
            edit = edit.hide_memberships();
        }
        let attempt = |version: Option<Version>| {
            let edit = at_version!(edit.clone(), version);
            async move {
                match intent {
                    Intent::Save => edit.await,
                    Intent::Preview => edit.preview().await,
                }
            }
        };
        let outcome = match &sharer {
            Some(sharer) => sharer.within_policy(&entries, if_match, attempt).await?,
            None => if_match.apply(attempt).await?,
        };
        Outcome::named(outcome, &recipients, Titles::new(&served.sharing, viewer)).await
    }

    fn onto(self, edit: AccessEdit<'_>) -> AccessEdit<'_> {
        let edit = self.remove.into_iter().fold(edit, AccessEdit::remove);
        let edit = self.visibility.into_iter().fold(edit, AccessEdit::visibility);
        let edit = self.inherits.into_iter().fold(edit, AccessEdit::inherits);
        let edit = self.parent.into_iter().fold(edit, AccessEdit::parent);
        let edit = if self.shorten_ends { edit.shorten_ends() } else { edit };
        let edit = if self.keep_access { edit.keep_access() } else { edit };
        match self.owner {
            Some(NewOwner { to, keep }) => edit.owner(to, keep.map(Rights::from)),
            None => edit,
        }
    }
}

impl Outcome {
    async fn named(
        outcome: EditOutcome,
        recipients: &Recipients,
        mut titles: Titles<'_>,
    ) -> Result<Self> {
        let unknown = Vec::from_iter(outcome.unknown_groups.iter().map(Member::from));
        let members = outcome.members.iter().map(|it| &it.member);
        let names = recipients.names(members.chain(&unknown).cloned().collect()).await?;
        let named = |member: &Member| Named::from(&names.profile(member));
        let effects = outcome.members.iter().map(|it| &it.effect);
        let effects = effects.chain([&outcome.caller, &outcome.visitor]);
        let summaries = Vec::from_iter(effects.flat_map(|it| [&it.before, &it.after]));
        Ok(Self {
            legend: titles.legend(recipients, &summaries).await?,
            links_gained: titles.links(&outcome.links_gained).await?,
            links_lost: titles.links(&outcome.links_lost).await?,
            changed: outcome.changed,
            version: outcome.version.map(|version| version.to_string()),
            caller: outcome.caller,
            visitor: outcome.visitor,
            members: Vec::from_iter(outcome.members.into_iter().map(|it| Affected {
                member: named(&it.member),
                effect: it.effect,
                may_keep_more: it.may_keep_more,
            })),
            omitted: outcome.omitted,
            incomplete: outcome.incomplete,
            unknown_groups: unknown.iter().map(named).collect(),
        })
    }
}
