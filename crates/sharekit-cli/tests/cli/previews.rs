//! `--dry-run`, and keeping one's access.

use sharekit_testkit::Backend;

use crate::project::Project;

on_each_backend!(a_dry_run_says_who_would_gain_and_lose_and_changes_nothing);

async fn a_dry_run_says_who_would_gain_and_lose_and_changes_nothing(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.run("share doc 1 --user carol --role manager").done();
    project.run("move doc 2 --parent 1").done();
    project.run("share doc 2 --user bob --role contrib").done();
    let before = project.export();

    let kept =
        "user `bob` would go from contrib to read\n  folder `1` is shared with group `staff`";
    for (line, said) in [
        ("unshare doc 2 --user bob", kept),
        ("unshare doc 2 --user dave", "nothing would change"),
        ("share doc 2 --group :all --role contrib", "a visitor would go from no access to contrib"),
        ("move doc 3 --parent 1", "group `staff` would go from no access to read"),
        ("inherit doc 2 --stop --as carol", "user `carol` would go from manager to no access"),
        ("move doc 2 --top --as carol --keep-access", "user `carol` would still have manager"),
        ("transfer doc 3 --to bob --keep read", "user `alice` would go from manager to read"),
        ("transfer --from alice --to bob", "doc: 3 resources would go to user `bob`"),
    ] {
        let out = project.run(&format!("{line} --dry-run")).done();
        assert!(out.contains(said), "{line}: {out}");
    }
    assert_eq!(project.json("unshare doc 2 --user bob --dry-run")["changed"], true);
    project.run("move doc 1 --parent 2 --dry-run").fails("cycle");
    project.run("move doc 2 --set parent=3 --dry-run").fails("cannot be used with");
    project.run("inherit doc 2 --stop --as bob --dry-run").denied("share");
    assert_eq!(project.export(), before);

    project.run("inherit doc 2 --stop --as carol --keep-access").done();
    assert!(project.may("doc 2 share --as carol"));
}
