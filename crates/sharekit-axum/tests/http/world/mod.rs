//! An application on an empty database, and requests to it.

mod call;
mod contract;

use std::sync::Arc;

use axum::Router;
pub use call::{Call, Client, Reply};
pub use contract::Contract;
use serde_json::{Value, json};
use sharekit_axum::{Api, Identity};
use sharekit_core::{
    Database, GroupId, Member, ResourceType, ResourceTypeBuilder, Sharing, Viewer,
};
use sharekit_testkit::{Backend, TestDatabase};

pub const GET: &str = "Doc|get";
pub const UPDATE: &str = "Doc|update";
pub const DELETE: &str = "Doc|delete";
pub const SHARE: &str = "Doc|share";
pub const SOON: &str = "2090-01-01T00:00:00Z";
pub const LATER: &str = "2091-01-01T00:00:00Z";

pub fn doc_type() -> ResourceTypeBuilder {
    ResourceType::builder("doc")
        .class("Doc")
        .parent(true)
        .access_requests(true)
        .role("read", ["get"])
        .role("contrib", ["update"])
        .requires("read")
        .role("manager", ["delete", "share"])
        .requires("contrib")
}

/// The type `doc`; the users alice, bob, carol, dave and zoe; and `team`, which has carol and zoe.
#[derive(Clone)]
pub struct World {
    pub database: Database,
    pub docs: Sharing,
    pub api: Api,
    router: Router,
    contract: Option<Arc<Contract>>,
    _keep: Arc<TestDatabase>,
}

impl World {
    pub async fn new(backend: Backend) -> Self {
        let keep = TestDatabase::new(backend).await;
        let database = connect(backend, keep.url()).await;
        let docs = database.sharing(doc_type().build().unwrap());
        docs.migrate().await.unwrap();
        let directory = database.directory();
        let users = [("alice", "Alice"), ("bob", "Bob"), ("carol", "Carol"), ("dave", "Dave")];
        for (id, name) in users.into_iter().chain([("zoe", "Zoé Ångström")]) {
            directory.put_user(&id.parse().unwrap(), name).await.unwrap();
        }
        let team = GroupId::new("team").unwrap();
        directory.put_group(&team, "Équipe").await.unwrap();
        let members = ["carol", "zoe"].map(|id| Member::user(id).unwrap());
        directory.add_members(&team, members).await.unwrap();
        let api = Api::new(database.clone()).resource(&docs);
        let (router, _keep) = (Router::new(), Arc::new(keep));
        Self { database, docs, api: api.clone(), router, contract: None, _keep }.with_api(api)
    }

    /// The same database behind another `Api`.
    pub fn with_api(&self, api: Api) -> Self {
        Self { api: api.clone(), ..self.serving(api.router(), Some(api.openapi())) }
    }

    /// The same database behind other routes, which are held to `document` if there is one.
    pub fn serving(&self, router: Router, document: Option<utoipa::openapi::OpenApi>) -> Self {
        let contract = document.map(|document| Arc::new(Contract::new(&document)));
        Self { router, contract, ..self.clone() }
    }

    /// A user, whose groups the directory resolves at each request.
    pub fn user(&self, id: &str) -> Client<'_> {
        self.identified(Viewer::user(id).unwrap().into())
    }

    pub fn administrator(&self, id: &str) -> Client<'_> {
        self.identified(Identity::new(Viewer::user(id).unwrap()).administrator(true))
    }

    pub fn identified(&self, identity: Identity) -> Client<'_> {
        Client { world: self, identity: Some(identity) }
    }

    pub fn nobody(&self) -> Client<'_> {
        Client { world: self, identity: None }
    }

    /// A document of alice's that these users have these roles on. Returns its id.
    pub async fn doc(&self, shares: &[(&str, &str)]) -> String {
        let alice = Viewer::user("alice").unwrap();
        let id = self.docs.create(&alice, &json!({"title": "Plan"})).await.unwrap().id;
        for (user, role) in shares {
            self.docs.grant(&alice, &id, Member::user(*user).unwrap(), *role).await.unwrap();
        }
        id.into()
    }

    /// All that is stored about a document, to show that a refusal changed nothing.
    pub async fn snapshot(&self, id: &str) -> Value {
        let (docs, operator) = (&self.docs, &Viewer::operator());
        json!([
            docs.retrieve(operator, id).await.unwrap(),
            docs.shares(operator, id).await.unwrap(),
            docs.links(operator, id).await.unwrap(),
            docs.history(operator, id).await.unwrap(),
        ])
    }

    /// The methods of the actions that a user holds, as the library says.
    pub async fn held(&self, user: &str, id: &str) -> String {
        let viewer = self.database.directory().viewer(user).await.unwrap();
        let actions = self.docs.actions(&viewer, id).await.unwrap();
        actions.iter().map(|action| action.method()).collect::<Vec<_>>().join(" ")
    }
}

async fn connect(backend: Backend, url: &str) -> Database {
    match backend {
        Backend::Postgres => {
            sharekit_postgres::Postgres::new(sqlx::PgPool::connect(url).await.unwrap()).into()
        }
        Backend::Sqlite => {
            sharekit_sqlite::Sqlite::new(sqlx::SqlitePool::connect(url).await.unwrap()).into()
        }
        Backend::MongoDb => {
            let client = mongodb::Client::with_uri_str(url).await.unwrap();
            sharekit_mongodb::MongoDb::new(client.default_database().unwrap()).into()
        }
    }
}
