//! Rights on a group, and that editing one gains nothing more.

use GroupRight::{Delete, Read, Write};

use crate::conformance::prelude::*;

cases!(group_rights:
    each_right_on_a_group_includes_the_lesser_ones,
    only_an_editor_sees_the_full_record,
    an_editor_grants_only_the_rights_that_they_hold,
    an_editor_cannot_join_their_way_to_a_greater_right,
    an_editor_cannot_join_their_way_to_another_group,
    a_user_of_the_anonymous_type_only_reads_and_leaves,
    members_inherit_system_rights,
    a_system_right_is_set_only_by_someone_who_holds_it,
    an_editor_cannot_join_their_way_to_a_system_right,
    only_an_administrator_changes_sign_on_maps,
    nesting_needs_the_right_to_edit_the_outer_group,
);

fn export(rows: u64) -> [(&'static str, Data); 1] {
    [("export", object(json!({"rows": rows})))]
}

async fn each_right_on_a_group_includes_the_lesser_ones(app: &App) -> Outcome {
    app.administrator().await;
    let deleters = app.set_up(team("deleters", "deleter")).await;
    let acl = [(user("reader"), Read), (user("writer"), Write), (Member::from(deleters), Delete)];
    let red = app.set_up(team("red", "alice").members([user("member")]).acl(acl)).await;
    let kind = |outcome: Result<()>| outcome.err().map(|error| error.kind());
    for (name, right) in [
        ("stranger", None),
        ("member", Some(Read)),
        ("reader", Some(Read)),
        ("writer", Some(Write)),
        ("deleter", Some(Delete)),
    ] {
        let actor = app.by(name).await;
        let groups = actor.groups();
        let refused =
            |needed| (right < Some(needed)).then(|| right.map_or(NotFound, |_| Forbidden));
        assert_eq!(groups.get(&red).await.ok().and_then(|group| group.right), right);
        assert_eq!(names(groups.list()).await.contains(&"red".into()), right.is_some());
        assert_eq!(kind(groups.members(&red).await.map(drop)), refused(Read));
        assert_eq!(kind(groups.save(edit(&red).comment(name)).await.map(drop)), refused(Write));
        assert_eq!(kind(groups.add_members(&red, [user("x")]).await.map(drop)), refused(Write));
        assert_eq!(kind(groups.remove_members(&red, [user("x")]).await.map(drop)), refused(Write));
        assert_eq!(kind(groups.delete(&red).await), refused(Delete));
    }
    Ok(())
}

async fn only_an_editor_sees_the_full_record(app: &App) -> Outcome {
    app.administrator().await;
    let draft = team("red", "alice").comment("secret").authorization_info("secret");
    let draft = draft.system_rights([("secret", Data::new())]).right(user("secret"), Read);
    let draft = draft.sign_on_maps([("sso", SignOnMap::Eq("secret".into()))]);
    let red = app.set_up(draft.right(GroupId::all(), Read).display_names([("en", "Red")])).await;

    let (bob, visitor) = (app.by("bob").await, Viewer::anonymous());
    let short = bob.groups().get(&red).await?;
    assert!(short.has_acl && short.record.display_names["en"] == "Red");
    assert!(!json!([short, bob.groups().list().await?]).to_string().contains("secret"));
    assert_eq!(
        json!(app.by("alice").await.groups().get(&red).await?)
            .to_string()
            .matches("secret")
            .count(),
        5
    );

    app.set_up(edit(&red).right(GroupId::all(), Delete)).await;
    assert_eq!(refusal(app.directory.groups(&visitor).delete(&red).await), Unauthenticated);
    assert_eq!(app.directory.groups(&visitor).get(&red).await?.record.comment, None);
    Ok(())
}

async fn an_editor_grants_only_the_rights_that_they_hold(app: &App) -> Outcome {
    app.administrator().await;
    let blue = app.set_up(team("blue", "bob")).await;
    let red = team("red", "alice").right(user("bob"), Write).right(user("dave"), Delete);
    let (red, bob) = (app.set_up(red).await, app.by("bob").await);
    for who in [user("bob"), user("carol"), blue.clone().into(), group(":authenticated")] {
        assert_eq!(refusal(bob.save(edit(&red).right(&who, Delete)).await), Forbidden);
        assert_eq!(refusal(bob.save(edit(&red).acl([(who, Delete)])).await), Forbidden);
    }
    assert_eq!(refusal(bob.save(edit(&red).owner(blue)).await), Forbidden);
    assert_eq!(app.record(&red).await.record.version, 1);

    let saved = bob.save(edit(&red).right(user("carol"), Write).right(user("bob"), None)).await?;
    let acl: Vec<_> = saved.record.acl.iter().map(|entry| (entry.who.id(), entry.right)).collect();
    assert_eq!((acl, saved.right), (vec![("carol", Write), ("dave", Delete)], None));
    Ok(())
}

async fn an_editor_cannot_join_their_way_to_a_greater_right(app: &App) -> Outcome {
    app.administrator().await;
    let red = app.set_up(team("red", "alice").right(user("bob"), Write)).await;
    let outer = app.set_up(team("outer", "alice").members([&red])).await;
    let bob = app.by("bob").await;
    app.set_up(edit(&red).right(&outer, Delete)).await;
    assert_eq!(refusal(bob.groups().add_members(&red, [user("bob")]).await), Forbidden);
    app.set_up(edit(&red).right(&outer, None).right(user("bob"), Delete).owner(&red)).await;
    assert_eq!(refusal(bob.groups().add_members(&red, [user("bob")]).await), Forbidden);
    assert_eq!(app.by("alice").await.groups().add_members(&red, [user("bob")]).await?, 1);
    Ok(())
}

async fn an_editor_cannot_join_their_way_to_another_group(app: &App) -> Outcome {
    app.administrator().await;
    let red = app.set_up(team("red", "alice").right(user("bob"), Write)).await;
    let board = app.set_up(team("board", "carol")).await;
    let bob = app.by("bob").await;
    for draft in [edit(&board).right(&red, Read), edit(&board).right(&red, None).owner(&red)] {
        app.set_up(draft).await;
        assert_eq!(refusal(bob.groups().add_members(&red, [user("bob")]).await), Forbidden);
    }
    app.set_up(
        edit(&board).owner(user("carol")).acl([(user("bob"), Write), ((&red).into(), Write)]),
    )
    .await;
    assert_eq!(bob.groups().add_members(&red, [user("bob")]).await?, 1);
    Ok(())
}

async fn a_user_of_the_anonymous_type_only_reads_and_leaves(app: &App) -> Outcome {
    app.administrator().await;
    let red = team("red", "alice").members([user("guest")]).right(GroupId::all(), Write);
    let red = app.set_up(red).await;
    let guest = app.signed_in("guest", SignIn::new().user_type(UserType::Anonymous)).await;
    assert_eq!(guest.groups().get(&red).await?.right, Some(Read));
    assert_eq!(refusal(guest.save(GroupDraft::new("mine")).await), Unauthenticated);
    assert_eq!(refusal(guest.groups().add_members(&red, [user("bob")]).await), Unauthenticated);
    assert_eq!(guest.groups().remove_members(&red, [user("guest")]).await?, 1);
    Ok(())
}

async fn members_inherit_system_rights(app: &App) -> Outcome {
    app.administrator().await;
    let inner = app.set_up(team("inner", "bob").system_rights(export(10))).await;
    app.set_up(team("outer", "alice").members([inner]).system_rights(export(99))).await;
    app.set_up(edit(&GroupId::authenticated()).system_rights([("search", Data::new())])).await;
    let rights = async |name| json!(app.by(name).await.groups().system_rights().await.unwrap());
    assert_eq!(
        rights("bob").await,
        json!({"export": [{"rows": 10}, {"rows": 99}], "search": [{}]})
    );
    assert_eq!(rights("alice").await, json!({"export": [{"rows": 99}], "search": [{}]}));
    assert_eq!(rights("carol").await, json!({"search": [{}]}));
    assert!(app.directory.groups(&Viewer::anonymous()).system_rights().await?.is_empty());
    Ok(())
}

async fn a_system_right_is_set_only_by_someone_who_holds_it(app: &App) -> Outcome {
    app.administrator().await;
    let exporters = team("exporters", "alice").system_rights(export(10)).right(user("bob"), Write);
    let exporters = app.set_up(exporters).await;
    let (alice, bob) = (app.by("alice").await, app.by("bob").await);
    assert_eq!(
        refusal(bob.save(GroupDraft::new("his").system_rights(export(10))).await),
        Forbidden
    );
    assert_eq!(
        refusal(alice.save(GroupDraft::new("more").system_rights(export(11))).await),
        Forbidden
    );
    assert_eq!(
        refusal(alice.save(edit(&exporters).system_rights([("export", Data::new())])).await),
        Forbidden
    );
    assert_eq!(
        refusal(bob.save(edit(&exporters).system_rights(None::<(String, Data)>)).await),
        Forbidden
    );
    bob.save(edit(&exporters).comment("the rights stay").system_rights(export(10))).await?;
    alice.save(GroupDraft::new("hers").system_rights(export(10))).await?;
    Ok(())
}

async fn an_editor_cannot_join_their_way_to_a_system_right(app: &App) -> Outcome {
    app.administrator().await;
    let office = ["10.0.0.0/8".parse()?];
    let inner = app.set_up(team("inner", "bob").subnets(office)).await;
    app.set_up(team("outer", "alice").members([&inner]).system_rights(export(10))).await;
    let his = app.set_up(team("his", "bob")).await;
    // Away from the office, Bob owns the group and doesn't hold the right.
    let bob = app.by("bob").await;
    let kinds = [
        refusal(bob.groups().add_members(&inner, [user("carol")]).await),
        refusal(bob.groups().add_members(&inner, [&his]).await),
        refusal(bob.save(edit(&inner).members([user("carol")])).await),
        refusal(bob.save(edit(&inner).subnets([])).await),
        refusal(bob.groups().transfer(&inner, user("carol")).await),
        refusal(bob.groups().remove_user(&user_id("bob"), Some(&user_id("carol"))).await),
    ];
    assert_eq!((kinds, app.members(&inner).await.as_str()), ([Forbidden; 6], "bob"));
    assert_eq!(app.record(&his).await.record.owner, user("bob").into());

    let at_work = app.signed_in("bob", SignIn::new().address("10.0.0.1".parse()?, &[])).await;
    assert_eq!(at_work.groups().add_members(&inner, [user("carol")]).await?, 1);
    Ok(())
}

async fn only_an_administrator_changes_sign_on_maps(app: &App) -> Outcome {
    app.administrator().await;
    let map = |pattern: &str| [("sso", SignOnMap::Regexp(pattern.into()))];
    let red = app.set_up(team("red", "alice").sign_on_maps(map("reds"))).await;
    let alice = app.by("alice").await;
    assert_eq!(refusal(alice.save(edit(&red).sign_on_maps(map(".*"))).await), Forbidden);
    assert_eq!(
        refusal(alice.save(GroupDraft::new("net").sign_on_maps(map(".*"))).await),
        Forbidden
    );
    alice.save(edit(&red).comment("the maps stay").sign_on_maps(map("reds"))).await?;
    Ok(())
}

async fn nesting_needs_the_right_to_edit_the_outer_group(app: &App) -> Outcome {
    app.administrator().await;
    let board = app.set_up(team("board", "alice").right(user("bob"), Read)).await;
    let (hidden, his) =
        (app.set_up(team("hidden", "alice")).await, app.set_up(team("his", "bob")).await);
    let bob = app.by("bob").await;
    assert_eq!(refusal(bob.groups().add_members(&board, [&his]).await), Forbidden);
    assert_eq!(refusal(bob.groups().add_members(&hidden, [&his]).await), NotFound);
    assert_eq!(refusal(bob.groups().add_members(&his, [&hidden]).await), NotFound);
    assert_eq!(refusal(bob.groups().add_members(&his, [group("unknown")]).await), NotFound);
    bob.groups().add_members(&his, [&board]).await?;
    assert_eq!(
        [app.by("bob").await.is_in(), app.by("alice").await.is_in()],
        ["his", "board hidden his"]
    );
    Ok(())
}
