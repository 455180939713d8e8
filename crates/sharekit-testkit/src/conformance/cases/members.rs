//! Users and groups: their ids, nesting, search and bookmarks.

use crate::conformance::prelude::*;

cases!(members:
    a_user_never_gets_the_shares_of_a_group_with_the_same_id,
    an_id_that_the_other_kind_has_is_refused_on_every_write,
    ids_are_compared_exactly,
    nested_groups_resolve_in_one_statement,
    a_cycle_of_groups_is_refused_and_named,
    system_groups_are_computed_and_never_assigned,
    search_ignores_case_and_accents_and_is_bounded,
    search_finds_a_name_however_its_parts_are_joined,
    a_user_is_found_by_the_name_that_they_signed_in_with,
    bookmarks_belong_to_their_user,
);

async fn a_user_never_gets_the_shares_of_a_group_with_the_same_id(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    for member in [user("bob"), group("red")] {
        drive.give(&folder, member.clone(), "read").await;
        drive.grant(&alice, &folder, member, "update").until(app.hours_ahead(1).await).await?;
    }
    app.directory.add_members(&group_id("outer"), [user("bob"), group("red")]).await?;

    let impostor = viewer_in("red", &["bob", "alice"]);
    assert_eq!(drive.held(&impostor, &folder).await, NOTHING);
    assert_eq!(drive.held(&impostor, &child).await, NOTHING);
    assert_eq!(app.directory.resolve(impostor.clone()).await?, impostor);

    drive.revoke(&impostor, &folder, user("red")).await?;
    drive.revoke(&alice, &folder, group("bob")).await?;
    assert!(!app.directory.remove_user(&user_id("red"), None).await?);
    assert!(!app.directory.remove_group(&group_id("bob")).await?);
    assert_eq!(drive.holders(&child).await[1..], ["bob: get update", "red: get update"]);
    Ok(())
}

async fn an_id_that_the_other_kind_has_is_refused_on_every_write(app: &App) -> Outcome {
    let (posts, alice, directory) = (app.posts().await, viewer("alice"), &app.directory);
    let (id, end) = (posts.add(&alice).await, app.hours_ahead(1).await);
    directory.put_group(&group_id("red"), "Red").await?;
    let before = posts.state(&id).await;
    let both = [share(user("new"), "get"), share(group("new"), "get")];
    let kinds = [
        refusal(posts.grant(&alice, &id, user("red"), "read").await),
        refusal(posts.grant(&alice, &id, group("alice"), "read").until(end).await),
        refusal(posts.replace(&alice, &id, both).await),
        refusal(posts.create(&viewer("red"), &json!({})).await),
        refusal(directory.put_user(&user_id("red"), "Red").await),
        refusal(directory.put_group(&group_id("alice"), "Alice").await),
        refusal(directory.add_members(&group_id("blue"), [user("red")]).await),
        refusal(directory.add_members(&group_id("alice"), [user("bob")]).await),
    ];
    assert_eq!(kinds, [Conflict; 8]);
    assert_eq!(posts.state(&id).await, before);
    assert_eq!(directory.profiles(&[group("blue"), user("bob"), user("new")]).await?, []);
    Ok(())
}

async fn ids_are_compared_exactly(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    for member in [user("zoé"), user("7"), group("red")] {
        posts.give(&id, member, "read").await;
    }
    for name in ["Zoé", "zoe", "zoe\u{301}", "zoé ", "07", "7.0", "Alice"] {
        assert_eq!(posts.held(&viewer_in(name, &["RED", "re"]), &id).await, NOTHING, "{name}");
    }
    posts.give(&id, user("Red"), "update").await;
    assert_eq!(posts.held(&viewer("Red"), &id).await, "update");
    Ok(())
}

async fn nested_groups_resolve_in_one_statement(app: &App) -> Outcome {
    app.database.migrate().await?;
    let directory = &app.directory;
    for (outer, inner) in [("left", "team"), ("right", "team"), ("top", "left"), ("top", "right")] {
        directory.add_members(&group_id(outer), [group(inner)]).await?;
    }
    let team = group_id("team");
    assert_eq!(directory.add_members(&team, [user("bob"), user("Carol")]).await?, 2);
    assert_eq!(directory.add_members(&team, [user("bob"), user("dan")]).await?, 1);
    let everywhere = ["team", "left", "right", "top"];
    assert_eq!(directory.viewer("bob").await?, viewer_in("bob", &everywhere));
    assert_eq!(app.statements(async || directory.viewer("bob").await).await, 1);
    let supplied = directory.resolve(viewer_in("eve", &["left", "own"])).await?;
    assert_eq!(supplied, viewer_in("eve", &["left", "own", "top"]));

    let first = directory.members(&team).limit(2).await?;
    let second = directory.members(&team).limit(2).after(first.next.clone()).await?;
    assert_eq!([first.items, second.items].concat(), ["Carol", "bob", "dan"].map(user));
    assert_eq!(directory.remove_members(&group_id("left"), [&team, &group_id("no")]).await?, 1);
    assert_eq!(directory.viewer("bob").await?, viewer_in("bob", &["team", "right", "top"]));
    Ok(())
}

async fn a_cycle_of_groups_is_refused_and_named(app: &App) -> Outcome {
    app.database.migrate().await?;
    let [north, east, south] = ["north", "east", "south"].map(group_id);
    app.directory.add_members(&north, [&east]).await?;
    app.directory.add_members(&east, [&south]).await?;

    assert_eq!(refusal(app.directory.add_members(&north, [&north]).await), Conflict);
    let error = app.directory.add_members(&south, [user("bob"), group("north")]).await.unwrap_err();
    assert_eq!(error.kind(), Conflict);
    assert!(error.to_string().ends_with("north in south in east in north"), "{error}");
    assert_eq!(app.directory.members(&south).await?.items, []);
    Ok(())
}

async fn system_groups_are_computed_and_never_assigned(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    posts.give(&id, group(":all"), "read").await;
    posts.give(&id, group(":authenticated"), "update").await;
    assert_eq!(posts.held(&Viewer::anonymous(), &id).await, "get");
    assert_eq!(posts.held(&viewer("bob"), &id).await, "get update");

    let kinds = [
        refusal(Viewer::user(":all")),
        refusal(Member::group(":mine")),
        refusal(Viewer::anonymous().with_groups([":authenticated"])),
        refusal(app.directory.add_members(&GroupId::all(), [user("bob")]).await),
        refusal(app.directory.add_members(&group_id("red"), [GroupId::all()]).await),
        refusal(app.directory.remove_group(&GroupId::all()).await),
    ];
    assert_eq!(kinds, [Invalid; 6]);
    Ok(())
}

async fn search_finds_a_name_however_its_parts_are_joined(app: &App) -> Outcome {
    app.database.migrate().await?;
    let (directory, everyone) = (&app.directory, group_id("everyone"));
    for (id, name) in [
        ("a", "Pat O'Dell"),
        ("b", "Sam O\u{2BC}Dell"),
        ("c", "Kim Odell"),
        ("d", "Jean-Luc J.R. D\u{B4}Arcy"),
        ("e", "山田花子"),
        ("f", "山田 太郎"),
        ("g", "김민수"),
        ("h", "สมชายใจดี"),
        ("i", "ジョン・スミスJr"),
        ("佐藤一郎", "Ann Adams"),
    ] {
        directory.put_user(&user_id(id), name).await?;
        directory.add_members(&everyone, [user(id)]).await?;
    }
    for (text, ids) in [
        ("odell", "a b c"),
        ("O\u{2019}Dell", "a b c"),
        ("dell", "a b"),
        ("o dell pat", "a"),
        ("jeanluc darcy", "d"),
        ("luc jr", "d"),
        ("花子", "e"),
        ("山田", "e f"),
        ("山田 花子", "e"),
        ("山田太郎", "f"),
        ("민수", "g"),
        ("ใจดี", "h"),
        ("ｽﾐｽ jr", "i"),
        ("一郎", "佐藤一郎"),
        ("子花", ""),
        ("ell", ""),
        ("anna", ""),
    ] {
        let (all, within) = (directory.search(text, 10), directory.search_in(&everyone, text, 10));
        for found in [all.await?, within.await?] {
            assert_eq!(sorted(found.iter().map(|it| it.member.id())).join(" "), ids, "{text}");
        }
    }
    Ok(())
}

async fn a_user_is_found_by_the_name_that_they_signed_in_with(app: &App) -> Outcome {
    app.database.migrate().await?;
    let directory = &app.directory;
    directory.add_members(&group_id("staff"), [user("u1")]).await?;
    // Users can often edit the name in their token, so it replaces none.
    for name in ["Anne Roy", "Anne Li"] {
        directory.put_viewer(&viewer("u1").with_name(name)?).await?;
        directory.put_viewer(&viewer("u1")).await?;
        let first = Profile::new(user("u1"), Some("Anne Roy".into()));
        assert_eq!(directory.search("anne", 10).await?, [first]);
    }
    let known = viewer("u1").with_name("Anne Li")?;
    assert_eq!(app.statements(async || directory.put_viewer(&known).await).await, 1);
    Ok(())
}

async fn search_ignores_case_and_accents_and_is_bounded(app: &App) -> Outcome {
    app.database.migrate().await?;
    let directory = &app.directory;
    for (id, name) in [("u1", "Éloïse Martin"), ("u2", "Martín Strauß"), ("u3", "Ζωή Martini")]
    {
        directory.put_user(&user_id(id), name).await?;
    }
    directory.put_group(&group_id("g1"), "Élèves").await?;
    let found = async |text| {
        let profiles = directory.search(text, 10).await.unwrap();
        profiles.iter().map(|profile| profile.member.id()).collect::<Vec<_>>().join(" ")
    };
    for (text, ids) in [
        ("EL", "g1 u1"),
        ("martin", "u1 u2 u3"),
        ("mart eloi", "u1"),
        ("STRAUSS", "u2"),
        ("ζωη", "u3"),
        ("u2", "u2"),
        ("artin", ""),
        ("%", ""),
        (".*", ""),
        ("authenticated", ""),
    ] {
        assert_eq!(found(text).await, ids, "{text}");
    }
    assert_eq!(directory.search("martin", 2).await?.len(), 2);

    directory.put_user(&user_id("u1"), "Anne Roy").await?;
    directory.remove_user(&user_id("u2"), None).await?;
    assert_eq!([found("martin").await, found("roy").await], ["u3", "u1"]);
    Ok(())
}

async fn bookmarks_belong_to_their_user(app: &App) -> Outcome {
    app.database.migrate().await?;
    let (directory, [alice, bob]) = (&app.directory, ["alice", "bob"].map(user_id));
    let team = Bookmark::new("Team", [user("carol"), group("red")]);
    let empty = Bookmark::new("Empty", []);
    directory.put_bookmark(&alice, &team).await?;
    directory.put_bookmark(&alice, &empty).await?;
    assert_eq!(refusal(directory.bookmark(&bob, &team.id).await), NotFound);
    assert!(!directory.delete_bookmark(&bob, &team.id).await?);
    let bobs = Bookmark::new("Taken", [user("bob")]).with_id(&team.id);
    directory.put_bookmark(&bob, &bobs).await?;
    assert_eq!(directory.bookmarks(&alice).await?, [empty.clone(), team.clone()]);

    let edited = Bookmark::new("Crew", [user("dan")]).with_id(&team.id);
    directory.put_bookmark(&alice, &edited).await?;
    assert!(directory.delete_bookmark(&alice, &empty.id).await?);
    assert_eq!(directory.bookmarks(&alice).await?, [edited]);
    assert_eq!(directory.bookmarks(&bob).await?, [bobs]);
    Ok(())
}
