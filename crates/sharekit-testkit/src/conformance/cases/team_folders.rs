//! With `owner_rights = "top"`, what is in a folder belongs to the folder.

use crate::conformance::prelude::*;

cases!(team_folders:
    a_contributor_neither_publishes_nor_keeps_a_subfolder_that_they_made,
    moving_to_the_top_is_a_grant_to_the_owner,
    an_owner_gains_nothing_when_another_program_deletes_the_folder,
);

/// Alice's folder, to which Bob and Carol contribute, and a subfolder that Bob made.
async fn team(app: &App) -> (Resources<'_>, [ResourceId; 2]) {
    let drive = app.managed("doc", |kind| kind.parent(true).owner_rights(OwnerRights::Top)).await;
    let top = drive.add(&viewer("alice")).await;
    drive.give(&top, user("bob"), "contrib").await;
    drive.give(&top, user("carol"), "contrib").await;
    let subfolder = drive.add_in(&viewer("bob"), &top).await;
    (drive, [top, subfolder])
}

async fn a_contributor_neither_publishes_nor_keeps_a_subfolder_that_they_made(
    app: &App,
) -> Outcome {
    let ((drive, [top, subfolder]), [alice, bob, carol]) = (team(app).await, cast());
    let file = drive.add_in(&carol, &subfolder).await;
    assert_eq!(drive.held(&bob, &file).await, "get update");
    assert_eq!(refusal(drive.grant(&bob, &subfolder, group(":all"), "read").await), Forbidden);
    assert_eq!(refusal(drive.create_link(&bob, &subfolder, "read").await), Forbidden);
    assert_eq!(refusal(drive.transfer(&bob, &subfolder, user_id("dan")).await), Forbidden);
    assert_eq!(refusal(drive.move_to_top(&bob, &subfolder).await), Forbidden);

    drive.revoke(&alice, &top, user("bob")).await?;
    assert_eq!(drive.held(&bob, &subfolder).await, NOTHING);
    assert_eq!(drive.held(&bob, &file).await, NOTHING);
    assert_eq!(refusal(drive.delete(&bob, &subfolder).recursive().await), NotFound);
    assert_eq!(drive.held(&alice, &file).await, EVERYTHING);
    Ok(())
}

async fn moving_to_the_top_is_a_grant_to_the_owner(app: &App) -> Outcome {
    let ((drive, [top, subfolder]), [alice, bob, _]) = (team(app).await, cast());
    drive.give(&top, user("bob"), "share").await;
    assert_eq!(refusal(drive.move_to_top(&bob, &subfolder).await), Forbidden, "he lacks `delete`");
    drive.move_to_top(&alice, &subfolder).await?;
    assert_eq!(drive.held(&bob, &subfolder).await, EVERYTHING);
    assert_eq!(drive.held(&alice, &subfolder).await, NOTHING);
    Ok(())
}

async fn an_owner_gains_nothing_when_another_program_deletes_the_folder(app: &App) -> Outcome {
    let ((drive, [top, subfolder]), bob) = (team(app).await, viewer("bob"));
    let (types, file) =
        ([drive.resource_type().clone()], drive.add_in(&viewer("carol"), &subfolder).await);
    assert_eq!(
        drive.list(&bob).filter(Filter::Shared).count().await?,
        3,
        "his subfolder is shared with him"
    );
    app.harness.delete(drive.table, top.as_str()).await;
    app.database.repair(&types).await?;
    assert_eq!(drive.held(&bob, &file).await, NOTHING);
    assert_eq!(drive.list(&bob).count().await?, 0);
    drive.move_to_top(&Viewer::operator(), &subfolder).await?;
    assert_eq!(drive.held(&bob, &file).await, EVERYTHING);
    assert_eq!(drive.list(&bob).count().await?, 2);
    Ok(())
}
