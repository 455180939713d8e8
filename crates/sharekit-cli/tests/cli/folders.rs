//! Folders, from the command line.

use serde_json::json;
use sharekit_testkit::Backend;

use crate::project::Project;

on_each_backend!(
    a_folders_access_follows_moves_and_stops_on_request,
    a_folder_with_children_is_deleted_only_recursively,
    several_are_shared_at_once_and_a_folders_link_lists_its_children,
);

async fn a_folders_access_follows_moves_and_stops_on_request(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.run("move doc 2 --parent 1 --as alice").done();
    project.run("move doc 3 --parent 2").done();
    assert_eq!(project.ids("list doc --as bob"), ["3", "2", "1"]);
    assert_eq!(project.ids("list doc --as bob --topmost"), ["1"]);
    assert_eq!(project.ids("list doc --as bob --parent 1"), ["2"]);
    assert!(
        project
            .run("explain doc 3 get --as bob")
            .done()
            .contains("folder `1` is shared with group")
    );
    project.run("move doc 1 --parent 3").fails("cycle");
    project.run("move doc 3 --top --as bob").denied("share");
    project.run("inherit doc 2 --stop").done();
    assert_eq!(project.ids("list doc --as bob"), ["1"]);
    project.run("inherit doc 2 --resume").done();
    project.run("move doc 3 --top").done();
    assert_eq!(project.ids("list doc --as bob"), ["2", "1"]);
    assert_eq!(project.column("history doc 2", "kind"), json!(["moved", "moved", "moved"]));
}

async fn several_are_shared_at_once_and_a_folders_link_lists_its_children(backend: Backend) {
    let project = Project::with_sample(backend).await;
    project.run("share doc 2 3 99 --user zed --role read").fails("`99`");
    assert_ne!(project.run("share doc 2 3 --user zed --role read --dry-run").status, 0);
    let done = project.json("share doc 3 2 --user zed --role read --as alice");
    assert_eq!(done["changed"], json!(["3", "2"]));
    let batch = format!("batch {} of 2", done["batch"].as_str().unwrap());
    assert!(project.run("history doc 2").done().contains(&batch));
    assert_eq!(project.ids("list doc --as alice --filter shared_by_me"), ["3", "2", "1"]);
    assert!(project.run("unshare doc 1 2 3 --user zed").done().starts_with("2 resources changed"));
    assert_eq!(project.ids("list doc --as alice --filter shared_by_me"), ["1"]);

    project.run("move doc 3 --parent 2").done();
    let token = project.json("link create doc 2 --role read")["token"].take();
    let children = format!("list doc --parent 2 --anonymous --link={}", token.as_str().unwrap());
    assert_eq!(project.ids(&children), ["3"]);
}

async fn a_folder_with_children_is_deleted_only_recursively(backend: Backend) {
    let project = Project::with_sample(backend).await;
    let child = project.run(r#"create doc --parent 1 --data {"title":"Menu"} --as alice"#).done();
    assert!(
        project
            .run(&format!("show doc {child} --as bob"))
            .done()
            .contains(r#""data":{"title":"Menu"}"#)
    );
    project.run("create doc --parent 1 --as bob").denied("update");
    project.run("delete doc 1 --as bob").denied("delete");
    project.run("delete doc 1").fails("recursive");
    project.run("delete doc 1 --recursive").done();
    assert_eq!(project.ids("list doc --as alice"), ["3", "2"]);
}
