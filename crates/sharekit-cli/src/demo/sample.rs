//! The accounts, groups and documents that the served demo starts with.

use anyhow::Result;
use chrono::Days;
use serde_json::json;
use sharekit_core::{Bookmark, Database, Member, ResourceType, Sharing, UserId, Viewer};

pub const ACCOUNTS: [(&str, &str); 5] = [
    ("alice", "Alice Martin"),
    ("bob", "Bob Okafor"),
    ("chloe", "Chloé Dubois"),
    ("dev", "Dev Patel"),
    ("emma", "Emma Lindqvist"),
];

const GROUPS: [(&str, &str, &[&str]); 2] =
    [("design", "Design team", &["chloe", "emma"]), ("marketing", "Marketing", &["dev"])];

pub async fn create(database: &Database) -> Result<Sharing> {
    let kind = ResourceType::builder("document")
        .class("org.example.DocumentController")
        .parent(true)
        .access_requests(true)
        .role("read", ["get"])
        .role("contrib", ["update"])
        .requires("read")
        .role("manager", ["delete", "share"])
        .requires("contrib");
    let documents = database.sharing(kind.build()?);
    documents.migrate().await?;
    add_people(database).await?;
    add_documents(&documents).await?;
    Ok(documents)
}

async fn add_people(database: &Database) -> Result<()> {
    let directory = database.directory();
    for (id, name) in ACCOUNTS {
        directory.put_user(&id.parse()?, name).await?;
    }
    for (id, name, users) in GROUPS {
        let users = users.iter().map(|user| UserId::new(*user)).collect::<Result<Vec<_>, _>>()?;
        directory.put_group(&id.parse()?, name).await?;
        directory.add_members(&id.parse()?, users).await?;
    }
    let staff = "staff".parse()?;
    directory.put_group(&staff, "All staff").await?;
    directory.add_members(&staff, [Member::group("design")?, Member::group("marketing")?]).await?;
    let reviewers = Bookmark::new("Reviewers", [Member::user("bob")?, Member::user("emma")?]);
    Ok(directory.put_bookmark(&"alice".parse()?, &reviewers).await?)
}

async fn add_documents(documents: &Sharing) -> Result<()> {
    let (alice, bob) = (&Viewer::user("alice")?, &Viewer::user("bob")?);
    let in_a_month = documents.database().now().await?.checked_add_days(Days::new(30));
    let page = |title, text| json!({"title": title, "text": text});

    let guide = page("Style guide", "Short sentences. Plain words.");
    let guide = documents.create(bob, &guide).await?.id;
    documents.grant(bob, &guide, Member::user("alice")?, "read").await?;
    documents.create(alice, &page("Budget", "Only Alice sees this, until she shares it.")).await?;

    let folder =
        documents.create(alice, &json!({"title": "Spring launch", "folder": true})).await?.id;
    documents.grant(alice, &folder, Member::group("marketing")?, "read").await?;
    let release = page("Press release", "Everything in a folder is shared along with it.");
    documents.create(alice, &release).parent(&folder).await?;
    let plan = page("Launch plan", "Beta in March, launch in May.");
    let plan = documents.create(alice, &plan).parent(&folder).await?.id;
    documents.grant(alice, &plan, Member::user("chloe")?, "manager").await?;
    documents.grant(alice, &plan, Member::group("design")?, "contrib").await?;
    documents.grant(alice, &plan, Member::user("bob")?, "read").until(in_a_month).await?;
    Ok(())
}
