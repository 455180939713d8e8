use std::{collections::BTreeMap, fmt, sync::Arc};

use axum::{Extension, Router};
use sharekit_core::{Database, ResourceType, Sharing};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use crate::{
    DirectoryRecipients, Identity, Mailer, RecipientPolicy, convention, dialog, mailer::Mailing,
    openapi, precondition, recipient::Recipients, reply, resource, share,
};

/// sharekit's routes for one database and its resource types.
///
/// Each router can be mounted alone, under any prefix, in an application with any state.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, bob, .. }| {
/// let app = sharekit_axum::Api::new(database).resource(&posts).router();
/// let share = r#"PUT /post/share/resource/1 { "users": { "bob": ["post|get"] } }"#;
/// assert_eq!(send(&app, &alice, share).await.status, 200);
/// assert_eq!(send(&app, &bob, "GET /post/1").await.json["data"]["title"], "Hello");
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct Api {
    pub(crate) database: Database,
    pub(crate) types: BTreeMap<String, Sharing>,
    pub(crate) recipients: Recipients,
    mailer: Mailing,
}

/// The state of one resource type's routes.
#[derive(Clone)]
pub(crate) struct Served {
    pub sharing: Sharing,
    pub recipients: Recipients,
}

impl Api {
    /// Routes on this database, with no resource type yet.
    pub fn new(database: impl Into<Database>) -> Self {
        let database = database.into();
        let policy = Arc::new(DirectoryRecipients::new(database.directory()));
        let recipients = Recipients::new(database.clone(), policy);
        Self { database, types: BTreeMap::new(), recipients, mailer: None }
    }

    /// Serves a resource type at `/{name}`, in place of any earlier one with that name.
    #[must_use]
    pub fn resource(mut self, sharing: &Sharing) -> Self {
        self.types.insert(sharing.resource_type().name().into(), sharing.clone());
        self
    }

    /// Sets whom a user can find and share with. Default: [`DirectoryRecipients`].
    #[must_use]
    pub fn recipients(mut self, policy: impl RecipientPolicy) -> Self {
        self.recipients = Recipients::new(self.database.clone(), Arc::new(policy));
        self
    }

    /// Has the application mail each invitation that these routes make. Default: only the answer
    /// has its token.
    #[must_use]
    pub fn mailer(mut self, mailer: impl Mailer) -> Self {
        self.mailer = Some(Arc::new(mailer));
        self
    }

    /// The resource, merged listing, share, bookmark and dialog routes together.
    pub fn router<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        mount(self.documented()).merge(self.dialog_routes())
    }

    /// Create, retrieve, update, delete and list, for each type.
    pub fn resource_routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        mount(self.for_each_type(resource::routes))
    }

    /// One listing across these types, at `/sharekit/list`.
    pub fn merged_list_routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        mount(resource::merged_routes(&self.types))
    }

    /// All that reads or changes access, for each type: the convention's routes, and those for
    /// expiry, folders, links, invitations, requests, ownership and history.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, posts, alice, .. }| {
    /// let app = sharekit_axum::Api::new(database).resource(&posts).share_routes();
    /// assert_eq!(send(&app, &alice, "GET /post/share/access/1").await.status, 200);
    /// assert_eq!(send(&app, &alice, "GET /post/1").await.status, 404);
    /// # Ok(()) });
    /// ```
    pub fn share_routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        mount(self.shares())
    }

    /// Users' saved lists of recipients, at `/directory/sharebookmark`.
    pub fn bookmark_routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        mount(convention::bookmark_routes(self.among_tenants(|_| true)))
    }

    /// The share dialog, whose entry point is `/sharekit/share-dialog.js`. It calls the
    /// [share routes](Self::share_routes), and finds them if they have the same prefix.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
    /// let app = axum::Router::new().nest("/api", sharekit_axum::Api::new(database).dialog_routes());
    /// assert_eq!(send(&app, &alice, "GET /api/sharekit/share-dialog.js").await.status, 200);
    /// # Ok(()) });
    /// ```
    pub fn dialog_routes<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        reply::finish(dialog::routes())
    }

    /// The OpenAPI document of [`router`](Self::router). It names no security scheme, since that is
    /// the application's.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, posts, .. }| {
    /// let document = sharekit_axum::Api::new(database).resource(&posts).openapi();
    /// assert!(document.paths.paths.contains_key("/post/list"));
    /// # Ok(()) });
    /// ```
    pub fn openapi(&self) -> OpenApi {
        openapi::document(self.documented())
    }

    fn documented(&self) -> OpenApiRouter {
        let bookmarks = convention::bookmark_routes(self.among_tenants(|_| true));
        let resources = self.for_each_type(resource::routes);
        resources.merge(resource::merged_routes(&self.types)).merge(self.shares()).merge(bookmarks)
    }

    fn shares(&self) -> OpenApiRouter {
        let types = self.types.values().map(|sharing| sharing.resource_type().clone());
        self.for_each_type(|| convention::routes().merge(share::routes()))
            .merge(convention::role_order_routes(types.collect()))
            .merge(share::invitation::accept_routes(&self.types))
            .route_layer(Extension(self.mailer.clone()))
    }

    /// The recipients, knowing the tenants of those types that are `related`.
    fn among_tenants(&self, related: impl Fn(&ResourceType) -> bool) -> Recipients {
        let kinds = self.types.values().flat_map(|it| it.resource_type().with_ancestors());
        let prefixes = kinds.filter(related).filter_map(|kind| Some(kind.tenant()?.1.to_owned()));
        self.recipients.with_tenant_prefixes(prefixes.collect())
    }

    /// Whom a caller can name in a group. Only an administrator reaches past their own tenants.
    pub(crate) fn recipients_of(&self, caller: &Identity) -> Recipients {
        match caller.is_administrator() {
            true => self.recipients.clone(),
            false => self.among_tenants(|_| true).within(caller.viewer(), None),
        }
    }

    fn for_each_type(&self, routes: fn() -> OpenApiRouter<Served>) -> OpenApiRouter {
        self.types.iter().fold(OpenApiRouter::default(), |all, (name, sharing)| {
            let above = sharing.resource_type().with_ancestors();
            let recipients = self.among_tenants(|gated| {
                above.contains(gated) || gated.with_ancestors().contains(sharing.resource_type())
            });
            let served = Served { sharing: sharing.clone(), recipients };
            let mut routes = routes().with_state(served);
            openapi::name_operations(routes.get_openapi_mut(), name);
            all.nest(&format!("/{}", reply::path_segment(name)), routes)
        })
    }
}

/// Makes documented routes into a router for an application with any state.
pub(crate) fn mount<S: Clone + Send + Sync + 'static>(routes: OpenApiRouter) -> Router<S> {
    reply::finish(precondition::refuse_unhonoured(routes)).with_state(())
}

impl fmt::Debug for Api {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Api").field("types", &self.types.keys()).finish_non_exhaustive()
    }
}
