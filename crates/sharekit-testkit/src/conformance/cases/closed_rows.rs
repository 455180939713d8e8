//! The trash, and drafts.

use crate::conformance::prelude::*;

cases!(closed_rows:
    the_trash_is_for_owners_and_administrators_and_gives_everything_back,
    a_draft_is_its_owners_until_it_is_published,
);

async fn the_trash_is_for_owners_and_administrators_and_gives_everything_back(
    app: &App,
) -> Outcome {
    let company = app.company(&|it| it.links(true)).await;
    let Company { projects, documents, comments, people: [alice, bob, carol, _], .. } = &company;
    projects.give(&1.into(), user("bob"), "contrib").await;
    let folder = company.document(bob).await;
    let inside = company.document_in(bob, &folder).await;
    let comment = company.comment(bob, &folder).await;
    let link = documents.create_link(bob, &folder, "read").await?;
    let bearer = Viewer::anonymous().with_link(&link.token);
    documents.give(&folder, group("org:1"), "read").await;

    documents.delete(alice, &folder).await?;
    assert_eq!(documents.event_kinds(&folder).await.last(), Some(&EventKind::Deleted));
    for (viewer, held) in
        [(alice, NOTHING), (&bearer, NOTHING), (bob, EVERYTHING), (carol, EVERYTHING)]
    {
        assert_eq!(documents.checked(viewer, &folder).await, held);
        assert_eq!(documents.held(viewer, &inside).await, held);
        assert_eq!(comments.held(viewer, &comment).await, held);
        let trash = listed(documents.list(viewer).closed()).await;
        assert_eq!(trash, Vec::from_iter((held != NOTHING).then(|| folder.clone())));
    }
    assert_eq!(listed(documents.list(bob).topmost()).await, set([&inside]));

    let restore = json!({"deleted_at": null});
    assert_eq!(refusal(documents.update(alice, &folder, &restore).await), NotFound);
    documents.update(carol, &folder, &restore).await?;
    assert_eq!(documents.held(alice, &inside).await, EVERYTHING);
    assert_eq!(documents.checked(&bearer, &inside).await, "get");

    documents.delete(bob, &inside).permanently().await?;
    assert_eq!(listed(documents.list(&Viewer::operator()).closed()).await, []);
    assert_eq!(refusal(documents.retrieve(bob, &inside).await), NotFound);
    Ok(())
}

async fn a_draft_is_its_owners_until_it_is_published(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.managed("post", |it| it.closed_by("draft")).await, cast());
    let post = posts.create(&alice, &json!({"draft": true})).await?.id;
    posts.grant(&alice, &post, user("bob"), "contrib").await?;
    assert_eq!(posts.checked(&bob, &post).await, NOTHING);
    assert!(posts.explain(&alice, &bob, &post, "get").await?.closed);
    assert_eq!(posts.holders(&post).await, [format!("alice: {EVERYTHING}")]);

    posts.update(&alice, &post, &json!({"title": "hello"})).await?;
    assert_eq!(listed(posts.list(&alice).closed()).await, set([&post]), "left out, it stays");
    posts.update(&alice, &post, &json!({"draft": false})).await?;
    assert_eq!(posts.held(&bob, &post).await, "get update");
    assert_eq!(refusal(posts.update(&bob, &post, &json!({"draft": true})).await), Forbidden);

    posts.delete(&alice, &post).await?;
    assert_eq!(refusal(posts.retrieve(&alice, &post).await), NotFound, "no `soft_delete`");
    assert_eq!(refusal(app.drive().await.list(&alice).closed().items().await), Invalid);
    Ok(())
}
