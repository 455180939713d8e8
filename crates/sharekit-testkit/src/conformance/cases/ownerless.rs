//! A resource with no owner counts as `:fallback`'s.

use crate::conformance::prelude::*;

cases!(ownerless: what_has_no_owner_is_listed_with_what_a_deleted_user_left);

async fn what_has_no_owner_is_listed_with_what_a_deleted_user_left(app: &App) -> Outcome {
    let notes = app.own_table(KeyKind::Integer, |kind| kind.parent(true)).await;
    let (table, operator, bob) = (notes.table, Viewer::operator(), viewer("bob"));
    let owners = [None, None, Some("gone"), Some("alice"), None];
    let row = |(n, owner): (usize, Option<&str>)| Row {
        owner: owner.map(Into::into),
        rank: Some(n as i64),
        ..table.row(n, "")
    };
    let entries = [2, 3, 4].map(|n| table.entry(n, user("bob"), "get"));
    notes.seed(&Vec::from_iter((1..).zip(owners).map(row)), &entries).await;
    app.directory.remove_user(&user_id("gone"), None).await?;
    notes.move_into(&operator, 5, 4).await?;

    let left = notes.list(&operator).owned_by(UserId::fallback());
    assert_eq!(paged(left.clone(), 1).await, table.ids([5, 3, 2, 1]));
    let by_rank = left.clone().order_by("rank", Direction::Ascending);
    assert_eq!(paged(by_rank, 3).await, table.ids([1, 2, 3, 5]));
    assert_eq!(paged(left.clone().topmost(), 2).await, table.ids([3, 2, 1]));
    assert_eq!(paged(left.children_of(4), 2).await, table.ids([5]));
    assert_eq!(paged(notes.list(&bob).owned_by(UserId::fallback()), 1).await, table.ids([5, 3, 2]));
    Ok(())
}
