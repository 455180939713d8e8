//! Reads one page, in three steps that see one state of the database:
//!
//! 1. Plan it, which reads the folders that name the viewer.
//! 2. Merge an index scan for each of their groups and folders, which gives the candidates.
//! 3. Read the candidates' ancestors, and keep the rows that a check would allow.
//!
//! If that leaves the page short, it is retried at the next [`Precision`].

use sharekit_core::{
    Result,
    storage::{ListQuery, Row, Wanted},
};

use super::{
    plan::{MERGED_SCANS, Plan, Precision},
    walk,
};
use crate::{
    document::Table,
    error,
    folders::topmost_of,
    session::{MongoSession, at_one_moment},
};

impl MongoSession<'_> {
    pub(super) async fn read_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
    ) -> Result<Vec<Row>> {
        let mut levels = Precision::levels(table.kind, query);
        // Without folders, one query settles most pages, and needs no snapshot.
        if !table.kind.has_parent() && !self.may_be_in_transaction() {
            let first = levels.first().copied().unwrap_or(Precision::Exact);
            if let Some(rows) = self.try_page(table, query, first).await? {
                return Ok(rows);
            }
            levels.retain(|precision| *precision != Precision::Keys);
        }
        at_one_moment!(self, true, async {
            for precision in &levels {
                if let Some(rows) = self.try_page(table, query, *precision).await? {
                    return Ok(rows);
                }
            }
            Err(error::unreadable("page"))
        })
    }

    /// `None` if this precision cannot settle the page.
    async fn try_page(
        &mut self,
        table: Table<'_>,
        query: &ListQuery,
        precision: Precision,
    ) -> Result<Option<Vec<Row>>> {
        let plan = self.plan(table, query, precision).await?;
        let mut folders = plan.folder_filter.is_none().then(Vec::new);
        for length in walk::lengths(query) {
            if let (None, Some(filter)) = (&folders, &plan.folder_filter) {
                let most = (length * walk::FOLDERS_PER_DOCUMENT).max(MERGED_SCANS);
                folders = self.folders_if_fewer(table, filter.clone(), most).await?;
            }
            // With this many groups or folders, merging costs more than the walk does.
            let many = (length / walk::DOCUMENTS_PER_SCAN).max(MERGED_SCANS);
            if let Some(few) = folders.as_ref().filter(|all| all.len().max(plan.holders()) < many) {
                return self.read_rows(&plan.with_descendants_of(few)).await;
            }
            if let Some(walk) = self.plan_walk(&plan, folders.as_deref(), length).await?
                && let Some(rows) = self.read_rows(&walk).await?
            {
                return Ok(Some(rows));
            }
        }
        let folders = match Wanted::by(query).filter(|_| plan.folder_filter.is_some()) {
            Some(wanted) => topmost_of(&self.granting_folders(table, wanted).await?),
            None => Vec::new(),
        };
        self.read_rows(&plan.with_descendants_of(&folders)).await
    }

    /// `None` if the rows are too few for a page, and more may follow them.
    async fn read_rows(&mut self, plan: &Plan<'_>) -> Result<Option<Vec<Row>>> {
        let Some((candidates, is_last)) = self.candidates(plan).await? else {
            return Ok(None);
        };
        let rows = self.rows(plan, candidates).await?;
        let is_settled = rows.len() == plan.query.limit || (is_last && plan.window.is_none());
        Ok(is_settled.then_some(rows))
    }
}
