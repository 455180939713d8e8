//! What an owner has shared.

use crate::conformance::prelude::*;

cases!(shared_by_me:
    an_owner_lists_what_has_a_live_share_or_link_of_its_own,
    the_listing_follows_every_writer_of_shares_and_owners,
    what_is_closed_or_in_a_tenant_that_was_left_is_not_listed,
);

async fn shared_by(owner: &Viewer, resources: &Resources<'_>) -> Vec<ResourceId> {
    paged(resources.list(owner).filter(Filter::SharedByMe), 2).await
}

async fn an_owner_lists_what_has_a_live_share_or_link_of_its_own(app: &App) -> Outcome {
    let (drive, [alice, bob, _]) =
        (app.own_table(KeyKind::Integer, |it| it.parent(true)).await, cast());
    let table = drive.table;
    drive.seed(&Vec::from_iter((1..=9).map(|n| table.row(n, "alice"))), &[]).await;
    let later = app.hours_ahead(1).await;
    drive.grant(&alice, 1, user("bob"), "manager").await?;
    drive.grant(&alice, 2, group("staff"), "read").until(later).await?;
    drive.create_link(&alice, 3, "read").await?;
    drive.grant(&alice, 4, GroupId::all(), "update").await?;
    drive.create_link(&alice, 4, "read").until(later).await?;

    drive.move_into(&alice, 5, 1).await?;
    drive.grant(&alice, 6, user("alice"), "read").await?;
    app.outlive(async |end| drive.grant(&alice, 7, user("bob"), "read").until(end).await).await?;
    app.outlive(async |end| drive.create_link(&alice, 8, "read").until(end).await).await?;
    assert_eq!(shared_by(&alice, &drive).await, table.ids([4, 3, 2, 1]));

    drive.grant(&bob, 5, user("carol"), "read").await?;
    let in_folder = drive.list(&alice).filter(Filter::SharedByMe).children_of(1);
    assert_eq!(listed(in_folder).await, table.ids([5]), "whoever made the share");
    for other in [bob, Viewer::anonymous(), Viewer::operator()] {
        assert_eq!(shared_by(&other, &drive).await, []);
    }
    Ok(())
}

async fn the_listing_follows_every_writer_of_shares_and_owners(app: &App) -> Outcome {
    let (notes, [alice, bob, _]) = (app.notes().await, cast());
    let table = notes.table;
    let entries = [table.entry(1, user("carol"), "get"), table.entry(2, group("staff"), "get")];
    notes.seed(&[1, 2, 3].map(|n| table.row(n, "alice")), &entries).await;
    let link = notes.create_link(&alice, 3, "read").await?.link;
    assert_eq!(shared_by(&alice, &notes).await, table.ids([3, 2, 1]));

    notes.revoke_link(&alice, 3, &link.id).await?;
    app.harness.unshare(table, "1", &user("carol")).await;
    assert_eq!(shared_by(&alice, &notes).await, table.ids([2]));
    app.harness.set(table, &["2", "3"], &Data::from_iter([("owner".into(), json!("bob"))])).await;
    notes.seed(&[], &[table.entry(3, user("carol"), "get")]).await;
    assert_eq!(shared_by(&alice, &notes).await, []);
    assert_eq!(shared_by(&bob, &notes).await, table.ids([3, 2]));
    app.directory.remove_group(&group_id("staff")).await?;
    assert_eq!(shared_by(&bob, &notes).await, table.ids([3]));
    Ok(())
}

async fn what_is_closed_or_in_a_tenant_that_was_left_is_not_listed(app: &App) -> Outcome {
    let company = app.company(&|it| it).await;
    let Company { projects, documents, people: [alice, ..], .. } = &company;
    let (kept, trashed) = (company.document(alice).await, company.document(alice).await);
    company.document(alice).await;
    projects.give(&1.into(), user("bob"), "read").await;
    documents.grant_many(alice, [&kept, &trashed], user("bob"), "read").await?;
    documents.delete(alice, &trashed).await?;

    assert_eq!(shared_by(alice, documents).await, [kept]);
    assert_eq!(listed(documents.list(alice).filter(Filter::SharedByMe).closed()).await, []);
    assert_eq!(shared_by(&viewer("alice"), documents).await, []);
    Ok(())
}
