//! May I? Why can they? Who can? What happened?

use axum::{
    extract::{OriginalUri, State},
    response::Response,
};
use serde::{Deserialize, Serialize};
use sharekit_core::{Explanation, Guard, ResourceId, Viewer};
use utoipa::{IntoParams, ToSchema};

use super::legend::{Legend, Titles};
use crate::{
    Identity,
    api::Served,
    identity::SignedIn,
    openapi::shapes,
    problem::{Problem, Result},
    reply::{Paging, paged},
    request::{Id, Json, Query},
};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Checks {
    action: String,
    #[schema(value_type = Vec<String>, max_items = 1000)]
    ids: Vec<ResourceId>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Answers {
    /// In the order of `ids`.
    allowed: Vec<bool>,
}

/// Whether the caller may do an action to each of up to 1,000 resources.
#[utoipa::path(
    post, path = "/rights/check", request_body = Checks,
    responses((status = 200, description = "The answers", body = Answers)),
)]
pub(super) async fn check(
    State(Served { sharing, .. }): State<Served>,
    caller: Identity,
    Json(checks): Json<Checks>,
) -> Result<axum::Json<Answers>> {
    let allowed = sharing.check_many(caller.viewer(), checks.ids, &checks.action).await?;
    Ok(axum::Json(Answers { allowed }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Subject {
    /// Default: the type's `get` guard.
    action: Option<String>,
    /// Default: the caller. Asking about anyone else needs the `share` action.
    user: Option<String>,
}

#[derive(Serialize)]
pub(super) struct NamedExplanation {
    #[serde(flatten)]
    explanation: Explanation,
    #[serde(flatten)]
    legend: Legend,
}

/// Each route by which a user holds an action, or the roles that would give it.
#[utoipa::path(
    get, path = "/share/explain/{id}",
    params(Id, Subject, ("group" = Option<Vec<String>>, Query,
        description = "The groups of `user` that the directory doesn't know")),
    responses((status = 200, description = "The explanation", body = shapes::Explanation)),
)]
pub(super) async fn explain(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    Query(asked): Query<Subject>,
    Query(pairs): Query<Vec<(String, String)>>,
) -> Result<axum::Json<NamedExplanation>> {
    let (sharing, viewer, own_id) = (&served.sharing, caller.viewer(), caller.viewer().user_id());
    let groups = pairs.into_iter().filter(|(name, _)| name == "group").map(|(_, group)| group);
    let groups: Vec<_> = groups.collect();
    let subject = match asked.user.filter(|user| own_id.is_none_or(|own| own.as_str() != user)) {
        Some(user) => {
            served.sharer(viewer, &id).await?;
            served.recipients.require_memberships(viewer)?;
            &served.recipients.directory.resolve(Viewer::user(user)?.with_groups(groups)?).await?
        }
        None if own_id.is_none() => return Err(Problem::invalid("a service must name the `user`")),
        None if groups.is_empty() => viewer,
        None => return Err(Problem::invalid("`group` goes with a `user` other than the caller")),
    };
    let get = sharing.resource_type().guard(Guard::Get).as_str();
    let action = asked.action.as_deref().unwrap_or(get);
    let explanation = sharing.explain(viewer, subject, &id, action).await?;
    let recipients = served.recipients_of(viewer, &id).await?;
    let legend = Titles::new(sharing, viewer).legend(&recipients, &[&explanation.summary]).await?;
    Ok(axum::Json(NamedExplanation { explanation, legend }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Expansion {
    /// Shows each group's users in its place.
    #[serde(default)]
    expand: bool,
    /// Gives each entry its `summary`.
    #[serde(default)]
    summary: bool,
}

/// Who has access, by any route, in order of id.
#[utoipa::path(
    get, path = "/share/who/{id}", params(Id, Expansion, Paging),
    responses((status = 200, description = "A page", body = [shapes::AccessEntry],
        headers(("Link" = Option<String>, description = "The next page")))),
)]
pub(super) async fn who(
    State(served): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    OriginalUri(uri): OriginalUri,
    Query(Expansion { expand, summary }): Query<Expansion>,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let who = served.sharing.who(caller.viewer(), &id).limit(paging.limit()).after(paging.after);
    let who = if summary { who.with_summaries() } else { who };
    let mut page = if expand { who.expand_groups() } else { who }.await?;
    let recipients = served.recipients_of(caller.viewer(), &id).await?;
    if expand {
        recipients.require_memberships(caller.viewer())?;
    }
    let names = recipients.names(page.items.iter().map(|entry| entry.member.clone()).collect());
    let names = names.await?;
    page.items.iter_mut().for_each(|entry| entry.name = names.profile(&entry.member).name);
    Ok(paged(&uri, page))
}

/// A resource's events, newest first.
#[utoipa::path(
    get, path = "/share/history/{id}", params(Id, Paging),
    responses((status = 200, description = "A page", body = [shapes::Event],
        headers(("Link" = Option<String>, description = "The next page")))),
)]
pub(super) async fn history(
    State(Served { sharing, .. }): State<Served>,
    caller: SignedIn,
    Id(id): Id,
    OriginalUri(uri): OriginalUri,
    Query(paging): Query<Paging>,
) -> Result<Response> {
    let history = sharing.history(caller.viewer(), id).limit(paging.limit()).after(paging.after);
    Ok(paged(&uri, history.await?))
}
