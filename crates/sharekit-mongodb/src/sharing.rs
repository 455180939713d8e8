use std::ops::Deref;

use mongodb::{ClientSession, bson::Document};
use sharekit_core::{
    Error, ErrorKind, ResourceType, Result, Sharing, SharingIn, Viewer,
    storage::{Mode, Wanted},
};

use crate::{
    backend::MongoDb,
    document::placement::inherits,
    error,
    parents::{Ancestors, Budget},
    routes::{Routes, open_rows},
    schema::rows::Rows,
    session::{MongoSession, at_one_moment},
};

/// A [`Sharing`] on MongoDB, which can also join a session and give its filter as a document.
///
/// ```
/// # use sharekit_fixture::*; mongodb_blog(async |Blog { driver: db, posts, alice, bob, .. }| {
/// let mut session = db.client().start_session().await?;
/// session.start_transaction().await?;
/// let post = mongodb::bson::doc! { "_id": 2, "owner": { "userId": "alice" } };
/// db.collection("post").insert_one(post).session(&mut session).await?;
/// posts.within(&mut session).grant(&alice, 2, Member::user("bob")?, "read").await?;
/// session.commit_transaction().await?;
/// assert!(posts.check(&bob, 2, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct MongoDbSharing {
    mongo: MongoDb,
    sharing: Sharing,
}

impl MongoDb {
    /// Shares, checks and listings for one type of resource.
    pub fn sharing(&self, resource_type: ResourceType) -> MongoDbSharing {
        MongoDbSharing { sharing: self.database().sharing(resource_type), mongo: self.clone() }
    }
}

impl MongoDbSharing {
    /// The same calls inside the caller's session. See [`MongoDb::within`].
    pub fn within<'c>(&self, session: &'c mut ClientSession) -> SharingIn<'c> {
        self.mongo.within(session).sharing(self.resource_type().clone())
    }

    /// The condition "the viewer may do `action`", for `find` or `$match`. Join it to your own
    /// with `$and`.
    ///
    /// A type with folders or other parents needs [`resolve_filter`](Self::resolve_filter) instead.
    ///
    /// ```
    /// # use sharekit_fixture::*;
    /// # mongodb_blog(async |Blog { driver: db, backend: mongo, alice, bob, .. }| {
    /// let notes = mongo.sharing(ResourceType::builder("note").role("read", ["get"]).build()?);
    /// notes.migrate().await?;
    /// notes.create(&alice, &json!({})).await?;
    /// let collection = db.collection::<mongodb::bson::Document>("note");
    /// assert_eq!(collection.count_documents(notes.filter(&alice, "get")?).await?, 1);
    /// assert_eq!(collection.count_documents(notes.filter(&bob, "get")?).await?, 0);
    /// # Ok(()) });
    /// ```
    pub fn filter(&self, viewer: &Viewer, action: &str) -> Result<Document> {
        let kind = self.resource_type();
        let query = self.filter_query(viewer, action)?;
        if inherits(kind) {
            let parents = if kind.has_parent() { "folders" } else { "parents" };
            let message = format!(
                "type `{}` has {parents}, which must be read first; use `resolve_filter`",
                kind.name()
            );
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        let own = |wanted| Routes::own(kind, wanted, Rows::Open);
        Ok(Wanted::by(&query).map_or_else(|| open_rows(kind), |it| own(it).filter(true, &[])))
    }

    /// Like [`filter`](Self::filter), for any type. It names the parents that the viewer reaches at
    /// this moment, so use it for one query.
    ///
    /// ```
    /// # use sharekit_fixture::*; mongodb_blog(async |Blog { driver: db, posts, alice, bob, .. }| {
    /// posts.create(&alice, &json!({})).parent(1).await?;
    /// posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
    /// let collection = db.collection::<mongodb::bson::Document>("post");
    /// assert_eq!(collection.count_documents(posts.resolve_filter(&bob, "get").await?).await?, 2);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.resource_type().name()))]
    pub async fn resolve_filter(&self, viewer: &Viewer, action: &str) -> Result<Document> {
        self.resolve(None, viewer, action).await
    }

    /// [`resolve_filter`](Self::resolve_filter) inside the caller's session.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.resource_type().name()))]
    pub async fn resolve_filter_within(
        &self,
        session: &mut ClientSession,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Document> {
        let session = tokio::sync::Mutex::new(session);
        let session = tokio::sync::MutexGuard::map(session.lock().await, |session| &mut **session);
        self.resolve(Some(session), viewer, action).await
    }

    async fn resolve(
        &self,
        caller: Option<tokio::sync::MappedMutexGuard<'_, ClientSession>>,
        viewer: &Viewer,
        action: &str,
    ) -> Result<Document> {
        let kind = self.resource_type();
        if !inherits(kind) {
            return self.filter(viewer, action);
        }
        let query = self.filter_query(viewer, action)?;
        let Some(wanted) = Wanted::by(&query) else { return Ok(open_rows(kind)) };
        let mut session = MongoSession::open(&self.mongo.schema, caller, Mode::Read).await?;
        let table = session.table(kind).await?;
        let concerns = query.concerns();
        let routes = at_one_moment!(session, true, async {
            let ancestors = &mut Ancestors::new(&concerns);
            session.routes(ancestors, table, wanted, Rows::Open, None, Budget::UNLIMITED).await
        })?;
        Ok(routes.ok_or_else(|| error::unreadable("filter"))?.filter(true, &[]))
    }
}

impl Deref for MongoDbSharing {
    type Target = Sharing;

    fn deref(&self) -> &Sharing {
        &self.sharing
    }
}

impl From<MongoDbSharing> for Sharing {
    fn from(mongo: MongoDbSharing) -> Self {
        mongo.sharing
    }
}

impl From<&MongoDbSharing> for Sharing {
    fn from(mongo: &MongoDbSharing) -> Self {
        mongo.sharing.clone()
    }
}
