//! Groups that depend on how someone signed in.

use crate::conformance::prelude::*;

cases!(group_sign_in:
    twelve_system_groups_exist_from_the_start_and_stay_as_they_are,
    system_groups_follow_from_the_identity_and_can_be_shared_with,
    a_filtered_group_and_its_parents_count_only_from_a_matching_address,
    sign_on_maps_link_a_user_by_their_first_match,
    the_next_sign_in_drops_automatic_links_and_never_manual_ones,
    a_sign_in_that_changes_no_link_is_one_statement,
);

const SYSTEM: &str = ":all :anonymous :authenticated :collection :easydb :easydb-self-register \
    :email :fallback :internet_connection :intranet_connection :non_system :sso";

fn from(address: &str) -> SignIn {
    SignIn::new().address(address.parse().unwrap(), &["10.0.0.0/8".parse().unwrap()])
}

fn sso(names: &[&str]) -> SignIn {
    SignIn::new().method("sso").provider_groups(names.iter().copied())
}

fn eq(name: &str) -> (&'static str, SignOnMap) {
    ("sso", SignOnMap::Eq(name.into()))
}

fn regexp(pattern: &str) -> (&'static str, SignOnMap) {
    ("sso", SignOnMap::Regexp(pattern.into()))
}

async fn twelve_system_groups_exist_from_the_start_and_stay_as_they_are(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let groups = admin.groups();
    assert_eq!(names(groups.list()).await.join(" "), SYSTEM);
    let red = app.set_up(team("red", "alice")).await;
    for id in SYSTEM.split(' ').map(group_id) {
        let record = groups.get(&id).await?.record;
        assert_eq!((record.owner.id(), record.group_type), ("root", GroupType::System));
        let kinds = [
            refusal(groups.delete(&id).await),
            refusal(groups.add_members(&id, [user("bob")]).await),
            refusal(groups.add_members(&red, [&id]).await),
            refusal(groups.save(edit(&id).name("renamed")).await),
        ];
        assert_eq!(kinds, [Invalid; 4]);
    }
    let id = group_id(":sso");
    for fixed in [
        edit(&id).owner(user("alice")),
        edit(&id).group_type(GroupType::Regular),
        edit(&id).subnets(["10.0.0.0/8".parse()?]),
        edit(&id).sign_on_maps([eq("x")]),
        edit(&id).members([user("bob")]),
    ] {
        assert_eq!(refusal(groups.save(fixed).await), Invalid);
    }
    assert_eq!(refusal(viewer("bob").with_groups([&id])), Invalid);
    assert_eq!(refusal(app.by("root").await.save(edit(&id).comment("mine")).await), NotFound);
    groups.save(edit(&id).name(":sso").display_names([("en", "Single sign-on")])).await?;
    assert_eq!(names(groups.list().search("single")).await, [":sso"]);
    assert_eq!(names(groups.list().of_type(GroupType::System)).await.join(" "), SYSTEM);
    Ok(())
}

async fn system_groups_follow_from_the_identity_and_can_be_shared_with(app: &App) -> Outcome {
    let (posts, mut shared) = (app.posts().await, Vec::new());
    for name in SYSTEM.split(' ') {
        let id = posts.add(&viewer("alice")).await;
        posts.give(&id, group(name), "read").await;
        shared.push((id, name));
    }
    let typed = |user_type| viewer("bob").with_sign_in(SignIn::new().user_type(user_type));
    let regular = |more: &str| format!(":all :authenticated :easydb {more}");
    for (viewer, expected) in [
        (viewer("bob"), regular(":non_system")),
        (viewer("bob").with_sign_in(sso(&[]))?, regular(":non_system :sso")),
        (viewer("bob").with_sign_in(SignIn::new().method("ldap"))?, regular(":non_system")),
        (
            viewer("bob").with_sign_in(from("::ffff:10.1.1.1"))?,
            regular(":intranet_connection :non_system"),
        ),
        (
            viewer("bob").with_sign_in(from("192.0.2.1"))?,
            regular(":internet_connection :non_system"),
        ),
        (typed(UserType::Email)?, ":all :authenticated :email :non_system".into()),
        (typed(UserType::Collection)?, ":all :authenticated :collection :non_system".into()),
        (
            typed(UserType::SelfRegistered)?,
            ":all :authenticated :easydb-self-register :non_system".into(),
        ),
        (typed(UserType::Anonymous)?, ":all :anonymous :non_system".into()),
        (typed(UserType::System)?, ":all :authenticated".into()),
        (viewer("root"), ":all :authenticated".into()),
        (viewer("oai_pmh"), ":all :authenticated".into()),
        (viewer("deep_link"), ":all :authenticated".into()),
        (Viewer::anonymous(), ":all :anonymous :non_system".into()),
        (
            Viewer::anonymous().with_sign_in(from("10.0.0.1"))?,
            ":all :anonymous :intranet_connection :non_system".into(),
        ),
    ] {
        let viewer = app.directory.resolve(viewer).await?;
        let seen = listed(posts.list(&viewer).filter(Filter::All)).await;
        let through = shared.iter().filter(|(id, _)| seen.contains(id)).map(|(_, name)| *name);
        assert_eq!(through.collect::<Vec<_>>().join(" "), expected);
    }
    assert_eq!(refusal(Viewer::anonymous().with_sign_in(sso(&[]))), Invalid);
    Ok(())
}

async fn a_filtered_group_and_its_parents_count_only_from_a_matching_address(app: &App) -> Outcome {
    let posts = app.posts().await;
    let office = ["10.1.0.0/16".parse()?, "2001:db8::/32".parse()?];
    let office = app.set_up(team("office", "bob").subnets(office)).await;
    let home = app.set_up(team("home", "bob")).await;
    app.set_up(team("above", "alice").members([&office])).await;
    app.set_up(team("both", "alice").members([&office, &home])).await;
    app.set_up(team("vault", "alice").members([&home]).subnets(["10.1.2.3".parse()?])).await;
    let id = posts.add(&viewer("alice")).await;
    posts.give(&id, group("above"), "read").await;

    for (sign_in, groups) in [
        (from("10.1.2.3"), "above both home office vault"),
        (from("10.1.9.9"), "above both home office"),
        (from("::ffff:10.1.9.9"), "above both home office"),
        (from("2001:db8::7"), "above both home office"),
        (from("10.2.0.1"), "both home"),
        (from("2001:db9::7"), "both home"),
        (SignIn::new(), "both home"),
    ] {
        let bob = app.signed_in("bob", sign_in).await;
        assert_eq!(bob.is_in(), groups);
        assert_eq!(posts.held(&bob.viewer, &id).await == "get", groups.contains("above"));
    }
    // The filter also holds for a group that the application supplies.
    let carol = viewer_in("carol", &["office"]);
    assert_eq!(app.directory.resolve(carol.clone()).await?, viewer("carol"));
    assert!(
        app.directory.resolve(carol.with_sign_in(from("10.1.0.1"))?).await?.is(&group("above"))
    );
    Ok(())
}

async fn links(app: &App, name: &str) -> Vec<(String, Option<AutomaticAuth>)> {
    let operator = Viewer::operator();
    let page = app.directory.groups(&operator).list().with_member(user(name)).await.unwrap();
    page.items.into_iter().map(|group| (group.name, group.automatic_auth)).collect()
}

async fn sign_on_maps_link_a_user_by_their_first_match(app: &App) -> Outcome {
    app.administrator().await;
    let start = app.database.now().await?;
    let dept =
        app.set_up(team("dept", "alice").sign_on_maps([regexp("dept-[0-9]+"), eq("a.b")])).await;
    app.set_up(team("outer", "alice").members([dept])).await;
    app.set_up(team("ldap", "alice").sign_on_maps([("ldap", eq("a.b").1)])).await;
    let misses = ["xdept-1", "dept-1x", "axb", "A.B", "\0", ""];
    assert_eq!(app.signed_in("bob", sso(&misses)).await.is_in(), "");
    assert_eq!(app.signed_in("bob", sso(&["a.b", "dept-7"])).await.is_in(), "dept outer");
    assert_eq!(app.signed_in("carol", sso(&["a.b"])).await.is_in(), "dept outer");

    for (name, matched) in [("bob", "dept-7"), ("carol", "a.b")] {
        let [(_, Some(link))] = &links(app, name).await[..] else { panic!("{name} has no link") };
        assert_eq!((link.method.as_str(), link.matched.as_str()), ("sso", matched));
        assert!(start <= link.timestamp && link.timestamp <= app.database.now().await?);
    }
    Ok(())
}

async fn the_next_sign_in_drops_automatic_links_and_never_manual_ones(app: &App) -> Outcome {
    app.administrator().await;
    let all = ["added", "kept", "lost", "manual", "owned", "unmapped"];
    for name in all {
        app.set_up(team(name, "alice").sign_on_maps([eq(name)])).await;
    }
    app.directory.add_members(&group_id("manual"), [user("bob")]).await?;
    assert_eq!(app.signed_in("bob", sso(&all)).await.is_in(), all.join(" "));
    let first = links(app, "bob").await;
    assert_eq!(app.directory.add_members(&group_id("added"), [user("bob")]).await?, 0);
    app.set_up(edit(&group_id("owned")).owner(user("bob"))).await;
    app.set_up(edit(&group_id("unmapped")).sign_on_maps([eq("other")])).await;
    // Looking a user up is no sign-in.
    assert_eq!(app.by("bob").await.is_in(), all.join(" "));

    assert_eq!(
        app.signed_in("bob", sso(&["kept", "unmapped"])).await.is_in(),
        "added kept manual owned"
    );
    let automatic = links(app, "bob").await.into_iter().filter(|(_, link)| link.is_some());
    assert_eq!(Vec::from_iter(automatic), first[1..2]);
    let by_password = app.signed_in("bob", SignIn::new().method("password")).await;
    assert_eq!(by_password.is_in(), "added manual owned");
    Ok(())
}

async fn a_sign_in_that_changes_no_link_is_one_statement(app: &App) -> Outcome {
    app.administrator().await;
    let inner =
        team("inner", "alice").sign_on_maps([regexp("in.*")]).subnets(["10.0.0.0/8".parse()?]);
    let inner = app.set_up(inner).await;
    app.set_up(team("outer", "alice").members([inner]).sign_on_maps([eq("out")])).await;
    let sign_in = from("10.0.0.1").method("sso").provider_groups(["inside", "other"]);
    let bob = viewer_in("bob", &["theirs"]).with_sign_in(sign_in)?;
    assert_eq!(app.statements(async || app.directory.resolve(bob.clone()).await).await, 1);
    assert!(app.directory.resolve(bob).await?.is(&group("outer")));
    Ok(())
}
