//! Parents, tenants and closed rows, with the values that only MongoDB can hold.

use std::collections::BTreeSet;

use futures_util::TryStreamExt;
use mongodb::bson::{Binary, Bson, DateTime, Document, doc, oid::ObjectId, spec::BinarySubtype};
use serde_json::json;
use sharekit_mongodb::{
    ErrorKind, Filter, Inherit, KeyKind, MongoDbSharing, OwnerRights, ResourceType,
    ResourceTypeBuilder, Viewer, storage::Mode,
};
use sharekit_testkit::conformance::Harness;

use crate::{
    fixture::{eventually, pages, viewer},
    harness::Mongo,
};

pub fn named(name: &str) -> ResourceTypeBuilder {
    let kind = ResourceType::builder(name).role("read", ["get"]);
    kind.role("manage", ["update", "delete", "share"]).requires("read")
}

pub fn in_tenants(name: &str) -> ResourceTypeBuilder {
    named(name).tenant("org").tenant_prefix("org:")
}

/// Whoever reads or manages the parent does the same to the child.
pub fn below(parent: &MongoDbSharing) -> Inherit {
    let kind = parent.resource_type();
    Inherit::from_type(kind, kind.name()).gives("get", ["read"]).gives("share", ["manage"])
}

pub async fn migrated(
    mongo: &Mongo,
    kind: ResourceTypeBuilder,
    documents: impl IntoIterator<Item = Document>,
) -> MongoDbSharing {
    let (kind, documents) = (kind.build().unwrap(), Vec::from_iter(documents));
    if !documents.is_empty() {
        mongo.collection(kind.name()).insert_many(documents).await.unwrap();
    }
    let sharing = mongo.backend.sharing(kind);
    sharing.migrate().await.unwrap();
    sharing
}

pub fn readers(kind: &str, group: &str) -> Bson {
    vec![doc! { "groupId": group, format!("{kind}|get"): true }].into()
}

/// The open rows among 0 to 99 that the viewer reads, once every way to ask has agreed on them.
async fn readable(mongo: &Mongo, sharing: &MongoDbSharing, viewer: &Viewer) -> Vec<i64> {
    let listing = sharing.list(viewer).filter(Filter::All);
    let mut closed = Vec::new();
    if sharing.resource_type().closed_by().is_some() {
        closed = pages(listing.clone().closed(), 50).await;
        assert_eq!(listing.clone().closed().count().await.unwrap(), closed.len() as u64);
    }
    let checks = sharing.check_many(viewer, 0..100, "get").await.unwrap();
    let mut open = Vec::from_iter((0..).zip(checks).filter(|(_, is)| *is).map(|(id, _)| id));
    for id in open.iter().take(3) {
        assert!(sharing.check(viewer, *id, "get").await.unwrap());
    }
    assert!(closed.iter().all(|id| open.contains(id)), "the trash disagrees with the check");
    open.retain(|id| !closed.contains(id));

    for limit in [3, 50] {
        let listed = BTreeSet::from_iter(pages(listing.clone(), limit).await);
        assert_eq!(Vec::from_iter(listed), open, "pages of {limit} disagree with the check");
    }
    assert_eq!(listing.count().await.unwrap(), open.len() as u64);
    // In the collection's own collation.
    let filter = sharing.resolve_filter(viewer, "get").await.unwrap();
    let collection = mongo.collection(sharing.resource_type().name());
    let found = collection.find(filter).sort(doc! { "_id": 1 }).await.unwrap();
    let ids = found.map_ok(|it| it.get("_id").unwrap().to_string().parse::<i64>().unwrap());
    assert_eq!(ids.try_collect::<Vec<i64>>().await.unwrap(), open, "the filter disagrees");
    open
}

/// A document for each value, numbered from 0.
fn each(field: &str, values: Vec<Bson>, rest: Document) -> impl Iterator<Item = Document> {
    (0..).zip(values).map(move |(id, value): (i32, _)| {
        doc! { "_id": id, field: value }.into_iter().chain(rest.clone()).collect()
    })
}

fn decimal(text: &str) -> Bson {
    Bson::Decimal128(text.parse().unwrap())
}

fn uuid(byte: u8) -> Binary {
    Binary { subtype: BinarySubtype::Uuid, bytes: vec![byte; 16] }
}

async fn ignore_case(mongo: &Mongo, name: &str) {
    let create = doc! { "create": name, "collation": { "locale": "en", "strength": 2 } };
    mongo.driver.run_command(create).await.unwrap();
}

#[tokio::test]
async fn a_tenant_is_text_a_whole_number_an_object_id_or_a_uuid_and_any_value_can_be_stored() {
    let mongo = Mongo::start().await;
    ignore_case(&mongo, "post").await;
    let posts = migrated(&mongo, in_tenants("post"), []).await;
    let oid = ObjectId::new();
    let values: Vec<Bson> = vec![
        7.into(),
        "7".into(),
        7.0.into(),
        7_i64.into(),
        "acme".into(),
        oid.into(),
        oid.to_hex().into(),
        uuid(0x11).into(),
        "ACME".into(),
        "07".into(),
        7.5.into(),
        decimal("7"),
        Bson::Symbol("acme".into()),
        vec![7].into(),
        vec!["acme", "7"].into(),
        doc! { "0": 7 }.into(),
        Bson::Null,
    ];
    let rest = doc! { "shared": readers("post", "staff") };
    mongo.collection("post").insert_many(each("org", values, rest)).await.unwrap();
    for (tenant, expected) in [
        ("7", vec![0, 1, 2, 3]),
        ("acme", vec![4]),
        (&oid.to_hex(), vec![5, 6]),
        ("11111111-1111-1111-1111-111111111111", vec![7]),
    ] {
        let bob = viewer("bob", &["staff", &format!("org:{tenant}")]);
        assert_eq!(readable(&mongo, &posts, &bob).await, expected, "{tenant}");
        let filter = posts.filter(&bob, "get").unwrap();
        assert_eq!(mongo.ids("post", filter).await.len(), expected.len());
    }
}

#[tokio::test]
async fn only_null_false_and_zero_leave_a_row_open() {
    let mongo = Mongo::start().await;
    let open = [Bson::Null, false.into(), 0.into(), (-0.0).into(), decimal("0.00")];
    let closed = [
        true.into(),
        (-1).into(),
        f64::NAN.into(),
        decimal("1E-6000"),
        "".into(),
        vec![false].into(),
        Bson::Array(vec![]),
        vec![Bson::Null].into(),
        Bson::Undefined,
        DateTime::from_millis(0).into(),
    ];
    let rest = doc! { "owner": { "userId": "alice" }, "shared": readers("post", "staff") };
    let documents = each("gone", [&open[..], &closed].concat(), rest);
    let posts = migrated(&mongo, named("post").closed_by("gone"), documents).await;
    let (alice, operator) = (viewer("alice", &[]), Viewer::operator());
    for viewer in [&alice, &operator, &viewer("bob", &["staff"])] {
        assert_eq!(readable(&mongo, &posts, viewer).await, [0, 1, 2, 3, 4]);
    }
    for viewer in [&alice, &operator] {
        assert_eq!(pages(posts.list(viewer).closed(), 4).await.len(), closed.len());
    }
}

#[tokio::test]
async fn a_value_that_is_not_the_parents_key_names_a_missing_parent() {
    let mongo = Mongo::start().await;
    ignore_case(&mongo, "post").await;
    let blog = doc! { "_id": 7, "shared": readers("blog", "staff") };
    let blogs = migrated(&mongo, named("blog"), [blog]).await;
    let tags = ["red", "blue"].map(|id| doc! { "_id": id, "shared": readers("tag", "staff") });
    let tags = migrated(&mongo, named("tag"), tags).await;
    let values = vec![
        7.into(),
        7.0.into(),
        Bson::Null,
        "7".into(),
        decimal("7"),
        vec![7].into(),
        Bson::Array(vec![]),
        Bson::Undefined,
        8.into(),
    ];
    let owner = doc! { "userId": "alice" };
    let tagged = [(20, "red"), (21, "RED")].map(|(id, tag)| doc! { "_id": id, "tag": tag });
    let documents = each("blog", values, doc! { "owner": owner }).chain(tagged);
    let kind = named("post").inherits(below(&blogs)).inherits(below(&tags));
    let posts = migrated(&mongo, kind.owner_rights(OwnerRights::Top), documents).await;

    let bob = viewer("bob", &["staff"]);
    assert_eq!(readable(&mongo, &posts, &bob).await, [0, 1, 20]);
    for id in [3, 4, 5, 6, 7, 8, 21] {
        assert!(!posts.check(&bob, id, "get").await.unwrap(), "{id}");
    }
    assert_eq!(readable(&mongo, &posts, &viewer("alice", &[])).await, [2]);
    assert!(posts.filter(&bob, "get").unwrap_err().to_string().contains("`resolve_filter`"));
}

/// Organizations, projects, documents and comments, with every flaw that an application can write.
async fn assert_answers_agree_on_random_data(seed: u64, has_stored_folders: bool) {
    let (mongo, rng) = (Mongo::start().await, &mut fastrand::Rng::with_seed(seed));
    let mut rows = |kind: &str, count: i64, columns: &[(&str, i64)]| {
        let row = |id: i64| {
            let mut row = doc! { "_id": id, "modified": DateTime::from_millis(rng.i64(0..9)) };
            row.insert("owner", doc! { "userId": format!("u{}", rng.u8(0..12)) });
            let group = rng.choice(["a", "b", "c", "d", ":authenticated", ":all"]).unwrap();
            let action = format!("{kind}|{}", rng.choice(["get", "get", "share"]).unwrap());
            let until = DateTime::from_millis(rng.i64(0..2) << 44);
            let mut state = doc! { "inherits": rng.u8(0..6) > 0 };
            match rng.u8(0..5) {
                0 => row.insert("shared", vec![doc! { "groupId": group, action: true }]),
                1 => state.insert(
                    "timed",
                    vec![
                        doc! { "member": format!("group:{group}"), "expires": until, action: true },
                    ],
                ),
                _ => None,
            };
            row.extend(doc! { "_sharekit": state, "gone": rng.u8(0..6) == 0 });
            for (column, below) in columns {
                let key = rng.i64(0..*below);
                match rng.u8(0..10) {
                    0 => row.insert(*column, key.to_string()),
                    1 | 2 => None,
                    _ => row.insert(*column, key),
                };
            }
            row
        };
        Vec::from_iter((0..count).map(row))
    };
    let orgs = migrated(&mongo, named("org"), rows("org", 2, &[])).await;
    let kind = in_tenants("project").public(true).closed_by("gone");
    let documents = rows("project", 12, &[("org", 2)]);
    let projects = migrated(&mongo, kind.inherits(below(&orgs).always()), documents).await;
    let kind = in_tenants("doc").public(true).closed_by("gone").inherits(below(&projects));
    let kind = match has_stored_folders {
        true => kind.parent(true).owner_rights(OwnerRights::Top),
        false => kind.inherits(Inherit::folder("up")),
    };
    let documents = rows("doc", 70, &[("org", 2), ("project", 30), ("up", 80)]);
    let docs = migrated(&mongo, kind, documents).await;
    let kind = named("comment").inherits(below(&docs)).owner_rights(OwnerRights::None);
    let comments = migrated(&mongo, kind, rows("comment", 90, &[("doc", 75)])).await;
    if has_stored_folders {
        for id in 10..70 {
            // Those across tenants are refused.
            drop(docs.move_into(&Viewer::operator(), id, rng.i64(0..id)).await);
        }
        mongo.collection("doc").delete_many(doc! { "_id": { "$lt": 5 } }).await.unwrap();
    }

    let mut sizes = BTreeSet::new();
    for (user, groups) in
        [("u0", &["org:0", "a"][..]), ("u1", &["org:0", "org:1", "b", "c"]), ("u2", &["a", "d"])]
    {
        for sharing in [&projects, &docs, &comments] {
            sizes.insert(readable(&mongo, sharing, &viewer(user, groups)).await.len());
        }
    }
    assert!(sizes.len() > 3, "{sizes:?}");
}

#[tokio::test]
async fn answers_agree_on_random_data_with_a_folder_field() {
    for seed in 0..2 {
        assert_answers_agree_on_random_data(seed, false).await;
    }
}

#[tokio::test]
async fn answers_agree_on_random_data_with_stored_folders() {
    for seed in 3..5 {
        assert_answers_agree_on_random_data(seed, true).await;
    }
}

#[tokio::test]
async fn keys_given_as_text_are_stored_in_their_types_and_survive_an_export() {
    let (mongo, org) = (Mongo::start().await, ObjectId::new());
    let blog = |byte| doc! { "_id": uuid(byte), "org": org, "owner": { "userId": "alice" } };
    let blogs = migrated(&mongo, in_tenants("blog"), [blog(0x11), blog(0x22)]).await;
    let kind = in_tenants("post").key(KeyKind::ObjectId).inherits(below(&blogs));
    let kind = kind.inherits(Inherit::folder("up")).closed_by("gone").soft_delete(true);
    let posts = migrated(&mongo, kind, []).await;
    let alice = viewer("alice", &[&format!("org:{org}")]);
    let stored = async |id: &str| {
        let id = doc! { "_id": ObjectId::parse_str(id).unwrap() };
        mongo.collection("post").find_one(id).await.unwrap().unwrap()
    };

    let data = json!({"org": org.to_hex(), "blog": "11111111-1111-1111-1111-111111111111"});
    let folder = posts.create(&alice, &data).await.unwrap();
    let post = posts.create(&alice, &folder.data).await.unwrap().id;
    let moved = json!({"blog": "22222222-2222-2222-2222-222222222222", "gone": false});
    posts.update(&alice, &post, &moved).merge().await.unwrap();
    posts.move_into(&alice, &post, &folder.id).await.unwrap();
    posts.delete(&alice, &post).await.unwrap();
    posts.delete(&alice, &folder.id).await.unwrap();
    let (inner, outer) = (stored(post.as_str()).await, stored(folder.id.as_str()).await);
    let placing = |it: &Document| ["org", "blog", "up", "gone"].map(|field| it.get(field).cloned());
    let expected = [org.into(), uuid(0x22).into(), outer.get("_id").unwrap().clone(), true.into()];
    assert_eq!(placing(&inner), expected.map(Some));
    assert!(outer.get_datetime("gone").is_ok());
    posts.update(&alice, &folder.id, &json!({"gone": 0})).merge().await.unwrap();
    posts.delete(&alice, &folder.id).await.unwrap();
    assert_eq!(stored(folder.id.as_str()).await.get_i32("gone").ok(), Some(1));

    let (database, kind) = (mongo.database(), posts.resource_type());
    let mut session = database.session(Mode::Read).await.unwrap();
    let records = session.export_store().unwrap().scan(kind, None, 10).await.unwrap();
    records.iter().for_each(|it| sharekit_mongodb::storage::validate_import(kind, it).unwrap());
    mongo.collection("post").delete_many(doc! {}).await.unwrap();
    database.write(|session| session.import_store().unwrap().import(kind, &records)).await.unwrap();
    assert_eq!(placing(&stored(post.as_str()).await), placing(&inner));
}

#[tokio::test]
async fn a_process_with_other_rules_for_a_type_or_its_parent_is_not_ready() {
    let mongo = Mongo::start().await;
    let blogs = migrated(&mongo, named("blog"), [doc! { "_id": 1 }]).await;
    let version = async || {
        let types = mongo.collection("sharekit_types");
        let entry = types.find_one(doc! { "_id": ":version" }).await.unwrap();
        entry.unwrap().get_i32("version").unwrap()
    };
    assert_eq!(version().await, 1);
    let posts = migrated(&mongo, named("post").inherits(below(&blogs)), [doc! { "_id": 1 }]).await;
    assert_eq!(version().await, 2, "earlier releases would ignore the rules");

    let (bob, other) = (viewer("bob", &[]), mongo.second_process().await);
    let fewer = Inherit::from_type(blogs.resource_type(), "blog").gives("get", ["read"]);
    for kind in [named("post").inherits(fewer), named("post").inherits(below(&blogs).always())] {
        let refusal = other.sharing(kind.build().unwrap()).check(&bob, 1, "get").await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::NotReady);
    }
    other.sharing(named("blog").closed_by("gone").build().unwrap()).migrate().await.unwrap();
    let refusal = eventually(async || posts.check(&bob, 1, "get").await.err()).await;
    assert!(refusal.to_string().contains("`blog` was last migrated with another"), "{refusal}");
}

#[tokio::test]
async fn a_tree_is_not_switched_between_stored_folders_and_a_field() {
    let (mongo, operator) = (Mongo::start().await, Viewer::operator());
    let (stored, by_field) =
        (named("post").parent(true), named("post").inherits(Inherit::folder("up")));
    mongo.collection("post").insert_many([doc! { "_id": 1 }, doc! { "_id": 2 }]).await.unwrap();
    for (earlier, later) in [(stored.clone(), by_field.clone()), (by_field, stored)] {
        let (posts, later) = (migrated(&mongo, earlier, []).await, later.build().unwrap());
        posts.move_into(&operator, 2, 1).await.unwrap();
        let refusal = mongo.backend.sharing(later).migrate().await.unwrap_err();
        assert!(refusal.to_string().contains("has resources in folders"), "{refusal}");
        posts.move_to_top(&operator, 2).await.unwrap();
    }
}

#[tokio::test]
async fn a_check_through_parents_is_one_query_and_a_create_reads_no_types() {
    let mongo = Mongo::start().await;
    let org = doc! { "_id": 1, "owner": { "userId": "alice" } };
    let orgs = migrated(&mongo, named("org"), [org]).await;
    let kind = in_tenants("project").inherits(below(&orgs));
    let projects = migrated(&mongo, kind, [doc! { "_id": 2, "org": 1 }]).await;
    let kind = in_tenants("doc").inherits(below(&projects));
    let docs = migrated(&mongo, kind, [doc! { "_id": 3, "org": 1, "project": 2 }]).await;
    let alice = viewer("alice", &["org:1"]);
    let check = async { assert!(docs.check(&alice, 3, "share").await.unwrap()) };
    assert_eq!(mongo.commands(check).await.len(), 1);

    let create = async { drop(projects.create(&alice, &json!({"org": 1})).await.unwrap()) };
    let sent = mongo.commands(create).await;
    assert!(sent.iter().all(|command| command.get_str("find") != Ok("sharekit_types")));
}
