//! Listings that depend on a document's parent: a folder's children, and the topmost things.

use mongodb::bson::{Document, doc};
use sharekit_core::{ResourceId, Result};

use super::{
    chain::{REACHED, mark_reached, name, parent_name, token},
    stages::{Stages, has_fewer, is_listed, state},
};
use crate::{
    document::{Table, state as own},
    listing::{
        Routes, Wanted,
        page::Request,
        plan::{Part, Plan},
    },
};

/// The topmost are first sought among this many of the viewer's documents for each row.
const PER_ROW: usize = 3;

/// The folders whose children a listing leaves out.
#[derive(Clone, Copy)]
pub(super) enum Hidden<'q> {
    All,
    Reached(Wanted<'q>),
}

impl<'q> Hidden<'q> {
    pub fn in_request(Request { table, query, .. }: Request<'q>) -> Option<Self> {
        match &query.parent_hidden_from {
            Some(holders) => Some(Self::Reached(Wanted { holders, actions: &query.actions })),
            None => (query.roots && table.kind.has_parent()).then_some(Self::All),
        }
    }

    fn routes(self, table: Table<'_>) -> Option<Routes<'q>> {
        match self {
            Self::All => None,
            Self::Reached(wanted) => Some(Routes::of_folders(table.kind, wanted)),
        }
    }

    /// The stages that drop the children of these folders.
    fn sieve(self, table: Table<'_>) -> Vec<Document> {
        let mut stages = mark_reached(table, self.routes(table));
        stages.push(doc! { "$match": { REACHED: false } });
        stages
    }
}

impl Stages<'_> {
    /// One index scan reads a folder's children in order.
    pub fn children(
        &mut self,
        plan: &Plan<'_>,
        folder: &ResourceId,
        hidden: Option<Hidden<'_>>,
    ) -> Result<()> {
        let (request, table) = (self.request, self.request.table);
        let reference = doc! { "$concat": [token(), { "$literal": format!(":{folder}") }] };
        let as_child = doc! { own::FIELD: {
            own::within(own::PARENT): reference,
            own::within(own::PARENT_KEY): "$_id",
            own::within(own::INHERITS_FROM): own::listed_ancestors(),
        } };
        let has_token = doc! { own::TOKEN: { "$type": "objectId" }, "$expr": own::is_own() };
        let mut pipeline = vec![
            doc! { "$match": { "$and": [table.with_ids([folder]), has_token] } },
            doc! { "$replaceWith": as_child },
        ];
        let mut tests = vec![own::is_own()];
        if let Some(wanted) = request.wanted() {
            pipeline.extend(mark_reached(table, Some(Routes::of_folders(table.kind, wanted))));
            let passes_on = doc! { "$first": state(&format!("child.{REACHED}")) };
            let inherits = doc! { "$and": [passes_on, own::inherits()] };
            tests.push(doc! { "$or": [inherits, Routes::own(table.kind, wanted).expression()] });
        }
        pipeline.push(doc! { "$project": { own::PARENT: 1, REACHED: 1 } });
        self.read("child", pipeline);

        let parent = format!("child.{}", own::PARENT);
        // No join can come before a `$text`.
        if plan.has_text_search() {
            tests.push(doc! { "$in": [format!("${}", own::PARENT), state(&parent)] });
        }
        let further = [doc! { "$expr": { "$and": tests } }];
        let sieve = hidden.map(|hidden| hidden.sieve(table)).unwrap_or_default();
        let (field, stretches, limit) = (self.source(), request.stretches()?, request.query.limit);
        self.when(&field, doc! { "$not": [has_fewer("child", 1)] }, |stages| {
            for part in stretches.iter().map(|stretch| plan.narrowed(stretch, &further)) {
                if plan.has_text_search() {
                    stages.add(part, &sieve, limit);
                } else {
                    let (field, first) =
                        (stages.source(), stages.first_entries(part, &sieve, limit));
                    stages.join(&field, (own::PARENT, &parent), first);
                }
            }
            stages.give_first(limit);
        });
        Ok(())
    }

    /// The viewer's own documents that are not in a `hidden` folder.
    pub fn topmost(&mut self, plan: &Plan<'_>, hidden: Hidden<'_>) -> Result<()> {
        let Request { table, query, order, .. } = self.request;
        let (parts, sieve) = (plan.parts(self.request)?, hidden.sieve(table));
        let (limit, tried) = (query.limit, query.limit * PER_ROW);
        self.when("own", true, |stages| {
            parts.iter().for_each(|part| stages.add(part.clone(), &[], tried));
            stages.give_first(tried);
        });
        let (near, far) = (self.source(), self.source());
        let among_own = Part { filter: Document::new(), sort: order.sort() };
        self.join(&near, ("_id", "own._id"), self.first_entries(among_own, &sieve, limit));

        let is_cut =
            doc! { "$and": [has_fewer(&near, limit), { "$not": [has_fewer("own", tried)] }] };
        self.when(&far, is_cut, |stages| {
            // Most of the viewer's documents are then in folders. Those whose parent grants on its
            // own are dropped with no query each.
            let is_folder = [doc! { own::FOLDER: true, "$expr": own::is_own() }];
            let granting = match hidden.routes(table) {
                Some(routes) => routes.filter(true, &is_folder),
                None => doc! { "$and": is_folder.as_slice() },
            };
            let pipeline = vec![doc! { "$match": granting }, doc! { "$replaceWith": name() }];
            stages.read("granting", pipeline);
            let is_inside = is_listed(parent_name(), state("granting"));
            let first =
                [doc! { "$set": { REACHED: is_inside } }, doc! { "$match": { REACHED: false } }];
            let sieve = [&first[..], &sieve].concat();
            parts.into_iter().for_each(|part| stages.add(part, &sieve, limit));
            stages.give_first(limit);
        });
        Ok(())
    }
}
