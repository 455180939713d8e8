//! Groups' whole records, at `/api/group`.

use serde_json::{Value, json};
use sharekit_core::{SignIn, Viewer};

use crate::{groups::with_groups, world::World};

on_every_backend!(
    a_record_comes_back_in_each_format_and_can_be_sent_back,
    an_update_names_the_next_version_and_keeps_what_it_leaves_out,
    the_acl_decides_what_a_caller_sees_and_does,
    system_groups_belong_to_root_and_stay,
    a_users_record_says_which_links_a_sign_in_made,
    a_malformed_record_is_refused_with_its_batch,
);

fn entry(user: &str, right: &str) -> Value {
    json!({"who": {"_basetype": "user", "user": {"_id": user}}, "rights": {right: {}}})
}

async fn a_record_comes_back_in_each_format_and_can_be_sent_back(world: &World) {
    let world = with_groups(world, &world.api);
    let admin = world.administrator("dave");
    let mut record = json!({
        "_basetype": "group",
        "_owner": {"_basetype": "user", "user": {"_id": "alice", "name": "Alice"}},
        "_acl": [{"who": {"_basetype": "group", "group": {"_id": "team", "name": "Équipe"}}, "rights": {"bag_read": {}}}],
        "_system_rights": {"system.search": {"limit": 5}},
        "_auth_method_group_maps": {"sso": [{"method": "regexp", "value": "r.*"}, {"method": "eq", "value": "a"}]},
        "_ipv4_subnet_filter": ["10.0.0.0/8", "2001:db8::/32"],
        "group": {
            "_id": "red", "_version": 1, "type": "custom-chat", "name": "Red", "reference": "r",
            "displayname": {"de-DE": "Röte"}, "comment": "c", "frontend_prefs": {"a": [1]}, "authorization_info": "i",
        },
    });
    let saved = admin.put("/api/group", json!([record])).await.is(200);
    let created = &saved[0]["group"]["created_timestamp"];
    assert!(created.as_str().unwrap().parse::<sharekit_core::Timestamp>().is_ok());
    record["group"]["created_timestamp"] = created.clone();
    record["group"]["last_updated_timestamp"] = created.clone();
    record["_has_acl"] = json!(true);
    record["_generated_rights"] = json!({"bag_read": {}, "bag_write": {}, "bag_delete": {}});
    assert_eq!(saved, json!([record]));
    assert_eq!(admin.get("/api/group/red").await.is(200), saved);

    let short = json!({"_id": "red", "type": "custom-chat", "name": "Red", "displayname": {"de-DE": "Röte"}, "reference": "r"});
    assert_eq!(
        admin.get("/api/group/red?format=short").await.is(200),
        json!([{"_basetype": "group", "group": short}])
    );
    let search = json!({"_id": "red", "_version": 1, "type": "custom-chat", "name": "Red", "displayname": {"de-DE": "Röte"}});
    for query in [
        "name=Red",
        "reference=r",
        "type=custom-chat",
        "search=rot",
        "displayname=rote",
        "owner=alice",
    ] {
        let found = admin.get(format!("/api/group?format=search&{query}")).await;
        assert_eq!(found.each("group"), std::slice::from_ref(&search));
    }
    record["group"]["_version"] = json!(2);
    assert_eq!(
        world.user("alice").post("/api/group", json!([record])).await.each("group")[0]["_version"],
        2
    );
}

async fn an_update_names_the_next_version_and_keeps_what_it_leaves_out(world: &World) {
    let world = with_groups(world, &world.api);
    let alice = world.user("alice");
    let new = |owner: &str| {
        let group = json!({"name": "Red", "reference": "r", "comment": "kept", "authorization_info": "goes"});
        json!([{"group": group, "_owner": {"user": {"_id": owner}}}])
    };
    alice.put("/api/group", new("bob")).await.refused(403, "forbidden");
    let group = &alice.put("/api/group", new("alice")).await.each("group")[0];
    assert_eq!((&group["_version"], &group["type"]), (&json!(1), &json!("easydb")));
    alice.put("/api/group", new("alice")).await.refused(409, "conflict");

    let lookup = json!({"lookup:_id": {"reference": "r"}});
    let update = |version: u64| json!([{"group": {"lookup:_id": {"reference": "r"}, "_version": version, "authorization_info": null}}]);
    for wrong in [0, 1, 3] {
        alice.post("/api/group", update(wrong)).await.refused(409, "stale_version");
    }
    let saved = &alice.post("/api/group", update(2)).await.is(200)[0];
    assert_eq!(
        (&saved["group"]["comment"], saved["group"].get("authorization_info")),
        (&json!("kept"), None)
    );
    assert_eq!(saved["_owner"]["user"]["_id"], "alice");
    world.user("bob").post("/api/group", update(3)).await.refused(404, "not_found");

    let owner =
        |owner: Value| json!([{"group": {"_id": group["_id"], "_version": 3}, "_owner": owner}]);
    alice.post("/api/group", owner(Value::Null)).await.refused(400, "invalid");
    let owners = alice.post("/api/group", owner(json!({"group": lookup}))).await.each("_owner");
    assert_eq!(owners[0]["group"]["_id"], group["_id"]);
}

async fn the_acl_decides_what_a_caller_sees_and_does(world: &World) {
    let world = with_groups(world, &world.api);
    let acl = [entry("bob", "bag_read"), entry("carol", "bag_write"), entry("zoe", "bag_delete")];
    let new = json!([{"group": {"name": "Red", "authorization_info": "secret"}, "_acl": acl}]);
    let id = world.user("alice").put("/api/group", new).await.each("group")[0]["_id"].clone();
    let path = format!("/api/group/{}", id.as_str().unwrap());
    let (bob, carol) = (world.user("bob"), world.user("carol"));
    let claim = json!([{"group": {"name": "Claim"}, "_acl": [entry("unknown", "bag_read")]}]);
    bob.put("/api/group", claim).await.refused(404, "user_not_found");

    let read = &bob.get(&path).await.is(200)[0];
    assert_eq!(
        (&read["_generated_rights"], &read["_has_acl"]),
        (&json!({"bag_read": {}}), &json!(true))
    );
    assert!(read.get("_acl").is_none() && !read.to_string().contains("secret"));
    let written = &carol.get(&path).await.is(200)[0];
    assert_eq!(written["_generated_rights"], json!({"bag_read": {}, "bag_write": {}}));
    assert_eq!(written["group"]["authorization_info"], "secret");
    world.user("dave").get(&path).await.refused(404, "not_found");
    assert_eq!(world.user("dave").get("/api/group").await.is(200), json!([]));
    world.nobody().get("/api/group").await.refused(401, "unauthenticated");

    let change =
        |field: &str, value: Value| json!([{"group": {"_id": id, "_version": 2}, field: value}]);
    bob.post("/api/group", change("_acl", json!([]))).await.refused(403, "forbidden");
    for (field, value) in [
        ("_acl", json!([entry("carol", "bag_delete")])),
        ("_owner", json!({"user": {"_id": "carol"}})),
        ("_system_rights", json!({"system.root": {}})),
        ("_auth_method_group_maps", json!({"sso": [{"method": "regexp", "value": ".*"}]})),
    ] {
        carol.post("/api/group", change(field, value)).await.refused(403, "forbidden");
    }
    carol.delete(&path).await.refused(403, "forbidden");
    world.user("zoe").delete(&path).await.is(204);
    carol.get(&path).await.refused(404, "not_found");
}

async fn system_groups_belong_to_root_and_stay(world: &World) {
    let world = with_groups(world, &world.api);
    let admin = world.administrator("dave");
    let owners = admin.get("/api/group?type=system").await.each("_owner");
    assert_eq!(Vec::from_iter(owners.iter().map(|owner| &owner["user"]["_id"])), ["root"; 12]);
    let mut record = admin.get("/api/group/:sso").await.is(200);
    record[0]["group"]["_version"] = json!(2);
    for (field, value) in [("name", "Other"), ("type", "easydb")] {
        let mut changed = record.clone();
        changed[0]["group"][field] = json!(value);
        admin.post("/api/group", changed).await.refused(400, "invalid");
    }
    record[0]["group"]["comment"] = json!("Staff");
    assert_eq!(admin.post("/api/group", record).await.each("group")[0]["comment"], "Staff");
    admin.delete("/api/group/:sso").await.refused(400, "invalid");
    admin.call("PUT", "/groups/:sso/members/bob").await.refused(400, "invalid");
}

async fn a_users_record_says_which_links_a_sign_in_made(world: &World) {
    let world = with_groups(world, &world.api);
    let (admin, maps) =
        (world.administrator("dave"), json!({"ldap": [{"method": "eq", "value": "reds"}]}));
    let new = json!({"group": {"_id": "red", "name": "Red"}, "_auth_method_group_maps": maps, "_system_rights": {"export": {}}});
    admin.put("/api/group", json!([new])).await.is(200);
    let sign_in = SignIn::new().method("ldap").provider_groups(["reds"]);
    let carol =
        world.identified(Viewer::user("carol").unwrap().with_sign_in(sign_in).unwrap().into());

    let record = &carol.get("/api/user/carol").await.is(200)[0];
    let (linked, added) = (&record["_groups"][0]["_automatic_auth"], &record["_groups"][1]);
    assert!(linked["type"] == "ldap" && linked["timestamp"].is_string());
    assert!(added["group"]["_id"] == "team" && added.get("_automatic_auth").is_none());
    assert_eq!(record["_inherited_system_rights"], json!({"export": [{}]}));
    assert_eq!(admin.get("/api/user/carol").await.each("_groups"), [record["_groups"].clone()]);
    assert_eq!(admin.get("/api/group/red").await.each("_automatic_auth"), [Value::Null]);
    world.user("zoe").get("/api/user/carol").await.refused(403, "forbidden");
}

async fn a_malformed_record_is_refused_with_its_batch(world: &World) {
    let world = with_groups(world, &world.api);
    let (admin, good) = (world.administrator("dave"), json!({"group": {"name": "Good"}}));
    let with = |field: &str, value: Value| json!({"group": {"name": "Bad"}, field: value});
    let who = json!({"user": {"_id": "bob"}});
    for bad in [
        json!({"group": {}}),
        json!({"group": {"name": "Bad", "_version": 2}}),
        json!({"group": {"name": "Bad", "type": "system"}}),
        json!({"group": {"name": "Bad", "type": "chat"}}),
        with("_basetype", json!("user")),
        with("_acls", json!([])),
        with("_acl", json!([entry("bob", "bag_own")])),
        with("_acl", json!([{"who": {}, "rights": {"bag_read": {}}}])),
        with("_acl", json!([{"who": who, "rights": {"bag_write": false}}])),
        with("_acl", json!([{"who": who, "rights": {"bag_read": {}}, "active": false}])),
        with("_ipv4_subnet_filter", json!(["10.0.0.0/33"])),
        with("_auth_method_group_maps", json!({"sso": [{"method": "regexp", "value": "("}]})),
        with("_auth_method_group_maps", json!({"sso": [{"method": "like", "value": "a"}]})),
    ] {
        admin.put("/api/group", json!([good, bad])).await.refused(400, "invalid");
    }
    admin.put("/api/group", good).await.refused(400, "invalid");
    admin.post("/api/group", json!([{"group": {"_id": "team"}}])).await.refused(400, "invalid");
    admin.get("/api/group?format=long").await.refused(400, "invalid");
    assert_eq!(admin.get("/api/group?type=easydb").await.each("group").len(), 1);
}
