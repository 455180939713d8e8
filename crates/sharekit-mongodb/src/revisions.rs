use sharekit_core::storage::RevisionStore;

use crate::session::MongoSession;

impl RevisionStore for MongoSession<'_> {}
