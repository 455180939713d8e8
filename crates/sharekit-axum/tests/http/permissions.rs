//! Every route, for an owner, a manager, a reader, a stranger and nobody.

use serde_json::json;
use sharekit_core::{Bookmark, Viewer};

use crate::world::{Call, Client, Contract, World};

on_every_backend!(
    each_route_answers_each_kind_of_caller_as_its_table_says,
    an_administrator_is_refused_whatever_they_would_be_as_a_user,
    a_service_by_itself_may_do_all_that_needs_no_user,
);

/// The request, its body, and the statuses for the five callers.
pub type Route = (&'static str, &'static str, [u16; 5]);

const READ: [u16; 5] = [200, 200, 200, 404, 401];
const MANAGE: [u16; 5] = [200, 200, 403, 404, 401];
const MANAGE_QUIETLY: [u16; 5] = [204, 204, 403, 404, 401];
const SIGNED_IN: [u16; 5] = [200, 200, 200, 200, 401];
const ANYONE: [u16; 5] = [200; 5];
const LIST: &str = r#"{"name": "Friends", "members": ["zoe"]}"#;

pub const ROUTES: &[Route] = &[
    ("GET /doc/list", "", SIGNED_IN),
    ("GET /sharekit/list?types=doc", "", SIGNED_IN),
    ("POST /doc", r#"{"title": "New"}"#, [201, 201, 201, 201, 401]),
    ("GET /doc/{id}", "", READ),
    ("PUT /doc/{id}", r#"{"title": "New"}"#, MANAGE),
    ("PATCH /doc/{id}", r#"{"done": true}"#, MANAGE),
    ("DELETE /doc/{id}", "", MANAGE_QUIETLY),
    ("GET /doc/share/json/{id}?search=zo", "", MANAGE),
    ("PUT /doc/share/json/{id}", "userId=zoe&actions=Doc|get", MANAGE),
    ("PUT /doc/share/remove/{id}", "userId=bob", MANAGE),
    ("PUT /doc/share/resource/{id}", r#"{"users": {"zoe": ["Doc|get"]}}"#, MANAGE),
    ("GET /doc/rights/sharing", "", SIGNED_IN),
    ("GET /infra/public/json/sharing-rights.json", "", ANYONE),
    ("GET /doc/share/access/{id}", "", READ),
    ("POST /doc/share/access/{id}", r#"{"userId": "zoe", "roles": ["read"]}"#, MANAGE),
    ("PUT /doc/share/access/{id}", r#"{"shares": []}"#, MANAGE),
    ("DELETE /doc/share/access/{id}?userId=bob", "", MANAGE),
    ("POST /doc/share/edit/{id}", r#"{"remove": [{"userId": "zoe"}]}"#, MANAGE),
    (
        "POST /doc/share/preview/{id}",
        r#"{"shares": [{"userId": "zoe", "roles": ["read"]}]}"#,
        MANAGE,
    ),
    ("POST /doc/share/many", r#"{"ids": ["{id}"], "userId": "zoe", "roles": ["read"]}"#, MANAGE),
    ("POST /doc/share/many/remove", r#"{"ids": ["{id}"], "userId": "zoe"}"#, MANAGE),
    ("GET /doc/share/recipients/{id}?search=zo", "", MANAGE),
    ("GET /doc/share/links/{id}", "", MANAGE),
    ("POST /doc/share/links/{id}", r#"{"role": "read"}"#, [201, 201, 403, 404, 401]),
    ("DELETE /doc/share/links/{id}/{link}", "", MANAGE_QUIETLY),
    ("GET /doc/share/invitations/{id}", "", MANAGE),
    (
        "POST /doc/share/invitations/{id}",
        r#"{"email": "a@b", "role": "read"}"#,
        [201, 201, 403, 404, 401],
    ),
    ("DELETE /doc/share/invitations/{id}/{invitation}", "", MANAGE_QUIETLY),
    ("POST /sharekit/invitations/accept", r#"{"token": "none"}"#, [404, 404, 404, 404, 401]),
    ("GET /doc/share/requests", "", SIGNED_IN),
    ("GET /doc/share/requests/{id}", "", MANAGE),
    ("POST /doc/share/requests/{id}", r#"{"role": "read"}"#, [204, 204, 204, 204, 401]),
    ("DELETE /doc/share/requests/{id}", "", [204, 204, 204, 204, 401]),
    ("POST /doc/share/requests/{id}/{user}/approve", "", MANAGE),
    ("POST /doc/share/requests/{id}/{user}/decline", "", MANAGE_QUIETLY),
    ("PUT /doc/share/parent/{id}", r#"{"parent": null}"#, MANAGE_QUIETLY),
    ("PUT /doc/share/inherits/{id}", r#"{"inherits": false}"#, MANAGE_QUIETLY),
    ("PUT /doc/share/owner/{id}", r#"{"to": "zoe"}"#, [204, 403, 403, 404, 401]),
    ("GET /doc/share/explain/{id}", "", READ),
    ("GET /doc/share/explain/{id}?user=zoe", "", MANAGE),
    ("GET /doc/share/who/{id}", "", READ),
    ("GET /doc/share/history/{id}", "", MANAGE),
    ("POST /doc/rights/check", r#"{"action": "get", "ids": ["1"]}"#, ANYONE),
    (
        "POST /doc/rights/extend",
        r#"{"role": "manager", "actions": ["delete"]}"#,
        [403, 403, 403, 403, 401],
    ),
    ("GET /directory/sharebookmark/all", "", SIGNED_IN),
    ("POST /directory/sharebookmark", LIST, SIGNED_IN),
    ("GET /directory/sharebookmark/{id}", "", [200, 404, 404, 404, 401]),
    ("PUT /directory/sharebookmark/{id}", LIST, [200, 404, 404, 404, 401]),
    ("DELETE /directory/sharebookmark/{id}", "", [204, 404, 404, 404, 401]),
    // Last, since it leaves alice nothing.
    ("POST /doc/share/transfer", r#"{"from": "alice", "to": "zoe"}"#, [200, 403, 403, 403, 401]),
];

/// A document of alice's with a manager, a reader, a link and zoe's request. Her bookmark has the same id.
pub struct Subject {
    pub id: String,
    link: String,
}

impl Subject {
    pub async fn new(world: &World) -> Self {
        let alice = Viewer::user("alice").unwrap();
        let id = world.doc(&[("bob", "manager"), ("carol", "read")]).await;
        let link = world.docs.create_link(&alice, &id, "read").await.unwrap().link.id;
        world.docs.request_access(&Viewer::user("zoe").unwrap(), &id, "read").await.unwrap();
        let bookmark = Bookmark::new("Saved", []).with_id(&id);
        world.database.directory().put_bookmark(alice.user_id().unwrap(), &bookmark).await.unwrap();
        Self { id, link }
    }

    /// The route's request, with no body yet.
    pub fn call<'w>(&self, client: &Client<'w>, request: &str) -> Call<'w> {
        let (method, path) = request.split_once(' ').unwrap();
        let path = path.replace("{invitation}", "none").replace("{user}", "zoe");
        client.call(method, path.replace("{id}", &self.id).replace("{link}", &self.link))
    }

    pub fn send<'w>(&self, client: &Client<'w>, (request, body, _): &Route) -> Call<'w> {
        let call = self.call(client, request);
        let body = body.replace("{id}", &self.id);
        if body.is_empty() { call } else { call.body(media_type(&body), body) }
    }
}

pub fn media_type(body: &str) -> &'static str {
    if body.starts_with('{') { "application/json" } else { "application/x-www-form-urlencoded" }
}

async fn each_route_answers_each_kind_of_caller_as_its_table_says(world: &World) {
    let [owner, manager, reader, stranger] =
        ["alice", "bob", "carol", "dave"].map(|id| world.user(id));
    let callers = [owner, manager, reader, stranger, world.nobody()];
    let missing = Subject { id: "987654".into(), link: "none".into() };
    let untouched = Subject::new(world).await;
    let before = world.snapshot(&untouched.id).await;
    let cells = || {
        ROUTES.iter().flat_map(|route| callers.iter().zip(route.2).map(move |cell| (route, cell)))
    };

    for (route, (caller, status)) in cells().filter(|(_, (_, status))| *status >= 400) {
        let code = match status {
            401 => "unauthenticated",
            403 => "forbidden",
            _ => "not_found",
        };
        let detail = untouched.send(caller, route).await.refused(status, code);
        if status != 403 {
            let if_missing = missing.send(caller, route).await.refused(status, code);
            assert_eq!(detail, if_missing.replace(&missing.id, &untouched.id), "{}", route.0);
        }
    }
    assert_eq!(world.snapshot(&untouched.id).await, before);

    for (route, (caller, status)) in cells().filter(|(_, (_, status))| *status < 400) {
        let changes = !route.0.starts_with("GET") && route.0.contains("{id}");
        let subject = if changes { &Subject::new(world).await } else { &untouched };
        let reply = subject.send(caller, route).await;
        reply.is(status);
        assert_eq!(reply.header("cache-control"), "no-store");
    }
}

async fn an_administrator_is_refused_whatever_they_would_be_as_a_user(world: &World) {
    let subject = Subject::new(world).await;
    let before = world.snapshot(&subject.id).await;
    for route in ROUTES.iter().filter(|route| route.0 != "POST /doc/rights/extend") {
        let cells = ["alice", "bob", "carol", "dave"].into_iter().zip(route.2);
        for (user, status) in cells.filter(|(_, status)| *status >= 400) {
            subject.send(&world.administrator(user), route).await.is(status);
        }
    }
    assert_eq!(world.snapshot(&subject.id).await, before);

    let stranger = world.administrator("dave");
    assert_eq!(stranger.get("/doc/list?filter=all").await.is(200), json!([]));
    let check = stranger.post("/doc/rights/check", json!({"action": "get", "ids": [subject.id]}));
    assert_eq!(check.await.is(200), json!({"allowed": [false]}));
}

async fn a_service_by_itself_may_do_all_that_needs_no_user(world: &World) {
    let service = world.identified(Viewer::operator().with_service("billing").unwrap().into());
    let unchanged = Subject::new(world).await;
    for route @ (request, _, [as_owner, ..]) in ROUTES {
        let status = match *request {
            _ if request.contains("sharebookmark") => 401,
            "POST /doc/share/requests/{id}"
            | "DELETE /doc/share/requests/{id}"
            | "POST /sharekit/invitations/accept" => 401,
            "POST /doc" | "GET /doc/share/explain/{id}" => 400,
            "POST /doc/rights/extend" => 200,
            _ => *as_owner,
        };
        let changes = !request.starts_with("GET") && request.contains("/doc/");
        let subject = if changes { &Subject::new(world).await } else { &unchanged };
        subject.send(&service, route).await.is(status);
    }
    let history = service.get(format!("/doc/share/history/{}", unchanged.id)).await.is(200);
    assert_eq!(json!([history[0]["actor"], history[0]["service"]]), json!([null, "billing"]));
    let nameless = world.identified(Viewer::operator().into());
    nameless.get("/doc/list").await.refused(401, "unauthenticated");
}

#[tokio::test]
async fn the_table_has_every_documented_operation() {
    let world = World::new(sharekit_testkit::Backend::Sqlite).await;
    let document = world.api.openapi();
    let mut documented = Contract::new(&document).operations();
    let mut tested: Vec<_> =
        ROUTES.iter().map(|route| route.0.split('?').next().unwrap()).collect();
    documented.sort();
    tested.sort();
    tested.dedup();
    assert_eq!(documented, tested);

    let text = json!(document).to_string();
    for reference in text.split("\"$ref\":\"#").skip(1).map(|rest| rest.split('"').next().unwrap())
    {
        assert!(json!(document).pointer(reference).is_some(), "{reference} is not defined");
    }
}
