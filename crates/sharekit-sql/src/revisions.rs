use sharekit_core::storage::RevisionStore;

use crate::SqlSession;

impl RevisionStore for SqlSession<'_> {}
