//! Reads one page, in three steps that see one state of the database:
//!
//! 1. Plan it, which reads the folders that name the viewer.
//! 2. Merge an index scan for each of their groups and folders, which gives the candidates.
//! 3. Read the candidates' ancestors, and keep the rows that a check would allow.
//!
//! If that leaves the page short, it is retried at the next [`Precision`].

use sharekit_core::{
    Result,
    storage::{ListQuery, Row},
};

use super::{
    order::Order,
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
        let order = &Order::new(table, query)?;
        let mut precision = Precision::first_for(table, query);
        // Without folders, one query settles most pages, and needs no snapshot.
        if !table.kind.has_parent() && !self.may_be_in_transaction() {
            if let Some(rows) = self.try_page(table, query, order, precision).await? {
                return Ok(rows);
            }
            precision = precision.next(table).unwrap_or(precision);
        }
        at_one_moment!(self, true, async {
            for precision in std::iter::successors(Some(precision), |last| last.next(table)) {
                if let Some(rows) = self.try_page(table, query, order, precision).await? {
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
        order: &Order<'_>,
        precision: Precision,
    ) -> Result<Option<Vec<Row>>> {
        let plan = self.plan(table, query, precision).await?;
        for length in walk::lengths(query) {
            // With this many groups or folders, merging costs more than the walk does.
            let many = (length / walk::DOCUMENTS_PER_SCAN).max(MERGED_SCANS);
            if plan.holders() < many {
                let folders = match &plan.folder_filter {
                    Some(filter) => self.folders_if_fewer(table, filter.clone(), many).await?,
                    None => Some(Vec::new()),
                };
                if let Some(folders) = folders {
                    return self.read_rows(&plan.with_descendants_of(&folders), order).await;
                }
            }
            if let Some(walk) = self.plan_walk(&plan, order, length).await?
                && let Some(rows) = self.read_rows(&walk, order).await?
            {
                return Ok(Some(rows));
            }
        }
        let folders = match plan.wanted().filter(|_| plan.folder_filter.is_some()) {
            Some(wanted) => topmost_of(&self.granting_folders(table, wanted).await?),
            None => Vec::new(),
        };
        self.read_rows(&plan.with_descendants_of(&folders), order).await
    }

    /// `None` if the rows are too few for a page, and more may follow them.
    async fn read_rows(&mut self, plan: &Plan<'_>, order: &Order<'_>) -> Result<Option<Vec<Row>>> {
        let Some((candidates, is_last)) = self.candidates(plan, order).await? else {
            return Ok(None);
        };
        let rows = self.rows(plan, order, candidates).await?;
        let is_settled = rows.len() == plan.query.limit || (is_last && plan.window.is_none());
        Ok(is_settled.then_some(rows))
    }
}
