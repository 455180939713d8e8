//! Viewers with hundreds of groups or folders, whose pages a backend may find in another way.

use std::cmp::Reverse;

use sharekit_core::storage::{Access, Record};

use crate::conformance::prelude::*;

cases!(crowds:
    hundreds_of_groups_list_just_what_passes_the_check,
    hundreds_of_folders_list_just_what_passes_the_check,
);

const RESOURCES: usize = 900;
const FOLDERS: usize = 300;

async fn hundreds_of_groups_list_just_what_passes_the_check(app: &App) -> Outcome {
    compare_with_checks(app, app.posts().await).await
}

async fn hundreds_of_folders_list_just_what_passes_the_check(app: &App) -> Outcome {
    compare_with_checks(app, app.drive().await).await
}

/// Shares that last, have ended, or don't read, among runs of one sort key and rows with none.
fn record(resources: &Resources<'_>, n: usize, soon: Timestamp) -> Record {
    let mut access = Access::new(Some(user_id(["alice", "bob"][usize::from(n % 97 == 1)])), at(0));
    let shares = [
        (n <= FOLDERS && n % 6 != 1, share(group("common"), "get")),
        (n % 11 == 1, share(group("common"), "get").until(soon)),
        (n % 53 == 1, share(group("common"), "get").until(at(0))),
        (n % 59 == 1, share(group("common"), "update")),
        (n % 13 == 1, share(group("rare"), "get")),
        (n % 17 == 1, share(user("other"), "get").until(soon)),
    ];
    shares.iter().filter(|(is_given, _)| *is_given).for_each(|(_, entry)| access.add(entry));
    if resources.resource_type().has_parent() && n > FOLDERS {
        access.parent = Some(resources.table.id(n - FOLDERS));
        access.inherits = n % 7 != 1;
    }
    let modified = (n % 41 != 1).then(|| at(n * 37 % 200));
    let (id, data) = (resources.table.id(n), Data::new());
    Record { id, owner_name: None, created: None, modified, data, access, left_out: Vec::new() }
}

async fn compare_with_checks(app: &App, resources: Resources<'_>) -> Outcome {
    let soon = app.hours_ahead(1).await;
    let mut records = Vec::from_iter((1..=RESOURCES).map(|n| record(&resources, n, soon)));
    let named = [group("common"), group("rare"), user("other")].map(Profile::from);
    app.database.write(|session| session.register(&named)).await?;
    app.import(resources.resource_type(), &records).await?;
    records.sort_by_key(|record| Reverse((record.modified, record.id.as_i64())));
    let ids = Vec::from_iter(records.into_iter().map(|record| record.id));

    for (name, strangers) in [("common", 0), ("common", 450), ("rare", 0), ("rare", 450)] {
        let bob = viewer_in("bob", &[name]).with_groups((0..strangers).map(|n| format!("g{n}")))?;
        let checks = resources.check_many(&bob, &ids, "get").await?;
        let allowed = ids.iter().zip(checks).filter(|(_, is)| *is).map(|(id, _)| id.clone());
        let allowed = Vec::from_iter(allowed);
        assert!((60..RESOURCES - 60).contains(&allowed.len()));
        assert_eq!(paged(resources.list(&bob), 23).await, allowed, "{name}, {strangers}");
    }
    Ok(())
}
