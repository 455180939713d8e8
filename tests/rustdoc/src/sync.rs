//! Sync databases, for examples that don't show how one is made.

use sharekit::{
    Database, GroupId, Member, Result, UserId,
    sync::{Body, GroupsPolicy, Placement, Policy, Proposal, SyncDatabase},
};

use crate::scene::{Outcome, SqliteBlog, blog};

type Place = fn(&str, &Body) -> Result<Placement>;
type Review = fn(&Proposal<'_>, &mut Body) -> Result<()>;

/// Runs an example on the blog, with an empty sync database under the groups policy.
pub fn with_notes(example: impl AsyncFnOnce(SyncDatabase, SqliteBlog) -> Outcome + 'static) {
    blog(async |blog| {
        let notes = SyncDatabase::new(blog.database.clone(), "notes", GroupsPolicy::new())?;
        example(notes, blog).await
    });
}

/// A sync database to which anyone writes.
pub fn placed_by(database: Database, place: Place) -> Result<SyncDatabase> {
    SyncDatabase::new(database, "example", Functions { place, review: |_, _| Ok(()) })
}

/// A sync database that every user reads.
pub fn reviewed_by(database: Database, review: Review) -> Result<SyncDatabase> {
    let place: Place = |_, _| Ok(Placement::new().reader(GroupId::authenticated()));
    SyncDatabase::new(database, "example", Functions { place, review })
}

struct Functions {
    place: Place,
    review: Review,
}

impl Policy for Functions {
    fn version(&self) -> String {
        "1".into()
    }

    fn place(&self, id: &str, body: &Body) -> Result<Placement> {
        (self.place)(id, body)
    }

    fn review(&self, write: &Proposal<'_>, body: &mut Body) -> Result<()> {
        (self.review)(write, body)
    }

    fn forget(&self, body: Body, _: &Member, _: &UserId) -> Result<Option<Body>> {
        Ok(Some(body))
    }
}
