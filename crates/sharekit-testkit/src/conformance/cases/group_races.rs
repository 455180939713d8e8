//! Concurrent changes to groups end as they would have in some order.

use futures_util::future::{join_all, try_join_all};
use tokio::join;

use crate::conformance::prelude::*;

cases!(group_races:
    of_concurrent_claims_to_one_name_or_version_one_wins,
    a_new_owner_who_leaves_at_that_moment_is_still_a_member,
    a_group_that_is_handed_to_a_user_being_deleted_keeps_no_trace_of_them,
    concurrent_sign_ins_link_once_and_revive_no_deleted_group,
);

const ROUNDS: usize = 6;

async fn of_concurrent_claims_to_one_name_or_version_one_wins(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let red = app.set_up(team("red", "alice")).await;
    let processes = [app.directory.clone(), app.harness.second_process().await.directory()];
    let claims: [(&dyn Fn(usize) -> GroupDraft, _); 5] = [
        (&|_| GroupDraft::new("name"), Conflict),
        (&|n| GroupDraft::with_id(group_id("id"), format!("a{n}")), Conflict),
        (&|n| GroupDraft::new(format!("b{n}")).reference("r"), Conflict),
        (&|n| GroupDraft::new(format!("c{n}")).display_names([("en", "D")]), Conflict),
        (&|n| edit(&red).if_version(1).comment(n.to_string()), StaleVersion),
    ];
    for (claim, kind) in claims {
        let save = async |n: usize| processes[n % 2].groups(&admin.viewer).save(claim(n)).await;
        let lost = join_all((0..6).map(save)).await.into_iter().filter(Result::is_err);
        assert_eq!(lost.map(refusal).collect::<Vec<_>>(), [kind; 5]);
    }
    Ok(())
}

async fn a_new_owner_who_leaves_at_that_moment_is_still_a_member(app: &App) -> Outcome {
    app.administrator().await;
    let (alice, bob) = (app.by("alice").await, app.by("bob").await);
    let (hers, his) = (alice.groups(), bob.groups());
    for round in 0..ROUNDS {
        let id = app.set_up(team(&format!("g{round}"), "alice").members([user("bob")])).await;
        let (handed, left) =
            join!(hers.transfer(&id, user("bob")), his.remove_members(&id, [user("bob")]));
        handed?;
        assert!(left.err().is_none_or(|error| error.kind() == Conflict));
        assert_eq!(app.members(&id).await, "alice bob");
    }
    Ok(())
}

async fn a_group_that_is_handed_to_a_user_being_deleted_keeps_no_trace_of_them(
    app: &App,
) -> Outcome {
    let admin = app.administrator().await;
    let (groups, bob) = (admin.groups(), user_id("bob"));
    for round in 0..ROUNDS {
        let id = app.set_up(team(&format!("g{round}"), "alice").members([&bob])).await;
        let (handed, removed) = join!(groups.transfer(&id, &bob), groups.remove_user(&bob, None));
        assert!(removed? && handed?.id == id);
        let outcome = (app.record(&id).await.record.owner, app.members(&id).await);
        let orders =
            [(GroupOwner::Fallback, "alice".into()), (user("bob").into(), "alice bob".into())];
        assert!(orders.contains(&outcome), "{outcome:?}");
    }
    Ok(())
}

async fn concurrent_sign_ins_link_once_and_revive_no_deleted_group(app: &App) -> Outcome {
    let admin = app.administrator().await;
    let map = || [("sso", SignOnMap::Eq("staff".into()))];
    let stays = app.set_up(team("stays", "alice").sign_on_maps(map())).await;
    for round in 0..ROUNDS {
        let goes = app.set_up(team("goes", "alice").sign_on_maps(map())).await;
        let sign_in = SignIn::new().method("sso").provider_groups(["staff"]);
        let newcomer = viewer(&format!("user{round}")).with_sign_in(sign_in)?;
        let sign_ins = try_join_all((0..3).map(|_| app.directory.resolve(newcomer.clone())));
        let (resolved, deleted) = join!(sign_ins, app.directory.remove_group(&goes));
        assert!(deleted? && resolved?.iter().all(|viewer| viewer.is(&group("stays"))));
        assert_eq!(refusal(admin.groups().get(&goes).await), NotFound);
    }
    assert_eq!(app.members(&stays).await.split(' ').count(), 1 + ROUNDS);
    Ok(())
}
