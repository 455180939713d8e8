//! Labels sharekit's own statements, so that the policies which it prints can let them through. A
//! setting would cost a round trip, and could outlast the call in a caller's transaction.

use std::ops::{Deref, DerefMut};

use sharekit_core::Result;

use super::{Bound, Connection};
use crate::{Param, Row};

/// Starts the comment that starts each statement. No value of a user's can come before it.
pub(crate) const LABEL: &str = "/* sharekit ";

pub(crate) struct Labelled<'a> {
    conn: Box<dyn Connection + 'a>,
    has_policies: bool,
}

impl<'a> Labelled<'a> {
    pub fn new(conn: Box<dyn Connection + 'a>, has_policies: bool) -> Self {
        Self { conn, has_policies }
    }

    pub async fn fetch(
        &mut self,
        sql: String,
        first: Option<Bound>,
        params: Vec<Param>,
    ) -> Result<Vec<Row>> {
        let sql = self.label(sql);
        self.conn.fetch(sql, first, params).await
    }

    pub async fn execute(&mut self, sql: String, params: Vec<Param>) -> Result<u64> {
        let sql = self.label(sql);
        self.conn.execute(sql, params).await
    }

    fn label(&self, sql: String) -> String {
        if self.has_policies && !sql.starts_with(LABEL) {
            [LABEL, "*/ ", &sql].concat()
        } else {
            sql
        }
    }
}

impl<'a> Deref for Labelled<'a> {
    type Target = dyn Connection + 'a;

    fn deref(&self) -> &Self::Target {
        &*self.conn
    }
}

impl DerefMut for Labelled<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut *self.conn
    }
}
