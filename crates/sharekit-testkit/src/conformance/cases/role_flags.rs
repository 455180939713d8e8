//! A stored flag that is named like a role. It grants nothing, but other programs honour it.

use crate::conformance::{Entry, prelude::*};

cases!(role_flags:
    a_flag_goes_with_its_role_and_with_nothing_else,
    a_flag_goes_with_its_role_even_where_the_actions_were_never_stored,
    removing_a_member_removes_an_entry_that_has_only_flags,
);

/// Gives row `n` an entry with these methods, and with the flags `contrib`, `manager` and `pinned`.
async fn seed(notes: &Resources<'_>, n: usize, member: Member, methods: &str) {
    let mut entry: Entry = notes.table.entry(n, member, methods);
    entry.flags.extend(["contrib", "manager", "pinned"].map(|flag| (flag.into(), true)));
    notes.seed(&[notes.table.row(n, "alice")], &[entry]).await;
}

async fn flags(notes: &Resources<'_>, n: usize) -> String {
    let stored = notes.harness.stored_shares(notes.table, notes.table.id(n).as_str()).await;
    sorted(stored.into_iter().map(|(_, key)| key).filter(|key| !key.contains('|'))).join(" ")
}

async fn a_flag_goes_with_its_role_and_with_nothing_else(app: &App) -> Outcome {
    let (notes, alice) = (app.notes().await, viewer("alice"));
    for n in 1..=5 {
        seed(&notes, n, user("bob"), EVERYTHING).await;
    }
    notes.revoke(&alice, 1, user("bob")).only("manager").await?;
    assert_eq!(flags(&notes, 1).await, "contrib pinned");
    assert_eq!(notes.held(&viewer("bob"), &notes.table.id(1)).await, "get update");
    notes.replace(&alice, 2, [share(user("bob"), "get")]).await?;
    assert_eq!(flags(&notes, 2).await, "pinned");
    notes.replace(&alice, 3, [share(user("bob"), EVERYTHING), share(user("eve"), "get")]).await?;
    assert_eq!(flags(&notes, 3).await, "contrib manager pinned");
    notes.replace(&alice, 4, []).await?;
    assert_eq!(flags(&notes, 4).await, "");
    notes.transfer(&alice, 5, user_id("bob")).await?;
    notes.transfer(&viewer("bob"), 5, user_id("alice")).keep("contrib").await?;
    assert_eq!(flags(&notes, 5).await, "contrib pinned");
    Ok(())
}

async fn a_flag_goes_with_its_role_even_where_the_actions_were_never_stored(app: &App) -> Outcome {
    let (notes, alice) = (app.notes().await, viewer("alice"));
    seed(&notes, 1, user("bob"), "get").await;
    notes.grant(&alice, 1, user("bob"), "contrib").await?;
    assert_eq!(flags(&notes, 1).await, "contrib manager pinned");
    assert_eq!(notes.held(&viewer("bob"), &notes.table.id(1)).await, "get update");
    notes.revoke(&alice, 1, user("bob")).only("manager").await?;
    assert_eq!(flags(&notes, 1).await, "contrib pinned");
    Ok(())
}

async fn removing_a_member_removes_an_entry_that_has_only_flags(app: &App) -> Outcome {
    let notes = app.notes().await;
    for (n, member) in [(1, user("bob")), (2, user("carol")), (3, group("red"))] {
        seed(&notes, n, member, NOTHING).await;
    }
    notes.revoke(&viewer("alice"), 1, user("bob")).await?;
    app.directory.remove_user(&user_id("carol"), None).await?;
    app.directory.remove_group(&group_id("red")).await?;
    for n in 1..=3 {
        assert_eq!(flags(&notes, n).await, "", "row {n}");
    }
    Ok(())
}
