//! What sharekit tells `tracing`. It is a program of its own, since it takes the global subscriber.

#![allow(clippy::unwrap_used)]

use std::{fmt::Debug, io::Cursor, mem::take, sync::Mutex};

use serde_json::{Value, json};
use sharekit::{Bookmark, GroupDraft, Listing, Member, Result, Sharekit, UserId, Viewer};
use sharekit_testkit::{Backend, TestDatabase};
use tracing::{
    Event, Id, Level, Metadata, Subscriber,
    field::Field,
    span::{Attributes, Record},
};
use tracing_subscriber::{
    Layer, Registry,
    layer::{Context, SubscriberExt},
};

const CONFIG: &str = "
[resources.post]
key = 'text'
access_requests = true
roles.read = { actions = ['get'] }

[sync.notes]
policy = 'groups'
";

/// The spans that are in no other, each with its fields.
static CALLS: Mutex<Vec<String>> = Mutex::new(Vec::new());
/// The fields of every span.
static SPAN_FIELDS: Mutex<Vec<String>> = Mutex::new(Vec::new());
static EVENT_FIELDS: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Recorder;

fn add_to(fields: &mut Vec<String>) -> impl FnMut(&Field, &dyn Debug) {
    |field, value| fields.push(format!("{field}={value:?}"))
}

impl<S: Subscriber> Layer<S> for Recorder {
    fn enabled(&self, metadata: &Metadata<'_>, _: Context<'_, S>) -> bool {
        metadata.target().starts_with("sharekit")
    }

    fn on_new_span(&self, span: &Attributes<'_>, _: &Id, context: Context<'_, S>) {
        assert_eq!(*span.metadata().level(), Level::DEBUG);
        let mut words = vec![span.metadata().name().to_owned()];
        span.record(&mut add_to(&mut words));
        SPAN_FIELDS.lock().unwrap().extend_from_slice(&words[1..]);
        if context.current_span().id().is_none() {
            CALLS.lock().unwrap().push(words.join(" "));
        }
    }

    fn on_record(&self, _: &Id, values: &Record<'_>, _: Context<'_, S>) {
        values.record(&mut add_to(&mut SPAN_FIELDS.lock().unwrap()));
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut add_to(&mut EVENT_FIELDS.lock().unwrap()));
    }
}

/// Asserts which calls were made since the last time, and that each has exactly these fields.
#[track_caller]
fn assert_calls(names: &str, fields: &str) {
    let expected = Vec::from_iter(names.split(' ').map(|name| format!("{name}{fields}")));
    assert_eq!(take(&mut *CALLS.lock().unwrap()), expected);
}

/// Every id and value that it chooses has `secret` in it. It returns those that sharekit made up.
async fn make_calls(kit: &Sharekit) -> Result<Vec<String>> {
    const OF_POSTS: &str = " kind=\"post\"";
    let (alice, bob) = (Viewer::user("secret-alice")?, Viewer::user("secret-bob")?);
    let (posts, id, bob_id) = (kit.sharing("post")?, "secret-post", UserId::new("secret-bob")?);
    let data = json!({ "title": "secret title" });

    kit.migrate().await?;
    kit.database().now().await?;
    kit.database().doctor(&[]).await?;
    assert_calls("migrate now doctor", "");

    posts.create(&alice, &data).id(id).await?;
    posts.update(&alice, id, &data).await?;
    posts.retrieve(&bob, id).await.unwrap_err();
    posts.grant(&alice, id, &bob_id, "read").await?;
    posts.check(&bob, id, "get").await?;
    posts.explain(&alice, &bob, id, "get").await?;
    posts.who(&alice, id).await?;
    posts.revoke(&alice, id, &bob_id).preview().await?;
    posts.revoke_many(&alice, [id], &bob_id).await?;
    assert_calls("create update retrieve grant check explain who preview revoke_many", OF_POSTS);

    let link = posts.create_link(&alice, id, "read").await?;
    posts.require(&Viewer::anonymous().with_link(&link.token), id, "get").await?;
    posts.revoke_link(&alice, id, &link.link.id).await?;
    posts.request_access(&bob, id, "read").message("secret reason").await?;
    let invited = posts.invite(&alice, id, "secret@example.org", "read").await?;
    posts.accept_invitation(&bob, &invited.token).await?;
    assert_calls(
        "create_link require revoke_link request_access invite accept_invitation",
        OF_POSTS,
    );

    posts.list(&bob).where_eq("title", "secret title").items().await?;
    posts.list(&bob).fetch::<Value>().await?;
    posts.list(&bob).count().await?;
    assert_calls("items fetch count", OF_POSTS);
    Listing::merge([posts.list(&bob)]).items().await?;
    assert_calls("items", "");

    let directory = kit.directory();
    directory.put_user(&bob_id, "secret name").await?;
    directory.viewer("secret-bob").await?;
    directory.search("secret", 10).await?;
    let group = directory.groups(&alice).save(GroupDraft::new("secret group")).await?;
    directory.members(&group.id).await?;
    let bookmark = Bookmark::new("secret list", [Member::from(&group.id)]);
    directory.put_bookmark(&bob_id, &bookmark).await?;
    assert_calls("put_user viewer search save members put_bookmark", "");

    let notes = kit.sync_databases()?.remove(0);
    let saved = notes.put(&alice, &json!({ "_id": "secret-note", "text": "secret" })).await?;
    notes.get::<Value>(&alice, &saved.id).await?;
    let mut lines = Vec::new();
    kit.export(&mut lines).await?;
    kit.import(Cursor::new(lines)).await?;
    assert_calls("put get export import", "");

    Ok(vec![link.token, link.link.id, invited.token, invited.invitation.id, group.id.to_string()])
}

#[tokio::test]
async fn each_call_has_a_span_and_nothing_logged_has_an_id_a_token_or_data() -> Result<()> {
    tracing::subscriber::set_global_default(Registry::default().with(Recorder)).unwrap();
    let mut secrets = vec!["secret".to_owned()];
    for backend in Backend::ALL {
        let database = TestDatabase::new(backend).await;
        let kit = Sharekit::connect(database.url(), CONFIG.parse()?).await?;
        secrets.extend(make_calls(&kit).await?);
        kit.close().await;
    }

    for field in take(&mut *SPAN_FIELDS.lock().unwrap()) {
        assert_eq!(field, "kind=\"post\"");
    }
    for field in take(&mut *EVENT_FIELDS.lock().unwrap()) {
        assert!(!secrets.iter().any(|secret| field.contains(secret)), "an event has {field}");
    }
    Ok(())
}
