use crate::{
    DatabaseIn, ResourceId, ResourceType, Result,
    storage::{Load, Mode, Record, Session},
};

/// Shares, checks and listings for one type of resource. Cheap to clone.
///
/// Each change is one transaction, and repeating it is harmless. Nothing is cached between calls.
/// A resource that the viewer cannot read gives the same error as a missing one.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
/// let post = posts.create(&alice, &json!({ "title": "Plans" })).await?;
/// posts.grant(&alice, &post.id, Member::user("bob")?, "read").await?;
/// assert!(posts.check(&bob, &post.id, "get").await?);
/// assert_eq!(posts.list(&bob).items().await?.items[0].data["title"], "Plans");
/// # Ok(()) });
/// ```
pub type Sharing = SharingIn<'static>;

/// A [`Sharing`] whose calls run on a pool, or in a transaction that is borrowed for `'c`.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { backend: sqlite, posts, alice, bob, .. }| {
/// let mut transaction = sqlite.pool().begin_with("BEGIN IMMEDIATE").await?;
/// posts.within(&mut transaction).grant(&alice, 1, Member::user("bob")?, "read").await?;
/// transaction.rollback().await?;
/// assert!(!posts.check(&bob, 1, "get").await?);
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
pub struct SharingIn<'c> {
    pub(crate) database: DatabaseIn<'c>,
    pub(crate) kind: ResourceType,
}

impl<'c> SharingIn<'c> {
    pub(crate) fn new(database: DatabaseIn<'c>, kind: ResourceType) -> Self {
        Self { database, kind }
    }

    /// The type of resource.
    pub fn resource_type(&self) -> &ResourceType {
        &self.kind
    }

    /// The database, which also has the directory.
    pub fn database(&self) -> &DatabaseIn<'c> {
        &self.database
    }

    /// Creates or upgrades the schema. Call it at every start: it is repeatable, and safe when
    /// several processes start at once. It migrates the types that this one inherits from first.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { database, alice, .. }| {
    /// let notes = database.sharing(ResourceType::builder("note").role("read", ["get"]).build()?);
    /// assert_eq!(notes.list(&alice).count().await.unwrap_err().kind(), ErrorKind::NotReady);
    /// notes.migrate().await?;
    /// assert_eq!(notes.list(&alice).count().await?, 0);
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    pub async fn migrate(&self) -> Result<()> {
        for kind in self.kind.with_ancestors() {
            self.database.backend().migrate(Some(&kind)).await?;
        }
        Ok(())
    }

    pub(crate) async fn read_session(&self) -> Result<Box<dyn Session + '_>> {
        self.database.session(Mode::Read).await
    }

    /// One resource without its hidden fields, or the error for a missing one.
    pub(crate) async fn load(
        &self,
        session: &mut dyn Session,
        id: &ResourceId,
        load: Load,
    ) -> Result<Record> {
        if id.validate().is_err() {
            return Err(self.kind.missing(id));
        }
        let mut found = session.load(&self.kind, std::slice::from_ref(id), load).await?;
        let mut record = found.pop().ok_or_else(|| self.kind.missing(id))?;
        self.kind.hide(&mut record.data);
        Ok(record)
    }
}

impl Load {
    pub(crate) const ACCESS: Self = Self { lock: false, data: false };
    pub(crate) const WHOLE: Self = Self { lock: false, data: true };
    pub(crate) const LOCKED: Self = Self { lock: true, data: false };
    pub(crate) const LOCKED_WHOLE: Self = Self { lock: true, data: true };
}

/// Lets a builder be awaited, by calling its `run` in a span. It takes the name of the method that
/// makes the builder, and the path to its `SharingIn` if it has one.
macro_rules! awaitable {
    ($builder:ident -> $output:ty, $name:literal $(, $($sharing:ident).+)?) => {
        impl<'a> std::future::IntoFuture for $builder<'a> {
            type Output = $crate::Result<$output>;
            type IntoFuture = std::pin::Pin<Box<dyn Future<Output = Self::Output> + Send + 'a>>;

            fn into_future(self) -> Self::IntoFuture {
                let span = tracing::debug_span!($name $(, kind = self.$($sharing).+.kind.name())?);
                Box::pin(tracing::Instrument::instrument(async move { self.run().await }, span))
            }
        }
    };
}

pub(crate) use awaitable;
