//! "Why can they see this?" and "Who has access?"

use crate::conformance::prelude::*;

cases!(explaining:
    an_explanation_names_every_route,
    a_refusal_names_the_roles_that_would_grant,
    who_has_access_is_paged_with_or_without_groups_expanded,
    a_reader_learns_only_of_the_owner_and_their_own_access,
);

async fn an_explanation_names_every_route(app: &App) -> Outcome {
    let (drive, alice, end) = (app.drive().await, viewer("alice"), app.hours_ahead(1).await);
    let top = drive.add(&alice).await;
    let middle = drive.add_in(&alice, &top).await;
    let id = drive.add_in(&alice, &middle).await;
    app.directory.add_members(&group_id("team"), [user("bob")]).await?;
    app.directory.add_members(&group_id("company"), [group("team")]).await?;
    drive.give(&top, group("company"), "read").await;
    drive.give(&id, group("team"), "update").await;
    drive.grant(&alice, &id, user("bob"), "read").until(end).await?;
    let token = drive.create_link(&alice, &middle, "read").await?.token;

    let bob = app.directory.viewer("bob").await?.with_link(&token);
    let routes = async |subject| -> Outcome<Vec<_>> {
        let routes = drive.explain(&alice, subject, &id, "get").await?.routes.into_iter();
        Ok(routes.map(|route| (json!(route.via), route.from, route.expires)).collect())
    };
    let expected = [
        (json!(Via::Direct), None, Some(end)),
        (json!({"via": "group", "groups": ["team", "company"]}), Some(top.clone()), None),
        (json!(Via::Link), Some(middle), None),
    ];
    assert_eq!(routes(&bob).await?, expected);
    let owners = routes(&alice).await?;
    assert!(owners.contains(&(json!(Via::Owner), None, None)), "{owners:?}");
    assert!(owners.contains(&(json!(Via::Owner), Some(top), None)), "{owners:?}");
    Ok(())
}

async fn a_refusal_names_the_roles_that_would_grant(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, user("bob"), "read").await;
    let explanation = posts.explain(&bob, &bob, &id, "update").await?;
    assert!(!explanation.allowed && explanation.routes.is_empty());
    assert_eq!(explanation.roles_that_would, ["contrib", "manager"]);
    assert_eq!(refusal(posts.explain(&bob, &carol, &id, "get").await), Forbidden);
    Ok(())
}

async fn who_has_access_is_paged_with_or_without_groups_expanded(app: &App) -> Outcome {
    let (drive, alice) = (app.drive().await, viewer("alice"));
    let folder = drive.add(&alice).await;
    let id = drive.add_in(&alice, &folder).await;
    // These sort differently by bytes and by a language's rules.
    let inner = ["Zoe", "_x", "bob", "émile"].map(user);
    app.directory.add_members(&group_id("inner"), inner).await?;
    app.directory
        .add_members(&group_id("outer"), [group("inner"), user("Ann"), user("bob")])
        .await?;
    app.directory.put_group(&group_id("outer"), "Everyone").await?;
    drive.give(&folder, group("outer"), "read").await;
    drive.give(&id, user("bob"), "update").await;

    let pages = async |expand: bool| -> Outcome<Vec<AccessEntry>> {
        let (mut entries, mut after) = (Vec::new(), None);
        loop {
            let who = drive.who(&alice, &id).limit(2).after(after);
            let page = if expand { who.expand_groups() } else { who }.await?;
            assert!(page.next.is_none() || page.items.len() == 2);
            entries.extend(page.items);
            after = page.next;
            if after.is_none() {
                return Ok(entries);
            }
        }
    };
    let line = |entry: &AccessEntry| format!("{} {}", entry.member.id(), entry.roles.join("+"));
    let plain = pages(false).await?;
    let lines: Vec<_> = plain.iter().map(line).collect();
    assert_eq!(lines, ["alice read+contrib+manager", "bob ", "outer read"]);
    assert!(plain[0].owner && !plain[1].inherited && plain[2].inherited);
    assert_eq!(plain[2].name.as_deref(), Some("Everyone"));
    let lines: Vec<_> = pages(true).await?.iter().map(line).collect();
    let users =
        "Ann read, Zoe read, _x read, alice read+contrib+manager, bob read+contrib, émile read";
    assert_eq!(lines.join(", "), users);
    Ok(())
}

async fn a_reader_learns_only_of_the_owner_and_their_own_access(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    app.directory.add_members(&group_id("red"), [user("bob"), user("dan")]).await?;
    posts.give(&id, group("red"), "read").await;
    posts.grant(&alice, &id, user("carol"), "read").until(app.hours_ahead(1).await).await?;

    let bob = app.directory.viewer("bob").await?;
    let members =
        |page: Page<AccessEntry>| Vec::from_iter(page.items.into_iter().map(|e| e.member));
    assert_eq!(members(posts.who(&bob, &id).await?), [user("alice"), group("red")]);
    assert_eq!(members(posts.who(&bob, &id).expand_groups().await?), [user("alice"), user("bob")]);
    assert_eq!(posts.shares(&bob, &id).await?.timed, []);
    Ok(())
}
