//! The two faces of the directory's groups: everyday routes, and administrative records.

mod everyday;
mod record;

use std::collections::BTreeSet;

use axum::{Router, http::StatusCode, middleware::map_response};
use serde::Deserialize;
use sharekit_core::{Cursor, Member, limits};
use utoipa::{IntoParams, openapi::OpenApi};

use crate::{Api, Identity, Problem, api, openapi, problem::Result};

impl Api {
    /// Groups, their members and their data at `/groups` and `/api/apps/{app}/groups`, deleting a
    /// user at `/users/{id}`, and groups' records at `/api/group`.
    ///
    /// The request's viewer must have been [resolved](sharekit_core::DirectoryIn::resolve).
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, directory, alice, .. }| {
    /// let app = sharekit_axum::Api::new(database).group_routes();
    /// assert_eq!(send(&app, &alice, r#"POST /groups { "name": "Editors" }"#).await.status, 201);
    /// assert_eq!(directory.groups(&alice).list().await?.items[0].name, "Editors");
    /// # Ok(()) });
    /// ```
    pub fn group_routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        let everyday = everyday::routes().nest("/api/apps/{app}", everyday::routes());
        api::mount(everyday.with_state(self.clone()))
            .route_layer(map_response(everyday::add_error_code))
            .merge(api::mount(record::routes().with_state(self.clone())))
    }

    /// The OpenAPI document of [`group_routes`](Self::group_routes), without the second place at
    /// which the everyday routes are served.
    pub fn group_openapi(&self) -> OpenApi {
        openapi::document(everyday::routes().merge(record::routes()).with_state(self.clone()))
    }

    /// Those of `members` whom nobody knows, or whom the recipient policy hides from the caller.
    async fn strangers(
        &self,
        caller: &Identity,
        mut members: BTreeSet<Member>,
    ) -> Result<BTreeSet<Member>> {
        if members.len() > limits::BATCH {
            return Err(Problem::too_many("members in a batch", members.len(), limits::BATCH));
        }
        members.retain(|member| !caller.viewer().is(member));
        let names = self.recipients.names(members.clone()).await?;
        let (known, mut strangers): (BTreeSet<_>, _) =
            members.into_iter().partition(|member| names.knows(member));
        if !caller.is_administrator() {
            strangers.extend(self.recipients_of(caller).hidden(caller.viewer(), known).await?);
        }
        Ok(strangers)
    }

    async fn require_known(&self, caller: &Identity, member: &Member) -> Result<()> {
        if self.strangers(caller, [member.clone()].into()).await?.is_empty() {
            return Ok(());
        }
        Err(missing(member))
    }
}

fn missing(member: &Member) -> Problem {
    let code = if member.as_user().is_some() { "user_not_found" } else { "not_found" };
    Problem::new(StatusCode::NOT_FOUND, code, format!("{member} was not found"))
}

/// Which page is wanted. Pages are as large as they can be, since these protocols' clients expect
/// whole lists.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct LargePaging {
    /// The page's size.
    #[param(minimum = 1, maximum = 1000, default = 1000)]
    limit: Option<usize>,
    /// The cursor from an earlier page's `Link` header.
    #[param(value_type = Option<String>)]
    after: Option<Cursor>,
}

impl LargePaging {
    fn limit(&self) -> usize {
        self.limit.unwrap_or(limits::BATCH)
    }
}
