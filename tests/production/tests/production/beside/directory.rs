//! The application's own users and groups, on every backend.

use sharekit_core::{
    Bookmark, ErrorKind, GroupDraft, GroupTable, KeyKind, Member, ProblemKind, Via, Viewer,
};
use sharekit_mongodb::{MongoDb, mongodb::bson::doc};

use super::application::{
    Application, Store,
    Value::{Key, Text},
};
use crate::{cast::*, mongo::MongoSite};

on_application!([postgres, sqlite, mongodb] [
    the_applications_tables_serve_every_answer,
    sharekits_own_groups_work_beside_them,
    what_is_the_applications_cannot_be_written,
    users_and_groups_never_mix,
    a_search_in_a_tenant_finds_only_what_is_in_it,
    a_name_is_found_however_its_parts_are_joined,
    what_a_removed_member_had_is_gone_for_a_new_one,
]);

#[tokio::test]
async fn keys_can_be_uuids_text_or_object_ids() {
    for keys in [KeyKind::Uuid, KeyKind::Text, KeyKind::ObjectId] {
        let mut stores = vec![Store::mongodb().await];
        if keys != KeyKind::ObjectId {
            stores.extend([Store::postgres().await, Store::sqlite().await]);
        }
        for store in stores {
            the_applications_tables_serve_every_answer(&Application::new(store, keys).await).await;
        }
    }
}

/// The names of those who have access, with groups expanded, two to a page.
async fn who(app: &Application) -> Vec<String> {
    let (operator, mut names, mut after) = (Viewer::operator(), Vec::new(), None);
    loop {
        let page = app.posts.who(&operator, 1).expand_groups().limit(2).after(after).await.unwrap();
        names.extend(page.items.into_iter().map(|entry| entry.name.unwrap_or_default()));
        after = page.next;
        if after.is_none() {
            return names;
        }
    }
}

async fn the_applications_tables_serve_every_answer(app: &Application) {
    let (directory, zoe) = (&app.directory, app.viewer(2).await);
    assert_eq!(
        Vec::from_iter(zoe.groups().filter(|it| !it.is_system())),
        [&app.org(1), &app.team(1)]
    );
    assert!(!app.reads(2).await);
    app.share(app.team(1)).await;
    assert!(app.reads(2).await);
    assert_eq!(who(app).await, ["Ada Lovelace", "Zoë Adler", "Adam Smith"]);
    let explained = app.posts.explain(&Viewer::operator(), &zoe, 1, "get").await.unwrap();
    assert!(
        matches!(&explained.routes[0].via, Via::Group { groups, .. } if *groups == [app.team(1)])
    );
    assert_eq!(
        app.found(None, "ad").await,
        ["Ada Lovelace", "Adam Smith", "Admins", "Adventure Works", "Zoë Adler"]
    );
    assert_eq!(app.found(Some(app.org(1)), "zoe ad").await, ["Zoë Adler"]);
    assert!(app.found(None, "team").await.is_empty());

    let members = directory.members(&app.team(1)).await.unwrap().items;
    assert_eq!(members, [2, 3].map(|it| Member::from(app.user(it))));
    let first = directory.users().limit(2).await.unwrap();
    let rest = directory.users().after(first.next).await.unwrap();
    let users = first.items.into_iter().chain(rest.items).map(|profile| profile.member);
    assert_eq!(Vec::from_iter(users), [1, 2, 3].map(|it| Member::from(app.user(it))));
    let groups = directory.groups(&Viewer::operator()).list().await.unwrap().items;
    let names = groups.iter().filter(|it| !it.id.is_system()).map(|group| group.name.as_str());
    assert_eq!(Vec::from_iter(names), ["Acme", "Adventure Works", "Admins"]);

    // Another spelling of a key is someone else.
    let id = app.user(2).to_string();
    for other in [format!("0{id}"), id.to_uppercase(), format!("{id} "), "9".repeat(19)] {
        let stranger = directory.viewer(&other).await.unwrap();
        assert_eq!(app.posts.check(&stranger, 1, "get").await.unwrap(), other == id, "{other}");
    }
    assert_healthy(&app.posts).await;

    app.set("users", 1, "full_name", Text("Augusta King")).await;
    let listed = app.posts.list(&zoe).items().await.unwrap().items.remove(0);
    for item in [listed, app.posts.retrieve(&zoe, 1).await.unwrap()] {
        assert_eq!(item.owner.unwrap().display_name, "Augusta King");
    }
    assert_eq!(app.found(None, "king").await, ["Augusta King"]);
    assert!(app.found(None, "lovelace").await.is_empty());
    app.delete("members", "user_id", 2).await;
    assert!(!app.reads(2).await);
    // Adam's membership stays behind, as nothing cascades.
    app.delete("users", "id", 3).await;
    assert!(!app.reads(3).await);
    assert_eq!(who(app).await, ["Augusta King"]);
}

async fn sharekits_own_groups_work_beside_them(app: &Application) {
    let (inner, outer) = (group_id("reviewers"), group_id("everyone"));
    app.directory.put_group(&inner, "Advisors").await.unwrap();
    app.directory.add_members(&inner, [app.team(1)]).await.unwrap();
    app.directory.add_members(&outer, [Member::from(&inner), app.user(4).into()]).await.unwrap();
    app.add_user(4, "Grace Hopper", 2).await;
    app.share(&outer).await;
    assert_eq!(who(app).await, ["Ada Lovelace", "Zoë Adler", "Adam Smith", "Grace Hopper"]);
    let zoe = app.viewer(2).await;
    let explained = app.posts.explain(&Viewer::operator(), &zoe, 1, "get").await.unwrap();
    let chain = [app.team(1), inner, outer.clone()];
    assert!(matches!(&explained.routes[0].via, Via::Group { groups, .. } if *groups == chain));
    assert_eq!(app.found(None, "adv").await, ["Adventure Works", "Advisors"]);
    assert_eq!(
        app.found(Some(outer), "ad").await,
        ["Adam Smith", "Admins", "Advisors", "Zoë Adler"]
    );
    assert_healthy(&app.posts).await;

    app.delete("teams", "id", 1).await;
    assert_eq!([app.reads(2).await, app.reads(4).await], [false, true]);
}

async fn what_is_the_applications_cannot_be_written(app: &Application) {
    let (directory, operator) = (&app.directory, Viewer::operator());
    let (groups, team, zoe) = (directory.groups(&operator), app.team(1), app.user(2));
    app.share(&team).await;
    for refusal in [
        directory.put_user(&zoe, "Eve").await,
        directory.remove_user(&zoe, None).await.map(drop),
        directory.put_group(&team, "Other").await,
        directory.add_members(&team, [app.user(1)]).await.map(drop),
        directory.add_members(&app.org(9), [app.user(1)]).await.map(drop),
        directory.remove_members(&team, [&zoe]).await.map(drop),
        directory.remove_group(&team).await.map(drop),
        groups.save(GroupDraft::edit(team.clone()).comment("Mine")).await.map(drop),
        groups.save(GroupDraft::with_id(app.team(9), "New")).await.map(drop),
        groups.add_members(&team, [app.user(1)]).await.map(drop),
        groups.delete(&team).await,
    ] {
        assert_error(&refusal.unwrap_err(), ErrorKind::Conflict, "belongs to the application");
    }
    assert!(app.reads(2).await);
}

async fn users_and_groups_never_mix(app: &Application) {
    let operator = Viewer::operator();
    for impostor in [user(app.team(1).as_str()), group_id(app.user(2).as_str()).into()] {
        let error = app.posts.grant(&operator, 1, impostor, "read").await.unwrap_err();
        assert_error(&error, ErrorKind::Conflict, "one id space");
    }
    app.share(app.team(1)).await;
    let impostor = app.directory.viewer(app.team(1).as_str()).await.unwrap();
    assert!(!app.posts.check(&impostor, 1, "get").await.unwrap());
}

async fn a_search_in_a_tenant_finds_only_what_is_in_it(app: &Application) {
    app.add_team(2, "Adverts", 2).await;
    // Adam is in a team of organization 1, but not in that organization.
    assert_eq!(app.found(Some(app.org(1)), "a").await, ["Ada Lovelace", "Admins", "Zoë Adler"]);
    assert_eq!(app.found(Some(app.org(2)), "a").await, ["Adam Smith", "Adverts"]);
    assert!(!app.viewer(3).await.is(&app.org(1).into()));
    app.share(app.org(1)).await;
    assert_eq!([app.reads(2).await, app.reads(3).await], [true, false]);
    assert_eq!(who(app).await, ["Ada Lovelace", "Zoë Adler"]);
    for (group, text) in [(app.org(9), "a"), (group_id("org:x"), "a"), (app.org(1), "%")] {
        assert!(app.found(Some(group), text).await.is_empty());
    }
    assert_eq!(app.directory.search_in(&app.org(1), "a", 1).await.unwrap().len(), 1);

    app.set("users", 2, "org_id", Key(2)).await;
    app.set("teams", 1, "org_id", Key(2)).await;
    assert_eq!(app.found(Some(app.org(1)), "a").await, ["Ada Lovelace"]);
    assert!(!app.reads(2).await);
}

async fn a_name_is_found_however_its_parts_are_joined(app: &Application) {
    app.add_user(7, "Pat O'Dell", 1).await;
    app.add_user(8, "山田花子", 1).await;
    app.add_team(2, "Back-Office", 1).await;
    for (text, name) in [("odell", "Pat O'Dell"), ("花子", "山田花子"), ("backoff", "Back-Office")]
    {
        for group in [None, Some(app.org(1))] {
            assert_eq!(app.found(group, text).await, [name]);
        }
    }
}

/// This is what MongoDB needs after a delete. On SQL it finds the work done.
async fn what_a_removed_member_had_is_gone_for_a_new_one(app: &Application) {
    app.share(app.user(3)).await;
    app.share(app.org(2)).await;
    app.directory.put_bookmark(&app.user(3), &Bookmark::new("Mine", [])).await.unwrap();
    app.delete("users", "id", 3).await;
    app.delete("orgs", "id", 2).await;
    if let Store::Mongo(_) = app.store() {
        let database = app.posts.database();
        assert_reported(database, &[], ProblemKind::Orphan, "such as `3`, `org:2`").await;
    }
    app.directory.remove_user(&app.user(3), None).await.unwrap();
    app.directory.remove_group(&app.org(2)).await.unwrap();
    app.add_user(3, "Newcomer", 2).await;
    assert!(!app.reads(3).await);
    assert!(app.directory.bookmarks(&app.user(3)).await.unwrap().is_empty());
    assert_healthy(&app.posts).await;
}

#[tokio::test]
async fn members_that_were_copied_before_the_declaration_count_no_longer() {
    for store in [Store::postgres().await, Store::sqlite().await, Store::mongodb().await] {
        let before = store.start_undeclared().await;
        before.migrate().await.unwrap();
        before.directory().add_members(&group_id("org:1"), [user("3")]).await.unwrap();

        let app = Application::new(store, KeyKind::Integer).await;
        app.share(app.org(1)).await;
        assert!(!app.reads(3).await);
        assert_eq!(who(&app).await, ["Ada Lovelace", "Zoë Adler"]);
        assert!(app.found(Some(app.org(1)), "smith").await.is_empty());
        let database = app.posts.database();
        assert_reported(database, &[], ProblemKind::Orphan, "count no longer").await;
        assert_eq!(database.repair(&[]).await.unwrap().problems, []);
    }
}

#[tokio::test]
async fn members_can_be_in_an_array_on_mongodb() {
    let site = MongoSite::new().await;
    let team = doc! { "_id": "ops", "name": "Ops", "people": [{ "id": "ada" }, { "id": 7 }, { "id": null }] };
    site.collection("teams").insert_one(team).await.unwrap();
    let teams = GroupTable::new("team:", "teams").members("teams", "_id", "people.id");
    let mongo = MongoDb::new(site.driver.clone()).group_table(teams);
    mongo.database().migrate().await.unwrap();
    let (directory, ops) = (mongo.directory(), group_id("team:ops"));
    assert_eq!(directory.members(&ops).await.unwrap().items, [user("7"), user("ada")]);
    assert!(directory.viewer("ada").await.unwrap().is(&ops.into()));

    let mistyped = mongo.group_table(GroupTable::new("org:", "ogrs")).database();
    assert_reported(&mistyped, &[], ProblemKind::Schema, "collection `ogrs` is missing").await;
}
