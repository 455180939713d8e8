//! A page whose queries depend on each other, as one pipeline.
//!
//! One document, the state, goes down the pipeline and gathers what each `$lookup` finds. First
//! come lists of entries, each just an `_id` and a sort key, which the indexes mostly give alone.
//! Among them are the page's own, whose documents the last stages read. It runs in a transaction,
//! so that all the stages see one moment, and there `$unionWith` is refused.

mod chain;
mod inherited;
mod own;
mod parents;
mod rows;
mod stages;

use mongodb::bson::Document;
pub(super) use own::is_walked;
use rows::Ancestors;
use sharekit_core::{Result, storage::Holder};
use stages::Stages;

use super::{care::Precision, page::Request, plan::Plan};

/// Leaves room for the rest of a command, which may have 16 MiB.
const PIPELINE_BYTES: usize = 15 * 1024 * 1024;
/// A pipeline has a group's id no more often than this, and with no more than this around it.
const REPEATS: usize = 100;
const FRAME_BYTES: usize = 20;

pub(super) fn can_read(request: Request<'_>, plan: &Plan<'_>) -> Result<bool> {
    // Only reading the folders from the top down passes over a deleted one's descendants for free,
    // and tells before a page is cut whether its rows are readable.
    let needs_folders = request.table.kind.has_parent()
        && (request.precision() == Precision::Exact || request.query.reading.is_some());
    Ok(!needs_folders && !request.care.of_listing.outgrows_pipeline && fits(request, plan)?)
}

/// Whether the pipeline is short enough to send.
fn fits(request: Request<'_>, plan: &Plan<'_>) -> Result<bool> {
    let bytes = |holder: &Holder| match holder {
        Holder::Member(member) => member.id().len() + FRAME_BYTES,
        _ => 0,
    };
    let ids: usize = request.query.holders.iter().flatten().map(bytes).sum();
    let size = |stage: &Document| mongodb::bson::to_vec(stage).map_or(0, |bytes| bytes.len());
    Ok(ids * REPEATS < PIPELINE_BYTES
        || pipeline(request, plan)?.iter().map(size).sum::<usize>() < PIPELINE_BYTES)
}

pub(super) fn pipeline(request: Request<'_>, plan: &Plan<'_>) -> Result<Vec<Document>> {
    let (mut stages, hidden) = (Stages::new(request), parents::Hidden::in_request(request));
    let mut to_judge = Ancestors::None;
    if let Some(folder) = &request.query.parent {
        stages.children(plan, folder, hidden)?;
        to_judge = Ancestors::All;
    } else if let Some(hidden) = hidden {
        // Whatever inherits a permit has a parent with that permit, so it is not topmost.
        stages.topmost(plan, hidden)?;
    } else if let Some(wanted) = inherited::wanted_of_folders(request) {
        to_judge = stages.own_and_inherited(plan, wanted)?;
    } else {
        stages.own(plan)?;
    }
    Ok(stages.into_rows(to_judge))
}
