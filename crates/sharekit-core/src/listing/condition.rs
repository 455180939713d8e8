use std::{any::Any, fmt, sync::Arc};

use super::Equality;
use crate::{Error, Result};

/// An application's own condition on a listing, in its backend's language. Each backend crate has
/// a `condition` function that makes one.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// posts.create(&alice, &json!({})).id(2).await?;
/// let later = sharekit_sqlite::condition(|query| _ = query.push("r.id > ").push_bind(1));
/// assert_eq!(posts.list(&alice).matching(later).count().await?, 1);
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct Condition(Arc<dyn Any + Send + Sync>);

impl Condition {
    /// For backends: wraps a condition.
    #[doc(hidden)]
    pub fn new(condition: impl Any + Send + Sync) -> Self {
        Self(Arc::new(condition))
    }

    /// For backends: the condition, if it is one that every backend must put in its own language.
    #[doc(hidden)]
    pub fn equality(&self) -> Option<&Equality> {
        self.0.downcast_ref()
    }

    /// For backends: the condition, if it is this backend's kind.
    #[doc(hidden)]
    pub fn downcast<T: Any>(&self) -> Result<&T> {
        self.0
            .downcast_ref()
            .ok_or_else(|| Error::invalid("the condition was made for another backend"))
    }
}

impl fmt::Debug for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condition").finish_non_exhaustive()
    }
}
