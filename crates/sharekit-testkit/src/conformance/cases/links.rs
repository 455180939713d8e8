//! Links.

use crate::conformance::prelude::*;

cases!(links:
    a_link_gives_its_role_to_its_bearer_until_it_is_revoked,
    a_link_puts_nothing_in_a_listing,
    a_link_ends_on_time,
    a_link_never_gives_the_share_action,
    a_token_is_shown_once_and_stored_nowhere,
    a_type_without_links_makes_none_and_its_stored_ones_give_nothing,
);

async fn a_link_gives_its_role_to_its_bearer_until_it_is_revoked(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let (folder, other) = (drive.add(&alice).await, drive.add(&alice).await);
    let child = drive.add_in(&alice, &folder).await;
    let edit = drive.create_link(&alice, &folder, "contrib").await?;
    let read = drive.create_link(&alice, &folder, "read").await?;
    let bearer = |token: &str| Viewer::anonymous().with_link(token);

    assert_eq!(drive.checked(&bearer(&edit.token), &child).await, "get update");
    assert_eq!(drive.checked(&bearer(&edit.token), &other).await, NOTHING);
    drive.update(&bearer(&edit.token), &child, &json!({"title": "edited"})).await?;
    for wrong in [&edit.link.id, &edit.token[1..], ""] {
        assert_eq!(drive.checked(&bearer(wrong), &folder).await, NOTHING);
    }

    assert!(!drive.revoke_link(&alice, &other, &edit.link.id).await?);
    assert!(drive.revoke_link(&alice, &folder, &edit.link.id).await?);
    assert!(!drive.revoke_link(&alice, &folder, &edit.link.id).await?);
    assert_eq!(drive.checked(&bearer(&edit.token), &child).await, NOTHING);
    assert_eq!(drive.checked(&bearer(&read.token), &child).await, "get");
    let events = [EventKind::LinkCreated, EventKind::LinkCreated, EventKind::LinkRevoked];
    assert_eq!(drive.event_kinds(&folder).await[1..], events);
    Ok(())
}

async fn a_link_puts_nothing_in_a_listing(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let bob = viewer("bob").with_link(&posts.create_link(&alice, &id, "read").await?.token);
    assert_eq!(posts.retrieve(&bob, &id).await?.data["title"], "hello");
    for filter in [Filter::OwnerAndShared, Filter::Public, Filter::All] {
        assert_eq!(listed(posts.list(&bob).filter(filter).any_action()).await, []);
    }
    assert!(app.harness.filtered(posts.resource_type(), &bob, "get").await?.is_empty());
    assert_eq!(posts.held(&viewer("bob"), &id).await, NOTHING);
    Ok(())
}

async fn a_link_ends_on_time(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let child = drive.add_in(&alice, &folder).await;
    let link = async |end| drive.create_link(&alice, &folder, "read").until(end).await;
    let (lasting, ended) = (link(app.hours_ahead(1).await).await?, app.outlive(link).await?);
    for id in [&folder, &child] {
        assert_eq!(drive.checked(&viewer("bob").with_link(&lasting.token), id).await, "get");
        assert_eq!(drive.checked(&viewer("bob").with_link(&ended.token), id).await, NOTHING);
    }
    assert_eq!(drive.links(&alice, &folder).await?, [lasting.link]);
    Ok(())
}

async fn a_link_never_gives_the_share_action(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    assert_eq!(refusal(posts.create_link(&alice, &id, "manager").await), Invalid);
    let bob = viewer("bob").with_link(&posts.create_link(&alice, &id, "contrib").await?.token);

    let later = app.migrated(posts.table, declare("post").guard(Guard::Share, "update")).await;
    assert_eq!(later.checked(&bob, &id).await, "get");
    assert_eq!(refusal(later.grant(&bob, &id, user("bob"), "read").await), Forbidden);
    Ok(())
}

async fn a_token_is_shown_once_and_stored_nowhere(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let made = posts.create_link(&alice, &id, "read").await?;
    let bearer = Viewer::anonymous().with_link(&made.token);
    assert!(made.token.len() >= 32);
    assert_ne!(posts.create_link(&alice, &id, "read").await?.token, made.token);

    let stored = app.harness.dump().await;
    assert!(stored.contains(&made.link.id), "the dump misses the links");
    let secret = &made.token[made.token.len() - 20..];
    for text in [stored, posts.state(&id).await.to_string(), format!("{made:?} {bearer:?}")] {
        assert!(!text.contains(secret));
    }
    Ok(())
}

async fn a_type_without_links_makes_none_and_its_stored_ones_give_nothing(app: &App) -> Outcome {
    let (open, alice) =
        (app.own_table(KeyKind::Integer, |it| it.parent(true)).await, viewer("alice"));
    let folder = open.add(&alice).await;
    let child = open.add_in(&alice, &folder).await;
    let made = open.create_link(&alice, &folder, "contrib").await?;
    let bearer = Viewer::anonymous().with_link(&made.token);
    assert_eq!(open.checked(&bearer, &child).await, "get update");

    let kind = crate::conformance::app::declare(open.table.name).key(open.table.key);
    let closed = app.migrated(open.table, kind.parent(true).links(false)).await;
    for id in [&folder, &child] {
        assert_eq!(closed.checked(&bearer, id).await, NOTHING);
        assert_eq!(refusal(closed.retrieve(&bearer, id).await), NotFound);
    }
    assert_eq!(refusal(closed.create_link(&Viewer::operator(), &child, "read").await), Forbidden);
    closed.grant(&alice, &folder, user("bob"), "read").await?;
    assert!(closed.revoke_link(&alice, &folder, &made.link.id).await?);
    Ok(())
}
