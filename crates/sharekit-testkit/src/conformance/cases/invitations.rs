//! Invitations by e-mail.

use futures_util::future::join_all;

use crate::conformance::{company::key, prelude::*};

cases!(invitations:
    an_invitation_gives_nothing_until_it_is_accepted_and_works_once,
    an_invitation_can_be_withdrawn_or_replaced_and_ends,
    an_invitation_gives_no_more_than_its_inviter_holds_then_and_now,
    what_comes_with_a_sign_in_cannot_be_passed_on_by_invitation,
    accepting_an_invitation_shortens_no_share,
    an_invitation_passes_no_tenants_gate,
    a_parents_tenant_holds_though_the_parent_passes_nothing_down,
    the_hook_sees_an_invitation_and_its_acceptance,
    of_concurrent_acceptances_one_makes_a_share,
    a_reused_id_inherits_no_invitation_or_request,
    a_refused_acceptance_leaves_the_callers_transaction_usable,
    bad_invitations_are_refused_and_open_ones_are_bounded,
);

const DANA: &str = "dana@example.org";

async fn an_invitation_gives_nothing_until_it_is_accepted_and_works_once(app: &App) -> Outcome {
    let (posts, drive, [alice, bob, carol]) = (app.posts().await, app.drive().await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, user("carol"), "contrib").await;
    let made = posts.invite(&alice, &id, "zoé😀@example.org", "contrib").await?;
    assert_eq!(made.invitation.accept_by - made.invitation.created, chrono::TimeDelta::days(14));
    assert_eq!(posts.invitations(&alice, &id).await?, std::slice::from_ref(&made.invitation));
    assert_eq!(refusal(posts.invitations(&carol, &id).await), Forbidden);
    assert_eq!(refusal(posts.invitations(&bob, &id).await), NotFound);
    assert_eq!(posts.checked(&viewer("bob").with_link(&made.token), &id).await, NOTHING);

    let stored = app.harness.dump().await;
    assert!(stored.contains("@example.org"), "the dump misses the invitations");
    assert!(![stored, format!("{made:?}")].iter().any(|text| text.contains(&made.token[10..])));
    let guest = viewer("guest").with_sign_in(SignIn::new().user_type(UserType::Anonymous))?;
    for nobody in [Viewer::anonymous(), Viewer::operator(), guest] {
        assert_eq!(refusal(posts.accept_invitation(&nobody, &made.token).await), Unauthenticated);
    }
    assert_eq!(refusal(drive.accept_invitation(&bob, &made.token).await), NotFound);
    assert_eq!(refusal(posts.accept_invitation(&bob, &made.invitation.id).await), NotFound);

    assert_eq!(posts.accept_invitation(&bob, &made.token).await?.id, id);
    assert_eq!(posts.held(&bob, &id).await, "get update");
    for again in [&bob, &viewer("dave")] {
        assert_eq!(refusal(posts.accept_invitation(again, &made.token).await), NotFound);
    }
    assert!(!app.harness.dump().await.contains("@example.org"));
    assert_eq!(
        app.notifications().await[2..],
        ["invited by alice: ", "shared by alice: bob", "invitation_accepted by bob: alice"]
    );
    Ok(())
}

async fn an_invitation_can_be_withdrawn_or_replaced_and_ends(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (id, other) = (posts.add(&alice).await, posts.add(&alice).await);
    let replaced = posts.invite(&alice, &id, "Dana@Example.org", "manager").await?;
    let withdrawn = posts.invite(&alice, &id, DANA, "read").await?;
    let withdraw = async |by, id| posts.withdraw_invitation(by, id, &withdrawn.invitation.id).await;
    assert_eq!(refusal(withdraw(&bob, &id).await), NotFound);
    assert!(!withdraw(&alice, &other).await? && withdraw(&alice, &id).await?);
    assert!(!withdraw(&alice, &id).await?);

    let lasting = posts.invite(&alice, &other, DANA, "read").await?;
    let invite =
        async |end| posts.invite(&alice, &other, "late@example.org", "read").accept_by(end).await;
    let ended = app.outlive(invite).await?;
    for dead in [replaced, withdrawn, ended] {
        assert_eq!(refusal(posts.accept_invitation(&bob, &dead.token).await), NotFound);
    }
    assert_eq!(posts.invitations(&alice, &other).await?, std::slice::from_ref(&lasting.invitation));
    for _ in 0..2 {
        posts.sweep().await?;
    }
    assert!(!app.harness.dump().await.contains("late@"));
    let [made, gone] = [EventKind::Invited, EventKind::InvitationWithdrawn];
    assert_eq!(posts.event_kinds(&id).await[1..], [made, gone, made, gone]);
    assert_eq!(posts.event_kinds(&other).await[1..], [made, made, EventKind::Expired]);
    posts.accept_invitation(&bob, &lasting.token).await?;
    Ok(())
}

async fn an_invitation_gives_no_more_than_its_inviter_holds_then_and_now(app: &App) -> Outcome {
    let (posts, [alice, _, carol]) = (app.posts().await, cast());
    let (id, crew) = (posts.add(&alice).await, group_id("crew"));
    let (soon, late) = (app.hours_ahead(1).await, app.hours_ahead(2).await);
    let lend = |end| posts.grant(&alice, &id, &crew, Rights::actions(["get", "share"])).until(end);
    app.directory.add_members(&crew, [user("bob")]).await?;
    lend(late).await?;
    let bob = app.by("bob").await.viewer;
    assert_eq!(refusal(posts.invite(&bob, &id, DANA, "contrib").until(late).await), Forbidden);
    assert_eq!(refusal(posts.invite(&bob, &id, DANA, "read").await), Forbidden);
    let made = posts.invite(&bob, &id, DANA, "read").until(late).await?;
    assert_eq!(made.invitation.accept_by, late);
    let accept = async || posts.accept_invitation(&carol, &made.token).await;

    lend(soon).await?;
    assert_eq!(refusal(accept().await), Forbidden);
    lend(late).await?;
    app.directory.remove_members(&crew, [user("bob")]).await?;
    assert_eq!(refusal(accept().await), Forbidden);
    posts.give(&id, user("bob"), "read").await;
    assert_eq!(refusal(accept().await), Forbidden);
    assert_eq!(posts.held(&carol, &id).await, NOTHING);

    // By now Bob has more, and so has the role.
    posts.give(&id, user("bob"), "manager").await;
    let grown = ResourceType::builder("post").class(CLASS).role("read", ["get", "update"]);
    let grown = app.migrated(posts.table, grown.role("manager", ["delete", "share"])).await;
    assert_eq!(grown.accept_invitation(&carol, &made.token).await?.expires, Some(late));
    assert!(
        grown.shares(&alice, &id).await?.timed.contains(&share(user("carol"), "get").until(late))
    );
    assert_eq!(grown.held(&carol, &id).await, "get");
    Ok(())
}

async fn what_comes_with_a_sign_in_cannot_be_passed_on_by_invitation(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) = (app.posts().await, cast());
    let id = posts.add(&alice).await;
    posts.give(&id, group("staff"), "manager").await;
    posts.give(&id, group(":easydb"), "manager").await;
    for inviter in [viewer_in("bob", &["staff"]), viewer("bob"), viewer("bob").into_administrator()]
    {
        let error = posts.invite(&inviter, &id, DANA, "read").await.unwrap_err();
        assert!(error.kind() == Forbidden && error.to_string().contains("sign-in"), "{error}");
    }
    posts.give(&id, user("bob"), "manager").await;
    let made = posts.invite(&viewer_in("bob", &["staff"]), &id, DANA, "read").await?;
    posts.revoke(&bob, &id, user("bob")).await?;
    assert_eq!(refusal(posts.accept_invitation(&carol, &made.token).await), Forbidden);

    let applications = posts.invite(&Viewer::operator(), &id, DANA, "read").await?;
    posts.accept_invitation(&carol, &applications.token).await?;
    assert!(posts.shares(&alice, &id).await?.permanent.contains(&share(user("carol"), "get")));
    Ok(())
}

async fn accepting_an_invitation_shortens_no_share(app: &App) -> Outcome {
    let (posts, [alice, bob, _]) = (app.posts().await, cast());
    let (id, soon, late) =
        (posts.add(&alice).await, app.hours_ahead(1).await, app.hours_ahead(2).await);
    posts.grant(&alice, &id, user("bob"), "read").until(late).await?;
    let made = posts.invite(&alice, &id, DANA, "contrib").until(soon).await?;
    posts.accept_invitation(&bob, &made.token).await?;
    let timed = posts.shares(&alice, &id).await?.timed;
    let ends = sorted(timed.iter().map(|it| (methods(it.actions()), it.expires())));
    assert_eq!(ends, [("get".into(), Some(late)), ("update".into(), Some(soon))]);
    Ok(())
}

async fn an_invitation_passes_no_tenants_gate(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { documents, comments, people: [alice, .., oscar], .. } = &company;
    let document = company.document(alice).await;
    let comment = company.comment(alice, &document).await;
    let mut tokens = Vec::new();
    // A comment has no tenant of its own.
    for (things, id) in [(documents, &document), (comments, &comment)] {
        let token = things.invite(alice, id, DANA, "read").await?.token;
        let before = things.state(id).await;
        assert_eq!(refusal(things.accept_invitation(oscar, &token).await), Forbidden);
        assert_eq!(things.state(id).await, before);
        tokens.push(token);
    }
    app.directory.add_members(&group_id("org:1"), [user("oscar")]).await?;
    let oscar = app.by("oscar").await.viewer;
    documents.accept_invitation(&oscar, &tokens[0]).await?;
    assert_eq!(documents.held(&oscar, &document).await, "get");
    app.directory.remove_members(&group_id("org:1"), [user("alice")]).await?;
    assert_eq!(refusal(comments.accept_invitation(&oscar, &tokens[1]).await), Forbidden);
    Ok(())
}

async fn a_parents_tenant_holds_though_the_parent_passes_nothing_down(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { documents, people: [alice, bob, _, oscar], .. } = &company;
    let parent = Inherit::from_type(documents.resource_type(), "document_id");
    let parent = parent.gives("get", ["read"]).to_add("get");
    let notes = declare("note").inherits(parent).access_requests(true);
    let notes = app.migrated(Table { name: "note", key: KeyKind::Integer }, notes).await;
    let document = company.document(alice).await;
    let id = notes.create(alice, &json!({"document_id": key(&document)})).await?.id;
    notes.set_inherits(alice, &id, false).await?;

    let token = notes.invite(alice, &id, DANA, "read").await?.token;
    assert_eq!(refusal(notes.accept_invitation(oscar, &token).await), Forbidden);
    notes.request_access(oscar, &id, "read").await?;
    assert_eq!(notes.access_requests(alice, &id).await?, []);
    notes.accept_invitation(bob, &token).await?;

    let apart = notes.add(alice).await;
    assert_eq!(refusal(notes.invite(alice, &apart, DANA, "read").await), Forbidden);
    Ok(())
}

/// Refuses invitations by Bob that give anything, and what Alice shares with Carol.
struct Choosy;

#[async_trait]
impl ChangeHook for Choosy {
    async fn review(&self, change: &Proposal<'_>) -> Result<()> {
        let is_for_carol = change.gained.iter().any(|entry| *entry.member() == user("carol"));
        match (change.kind, change.actor.user_id().map(UserId::as_str), is_for_carol) {
            _ if change.gained.is_empty() => Ok(()),
            (EventKind::Invited, Some("bob"), _) | (EventKind::Shared, Some("alice"), true) => {
                Err(Error::new(Conflict, "not them"))
            }
            _ => Ok(()),
        }
    }
}

async fn the_hook_sees_an_invitation_and_its_acceptance(app: &App) -> Outcome {
    let posts = app.managed("post", |kind| kind.hook(Choosy).access_requests(true)).await;
    let [alice, bob, carol] = cast();
    let id = posts.add(&alice).await;
    let made = posts.invite(&alice, &id, DANA, "manager").await?;
    assert_eq!(refusal(posts.accept_invitation(&carol, &made.token).await), Conflict);
    posts.accept_invitation(&bob, &made.token).await?;
    assert_eq!(refusal(posts.invite(&bob, &id, DANA, "read").await), Conflict);

    posts.request_access(&carol, &id, "read").await?;
    assert_eq!(refusal(posts.approve_request(&alice, &id, &user_id("carol")).await), Conflict);
    assert_eq!(posts.held(&carol, &id).await, NOTHING);
    assert_eq!(posts.access_requests(&alice, &id).await?.len(), 1);
    Ok(())
}

async fn of_concurrent_acceptances_one_makes_a_share(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let other = app.harness.second_process().await.sharing(posts.resource_type().clone());
    let id = posts.add(&alice).await;
    let token = posts.invite(&alice, &id, DANA, "read").await?.token;
    let accept = async |n: usize| {
        [&posts.sharing, &other][n % 2]
            .accept_invitation(&viewer(&format!("user{n}")), &token)
            .await
    };
    let refusals = join_all((0..8).map(accept)).await.into_iter().filter_map(Result::err);
    assert_eq!(Vec::from_iter(refusals.map(|error| error.kind())), [NotFound; 7]);
    assert_eq!(posts.shares(&alice, &id).await?.permanent.len(), 1);
    assert_eq!(posts.events(&id).await.len(), 4);
    Ok(())
}

async fn a_reused_id_inherits_no_invitation_or_request(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Text, |kind| kind.access_requests(true)).await;
    let ([alice, bob, carol], operator) = (cast(), Viewer::operator());
    let (id, row) = (notes.table.id(2), [notes.table.row(2, "alice")]);
    notes.seed(&row, &[]).await;
    for way in ["delete", "statement", "import", "remove user", "remove user by statement"] {
        let token = notes.invite(&alice, &id, DANA, "read").await?.token;
        notes.request_access(&bob, &id, "read").message("Please").await?;
        assert_eq!(notes.access_requests(&operator, &id).await?.len(), 1, "{way}");
        match way {
            "delete" => notes.delete(&alice, &id).await?,
            "statement" => app.harness.delete(notes.table, id.as_str()).await,
            "import" => {
                let mut session = app.database.session(storage::Mode::Read).await?;
                let records = session.export_store()?.scan(notes.resource_type(), None, 1).await?;
                drop(session);
                app.import(notes.resource_type(), &records).await?;
            }
            _ => {
                for leaver in ["alice", "bob"] {
                    match way {
                        "remove user" => {
                            assert!(app.directory.remove_user(&user_id(leaver), None).await?)
                        }
                        _ => app.harness.delete_member(&user(leaver)).await,
                    }
                }
                notes.transfer(&operator, &id, user_id("alice")).await?;
            }
        }
        if matches!(way, "delete" | "statement") {
            notes.seed(&row, &[]).await;
        }
        assert_eq!(refusal(notes.accept_invitation(&carol, &token).await), NotFound, "{way}");
        assert_eq!(notes.invitations(&alice, &id).await?, [], "{way}");
        assert_eq!(notes.access_requests(&alice, &id).await?, [], "{way}");
    }
    let stored = app.harness.dump().await;
    assert!(!stored.contains(DANA) && !stored.contains("Please"));
    Ok(())
}

async fn a_refused_acceptance_leaves_the_callers_transaction_usable(app: &App) -> Outcome {
    let (posts, [alice, bob, carol]) =
        (app.managed("post", |kind| kind.hook(Choosy)).await, cast());
    let id = posts.add(&alice).await;
    let token = posts.invite(&alice, &id, DANA, "read").await?.token;
    for commits in [false, true] {
        let mut transaction = app.harness.begin().await;
        let within = transaction.database().sharing(posts.resource_type().clone());
        assert_eq!(refusal(within.accept_invitation(&carol, &token).await), Conflict);
        within.accept_invitation(&bob, &token).await?;
        drop(within);
        if commits { transaction.commit() } else { transaction.rollback() }.await;
        assert_eq!(posts.check(&bob, &id, "get").await?, commits);
    }
    Ok(())
}

async fn bad_invitations_are_refused_and_open_ones_are_bounded(app: &App) -> Outcome {
    let (posts, alice) = (app.posts().await, viewer("alice"));
    let id = posts.add(&alice).await;
    let invite = |email: &str| posts.invite(&alice, &id, email, "read");
    for bad in ["", "dana", "@x", "dana@", "a@b@c", "a@b, c", "a@b\r\nBcc: c", "D <a@b>", "a\0@b"] {
        assert_eq!(refusal(invite(bad).await), Invalid, "{bad:?}");
    }
    assert_eq!(refusal(invite(&format!("{}@b", "a".repeat(253))).await), LimitExceeded);
    assert_eq!(refusal(posts.invite(&alice, &id, DANA, "reed").await), Invalid);
    assert_eq!(refusal(invite(DANA).until(at(0)).await), Invalid);
    for end in [at(0), app.hours_ahead(91 * 24).await] {
        assert_eq!(refusal(invite(DANA).accept_by(end).await), Invalid);
    }
    assert_eq!(posts.events(&id).await.len(), 1);

    for n in 0..limits::INVITATIONS {
        invite(&format!("guest{n}@example.org")).await?;
    }
    assert_eq!(refusal(invite(DANA).await), LimitExceeded);
    invite("guest0@example.org").await?;
    Ok(())
}
