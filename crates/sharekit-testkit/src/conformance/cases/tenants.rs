//! Only a tenant's members get anything from its rows.

use sharekit_core::storage::{Access, Placement, Record};

use crate::conformance::prelude::*;

cases!(tenants:
    no_share_or_transfer_gives_an_outsider_anything,
    no_create_move_or_scope_crosses_tenants,
    an_import_opens_no_way_past_the_gate,
    leaving_a_tenant_ends_even_an_owners_access,
    only_links_and_the_public_pass_the_gate_and_only_where_they_are_allowed,
    the_directory_knows_a_tenant_once_it_has_one_of_its_users,
);

async fn no_share_or_transfer_gives_an_outsider_anything(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { orgs, projects, documents, comments, people: [alice, bob, _, oscar] } = &company;
    let document = company.document(alice).await;
    let comment = company.comment(alice, &document).await;
    for (things, id) in [(orgs, &1.into()), (projects, &1.into()), (documents, &document)] {
        for outsider in [user("oscar"), group("org:2"), group(":authenticated")] {
            things.give(id, outsider, "manager").await;
        }
    }
    orgs.give(&1.into(), group(":all"), "manager").await;
    let link = orgs.create_link(&Viewer::operator(), 1, "contrib").await?;
    documents.transfer(alice, &document, user_id("oscar")).await?;

    assert_eq!(documents.held(bob, &document).await, EVERYTHING, "`:authenticated` is the members");
    for outsider in [oscar, &Viewer::anonymous().with_link(&link.token)] {
        assert_eq!(documents.held(outsider, &document).await, NOTHING);
        assert_eq!(comments.held(outsider, &comment).await, NOTHING, "the gate comes along");
    }
    assert_eq!(refusal(documents.transfer(oscar, &document, user_id("bob")).await), NotFound);
    assert_eq!(documents.transfer_all(oscar, user_id("oscar"), user_id("bob")).await?, 0);
    let why = documents.explain(alice, oscar, &document, "get").await?;
    assert_eq!(why.outside_tenant, Some(group_id("org:1")));
    let who = documents.who(alice, &document).expand_groups().await?.items;
    assert!(who.iter().all(|entry| entry.member != user("oscar")), "{who:?}");
    Ok(())
}

async fn no_create_move_or_scope_crosses_tenants(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, people: [alice, _, _, oscar], .. } = &company;
    let (ours, operator) = (company.document(alice).await, Viewer::operator());
    let theirs = documents.create(oscar, &json!({"org_id": 2})).await?.id;
    let create = async |viewer, data| refusal(documents.create(viewer, &data).await);
    assert_eq!(create(oscar, json!({"org_id": 1})).await, Forbidden);
    assert_eq!(create(oscar, json!({"org_id": 2, "project_id": 1})).await, NotFound);
    assert_eq!(create(alice, json!({"project_id": 1})).await, Invalid);
    assert_eq!(refusal(documents.update(alice, &ours, &json!({"org_id": 2})).await), Forbidden);
    assert_eq!(refusal(documents.update(alice, &ours, &json!({"org_id": null})).await), Invalid);

    let in_both = viewer_in("alice", &["org:1", "org:2"]);
    projects.give(&2.into(), user("alice"), "manager").await;
    documents.give(&theirs, user("alice"), "manager").await;
    for mover in [&in_both, &operator] {
        assert_eq!(refusal(documents.move_into(mover, &ours, &theirs).await), Conflict);
        for half_moved in [json!({"project_id": 2}), json!({"org_id": 2})] {
            assert_eq!(refusal(documents.update(mover, &ours, &half_moved).await), Conflict);
        }
        let with_children = projects.update(mover, 1, &json!({"org_id": 2})).await;
        assert_eq!(refusal(with_children), Conflict);
    }
    let scoped =
        documents.create(&in_both, &json!({"org_id": 1})).scope(group_id("org:2")).await?.id;
    assert_eq!(documents.held(oscar, &scoped).await, NOTHING);
    assert_eq!(listed(documents.list(oscar).in_scope(group_id("org:2"))).await, []);

    documents.update(&in_both, &ours, &json!({"org_id": 2, "project_id": 2})).await?;
    assert_eq!(documents.held(oscar, &ours).await, EVERYTHING);
    assert_eq!(documents.held(alice, &ours).await, NOTHING);
    Ok(())
}

async fn an_import_opens_no_way_past_the_gate(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { orgs, documents, people: [alice, bob, _, oscar], .. } = &company;
    // An import names only members that are registered.
    orgs.give(&2.into(), group(":all"), "read").await;
    let kind = documents.resource_type();
    let data = Data::from_iter([("org_id".into(), json!(1)), ("project_id".into(), json!(2))]);
    let mut access = Access::new(Some(user_id("oscar")), at(0));
    access.placement = Placement::of(kind, &data)?;
    for member in [user("oscar"), group("org:2"), group(":all"), user("bob")] {
        access.add(&share(member, "get"));
    }
    let (id, modified, left_out) = (ResourceId::from(7), Some(at(0)), Vec::new());
    let record = Record { id, owner_name: None, created: None, modified, data, access, left_out };
    app.import(kind, std::slice::from_ref(&record)).await?;

    assert_eq!(documents.held(bob, &record.id).await, "get");
    for other in [oscar, alice, &Viewer::anonymous()] {
        assert_eq!(documents.held(other, &record.id).await, NOTHING);
    }
    Ok(())
}

async fn leaving_a_tenant_ends_even_an_owners_access(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { documents, comments, people: [alice, ..], .. } = &company;
    let document = company.document(alice).await;
    let comment = company.comment(alice, &document).await;

    app.directory.remove_members(&group_id("org:1"), [user("alice")]).await?;
    let gone = app.directory.viewer(user_id("alice")).await?;
    assert_eq!(documents.held(&gone, &document).await, NOTHING);
    assert_eq!(comments.held(&gone, &comment).await, NOTHING);
    assert_eq!(listed(documents.list(&gone).filter(Filter::Owner)).await, []);

    app.directory.add_members(&group_id("team"), [user("alice")]).await?;
    app.directory.add_members(&group_id("org:1"), [group("team")]).await?;
    let back = app.directory.viewer(user_id("alice")).await?;
    assert_eq!(comments.held(&back, &comment).await, EVERYTHING, "through a group in the tenant");
    Ok(())
}

async fn only_links_and_the_public_pass_the_gate_and_only_where_they_are_allowed(
    app: &App,
) -> Outcome {
    let company = app.company(&|it| it.public(true).links(true)).await;
    let Company { projects, documents, comments, people: [alice, _, _, oscar], .. } = &company;
    assert_eq!(refusal(projects.create_link(alice, 1, "read").await), Forbidden);
    assert_eq!(refusal(projects.grant(alice, 1, group(":all"), "read").await), Forbidden);

    let document = company.document(alice).await;
    let comment = company.comment(alice, &document).await;
    let link = documents.create_link(alice, &document, "contrib").await?;
    let bearer = Viewer::anonymous().with_link(&link.token);
    assert_eq!(documents.checked(&bearer, &document).await, "get update");
    assert_eq!(comments.checked(&bearer, &comment).await, "get");
    assert_eq!(documents.held(oscar, &document).await, NOTHING);

    documents.grant(alice, &document, group(":all"), "read").await?;
    assert_eq!(documents.held(oscar, &document).await, "get");
    assert_eq!(comments.held(&Viewer::anonymous(), &comment).await, "get");
    Ok(())
}

async fn the_directory_knows_a_tenant_once_it_has_one_of_its_users(app: &App) -> Outcome {
    let Company { documents, .. } = &app.company(&|it| it).await;
    let id = documents.create(&viewer_in("zoe", &["org:3"]), &json!({"org_id": 3})).await?.id;
    let listed = async || documents.who(&Viewer::operator(), &id).await.map(|it| it.items.len());
    app.directory.add_members(&group_id("org:3"), [group("team")]).await?;
    assert_eq!(listed().await?, 1, "the application may supply its users");
    app.directory.add_members(&group_id("team"), [user("bob")]).await?;
    assert_eq!(listed().await?, 0);
    Ok(())
}
