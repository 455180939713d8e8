//! The few ways in which a stage adds to the state.

use mongodb::bson::{Bson, Document, doc};

use crate::{
    listing::{merge::each_once, page::Request, plan::Part},
    session::MongoSession,
};

pub(super) struct Stages<'q> {
    pub request: Request<'q>,
    pub list: Vec<Document>,
    /// The state's fields that hold entries for the page.
    sources: Vec<String>,
}

/// A field of the state, as an expression in a nested pipeline, where the server makes it a constant.
pub(super) fn state(field: &str) -> String {
    format!("$$state.{field}")
}

/// The length of a list in the state.
pub(super) fn size(field: &str) -> Document {
    doc! { "$size": state(field) }
}

pub(super) fn has_fewer(field: &str, count: usize) -> Document {
    doc! { "$lt": [size(field), count as i64] }
}

/// Whether `value` is in a list from the state. The server makes a hash table of that list.
pub(super) fn is_listed(value: impl Into<Bson>, list: impl Into<Bson>) -> Document {
    doc! { "$gte": [{ "$indexOfArray": [list.into(), value.into()] }, 0] }
}

/// The same filter, in a form for which the planner picks no index.
pub(super) fn unindexed(filter: Document) -> Document {
    doc! { "$nor": [{ "$nor": [filter] }] }
}

impl<'q> Stages<'q> {
    /// Starts with an empty state: `$facet` gives one document even from none.
    pub fn new(request: Request<'q>) -> Self {
        let nothing = doc! { "$match": { "_id": { "$in": [] } } };
        let list = vec![nothing, doc! { "$facet": { "nothing": [MongoSession::limit(1)] } }];
        Self { request, list, sources: Vec::new() }
    }

    /// Puts in `field` what `pipeline` gives from the collection.
    pub fn read(&mut self, field: &str, pipeline: Vec<Document>) {
        self.list.push(doc! { "$lookup": self.lookup(field, pipeline) });
    }

    /// Like [`read`](Self::read), from the documents whose `path` has one of the state's `values`.
    /// Only so can a list that the server found choose the ranges of an index.
    pub fn join(&mut self, field: &str, (path, values): (&str, &str), pipeline: Vec<Document>) {
        let mut lookup = self.lookup(field, pipeline);
        lookup.extend(doc! { "localField": values, "foreignField": path });
        self.list.push(doc! { "$lookup": lookup });
    }

    /// Puts in `field` what the stages of `build` give, which start from the state as it is. Unless
    /// `condition` holds, they don't run.
    pub fn when(&mut self, field: &str, condition: impl Into<Bson>, build: impl FnOnce(&mut Self)) {
        let mut nested = Self::new(self.request);
        nested.list.push(doc! { "$match": { "$expr": condition.into() } });
        nested.list.push(doc! { "$replaceWith": "$$state" });
        build(&mut nested);
        self.read(field, nested.list);
    }

    /// Ends the state, and gives the documents in a list instead.
    pub fn each(&mut self, list: impl Into<Bson>) {
        self.list.extend([
            doc! { "$replaceWith": { "item": list.into() } },
            doc! { "$unwind": "$item" },
            doc! { "$replaceWith": "$item" },
        ]);
    }

    /// Names a new field for entries that may be on the page.
    pub fn source(&mut self) -> String {
        let field = format!("source{}", self.sources.len());
        self.sources.push(field.clone());
        field
    }

    /// The entries of all the sources so far, as an expression.
    pub fn entries(&self) -> Document {
        let lists = self.sources.iter().map(|field| format!("${field}"));
        doc! { "$concatArrays": Vec::from_iter(lists) }
    }

    /// Adds a source: the first `limit` documents of a part that pass the stages of `sieve`.
    pub fn add(&mut self, part: Part, sieve: &[Document], limit: usize) {
        let (field, pipeline) = (self.source(), self.first_entries(part, sieve, limit));
        self.read(&field, pipeline);
    }

    pub fn first_entries(&self, part: Part, sieve: &[Document], limit: usize) -> Vec<Document> {
        let start = [doc! { "$match": part.filter }, doc! { "$sort": part.sort }];
        let end = [MongoSession::limit(limit), doc! { "$project": self.entry() }];
        start.into_iter().chain(sieve.iter().cloned()).chain(end).collect()
    }

    /// The projection of an entry.
    pub fn entry(&self) -> Document {
        doc! { self.request.order.path: 1 }
    }

    /// Ends the state, and gives the first `limit` entries of its sources instead.
    pub fn give_first(&mut self, limit: usize) {
        self.give_first_of(self.entries(), limit);
    }

    pub fn give_first_of(&mut self, entries: Document, limit: usize) {
        self.each(entries);
        self.list.extend(each_once());
        self.list.extend([doc! { "$sort": self.request.order.sort() }, MongoSession::limit(limit)]);
    }

    fn lookup(&self, field: &str, pipeline: Vec<Document>) -> Document {
        let (from, pipeline) = (self.request.table.name(), Bson::from_iter(pipeline));
        let mut lookup = doc! { "from": from, "as": field, "let": { "state": "$$ROOT" } };
        lookup.insert("pipeline", pipeline);
        lookup
    }
}
