//! The declarations and collections that `migrate` refuses.

use mongodb::bson::doc;
use sharekit_mongodb::{Error, ErrorKind, ResourceType};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{Posts, post, user, viewer},
    harness::Mongo,
};

fn on(collection: &str, name: &str) -> ResourceType {
    let kind = ResourceType::builder(name).class(name).role("read", ["get"]);
    kind.table(collection).order_by(format!("rank_of_{name}")).build().unwrap()
}

fn assert_refused(refusal: &Error, text: &str) {
    assert_eq!(refusal.kind(), ErrorKind::Configuration, "{refusal}");
    assert!(refusal.to_string().contains(text), "{refusal}");
}

#[tokio::test]
async fn a_collection_belongs_to_one_type_until_that_is_forgotten() {
    let posts = Posts::with([]).await;
    let state =
        async || (posts.mongo.dump().await, posts.collection.list_index_names().await.unwrap());
    let (notes, before) = (posts.mongo.backend.sharing(on("post", "note")), state().await);
    let refusal = notes.migrate().await.unwrap_err();
    assert_refused(&refusal, "types `post` and `note` cannot both use collection `post`");
    assert_refused(&refusal, r#"`db.sharekit_types.deleteOne({_id: "post"})`"#);
    assert_eq!(state().await, before);

    let plan = notes.database().migration_plan(&[on("new", "one"), on("new", "other")]).await;
    assert_refused(&plan.unwrap_err(), "types `one` and `other` cannot both use collection `new`");

    posts.mongo.collection("sharekit_types").delete_one(doc! { "_id": "post" }).await.unwrap();
    notes.migrate().await.unwrap();
    notes.create(&viewer("alice", &[]), &doc! {}).await.unwrap();
}

#[tokio::test]
async fn of_types_that_migrate_one_collection_at_once_only_one_changes_it() {
    let mongo = Mongo::start().await;
    mongo.database().migrate().await.unwrap();
    let migrate = async |name| {
        let sharing = mongo.second_process().await.sharing(on("things", name));
        sharing
            .migrate()
            .await
            .inspect_err(|it| assert_refused(it, "cannot both use"))
            .map(|()| name)
    };
    let outcomes = futures_util::future::join_all(["a", "b", "c", "d"].map(migrate)).await;
    let winners: Vec<_> = outcomes.into_iter().flatten().collect();
    let [winner] = winners[..] else { panic!("{winners:?}") };

    assert_eq!(mongo.ids("sharekit_types", doc! { "_id": { "$ne": ":version" } }).await, [winner]);
    let mut indexes = mongo.collection("things").list_index_names().await.unwrap();
    indexes.retain(|name| name.contains("rank_of_"));
    let own = format!("rank_of_{winner}");
    assert!(!indexes.is_empty() && indexes.iter().all(|name| name.contains(&own)), "{indexes:?}");
}

#[tokio::test]
async fn a_collection_that_cannot_be_served_is_refused_before_anything_is_created() {
    let mongo = Mongo::start().await;
    for (name, mut create, text) in [
        ("viewed", doc! { "viewOn": "things", "pipeline": [] }, "is a view"),
        ("measured", doc! { "timeseries": { "timeField": "at" } }, "is a time series"),
        ("logged", doc! { "capped": true, "size": 4096 }, "is capped"),
    ] {
        create = [("create".into(), name.into())].into_iter().chain(create).collect();
        mongo.driver.run_command(create).await.unwrap();
        let refusal = mongo.backend.sharing(on(name, "thing")).migrate().await.unwrap_err();
        assert_refused(&refusal, &format!("cannot use collection `{name}`: it {text}"));
    }
    let names = mongo.driver.list_collection_names().await.unwrap();
    assert!(!names.iter().any(|name| name.starts_with("sharekit_")), "{names:?}");
}

#[tokio::test]
async fn a_clustered_collection_is_served() {
    let mongo = Mongo::start().await;
    let clustered = doc! { "key": { "_id": 1 }, "unique": true };
    mongo.driver.run_command(doc! { "create": "post", "clusteredIndex": clustered }).await.unwrap();
    let documents = (1..=3).map(|id| doc! { "_id": id, "owner": { "userId": "alice" } });
    let (posts, alice) =
        (Posts::on(mongo, post().parent(true), documents).await, viewer("alice", &[]));
    posts.sharing.move_into(&alice, 3, 1).await.unwrap();
    posts.sharing.grant(&alice, 1, user("bob"), "read").await.unwrap();
    assert_eq!(posts.allowed(&viewer("bob", &[]), "get", 3).await, [1, 3]);
}

#[tokio::test]
async fn doctor_reports_two_types_that_were_recorded_on_one_collection() {
    let posts = Posts::with([]).await;
    let entry =
        doc! { "_id": "note", "table": "post", "definition": on("post", "note").to_stored() };
    posts.mongo.collection("sharekit_types").insert_one(entry).await.unwrap();
    let kinds = [posts.sharing.resource_type().clone()];
    let problems = posts.sharing.database().doctor(&kinds).await.unwrap().problems;
    assert!(
        problems.len() == 1 && problems[0].to_string().contains("cannot both use"),
        "{problems:?}"
    );
}
