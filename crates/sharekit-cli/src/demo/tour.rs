//! A short story, in which every answer comes from the database.

use anyhow::{Result, bail};
use serde_json::json;
use sharekit_core::{
    Database, ErrorKind, GroupId, Member, ResourceId, ResourceType, Sharing, UserId, Viewer,
};

use crate::terminal::{say, words};

pub async fn run(database: &Database) -> Result<()> {
    let documents = ResourceType::builder("document")
        .class("org.example.DocumentController")
        .role("read", ["get"])
        .role("contrib", ["update"])
        .requires("read")
        .role("manager", ["delete", "share"])
        .requires("contrib")
        .parent(true)
        .build()?;
    let tour = Tour { sharing: database.sharing(documents) };
    tour.sharing.migrate().await?;
    let (directory, design) = (database.directory(), GroupId::new("design")?);
    directory.add_members(&design, [UserId::new("carol")?]).await?;
    let alice = &directory.viewer("alice").await?;
    let bob = &directory.viewer("bob").await?;
    let carol = &directory.viewer("carol").await?;
    let sharing = &tour.sharing;

    say!("A tour of sharekit, on a throwaway SQLite database.")?;

    step("1. alice writes a Roadmap, and a Logo in her Brand folder. They are hers alone.")?;
    let roadmap = &sharing.create(alice, &json!({"title": "Roadmap"})).await?.id;
    let brand = &sharing.create(alice, &json!({"title": "Brand"})).await?.id;
    let logo = &sharing.create(alice, &json!({"title": "Logo"})).parent(brand).await?.id;
    tour.list(alice).await?;
    tour.list(bob).await?;

    step("2. She shares the Roadmap with bob, and the folder with the group design.")?;
    sharing.grant(alice, roadmap, Member::user("bob")?, "read").await?;
    sharing.grant(alice, brand, &design, "contrib").await?;
    tour.list(bob).await?;
    tour.list(carol).await?;

    step("3. Why may carol update the Logo?")?;
    for route in sharing.explain(carol, carol, logo, "update").await?.routes {
        say!("   {route}")?;
    }

    step("4. bob may only read, so he is refused when he edits the Roadmap or shares it.")?;
    refusal(sharing.update(bob, roadmap, &json!({"title": "Mine"})).await)?;
    refusal(sharing.grant(bob, roadmap, Member::user("carol")?, "read").await)?;

    step("5. alice revokes bob's share. It ends at once.")?;
    sharing.revoke(alice, roadmap, Member::user("bob")?).await?;
    tour.list(bob).await?;
    tour.check(bob, roadmap).await?;

    step("Next: `sharekit demo --serve` shows the share dialog, and `sharekit --help` the rest.")
}

struct Tour {
    sharing: Sharing,
}

impl Tour {
    async fn list(&self, viewer: &Viewer) -> Result<()> {
        let page = self.sharing.list(viewer).items().await?;
        let mut seen = Vec::from_iter(page.items.iter().map(|item| {
            let title = item.data.get("title").and_then(|title| title.as_str()).unwrap_or_default();
            match item.owner.as_ref().map(|owner| &owner.user_id) == viewer.user_id() {
                true => format!("{title} (owner)"),
                false => format!(
                    "{title} ({})",
                    words::rights(self.sharing.resource_type(), &item.actions)
                ),
            }
        }));
        if seen.is_empty() {
            seen.push("nothing".into());
        }
        say!("   {} lists: {}", name(viewer), seen.join(", "))
    }

    async fn check(&self, viewer: &Viewer, id: &ResourceId) -> Result<()> {
        let allowed = self.sharing.check(viewer, id, "get").await?;
        say!("   may {} read it? {}", name(viewer), if allowed { "yes" } else { "no" })
    }
}

fn name(viewer: &Viewer) -> &str {
    viewer.user_id().map_or("nobody", UserId::as_str)
}

fn step(story: &str) -> Result<()> {
    say!("")?;
    say!("{story}")
}

fn refusal<T>(outcome: sharekit_core::Result<T>) -> Result<()> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::Forbidden => say!("   refused: {error}"),
        Err(error) => Err(error.into()),
        Ok(_) => bail!("a change that should have been refused was made"),
    }
}
