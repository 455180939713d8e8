//! What a viewer reaches through folders.
//!
//! Merging takes an index scan for each folder that names them. A viewer with hundreds tends to see
//! much of the collection, and then a walk through the newest documents finds their page sooner.

use mongodb::bson::{Bson, doc};
use sharekit_core::Result;

use super::{
    chain::keep_granted,
    rows::Ancestors,
    stages::{Stages, has_fewer, is_listed, size, state, unindexed},
};
use crate::{
    document::state as own,
    listing::{Routes, Wanted, care::Precision, order::Stretch, page::Request, plan::Plan},
    schema::EVERYTHING,
    session::MongoSession,
};

/// The first walk tries this many documents for each row, within [`WALKS`]. Trying one costs about
/// what merging one folder does, so it is only for a viewer with more folders than that.
const PER_ROW: usize = 8;
const WALKS: (usize, usize) = (200, 4000);
/// The second walk is this many times as long.
const FARTHER: usize = 8;
/// Folders in one query, for an order that no index has.
const SORTED_AT_ONCE: usize = 20_000;

/// An entry's ancestors, on a walk.
const ABOVE: &str = "sharekit:above";

/// What a listing wants, if a folder can give it.
pub(super) fn wanted_of_folders(request: Request<'_>) -> Option<Wanted<'_>> {
    let kind = request.table.kind;
    request
        .wanted()
        .filter(|wanted| kind.has_parent() && !Routes::of_folders(kind, *wanted).is_empty())
}

impl Stages<'_> {
    pub fn own_and_inherited(&mut self, plan: &Plan<'_>, wanted: Wanted<'_>) -> Result<Ancestors> {
        let request = self.request;
        let (limit, stretches) = (request.query.limit, request.stretches()?);
        if plan.has_text_search() {
            self.searched(plan, wanted, &stretches);
            return Ok(Ancestors::All);
        }
        self.own(plan)?;
        let is_exact = request.precision() > Precision::Members;
        let routes = Routes::of_folders(request.table.kind, wanted);
        let naming = || routes.filter(is_exact, &[doc! { own::FOLDER: true }]);
        let ids_of = |filter| vec![doc! { "$match": filter }, doc! { "$project": { "_id": 1 } }];
        let Some(first) = stretches.first().filter(|_| request.order.is_indexed) else {
            self.read("all", ids_of(naming()));
            self.descendants(plan, &stretches, true, state("all").into());
            return Ok(Ancestors::UpTo(&["all"]));
        };

        let length = (limit * PER_ROW).clamp(WALKS.0, WALKS.1);
        let mut few = ids_of(naming());
        few.push(MongoSession::limit(length));
        self.read("few", few);
        let has_many = doc! { "$not": [has_fewer("few", length)] };
        self.list.push(doc! { "$set": { "own": self.entries() } });
        let (near, far) = (self.source(), self.source());

        // The first walk asks about the ancestors that it meets, however many folders there are.
        self.when("newest", &has_many, |stages| {
            stages.newest(plan, first, length);
            stages.each("$newest");
        });
        self.join("met", ("_id", &format!("newest.{ABOVE}")), ids_of(unindexed(naming())));
        self.when(&near, &has_many, |stages| stages.give_reached("met"));

        self.when("all", doc! { "$and": [&has_many, has_fewer(&near, limit)] }, |stages| {
            stages.read("all", ids_of(naming()));
            stages.each("$all");
        });
        self.when(&far, doc! { "$gt": [size("all"), (length * FARTHER / 2) as i64] }, |stages| {
            stages.newest(plan, first, length * FARTHER);
            stages.give_reached("all");
        });
        let is_short = doc! { "$and": [has_fewer(&near, limit), has_fewer(&far, limit)] };
        let folders = doc! { "$cond": [has_many, state("all"), state("few")] };
        self.descendants(plan, &stretches, is_short, folders.into());
        Ok(Ancestors::UpTo(&["few", "met", "all"]))
    }

    /// Adds a source of the first descendants of `folders`, if `condition` holds.
    fn descendants(
        &mut self,
        plan: &Plan<'_>,
        stretches: &[Stretch],
        condition: impl Into<Bson>,
        folders: Bson,
    ) {
        let (request, field) = (self.request, self.source());
        let scans = stretches.iter().map(Stretch::scans).min().filter(|_| request.order.is_indexed);
        let at_once = scans.unwrap_or(SORTED_AT_ONCE) as i64;
        let batches = doc! { "$map": {
            "input": { "$range": [0, { "$size": [&folders] }, at_once] },
            "in": { "batch": { "$slice": [folders, "$$this", at_once] } },
        } };
        let is_exact = request.precision() > Precision::Members;
        let further = Vec::from_iter(is_exact.then(|| doc! { "$expr": own::is_own() }));
        self.when(&field, condition, |stages| {
            stages.each(batches);
            for stretch in stretches {
                let part = plan.narrowed(stretch, &further);
                let pipeline = stages.first_entries(part, &[], request.query.limit);
                let field = stages.source();
                stages.join(&field, (own::INHERITS_FROM, "batch._id"), pipeline);
            }
            stages.give_first(request.query.limit);
        });
    }

    /// Puts in `newest` what the listing's narrowing leaves of the next `length` documents.
    fn newest(&mut self, plan: &Plan<'_>, stretch: &Stretch, length: usize) {
        let start = [&[doc! { EVERYTHING: null }], &stretch.narrowing[..]].concat();
        let mut entry = self.entry();
        entry.insert(ABOVE, own::listed_ancestors());
        let pipeline = vec![
            doc! { "$match": { "$and": start } },
            doc! { "$sort": &stretch.sort },
            MongoSession::limit(length),
            doc! { "$match": plan.narrowing(Vec::new()) },
            doc! { "$project": entry },
        ];
        self.read("newest", pipeline);
    }

    /// Ends the state, and gives the first of `newest` that are among `own` or under `folders`.
    fn give_reached(&mut self, folders: &str) {
        let is_folder = is_listed("$$this", state(&format!("{folders}._id")));
        let above = doc! { "$map": { "input": format!("$$entry.{ABOVE}"), "in": is_folder } };
        let is_own = is_listed("$$entry._id", state("own._id"));
        let is_reached = doc! { "$or": [is_own, { "$anyElementTrue": [above] }] };
        let all = doc! { "$filter": { "input": "$newest", "as": "entry", "cond": is_reached } };
        self.each(doc! { "$slice": [all, self.request.query.limit as i64] });
    }

    /// A query can have one `$text`, and no join before it. So each match is judged in turn.
    fn searched(&mut self, plan: &Plan<'_>, wanted: Wanted<'_>, stretches: &[Stretch]) {
        let Request { table, query, .. } = self.request;
        let sieve = keep_granted(table, wanted);
        for stretch in stretches {
            self.add(plan.narrowed(stretch, &[]), &sieve, query.limit);
        }
    }
}
