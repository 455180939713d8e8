//! Parents of other types, and folders, through the application's own columns.

use crate::conformance::prelude::*;

cases!(parents:
    what_is_held_on_a_parent_is_held_on_its_children_in_their_own_roles,
    explain_who_and_shares_name_the_parent_and_its_type,
    stopping_inheritance_cuts_all_but_the_administrators,
    changing_a_parents_column_is_a_move,
    a_move_lets_administrators_in_only_where_the_mover_could_have,
    a_new_resource_never_takes_over_the_children_of_a_deleted_one,
    flawed_columns_pass_nothing_down_and_doctor_reports_them,
);

async fn what_is_held_on_a_parent_is_held_on_its_children_in_their_own_roles(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, comments, people: [alice, bob, carol, _], .. } = &company;
    let document = company.document(alice).await;
    let comment = company.comment(alice, &document).await;
    assert_eq!(documents.held(bob, &document).await, NOTHING);
    assert_eq!(comments.held(carol, &comment).await, EVERYTHING, "from three types above");

    let end = app.hours_ahead(1).await;
    projects.grant(alice, 1, user("bob"), "contrib").until(end).await?;
    assert_eq!(documents.held(bob, &document).await, "get update");
    assert_eq!(comments.held(bob, &comment).await, "get");
    assert_eq!(comments.explain(bob, bob, &comment, "get").await?.routes[0].expires, Some(end));

    let own = company.comment(bob, &document).await;
    projects.revoke(alice, 1, user("bob")).await?;
    assert_eq!(comments.held(bob, &own).await, NOTHING, "a comment has no owner's rights");
    let late = json!({"document_id": key(&document)});
    assert_eq!(refusal(comments.create(bob, &late).await), NotFound);
    Ok(())
}

async fn explain_who_and_shares_name_the_parent_and_its_type(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, people: [alice, bob, carol, _], .. } = &company;
    let document = documents.create(alice, &json!({"org_id": 1, "project_id": 1})).id(1).await?.id;
    projects.give(&1.into(), user("bob"), "read").await;

    let route = documents.explain(bob, bob, &document, "get").await?.routes.remove(0);
    let source = (route.inherited, route.from, route.from_type);
    assert_eq!(
        source,
        (true, Some(1.into()), Some("project".into())),
        "project 1 holds document 1"
    );
    let who = documents.who(alice, &document).await?.items;
    let from = |name| json!(who.iter().find(|it| it.member == user(name)).unwrap().from);
    assert_eq!(from("bob"), json!([{"type": "project", "id": "1"}]));
    assert_eq!(from("carol"), json!([{"type": "org", "id": "1"}]));

    projects.revoke(alice, 1, user("bob")).await?;
    documents.grant(carol, &document, user("bob"), "manager").await?;
    let inherited = documents.shares(bob, &document).await?.inherited;
    let owners = inherited.iter().find(|entry| entry.member == user("alice")).unwrap();
    assert_eq!((&owners.from, owners.from_type.as_deref()), (&None, Some("project")));
    Ok(())
}

async fn stopping_inheritance_cuts_all_but_the_administrators(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, comments, people: [alice, bob, carol, _], .. } = &company;
    projects.give(&1.into(), user("bob"), "contrib").await;
    let folder = company.document(bob).await;
    let inside = company.document_in(bob, &folder).await;
    let comment = company.comment(bob, &inside).await;

    documents.set_inherits(bob, &folder, false).await?;
    assert_eq!(comments.held(alice, &comment).await, NOTHING);
    comments.set_inherits(bob, &comment, false).await?;
    assert_eq!(comments.held(bob, &comment).await, NOTHING);
    assert_eq!(comments.held(carol, &comment).await, EVERYTHING);
    Ok(())
}

async fn changing_a_parents_column_is_a_move(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, people: [alice, bob, ..], .. } = &company;
    let document = company.document(alice).await;
    projects.create(bob, &json!({"org_id": 1})).id(3).await?;
    let into_bobs = json!({"project_id": 3});
    let moves = async |viewer| documents.update(viewer, &document, &into_bobs).await;

    documents.give(&document, user("bob"), "contrib").await;
    assert_eq!(refusal(moves(bob).await), Forbidden, "without `share`");
    documents.give(&document, user("bob"), "share").await;
    assert_eq!(refusal(moves(bob).await), Forbidden, "he would gain `delete`");
    assert_eq!(refusal(moves(alice).await), NotFound, "she cannot see his project");
    projects.give(&3.into(), user("alice"), "read").await;
    assert_eq!(refusal(moves(alice).await), Forbidden, "she cannot add to it");

    documents.update(bob, &document, &json!({"title": "new"})).await?;
    assert_eq!(documents.retrieve(bob, &document).await?.data["project_id"], 1, "left out");
    projects.give(&3.into(), user("alice"), "contrib").await;
    moves(alice).await?;
    assert_eq!(documents.held(bob, &document).await, EVERYTHING);
    assert_eq!(documents.event_kinds(&document).await.last(), Some(&EventKind::Moved));
    Ok(())
}

async fn a_move_lets_administrators_in_only_where_the_mover_could_have(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, people: [alice, bob, carol, _], .. } = &company;
    let folder = documents.create(bob, &json!({"org_id": 1})).await?.id;
    documents.give(&folder, user("alice"), "contrib").await;
    projects.give(&1.into(), user("bob"), "contrib").await;
    let private = company.document_in(alice, &folder).await;
    documents.set_inherits(alice, &private, false).await?;
    let moves = async || documents.update(bob, &folder, &json!({"project_id": 1})).await;

    assert_eq!(refusal(moves().await), Forbidden);
    documents
        .grant(alice, &private, user("bob"), "manager")
        .until(app.hours_ahead(1).await)
        .await?;
    assert_eq!(refusal(moves().await), Forbidden, "Carol would have it for longer than he does");
    documents.grant(alice, &private, user("bob"), "manager").await?;
    moves().await?;
    assert_eq!(documents.held(carol, &private).await, EVERYTHING);
    Ok(())
}

async fn a_new_resource_never_takes_over_the_children_of_a_deleted_one(app: &App) -> Outcome {
    let company = app.company_with_own_documents().await;
    let Company { projects, documents, people: [alice, bob, ..], .. } = &company;
    let document = company.document(alice).await;
    app.harness.delete(projects.table, "1").await;
    assert_eq!(refusal(projects.create(bob, &json!({"org_id": 1})).id(1).await), Conflict);
    assert_eq!(documents.held(bob, &document).await, NOTHING);

    documents.update(alice, &document, &json!({"project_id": null})).await?;
    projects.create(bob, &json!({"org_id": 1})).id(1).await?;
    Ok(())
}

async fn flawed_columns_pass_nothing_down_and_doctor_reports_them(app: &App) -> Outcome {
    let company = app.company_with_own_documents().await;
    let Company { documents, people: [alice, bob, _, oscar], .. } = &company;
    let row = |n, owner, more: serde_json::Value| Row {
        more: more.as_object().unwrap().clone(),
        ..documents.table.row(n, owner)
    };
    let inside = |n: usize, owner, folder: usize| {
        row(n, owner, json!({"org_id": "1", "parent_id": folder.to_string()}))
    };
    let mut rows = vec![
        inside(1, "alice", 2),
        inside(2, "bob", 1),
        inside(3, "bob", 1),
        row(4, "bob", json!({"org_id": "1", "project_id": "404"})),
        row(5, "oscar", json!({"org_id": "2", "project_id": "1"})),
        row(6, "alice", json!({"org_id": null})),
        row(100, "alice", json!({"org_id": "1"})),
    ];
    rows.extend((101..=133).map(|n| inside(n, "bob", n - 1)));
    documents.seed(&rows, &[]).await;

    let reached = [1].into_iter().chain(100..=132);
    assert_eq!(sorted(listed(documents.list(alice)).await), sorted(documents.table.ids(reached)));
    assert_eq!(documents.held(alice, &133.into()).await, NOTHING);
    assert_eq!(documents.held(bob, &1.into()).await, NOTHING);
    assert_eq!(listed(documents.list(oscar)).await, documents.table.ids([5]));

    let problems = app.database.doctor(&[documents.resource_type().clone()]).await?.problems;
    for (phrase, rows) in [
        ("`parent_id`, which leads around a cycle, or up more than 32 folders", 4),
        ("`project_id`, which names a missing project", 1),
        ("`project_id`, which names a project of another tenant", 1),
        ("name no tenant", 1),
    ] {
        let problem = problems.iter().find(|problem| problem.message.contains(phrase));
        let found = problem.map(|problem| (problem.count, problem.repairable));
        assert_eq!(found, Some((rows, false)), "{phrase}, among {problems:#?}");
    }
    assert_eq!(problems.len(), 4, "{problems:#?}");

    let at_the_top = Data::from_iter([("parent_id".into(), json!(null))]);
    app.harness.set(documents.table, &["1", "101"], &at_the_top).await;
    assert_eq!(documents.held(alice, &3.into()).await, EVERYTHING, "the cycle is broken");
    documents.give(&101.into(), user("alice"), "read").await;
    assert_eq!(documents.held(alice, &133.into()).await, "get", "the chain is short enough");
    Ok(())
}
